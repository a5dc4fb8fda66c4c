"""The geometry of a line drawing: arcs, lines with a width, loose lines, and lines inside lines."""

from functools import reduce
from typing import Any

import numpy as np
import shapely

from moments.linalg.arrays import Floats, Ints
from moments.sheets.files.cells import SIDES

GAP = 1e-4  # of a typical line's length: ends that are nearer meet. Files keep six digits or more.


def bulged(corners: Floats, bulges: Floats) -> Floats:
    """A line whose sides are arcs. A bulge is tan(θ/4), for an arc that turns left by θ."""
    if not bulges.any():
        return corners
    ends = corners @ [1, 1j]
    parts = []
    for start, end, turn in zip(ends, ends[1:], 4 * np.arctan(bulges), strict=False):
        shares = np.linspace(0, 1, 1 + int(SIDES * abs(turn) / (2 * np.pi)), endpoint=False)
        along = np.expm1(1j * turn * shares) / np.expm1(1j * turn) if turn else shares
        parts.append(start + (end - start) * along)
    line = np.concatenate([*parts, ends[-1:]])
    return np.stack([line.real, line.imag], axis=1)


def widened(rows: Floats) -> Any:
    """The area of a line, from rows of x, y, two widths and a bulge."""
    widths = rows[:-1, 2:4]
    if np.ptp(widths) == 0:
        line = shapely.linestrings(bulged(rows[:, :2], rows[:-1, 4]))
        return line.buffer(abs(widths[0, 0]) / 2, cap_style="flat", join_style="mitre")
    return shapely.union_all(shapely.make_valid(_tapers(rows), method="structure"))


def hatched(loops: list[Floats]) -> Any:
    """What lies inside an odd number of loops."""
    areas = [
        shapely.make_valid(shapely.polygons(x), method="structure") for x in loops if len(x) > 2
    ]
    return reduce(shapely.symmetric_difference, [x for x in areas if x.area], shapely.Polygon())


def tiles(area: Any) -> list[Floats]:
    """The corners of polygons without holes that cover an area."""
    parts = shapely.get_parts(area)
    holed = shapely.get_num_interior_rings(parts) > 0
    parts[holed] = shapely.constrained_delaunay_triangles(parts[holed])
    return [shapely.get_coordinates(x) for x in shapely.get_parts(parts) if x.area]


def _tapers(rows: Floats) -> list[Any]:
    """A band for each side, and a bevel where two meet."""
    parts, last = [], None
    for i, (*_, first, second, bulge) in enumerate(rows[:-1]):
        if (rows[i, :2] == rows[i + 1, :2]).all():
            continue
        spine = bulged(rows[i : i + 2, :2], np.array([bulge]))
        across = np.gradient(spine, axis=0)[:, ::-1] * [-1, 1]
        across *= (np.linspace(first, second, len(spine)) / 2 / np.hypot(*across.T))[:, None]
        left, right = spine + across, spine - across
        parts.append(shapely.polygons(np.concatenate([left, right[::-1]])))
        if last is not None:
            parts.append(shapely.multipoints([*last, left[0], right[0]]).convex_hull)
        last = left[-1], right[-1]
    return [part for part in parts if part.geom_type == "Polygon"]


def joined(lines: list[Floats]) -> tuple[list[Floats], list[Floats]]:
    """The closed contours that some lines make end to end, and the lines that are left."""
    ends = np.array([line[[0, -1]] for line in lines]).reshape(-1, 2)
    gap = GAP * np.median([np.ptp(line, axis=0).max() for line in lines])
    tips = shapely.points(ends)
    one, other = shapely.STRtree(tips).query(tips, "dwithin", gap)
    leader = np.arange(len(ends))
    np.minimum.at(leader, one, other)
    distinct = {}
    for line, (start, end) in zip(lines, ends[leader].reshape(-1, 2, 2), strict=True):
        snapped = shapely.linestrings([start, *line[1:-1], end]).normalize()
        if snapped.length:
            distinct[snapped.wkb] = snapped  # a line that is drawn twice counts once
    chains = shapely.get_parts(shapely.line_merge(shapely.MultiLineString([*distinct.values()])))
    is_closed = shapely.is_closed(chains)
    # What is left may still enclose something, where lines branch or end on others.
    faces, *rest = shapely.polygonize_full([shapely.union_all(chains[~is_closed])])
    closed = [*chains[is_closed], *shapely.get_exterior_ring(shapely.get_parts(faces))]
    unclosed = shapely.get_parts(rest)
    return [*map(shapely.get_coordinates, closed)], [*map(shapely.get_coordinates, unclosed)]


def buried(contours: Any) -> Any:
    """Contours that cross a solid one, and yet lie inside the others. They may be holes or not."""
    one, other = shapely.STRtree(contours).query(contours, "overlaps")
    if not len(one):
        return contours[:0]
    is_solid = _depths(contours)[0] % 2 == 0
    crossing = contours[np.unique(one[is_solid[one] | is_solid[other]])]
    shapely.prepare(union := shapely.disjoint_subset_union_all(crossing))
    return crossing[shapely.contains_properly(union, crossing)]


def _depths(contours: Any) -> tuple[Ints, Ints, Ints]:
    """How deep each contour is nested, and the pairs of an outer and an inner one."""
    outer, inner = shapely.STRtree(contours).query(contours, "contains_properly")
    depth = np.zeros(len(contours), int)
    while (depth[inner] <= depth[outer]).any():
        np.maximum.at(depth, inner, depth[outer] + 1)
    return depth, outer, inner


def nested(contours: Any) -> Any:
    """The areas that contours bound, if one that is wholly inside another is a hole in it."""
    depth, outer, inner = _depths(contours)
    is_hole = (depth[inner] == depth[outer] + 1) & (depth[outer] % 2 == 0)
    outer, inner, areas = outer[is_hole], inner[is_hole], contours.copy()
    for solid in np.unique(outer):
        areas[solid] = areas[solid].difference(shapely.union_all(contours[inner[outer == solid]]))
    return areas[depth % 2 == 0]
