"""Which bonds a sample has, which of them may carry current, and which sites they join."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moments.linalg.arrays import Bools, Floats, Ints, shifted, step


@dataclass(frozen=True, eq=False)
class Geometry:
    """The bonds of a mask. Entry ``[k][r]`` of a bond array is the bond r → r + e_k.

    With ``blocks_walls``, a bond beside an incomplete plaquette carries no current.
    """

    mask: Bools
    periodic: tuple[int, ...]
    blocks_walls: bool

    def _moved(self, grid: Bools, axis: int, length: int) -> Bools:
        return shifted(grid, step(self.mask.ndim, axis, length), self.periodic)

    @cached_property
    def size(self) -> int:
        """The number of sites."""
        return int(np.count_nonzero(self.mask))

    @property
    def is_box(self) -> bool:
        """Whether the sample fills its array."""
        return self.size == self.mask.size

    @cached_property
    def spans(self) -> tuple[int, ...]:
        """The sides of the smallest box that holds the sample."""
        axes = range(self.mask.ndim)
        used = [np.flatnonzero(self.mask.any(tuple(j for j in axes if j != k))) for k in axes]
        return tuple(int(indices[-1] - indices[0]) + 1 for indices in used)

    @cached_property
    def bonds(self) -> Bools:
        """Bonds with both ends in the sample."""
        return np.array([self.mask & self._moved(self.mask, k, 1) for k in range(self.mask.ndim)])

    @cached_property
    def open_bonds(self) -> Bools:
        """Bonds that may carry current: all but the wall bonds."""
        if not self.blocks_walls:
            return self.bonds
        result = self.bonds.copy()
        for axis, bonds in enumerate(self.bonds):
            for across in set(range(self.mask.ndim)) - {axis}:
                result[axis] &= self._moved(bonds, across, 1) & self._moved(bonds, across, -1)
        return result

    @cached_property
    def active(self) -> Bools:
        """Sites with a bond that may carry current. Leads and sources skip the others."""
        result = np.zeros_like(self.mask)
        for axis, bonds in enumerate(self.open_bonds):
            result |= bonds | self._moved(bonds, axis, -1)
        return result

    @cached_property
    def parts(self) -> Ints:
        """Labels from 1 of the sets of sites that current can flow between; 0 on no such set."""
        if self.is_box and not self.blocks_walls:
            return self.active.astype(np.int8)
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        start, end = self.ends(self.open_bonds)
        graph = coo_array((np.ones(len(start), bool), (start, end)), shape=(self.size,) * 2)
        components = connected_components(graph, directed=False)[1]
        labels = np.zeros(self.mask.shape, np.int32)
        labels[self.active] = np.unique(components[self.active[self.mask]], return_inverse=True)[1]
        return labels + self.active

    def ends(self, bonds: Bools) -> tuple[Ints, Ints]:
        """The two sites of each marked bond, numbered in the order of ``array[mask]``."""
        numbers = np.cumsum(self.mask, dtype=np.int32).reshape(self.mask.shape) - 1
        ahead = [shifted(numbers, step(len(bonds), k), self.periodic) for k in range(len(bonds))]
        return np.broadcast_to(numbers, bonds.shape)[bonds], np.array(ahead)[bonds]

    def outflow(self, current: Floats) -> Floats:
        """The sum of the bond currents that leave each site: a times their divergence."""
        result: Floats = current.sum(axis=0)
        for axis, component in enumerate(current):
            result -= shifted(component, step(len(current), axis, -1), self.periodic)
        return result
