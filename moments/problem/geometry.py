"""Which bonds a sample has, which of them may carry current, and which sites they join."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moments.linalg.arrays import Bools, Floats, Ints, shifted, step


class Geometry(ABC):
    """What solvers ask of a grid and of a graph alike.

    Arrays on sites have the shape of ``mask``, and arrays on bonds that of ``bonds``.
    """

    mask: Bools

    @property
    def is_bipartite(self) -> bool:
        return True

    @property
    def is_complex(self) -> bool:
        """Whether the hopping has phases that no gauge removes."""
        return False

    @property
    @abstractmethod
    def colours(self) -> Ints:
        """For each site in turn, a number that is one apart across a bond if it is bipartite."""

    @property
    @abstractmethod
    def bonds(self) -> Bools:
        """Bonds with both ends in the sample."""

    @property
    def open_bonds(self) -> Bools:
        """Bonds that may carry current."""
        return self.bonds

    @property
    @abstractmethod
    def active(self) -> Bools:
        """Sites that take part in transport. Leads and sources skip the others."""

    @property
    @abstractmethod
    def hopping_sum(self) -> float:
        """An upper limit on the norm of the hopping."""

    @property
    @abstractmethod
    def spans(self) -> tuple[int, ...]:
        """The sides of the smallest box that holds the sample."""

    @abstractmethod
    def ends(self, bonds: Bools) -> tuple[Ints, Ints]:
        """The two sites of each marked bond, as indices into the flattened mask."""

    @abstractmethod
    def strengths(self, bonds: Bools) -> Floats | float:
        """|H|² on each marked bond."""

    @abstractmethod
    def outflow(self, current: Floats) -> Floats:
        """The sum of the bond currents that leave each site: a times their divergence."""

    @abstractmethod
    def tiles(self, side: int) -> Ints:
        """A label for each entry of the mask, shared within patches about ``side`` across."""

    @abstractmethod
    def spread(self, values: Ints) -> Ints:
        """At each entry of the mask, the largest of the values there and beside it."""

    @cached_property
    def size(self) -> int:
        """The number of sites."""
        return int(np.count_nonzero(self.mask))

    @cached_property
    def parts(self) -> Ints:
        """Labels from 1 of the sets of sites that current can flow between; 0 on no such set."""
        return components(*self.ends(self.open_bonds), self.active)


def components(start: Ints, end: Ints, marked: Bools) -> Ints:
    """Labels from 1 of the marked sites that these links connect, and 0 on the others."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(start), bool), (start, end)), shape=(marked.size,) * 2)
    count, found = connected_components(graph, directed=False)
    used = np.zeros(count, bool)
    used[found[marked.ravel()]] = True
    return np.asarray(np.cumsum(used, dtype=np.int32)[found].reshape(marked.shape) * marked)


@dataclass(frozen=True, eq=False)
class Grid(Geometry):
    """The bonds of a mask. Entry ``[k][r]`` of a bond array is the bond r → r + e_k.

    With ``blocks_walls``, a bond beside an incomplete plaquette carries no current.
    """

    mask: Bools
    periodic: tuple[int, ...]
    blocks_walls: bool

    def _moved(self, grid: Bools, axis: int, length: int) -> Bools:
        return shifted(grid, step(self.mask.ndim, axis, length), self.periodic)

    @property
    def is_box(self) -> bool:
        """Whether the sample fills its array."""
        return self.size == self.mask.size

    @cached_property
    def spans(self) -> tuple[int, ...]:
        axes = range(self.mask.ndim)
        used = [np.flatnonzero(self.mask.any(tuple(j for j in axes if j != k))) for k in axes]
        return tuple(int(indices[-1] - indices[0]) + 1 for indices in used)

    @property
    def colours(self) -> Ints:
        return np.asarray(np.sum(np.nonzero(self.mask), axis=0))

    @property
    def hopping_sum(self) -> float:
        return 2.0 * self.mask.ndim

    @cached_property
    def bonds(self) -> Bools:
        return np.array([self.mask & self._moved(self.mask, k, 1) for k in range(self.mask.ndim)])

    @cached_property
    def open_bonds(self) -> Bools:
        if not self.blocks_walls:
            return self.bonds
        result = self.bonds.copy()
        for axis, bonds in enumerate(self.bonds):
            for across in set(range(self.mask.ndim)) - {axis}:
                result[axis] &= self._moved(bonds, across, 1) & self._moved(bonds, across, -1)
        return result

    @cached_property
    def active(self) -> Bools:
        result = np.zeros_like(self.mask)
        for axis, bonds in enumerate(self.open_bonds):
            result |= bonds | self._moved(bonds, axis, -1)
        return result

    @cached_property
    def parts(self) -> Ints:
        if self.is_box and not self.blocks_walls:
            return self.active.astype(np.int8)
        return super().parts

    def ends(self, bonds: Bools) -> tuple[Ints, Ints]:
        numbers = np.arange(self.mask.size, dtype=np.int32).reshape(self.mask.shape)
        start = [numbers[marked] for marked in bonds]
        end = [np.roll(numbers, -1, axis)[marked] for axis, marked in enumerate(bonds)]
        return np.concatenate(start), np.concatenate(end)

    def strengths(self, bonds: Bools) -> float:
        return 1.0

    def outflow(self, current: Floats) -> Floats:
        result: Floats = current.sum(axis=0)
        for axis, component in enumerate(current):
            result -= shifted(component, step(len(current), axis, -1), self.periodic)
        return result

    def tiles(self, side: int) -> Ints:
        labels: Ints = np.zeros((), np.int32)
        for length in self.mask.shape:
            count = max(round(length / side), 1)
            labels = np.add.outer(labels * count, np.arange(length) * count // length, dtype="i4")
        return labels

    def spread(self, values: Ints) -> Ints:
        from scipy.ndimage import maximum_filter

        modes = ["wrap" if axis in self.periodic else "nearest" for axis in range(values.ndim)]
        return np.asarray(maximum_filter(values, 3, mode=modes))
