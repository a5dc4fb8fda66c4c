"""Nested dissection: an order of the unknowns that keeps the Cholesky factor sparse.

After one parity is eliminated, the unknowns sit on one colour of a checkerboard of half steps,
and a link moves at most ``reach`` half steps, summed over the axes. A diagonal cut through such a
board meets fewer points than a cut along an axis: by √2 in 2D and by √3 in 3D.
"""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from moments.linalg.arrays import Ints

# The top cuts cost most, so each is chosen by counting. Below this many pieces, or this many
# points, a fixed pattern does nearly as well without a Python call per cut.
PIECES, SMALLEST_PIECE = 16, 1000


def nested_dissection(points: Ints, reach: int, periods: Mapping[int, int]) -> Ints:
    """A permutation of the points, shape (d, n), with each separator after its two sides."""
    points = points.copy()
    on_seam = np.zeros(points.shape[1], bool)
    for axis, period in periods.items():
        if period <= 4 * reach:  # too short to cut: treat it as one thick layer
            points[axis] = 0
        else:
            points[axis] %= period
            on_seam |= points[axis] < reach

    dim = len(points)
    diagonals = [(1, *signs) for signs in product((1, -1), repeat=dim - 1)]
    heights = np.array([*diagonals, *np.eye(dim)], np.int32) @ points // reach
    heights -= heights.min(axis=1, keepdims=True, initial=np.iinfo(np.int32).max)
    order = np.argsort(_fixed_pattern(heights[:dim]), kind="stable")
    inner, seam = order[~on_seam[order]], order[on_seam[order]]
    smallest = max(len(order) // PIECES, SMALLEST_PIECE)
    return np.concatenate([*_dissect(inner, heights.take(inner, axis=1), smallest), seam])


def _dissect(members: Ints, heights: Ints, smallest: int) -> Iterator[Ints]:
    """Cut at the layer that costs least for the balance it gives. Links span one layer."""
    cuts = []
    for direction, height in enumerate(heights if len(members) > smallest else ()):
        layer = np.bincount(height)
        below = np.cumsum(layer) - layer
        split = below * (len(members) - below - layer)
        if split.any():
            cost = np.where(split > 0, (layer + 1) / np.maximum(split, 1), np.inf)
            cuts.append((cost.min(), direction, cost.argmin()))
    if not cuts:
        yield members
        return
    _, direction, level = min(cuts)
    for side in (heights[direction] < level, heights[direction] > level):
        yield from _dissect(members[side], heights.compress(side, axis=1), smallest)
    yield members[heights[direction] == level]


def _fixed_pattern(heights: Ints) -> Ints:
    """Sort keys for halving each direction in turn, at layers whose number is a power of two.

    The key interleaves the bits of the heights. A point in a separator has all the bits below
    its cut set, which sends it behind both sides.
    """
    dim = len(heights)
    key = np.zeros(heights.shape[1], np.int64)
    tail = np.zeros_like(key)
    for direction, height in enumerate(heights):
        layers = np.arange(1, height.max(initial=0) + 2, dtype=np.int64)
        spread = np.zeros_like(layers)
        for bit in range(int(layers[-1]).bit_length()):
            spread |= (layers >> bit & 1) << (dim * bit + direction)
        key |= spread[height]
        tail |= ((spread & -spread) - 1)[height]
    # Nested separators can end on the same key; the outer one has the longer tail.
    return np.asarray((key | tail) * 64 + np.bitwise_count(tail))
