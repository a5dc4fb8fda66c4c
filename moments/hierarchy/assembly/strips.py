"""Sets of grid cells as strips along one axis, and the algebra of moving and intersecting them.

Work on strips grows with the outline of a set and not with its area, so thousands of correlators
on a million sites are laid out in a moment.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from moments.linalg.arrays import Bools, Ints, Numbers
from moments.linalg.runs import ranges


class Strips(NamedTuple):
    """Strip i has ``lengths[i]`` cells from ``corners[:, i]``, in the layer ``layers[i]``."""

    layers: Ints
    corners: Ints
    lengths: Ints

    def where(self, index: Ints | Bools) -> "Strips":
        return Strips(self.layers[index], self.corners[:, index], self.lengths[index])


class Pieces(NamedTuple):
    """Parts of some strips: of which strip, how far into it, and how long.

    Each lies on consecutive ``targets`` from the one given, and ``signs`` counts its reflections.
    """

    strips: Ints
    skips: Ints
    lengths: Ints
    targets: Ints
    signs: Ints


class Table(NamedTuple):
    """Strips sorted by their first key, which counts cells through one layer after another."""

    keys: Ints
    lengths: Ints
    numbers: Ints


@dataclass(frozen=True)
class Frame:
    """A grid, with strips along its longest axis. With ``mirror`` its other sides reflect."""

    shape: tuple[int, ...]
    periodic: tuple[int, ...]
    mirror: bool = False

    @cached_property
    def axes(self) -> list[int]:
        """From the slowest to the fastest. Of equal sides the last is the fastest, as in C."""
        return sorted(range(len(self.shape)), key=self.shape.__getitem__)

    @property
    def cells(self) -> int:
        return int(np.prod(self.shape))

    def flat(self, grid: Numbers) -> Numbers:
        """A grid in the order of the cells' numbers."""
        return grid.transpose(self.axes).ravel()

    def unflat(self, values: Numbers) -> Numbers:
        return values.reshape([self.shape[k] for k in self.axes]).transpose(np.argsort(self.axes))

    def number(self, corners: Ints) -> Ints:
        result = np.zeros(corners.shape[1], np.int64)
        for axis in self.axes:
            result = result * self.shape[axis] + corners[axis]
        return result

    def corners(self, numbers: Ints) -> Ints:
        places = np.unravel_index(numbers, [self.shape[k] for k in self.axes])
        return np.array(places, np.int32)[np.argsort(self.axes)]

    def strips(self, grids: list[Bools]) -> Strips:
        """The marked cells of each grid, as its layer."""
        length, found = self.shape[self.axes[-1]], []
        for layer, grid in enumerate(grids):
            lines = self.flat(grid).reshape(-1, length)
            changes = np.flatnonzero(np.diff(lines, prepend=False, append=False))
            first, last = changes[::2], changes[1::2]
            found.append([np.full(len(first), layer), first - first // (length + 1), last - first])
        layers, numbers, lengths = np.concatenate(found, axis=1)
        return Strips(layers, self.corners(numbers), lengths)

    def keys(self, strips: Strips) -> Ints:
        return np.asarray(strips.layers * self.cells + self.number(strips.corners))

    def table(self, strips: Strips, numbers: Ints | None = None) -> Table:
        """The strips for `within` to search, with a number for the first cell of each."""
        keys = self.keys(strips)
        order = np.argsort(keys, kind="stable")
        return Table(
            keys[order], strips.lengths[order], (keys if numbers is None else numbers)[order]
        )

    def cut(self, strips: Strips, pieces: Pieces) -> Strips:
        """The pieces as strips, where they came from."""
        result = strips.where(pieces.strips)._replace(lengths=pieces.lengths)
        result.corners[self.axes[-1]] += pieces.skips.astype(np.int32)
        return result

    def singled_near_mirrors(self, strips: Strips, reach: int) -> Strips:
        """The cells within reach of either end as strips of their own, since mirrors reverse."""
        fast = self.axes[-1]
        length = self.shape[fast]
        near = np.arange(reach + 1)
        edges = np.unique(np.clip([*near, *(length - near)], 0, length))
        strip, span = np.divmod(np.arange(len(strips.lengths) * (len(edges) - 1)), len(edges) - 1)
        start = strips.corners[fast, strip]
        first = np.maximum(start, edges[span])
        lengths = np.minimum(start + strips.lengths[strip], edges[span + 1]) - first
        pieces = Pieces(strip, first - start, lengths, strip, strip)
        return self.cut(strips, pieces).where(lengths > 0)

    def moved(self, strips: Strips, shifts: Ints, on_faces: Bools | None = None) -> Pieces:
        """The cells at r + shift that are on the grid. Shifts have shape (d, 1) or (d, n).

        ``on_faces`` marks the axes along which the values that are looked for sit between cells.
        """
        places, lengths = strips.corners + shifts, strips.lengths
        signs, fast = np.ones(len(lengths), np.int8), self.axes[-1]
        index, skips = np.arange(len(lengths)), np.zeros_like(lengths)
        for axis, side in enumerate(self.shape):
            place = places[axis]
            if axis in self.periodic:
                place %= side
            elif self.mirror:
                faces = 0 if on_faces is None else on_faces[axis]
                at = (place + faces) % (2 * side)  # the walls are now at 0 and at side
                signs *= np.where(faces, np.where(at < side, 1, -1) * (at % side != 0), 1)
                place[...] = np.maximum(np.minimum(at, 2 * side - 1 + faces - at) - faces, 0)
            elif axis != fast:
                signs *= (place >= 0) & (place < side)
        side = self.shape[fast]
        if fast in self.periodic:
            wraps = np.flatnonzero(places[fast] + lengths > side)
            index, skips = np.append(index, wraps), np.append(skips, side - places[fast, wraps])
            places, lengths, signs = places[:, index], lengths[index] - skips, signs[index]
            places[fast, len(index) - len(wraps) :] = 0
        else:
            skips = np.maximum(-places[fast], 0)
            places[fast], lengths = places[fast] + skips, lengths - skips
        lengths = np.minimum(lengths, side - places[fast])
        pieces = Pieces(index, skips, lengths, self.number(places), signs)
        kept = np.flatnonzero((lengths > 0) & (signs != 0))
        return Pieces(*(column[kept] for column in pieces))

    def within(self, pieces: Pieces, layers: Ints, table: Table) -> Pieces:
        """What falls on a table, in the layer given for each strip. Targets become its numbers."""
        keys = layers[pieces.strips] * self.cells + pieces.targets
        first = np.searchsorted(table.keys + table.lengths, keys, "right")
        count = np.searchsorted(table.keys, keys + pieces.lengths) - first
        piece, found = np.repeat(np.arange(len(keys)), count), ranges(first, count)
        keys, there = keys[piece], table.keys[found]
        start = np.maximum(keys, there)
        stop = np.minimum(keys + pieces.lengths[piece], there + table.lengths[found])
        return Pieces(
            pieces.strips[piece],
            pieces.skips[piece] + start - keys,
            stop - start,
            table.numbers[found] + start - there,
            pieces.signs[piece],
        )
