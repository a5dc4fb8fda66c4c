"""The rim of a sheet: rings of edges, each a wall or a part of a contact.

Points are complex numbers. The solvers see the rim in a frame of its own, centred and of radius
one, so a drawing that is moved, turned or given in other units poses the very same problem.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components

from moments.linalg.arrays import EPSILON, Ints, Numbers

WALL = -1  # the label of an edge that belongs to no contact
GRID = 2.0**-32  # to which the frame's coordinates are rounded, far below `round_off`


class Ring(NamedTuple):
    """A closed line with the sample on its left. Edge i starts at point i, and has label i."""

    points: Numbers
    labels: Ints


@dataclass(frozen=True, eq=False)
class Outline:
    """``region`` is the sample in metres, and contacts in one of the ``groups`` share a circuit."""

    rings: tuple[Ring, ...]
    names: tuple[str, ...]
    groups: Ints
    origin: complex
    axis: complex
    unit: float
    region: shapely.Geometry
    left_out: tuple[str, ...]

    def in_metres(self, points: Any) -> Any:
        return self.origin + self.axis * points

    @cached_property
    def edges(self) -> tuple[Numbers, Numbers, Ints]:
        return edges_of(self.rings)


def edges_of(rings: tuple[Ring, ...]) -> tuple[Numbers, Numbers, Ints]:
    """The start, the end and the label of every edge."""
    return (
        np.concatenate([ring.points for ring in rings]),
        np.concatenate([np.roll(ring.points, -1) for ring in rings]),
        np.concatenate([ring.labels for ring in rings]),
    )


def as_complex(pairs: Numbers) -> Numbers:
    return np.asarray(pairs[..., 0] + 1j * pairs[..., 1])


def as_pairs(points: Numbers) -> Numbers:
    return np.stack([points.real, points.imag], axis=-1)


def place(x: float, y: float) -> str:
    return f"({x:.6g}, {y:.6g})"


def round_off(shape: shapely.Geometry) -> float:
    """Gaps and slivers up to this wide are not meant. It covers a drawing in single precision."""
    corners = np.reshape(shape.bounds, (2, 2))
    size = np.ptp(corners, axis=0).max()
    width = shape.area / shape.length if shape.area else size
    return float(min(1e-6 * size, 1e-4 * width) + 16 * EPSILON * abs(corners).max())


@lru_cache(maxsize=32)
def traced(
    drawn: shapely.Geometry,
    contacts: tuple[tuple[str, shapely.Geometry], ...],
    unit: float,
    may_turn: bool,
) -> Outline:
    """Cut the contacts out of a drawing, and follow the rim of what is left."""
    names, shapes = zip(*contacts, strict=True)
    whole = shapely.union_all([x for x in shapely.get_parts(drawn) if x.area])
    rest = shapely.difference(whole, shapely.union_all([x for x in shapes if x.area]))
    gap = round_off(rest if rest.area else whole)
    _check_apart(names, shapes, gap)
    pieces = sorted(_tidy(rest, gap), key=lambda piece: -piece.area)
    if not pieces:
        raise ValueError("The contacts cover the whole outline, so no sample is left")
    halos = shapely.STRtree(shapely.buffer(shapes, 2 * gap, join_style="mitre"))
    rims = [[_labelled(x, halos, names, gap) for x in shapely.get_rings(piece)] for piece in pieces]
    touches = np.array(
        [np.isin(range(len(names)), np.concatenate([x.labels for x in rim])) for rim in rims]
    )
    for name, shape, touched in zip(names, shapes, touches.sum(axis=0), strict=True):
        if not touched:
            raise ValueError(
                f"Contact {name!r}, at {_inside(shape)}, touches nothing: it shares no edge with "
                f"the sample, from which it is {shapely.distance(shape, rest):.3g} away"
            )
    is_kept = touches.sum(axis=1) > 0
    region = shapely.MultiPolygon([x for x, kept in zip(pieces, is_kept, strict=True) if kept])
    rings = [ring for rim, kept in zip(rims, is_kept, strict=True) if kept for ring in rim]
    origin = complex(*region.centroid.coords[0])
    axis = _axis(tuple(rings), origin, may_turn)
    return Outline(
        _in_frame(rings, origin, axis),
        names,
        connected_components(touches.T @ touches)[1],
        origin * unit,
        axis * unit,
        unit,
        shapely.transform(region, lambda points: points * unit),
        tuple(_inside(x) for x, kept in zip(pieces, is_kept, strict=True) if not kept),
    )


def _inside(shape: shapely.Geometry) -> str:
    return place(*shape.representative_point().coords[0])


def _check_apart(names: tuple[str, ...], shapes: tuple[shapely.Geometry, ...], gap: float) -> None:
    for i, j in shapely.STRtree(shapes).query(shapes, "intersects").T:
        if i < j and (both := shapes[i] & shapes[j]).area > gap * both.length:
            raise ValueError(f"Contacts {names[i]!r} and {names[j]!r} overlap at {_inside(both)}")


def _tidy(shape: shapely.Geometry, gap: float) -> list[shapely.Polygon]:
    """The pieces, without gaps, slivers, needless vertices, or points where two rims meet."""

    def pinches_of(shape: shapely.Geometry) -> Any:
        rings = shapely.get_rings(shapely.get_parts(shape))
        i, j = shapely.STRtree(rings).query(rings, "dwithin", distance=gap)
        return shapely.shortest_line(rings[i[i < j]], rings[j[i < j]])

    shape = shapely.simplify(shape, gap / 100)
    if not shape.is_empty and shapely.minimum_clearance(shape) < 2 * gap:
        for distance in (gap, -2 * gap, gap):
            shape = shape.buffer(distance, join_style="mitre")
        shape = shapely.simplify(shape, gap)
    if len(pinches := pinches_of(shape)):  # through which finite elements would leak
        shape -= shapely.union_all(shapely.buffer(pinches, 50 * gap, cap_style="square"))
    return [x for x in shapely.get_parts(shapely.orient_polygons(shape)) if x.area]


def _labelled(ring: Any, halos: shapely.STRtree, names: tuple[str, ...], gap: float) -> Ring:
    """A ring with a vertex wherever a contact ends."""
    points = as_complex(shapely.get_coordinates(ring))
    along = np.concatenate([[0], np.cumsum(abs(np.diff(points)))])
    covered = shapely.line_merge(shapely.intersection(ring, halos.geometries[halos.query(ring)]))
    ends = [shapely.get_point(shapely.get_parts(covered), i) for i in (0, -1)]
    stops = along
    for stop in shapely.line_locate_point(ring, np.concatenate(ends)):
        if abs(stops - stop).min() > 20 * gap:
            stops = np.append(stops, stop)
    points = np.interp(np.sort(stops), along, points)
    middles = (points[1:] + points[:-1]) / 2
    edges, owners = halos.query(shapely.points(as_pairs(middles)), "intersects")
    for i in np.flatnonzero(np.diff(edges) == 0):
        if abs(points[edges[i] + 1] - points[edges[i]]) > 20 * gap:
            point = middles[edges[i]]
            raise ValueError(
                f"Contacts {names[owners[i]]!r} and {names[owners[i + 1]]!r} overlap at "
                f"{place(point.real, point.imag)}"
            )
    labels = np.full(len(middles), WALL)
    labels[edges] = owners
    return Ring(points[:-1], labels)


def _axis(rings: tuple[Ring, ...], origin: complex, may_turn: bool) -> complex:
    """The frame's unit vector, which points to the first contact that is off centre."""
    start, end, labels = edges_of(rings)
    radius = float(abs(start - origin).max())
    for label in range(labels.max() + 1 if may_turn else 0):
        own = labels == label
        side = np.average((start + end)[own] / 2, weights=abs(end - start)[own]) - origin
        if abs(side) > 1e-3 * radius:
            return complex(radius * side / abs(side))
    return radius


def _in_frame(rings: list[Ring], origin: complex, axis: complex) -> tuple[Ring, ...]:
    """Rings in the frame, in an order and from a start that do not depend on the drawing's."""
    framed = []
    for points, labels in rings:
        rounded = np.round((points - origin) / axis / GRID) * GRID + 0.0
        distinct = rounded != np.roll(rounded, -1)
        first = -np.argmin(rounded[distinct])
        framed.append(Ring(np.roll(rounded[distinct], first), np.roll(labels[distinct], first)))
    return tuple(sorted(framed, key=lambda ring: (ring.points[0].real, ring.points[0].imag)))
