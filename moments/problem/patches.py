"""A finite set of the sites of a periodic lattice, and its Hamiltonian, in units of a and v/a."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from moments.linalg.arrays import EPSILON, Bools, Floats, Ints
from moments.linalg.runs import ranges
from moments.runtime import memory
from symbolic.lattice import Lattice

DECIMALS = 12  # of positions, so that a site which is meant to lie at 0 does
TIE = 1e-9  # a site this near to a side of a box is on it
FIRST_SEARCH, LAST_SEARCH = 1e4, 1e7  # the sites in the smallest and the largest box searched
BYTES_PER_SITE = 250


@dataclass(frozen=True, eq=False)
class Patch:
    """Site n lies at ``points[n]``, and is site ``kinds[n]`` of the basis in cell ``cells[n]``."""

    lattice: Lattice
    cells: Ints
    kinds: Ints
    points: Floats

    @classmethod
    def in_box(cls, lattice: Lattice, low: Floats, high: Floats) -> "Patch":
        """The sites between two corners, in the order of x, then y, then z."""
        count = _count(lattice, high - low)
        memory.require(
            BYTES_PER_SITE * count,
            f"A box of about {count:.2g} sites",
            lambda _: "Are its size and the spacing in the same unit?",
        )
        found = [_cells(lattice, low - site - TIE, high - site + TIE) for site in lattice.basis]
        cells, kinds = np.concatenate(found), np.repeat(range(len(found)), list(map(len, found)))
        points = (cells @ lattice.vectors + lattice.basis[kinds]).round(DECIMALS) + 0.0
        order = np.lexsort(points.round(6).T[::-1])
        return cls(lattice, cells[order], kinds[order], points[order])

    @classmethod
    def found(cls, lattice: Lattice, covers: Callable[[Floats], Bools]) -> "Patch":
        """The sites of a shape, from a box that grows until it has a wide empty margin."""
        unit = np.ones(lattice.dim)
        reach = unit * (FIRST_SEARCH * _volume(lattice) / len(lattice.basis)) ** (1 / len(unit)) / 2
        low, high, count = -reach, reach, 0
        while _count(lattice, high - low) <= LAST_SEARCH:
            patch = cls.in_box(lattice, low, high).where(covers)
            if not len(patch.points):
                low, high = 2 * low, 2 * high
                continue
            margin = np.maximum(np.ptp(patch.points, 0), reach) / 2
            start, end = patch.points.min(axis=0) - margin, patch.points.max(axis=0) + margin
            # A shape with random vacancies has another count each time, but keeps within the box.
            if len(patch.points) == count or (np.all(low <= start) and np.all(end <= high)):
                return patch
            low, high, count = start, end, len(patch.points)
        trouble = "seems to have no end" if count else "covers no site near the origin"
        raise ValueError(
            f"shape {trouble}. Check it and the spacing, or give bounds, the box to look in"
        )

    def precise(self) -> Floats:
        """The points to their last bit, since rounding may move one across the edge of a shape."""
        vectors = self.lattice.vectors
        leading = vectors.astype(np.float32).astype(float)  # whose multiples cancel exactly
        points = self.cells @ leading + self.lattice.basis[self.kinds]
        points += self.cells @ (vectors - leading)
        is_round = np.abs(points - self.points) < 4 * EPSILON * np.maximum(np.abs(points), 1)
        return np.where(is_round, self.points, points)

    def where(self, covers: Callable[[Floats], Bools]) -> "Patch":
        kept = covers(self.precise()) if len(self.points) else np.zeros(0, bool)
        return Patch(self.lattice, self.cells[kept], self.kinds[kept], self.points[kept])

    def hamiltonian(self, flux: float) -> sparse.csr_array:
        """H_ij, times exp(−i flux ∫ x dy) along the bond from i to j."""
        if flux and self.lattice.dim == 1:
            raise ValueError("A field needs a lattice in 2 or 3 dimensions")
        size, reach = len(self.kinds), np.abs([x[2] for x in self.lattice.hoppings]).max(axis=0)
        cells = self.cells - self.cells.min(axis=0) + reach
        sides = len(self.lattice.basis), *(cells.max(axis=0) + reach + 1)
        keys = np.ravel_multi_index((self.kinds, *cells.T), sides)
        by_key, terms = np.argsort(keys), []
        for kind, neighbours in enumerate(self.lattice.neighbours):
            here = np.flatnonzero(self.kinds == kind)
            terms.append((here, here, np.full(len(here), self.lattice.energies[kind])))
            for other, cell, hopping in neighbours:
                wanted = np.ravel_multi_index((other, *(cells[here] + cell).T), sides)
                there = by_key[np.searchsorted(keys, wanted, sorter=by_key) % size]
                exists = keys[there] == wanted
                terms.append((here[exists], there[exists], np.full(exists.sum(), hopping)))
        i, j, values = map(np.concatenate, zip(*terms, strict=True))
        if flux:
            x, y = self.points.T[:2]
            values = values * np.exp(-0.5j * flux * (x[i] + x[j]) * (y[j] - y[i]))
        return sparse.csr_array((values, (i, j)), shape=(size, size))


def _volume(lattice: Lattice) -> float:
    return abs(float(np.linalg.det(lattice.vectors)))


def _count(lattice: Lattice, sides: Floats) -> float:
    """About how many sites a box holds, however thin it is."""
    step = _volume(lattice) ** (1 / lattice.dim)
    return len(lattice.basis) * float(np.prod(np.minimum(sides / step + 1, 1e50)))


def _cells(lattice: Lattice, low: Floats, high: Floats) -> Ints:
    """The cells whose origins lie in a box, row by row so that a slanted box wastes nothing."""
    inverse = np.linalg.inv(lattice.vectors)
    middle, spread = (low + high) / 2 @ inverse, (high - low) / 2 @ np.abs(inverse)
    axis, first = int(spread.argmax()), np.floor(middle - spread).astype(int)
    counts = np.ceil(middle + spread).astype(int) - first + 1
    first[axis], counts[axis] = 0, 1
    rows = np.indices(counts).reshape(len(counts), -1).T + first
    start, stop = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    origins = rows @ lattice.vectors
    for step, a, b in zip(
        lattice.vectors[axis], (low - origins).T, (high - origins).T, strict=True
    ):
        if step:
            start = np.maximum(start, np.ceil(np.minimum(a / step, b / step)))
            stop = np.minimum(stop, np.floor(np.maximum(a / step, b / step)) + 1)
        else:
            stop[(a > 0) | (b < 0)] = -np.inf
    used = stop > start
    lengths = (stop - start)[used].astype(int)
    cells = rows[used].repeat(lengths, axis=0)
    cells[:, axis] = ranges(start[used].astype(int), lengths)
    return np.asarray(cells)
