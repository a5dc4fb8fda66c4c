"""A rim with fewer vertices, so that a finely drawn curve costs the mesh no more than a coarse one.

A chord may stand for a stretch of the rim that stays within a share ε of the chord's length and of
its distance from other chords. The corners are then moved to restore the area, which leaves an
error of order ε².
"""

from typing import NamedTuple

import numpy as np
import shapely

from moments.linalg.arrays import Floats, Ints, Numbers
from moments.sheets.outline import Ring, as_pairs, edges_of


class Chords(NamedTuple):
    """``bulge`` is the largest ε. ``roughness`` is the share of length lost with the wiggles."""

    start: Numbers
    end: Numbers
    labels: Ints
    following: Ints
    roughness: Floats
    bulge: float


def segments(start: Numbers, end: Numbers) -> Numbers:
    return np.asarray(shapely.linestrings(as_pairs(np.column_stack([start, end]))))


def chords_of(rings: tuple[Ring, ...], share: float) -> Chords:
    points, ends, labels = edges_of(rings)
    firsts = np.cumsum([0, *(len(ring.points) for ring in rings)])
    successor = np.arange(1, len(points) + 1)
    successor[firsts[1:] - 1] = firsts[:-1]
    is_kept = np.zeros(len(points), bool)
    is_kept[firsts[:-1]] = is_kept[successor[labels != labels[successor]]] = True
    while True:
        kept, owner = np.flatnonzero(is_kept), np.cumsum(is_kept) - 1
        following = owner[successor[np.append(kept[1:], len(points)) - 1]]
        start, side = points[kept], points[kept[following]] - points[kept]
        offset, own = points - start[owner], side[owner]
        along = np.clip((offset * own.conj()).real / np.maximum(abs(own) ** 2, 1e-300), 0, 1)
        away = abs(offset - along * own)
        sagitta = np.maximum.reduceat(away, kept)
        room = np.minimum(abs(side), _clearance(start, side, following, sagitta / share))
        if not (split := sagitta > share * room).any():
            break
        farthest = np.flatnonzero(split[owner] & (away == sagitta[owner]))
        is_kept[farthest[np.unique(owner[farthest], return_index=True)[1]]] = True

    edge = ends - points
    lost = np.add.reduceat((offset.conj() * edge).imag / 2, kept)  # the area beyond each chord
    bends = np.angle(edge[successor] / edge) * ~is_kept[successor]
    turned, net = np.add.reduceat(abs(bends), kept), abs(np.add.reduceat(bends, kept))
    excess = 1 - abs(side) / np.add.reduceat(abs(edge), kept)
    roughness = excess * (1 - net / np.maximum(turned, 1e-300))
    moved = start + _shifts(side, lost / abs(side), following)
    bulge = float((sagitta / np.maximum(room, 1e-300)).max())
    return Chords(moved, moved[following], labels[kept], following, roughness, bulge)


def _clearance(start: Numbers, side: Numbers, following: Ints, reach: Floats) -> Floats:
    """The distance to the nearest chord that is no neighbour, where that is within reach."""
    lines, asked = segments(start, start + side), np.flatnonzero(reach)
    near, other = shapely.STRtree(lines).query(lines[asked], "dwithin", distance=reach[asked])
    near = asked[near]
    apart = (near != other) & (following[near] != other) & (following[other] != near)
    clearance = np.full(len(lines), np.inf)
    np.minimum.at(clearance, near[apart], shapely.distance(lines[near[apart]], lines[other[apart]]))
    return clearance


def _shifts(side: Numbers, depth: Floats, following: Ints) -> Numbers:
    """The move of each chord's start that takes both chords there outwards by their depths.

    Where the two nearly line up, it is their mean, with more weight on the longer.
    """
    before = np.argsort(following)
    weights = np.sqrt(np.column_stack([abs(side)[before], abs(side)]))
    normals = as_pairs(-1j * np.column_stack([side[before], side]) / weights)
    depths = np.column_stack([depth[before], depth]) * weights
    moves = np.linalg.pinv(normals, rcond=0.3) @ depths[..., None]
    return np.asarray(moves[:, 0, 0] + 1j * moves[:, 1, 0])
