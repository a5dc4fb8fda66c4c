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

Contacts = tuple[tuple[str, shapely.Geometry], ...]


class Ring(NamedTuple):
    """A closed line with the sample on its left. Edge i starts at point i, and has label i."""

    points: Numbers
    labels: Ints


@dataclass(frozen=True, eq=False)
class Outline:
    """``region`` is the sample in metres, and contacts in one of the ``groups`` share a circuit.

    ``left_out`` has the places of pieces with no contact, and ``grazing`` the contacts that
    narrowly miss a part of the rim.
    """

    rings: tuple[Ring, ...]
    names: tuple[str, ...]
    groups: Ints
    origin: complex
    axis: complex
    unit: float
    region: shapely.Geometry
    left_out: tuple[str, ...]
    grazing: tuple[str, ...]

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
    """Gaps and slivers up to this wide are not meant: single precision, near the origin."""
    corners = np.reshape(shape.bounds, (2, 2))
    size = np.ptp(corners, axis=0).max()
    width = shape.area / shape.length if shape.area else size
    return float(min(1e-6 * size, 1e-4 * width) + 16 * EPSILON * abs(corners).max())


@lru_cache(maxsize=32)
def traced(
    drawn: shapely.Geometry,
    contacts: Contacts,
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
    for name, shape in contacts:
        _check_touch(name, shape, shapely.MultiPolygon(pieces), gap)
    halos = shapely.STRtree(_halo(shapes, 2 * gap))
    rims = [[_labelled(x, halos, contacts, gap) for x in shapely.get_rings(y)] for y in pieces]
    touches = np.array(
        [np.isin(range(len(names)), np.concatenate([x.labels for x in rim])) for rim in rims]
    )
    is_kept = touches.sum(axis=1) > 0
    region = shapely.MultiPolygon([x for x, kept in zip(pieces, is_kept, strict=True) if kept])
    rings = [ring for rim, kept in zip(rims, is_kept, strict=True) if kept for ring in rim]
    walls = region.boundary - shapely.union_all(halos.geometries)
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
        tuple(name for name, shape in contacts if _grazes(shape, region, walls, gap)),
    )


def _inside(shape: shapely.Geometry) -> str:
    return place(*shape.representative_point().coords[0])


def _check_apart(names: tuple[str, ...], shapes: tuple[shapely.Geometry, ...], gap: float) -> None:
    for i, j in shapely.STRtree(shapes).query(shapes, "intersects").T:
        if i < j and (both := shapes[i] & shapes[j]).area > gap * both.length:
            raise ValueError(f"Contacts {names[i]!r} and {names[j]!r} overlap at {_inside(both)}")


def _halo(shape: Any, width: float) -> Any:
    return shapely.buffer(shape, width, join_style="mitre")


def _lines(shape: shapely.Geometry) -> list[shapely.Geometry]:
    if isinstance(shape, shapely.GeometryCollection):
        return [line for part in shape.geoms for line in _lines(part)]
    return [shape] if shapely.get_dimensions(shape) == 1 else []


def _check_touch(name: str, shape: shapely.Geometry, sample: shapely.Geometry, gap: float) -> None:
    """A contact must cover a length of the rim that does not hang on the allowance for gaps."""
    rim = sample.boundary
    for line in _lines(shape):
        if (inner := line & _halo(sample, -8 * gap)).length:
            raise ValueError(
                f"Contact {name!r} runs inside the sample at {_inside(inner)}, as a line with no "
                "width to cut out. Give it an area, or keep it on the rim"
            )
    near, far = (shapely.intersection(rim, _halo(shape, x * gap)).length for x in (2, 8))
    if near > 0.8 * far:
        return
    fault = f"Contact {name!r}, at {_inside(shape)}, touches nothing"
    if (distance := shapely.distance(shape, sample)) > 2 * gap:
        raise ValueError(
            f"{fault}: it shares no edge with the sample, from which it is {distance:.3g} away"
        )
    raise ValueError(
        f"{fault} but a point, or too little to tell from round-off, which is {gap:.2g} in this "
        "drawing. Give it a width, and let it reach into the sample"
    )


def _grazes(shape: shapely.Geometry, sample: shapely.Geometry, walls: Any, gap: float) -> bool:
    """Whether a thin halo around a contact holds more wall than a second one, as across a crack."""
    own = (sample.boundary & _halo(shape, 2 * gap)).length
    width = min(2e-3 * own, 0.04 * sample.area / sample.length)
    once, twice = ((walls & _halo(shape, 2 * gap + x * width)).length for x in (1, 2))
    return bool(once - (twice - once) > 0.02 * own)


def _tidy(shape: shapely.Geometry, gap: float) -> list[shapely.Polygon]:
    """The pieces, without gaps, slivers, needless vertices, or points where two rims meet."""
    shape = shapely.simplify(shape, gap / 100)
    if not shape.is_empty and shapely.minimum_clearance(shape) < 2 * gap:
        for distance in (gap, -2 * gap, gap):
            shape = shape.buffer(distance, join_style="mitre")
        shape = shapely.simplify(shape, gap)
    if len(pinches := _pinches(shape, gap)):  # through which finite elements would leak
        shape -= shapely.union_all(shapely.buffer(pinches, 50 * gap, cap_style="square"))
        shape = shapely.simplify(shape, gap)
    return [x for x in shapely.get_parts(shapely.orient_polygons(shape)) if x.area]


def _pinches(shape: shapely.Geometry, gap: float) -> Any:
    """The vertices that touch an edge besides their own two, of any ring."""
    points, ring = shapely.get_coordinates(
        shapely.get_rings(shapely.get_parts(shape)), return_index=True
    )
    starts = np.flatnonzero(ring[1:] == ring[:-1])
    edges = shapely.linestrings(np.stack([points[starts], points[starts + 1]], axis=1))
    vertices = shapely.points(points[starts])
    near = shapely.STRtree(edges).query(vertices, "dwithin", distance=gap)[0]
    return vertices[np.bincount(near, minlength=len(vertices)) > 2]


def _labelled(ring: Any, halos: shapely.STRtree, contacts: Contacts, gap: float) -> Ring:
    """A ring with a vertex wherever a contact ends."""
    names, shapes = zip(*contacts, strict=True)
    points = as_complex(shapely.get_coordinates(ring))
    along = np.concatenate([[0], np.cumsum(abs(np.diff(points)))])
    stops = along
    for i in halos.query(ring):
        for stretch in shapely.get_parts(shapely.line_merge(ring & halos.geometries[i])):
            # The halo reaches a little beyond the contact, whose own end is the nearest point.
            back = shapely.shortest_line(shapes[i], shapely.get_point(stretch, [0, -1]))
            for stop in shapely.line_locate_point(ring, shapely.get_point(back, 0)):
                if abs(stops - stop).min() > np.clip(1e-3 * stretch.length, 3 * gap, 20 * gap):
                    stops = np.append(stops, stop)
    points = np.interp(np.sort(stops), along, points)
    middles = (points[1:] + points[:-1]) / 2
    # This way round it is the halos, with their many vertices, that Shapely prepares.
    found = shapely.STRtree(shapely.points(as_pairs(middles))).query(halos.geometries, "intersects")
    owners, edges = found[:, np.lexsort(found)]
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
