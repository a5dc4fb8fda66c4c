"""Triangles for a sheet: sized by its local width, and graded towards corners and along walls.

One number, the level, sets every size. Each level doubles the triangles in the bulk.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pythoncdt as cdt
import shapely
from scipy.spatial import KDTree

from moments.linalg.arrays import Bools, Floats, Ints, Numbers
from moments.runtime import memory
from moments.sheets.chords import Chords, chords_of, segments
from moments.sheets.outline import WALL, Ring, as_pairs

# At level 0, as shares of the local width. They balance the errors of quartic elements near 0.3%.
BULK, CORNER, THINNEST, BULGE = 0.75, 0.1, 0.05, 0.03
UNFELT = 0.002  # a thinner layer along a wall changes too little to be worth resolving
LAYER = 4.0  # the first row of triangles along a wall, over the layer that it resolves
GRADING = 0.25  # the ratio of successive rings around a corner, and of layers along a wall
SHARP = np.radians(25)  # a smaller bend is taken for part of a curve
SMALLEST_ANGLE = np.radians(22)
FLATTEST = 0.25  # in the bulk, a triangle's height over its length
BYTES_PER_TRIANGLE = 40_000  # what the elements hold at any order


@dataclass(frozen=True, eq=False)
class Mesh:
    """Points in the outline's frame, anticlockwise triangles, and the rim that they fill."""

    points: Numbers
    triangles: Ints
    chords: Chords

    def chords_at(self, points: Numbers) -> Ints:
        tree = shapely.STRtree(segments(self.chords.start, self.chords.end))
        return np.asarray(tree.nearest(shapely.points(as_pairs(points))))


def mesh_of(rings: tuple[Ring, ...], layers: tuple[float, ...], level: int) -> Mesh:
    """``layers`` are the distances over which the walls are felt."""
    chords = chords_of(rings, BULGE / 2 ** (level / 2))
    mesh = _triangulated(chords)
    width = _widths(mesh)
    bulk, small = BULK / 2 ** (level / 2), 2.0**-level
    side, before = chords.end - chords.start, np.argsort(chords.following)
    is_corner = (np.angle(side / side[before]) < -SHARP) | (chords.labels != chords.labels[before])
    corners = chords.start[is_corner]

    def across(a: Numbers, b: Numbers, is_rim: Bools) -> Floats:
        rim = np.concatenate([a[is_rim], b[is_rim]])
        return 0.5 * (np.isin(a, rim) & np.isin(b, rim) & ~is_rim)

    def in_bulk(a: Numbers, b: Numbers, is_rim: Bools) -> Floats:
        return 0.5 * (abs(b - a) > bulk * width((a + b) / 2))

    def at_corners(a: Numbers, b: Numbers, is_rim: Bools) -> Floats:
        sizes = dict(zip(corners.tolist(), CORNER * small * width(corners), strict=True))
        return _peeled(abs(b - a), *(np.array([sizes.get(x, np.inf) for x in y]) for y in (a, b)))

    def first_layer(widths: Floats) -> Floats:
        felt = np.where(np.c_[list(layers)] > UNFELT * small * widths, np.c_[list(layers)], np.inf)
        return np.asarray(np.maximum(LAYER * felt.min(axis=0), THINNEST * small * widths))

    def along_walls(a: Numbers, b: Numbers, is_rim: Bools) -> Floats:
        rim = np.concatenate([a[is_rim], b[is_rim]])
        depths = [np.where(np.isin(x, rim), first_layer(width(x)), np.inf) for x in (a, b)]
        lines = shapely.STRtree(segments(a[is_rim], b[is_rim]))
        inner = np.where(np.isinf(depths[0]), a, b)
        spokes = np.isinf(depths[0]) != np.isinf(depths[1])
        heights = np.zeros(len(a))
        heights[spokes] = lines.query_nearest(
            shapely.points(as_pairs(inner[spokes])), return_distance=True, all_matches=False
        )[1]
        return _peeled(heights, *depths)

    for rule in (across, in_bulk, at_corners, along_walls):
        mesh = _refined(mesh, rule, FLATTEST if rule is in_bulk else 0)
    return mesh


def _peeled(lengths: Floats, at_start: Floats, at_end: Floats) -> Floats:
    """Where to split edges that are longer than one of their ends allows."""
    start, end = lengths > at_start, lengths > at_end
    return np.select([start & end, start, end], [0.5, GRADING, 1 - GRADING], 0.0)


def _require(triangles: float) -> None:
    memory.require(BYTES_PER_TRIANGLE * triangles, f"A mesh of {triangles:,.0f} triangles or more")


def _triangulated(chords: Chords) -> Mesh:
    """A Delaunay mesh with no small angles, whose triangles are as large as the rim allows."""
    area = (chords.start.conj() * chords.end).imag.sum() / 2
    _require(abs(chords.end - chords.start).sum() ** 2 / (8 * area))  # those of a thin strip
    mesher: Any = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.TRY_RESOLVE, 0.0
    )
    mesher.insert_vertices(as_pairs(chords.start))
    ends = np.column_stack([np.arange(len(chords.start)), chords.following])
    mesher.insert_edges(ends.astype(np.uintc))
    outside = mesher.collect_outer_triangles_and_holes()
    most = int(min(memory.available() / BYTES_PER_TRIANGLE, 1e7))
    shortest = abs(chords.end - chords.start).min() / 100
    criterion = cdt.RefinementCriterion.SMALLEST_ANGLE
    mesher.refine_triangles(most, criterion, SMALLEST_ANGLE, outside, shortest)
    mesher.finalize_triangulation(outside)
    _require(mesher.triangles_count())
    vertices = mesher.vertices_array()
    used, triangles = np.unique(mesher.triangles_array()["vertices"], return_inverse=True)
    return Mesh((vertices["x"] + 1j * vertices["y"])[used], triangles.reshape(-1, 3), chords)


def _widths(mesh: Mesh) -> Callable[[Numbers], Floats]:
    """The width of the sample near any point: how far one sees from the nearest wall."""
    sides = _edges(mesh.triangles)[1]
    tails = np.bincount(sides.ravel())[sides] == 1
    a, b = mesh.points[mesh.triangles[tails]], mesh.points[np.roll(mesh.triangles, -1, 1)[tails]]
    middles, inwards = (a + b) / 2, 1j * (b - a) / abs(b - a)
    chord, side = mesh.chords.start, mesh.chords.end - mesh.chords.start
    rays = segments(middles + 1e-3 * abs(b - a) * inwards, middles + 3 * inwards)
    ray, hit = shapely.STRtree(segments(chord, chord + side)).query(rays, "crosses")
    distances = ((chord[hit] - middles[ray]) / side[hit]).imag / (inwards[ray] / side[hit]).imag
    widths = np.full(len(a), 2.0)
    np.minimum.at(widths, ray, distances)
    # A contact may be far narrower than the sample, and then sets the scale around it.
    labels = mesh.chords.labels[mesh.chords_at(middles)]
    lengths = np.bincount(labels + 1, abs(b - a))[labels + 1]
    widths = np.where(labels == WALL, widths, np.minimum(widths, lengths))
    # Along a channel one sees far, but the walls beside it do not.
    tree = KDTree(as_pairs(middles))

    def width(points: Numbers) -> Floats:
        away, near = tree.query(as_pairs(points), range(1, min(len(a), 8) + 1))
        return np.asarray(np.maximum(widths[near], away).min(axis=1))

    return width


def _edges(triangles: Ints) -> tuple[Ints, Ints]:
    """The two ends of every edge, and the edges of each triangle. Edge i leaves its vertex i."""
    count, heads = int(triangles.max()) + 1, np.roll(triangles, -1, axis=1)
    codes = np.minimum(triangles, heads) * count + np.maximum(triangles, heads)
    distinct, sides = np.unique(codes, return_inverse=True)
    return np.array(np.divmod(distinct, count)), sides.reshape(-1, 3)


def _refined(mesh: Mesh, rule: Callable[[Numbers, Numbers, Bools], Floats], flat: float) -> Mesh:
    """Split edges for as long as the rule gives a share of their length at which to do so.

    A triangle flatter than ``flat`` is split on its longest side too. Otherwise, where the wanted
    size jumps, each cut of a shorter side can make another that needs one, without end.
    """
    points, triangles = mesh.points, mesh.triangles
    while True:
        ends, sides = _edges(triangles)
        a, b = points[ends]
        shares = rule(a, b, np.bincount(sides.ravel()) == 1)
        lengths, (p, q, r) = abs(b - a)[sides], points[triangles].T
        is_flat = abs(((q - p).conj() * (r - p)).imag) < flat * lengths.max(axis=1) ** 2
        longest = sides[np.arange(len(sides)), lengths.argmax(axis=1)]
        while (too := is_flat & (shares[sides].max(axis=1) > 0) & (shares[longest] == 0)).any():
            shares[longest[too]] = 0.5
        if not (marked := shares > 0).any():
            return Mesh(points, triangles, mesh.chords)
        _require(len(triangles) + marked[sides].sum())
        cuts = np.where(marked, len(points) - 1 + np.cumsum(marked), -1)[sides]
        points = np.concatenate([points, (a + shares * (b - a))[marked]])
        while (todo := cuts.max(axis=1) >= 0).any():
            triangles, cuts = _bisected(points, triangles, cuts, todo)


def _bisected(points: Numbers, triangles: Ints, cuts: Ints, todo: Bools) -> tuple[Ints, Ints]:
    """Halve some triangles at the cut nearest to the vertex that faces it."""
    old, old_cuts = triangles[todo], cuts[todo]
    reach = abs(points[old_cuts] - points[np.roll(old, 1, axis=1)])
    turn = (np.where(old_cuts >= 0, reach, np.inf).argmin(axis=1)[:, None] + np.arange(3)) % 3
    (a, b, c), (new, on_bc, on_ca) = (np.take_along_axis(x, turn, 1).T for x in (old, old_cuts))
    none = np.full(len(a), -1)
    halves = np.hstack([[a, new, c], [new, b, c]]).T
    their_cuts = np.hstack([[none, none, on_ca], [none, on_bc, none]]).T
    return np.vstack([triangles[~todo], halves]), np.vstack([cuts[~todo], their_cuts])
