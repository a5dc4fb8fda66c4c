"""Making a vector conserve particles exactly, as the bounds need, by currents along a tree.

Such currents add up towards the root, so what they cost in the bounds grows with the sample. Where
the steps that would make up for that are dearer, Ohm's law first spreads most of the surplus.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from moments.hierarchy.assembly.unknowns import Unknowns
from moments.hierarchy.solvers.ohm import Spreading
from moments.linalg.arrays import Floats, Ints
from moments.problem.problem import Problem

# Unknowns for each site and unit of γ, from which a sweep of Ohm's law saves more than it costs.
SPREAD_FROM = 30


@dataclass(frozen=True, eq=False)
class Drainage:
    """A forest of open bonds that leads from every site to one that may gain or lose particles.

    Each of ``sites`` has a bond to its parent, and a sign that says if the bond starts on it.
    """

    problem: Problem
    parents: Ints
    sites: Ints
    bonds: Ints
    signs: Floats

    @classmethod
    def of(cls, problem: Problem) -> "Drainage":
        geometry, size = problem.geometry, problem.mask.size
        start, end = geometry.ends(geometry.open_bonds)
        # Paths of least resistance keep away from weak bonds.
        lengths = np.broadcast_to(1 / geometry.strengths(geometry.open_bonds), start.shape)
        graph = sparse.csr_array((lengths, (start, end)), shape=(size, size))
        parents = csgraph.dijkstra(
            graph, False, _outlets(problem), return_predecessors=True, min_only=True
        )[1]
        bond, sign = np.full(size, -1), np.zeros(size)
        for child, other, direction in ((start, end, 1), (end, start, -1)):
            found = np.flatnonzero(parents[child] == other)
            bond[child[found]], sign[child[found]] = found, direction
        sites = np.flatnonzero(bond >= 0)
        bonds = np.flatnonzero(geometry.open_bonds)[bond[sites]]
        return cls(problem, np.where(parents < 0, size, parents), sites, bonds, sign[sites])

    @cached_property
    def _spreading(self) -> Spreading:
        return Spreading(self.problem)

    def _along_tree(self, surplus: Floats) -> Floats:
        """The current from each of ``sites`` to its parent."""
        load, parents = np.append(surplus, 0.0), np.append(self.parents, len(self.parents))
        while parents.min() < len(self.parents):  # sums over subtrees, by doubling the stride
            load[:-1] += np.bincount(parents, load, len(load))[:-1]
            parents = parents[parents]
        return load[self.sites]

    def carrying(self, unknowns: Unknowns, on_rows: Floats, is_rough: bool) -> Floats:
        """A vector of currents alone, whose outflow on the rows of P is this surplus.

        It ``is_rough`` if it comes from an unfinished iteration, and not from round-off.
        """
        problem, geometry = self.problem, self.problem.geometry
        surplus, current = np.zeros(problem.mask.size), np.zeros(geometry.bonds.shape)
        surplus[unknowns.density_sites] = on_rows
        is_dear = unknowns.size > SPREAD_FROM * problem.dephasing_range[0] * problem.sites
        if is_rough and is_dear and on_rows.any():
            current[geometry.open_bonds] = self._spreading(surplus)
            surplus -= geometry.outflow(current).ravel()
        reading, flat = unknowns.to_current, current.ravel()
        flat[self.bonds] += self.signs * self._along_tree(surplus)
        squares = np.bincount(reading.row, reading.data**2, len(flat))
        vector = np.zeros(unknowns.size)
        vector[reading.col] = reading.data * (flat[reading.row] / squares[reading.row])
        return vector


def _outlets(problem: Problem) -> Ints:
    """The sites whose density is known, and on a part without any, that of the strongest drain."""
    labels = problem.parts.labels.ravel()
    known = np.flatnonzero(problem.known & problem.geometry.active)
    drains = np.flatnonzero(problem.reservoir) if problem.drains else known[:0]
    drains = drains[~np.isin(labels[drains], labels[known])]
    drains = drains[np.argsort(-problem.reservoir.flat[drains], kind="stable")]
    return np.concatenate([known, drains[np.unique(labels[drains], return_index=True)[1]]])
