"""How far a state may be from the one that solves its equations, and refining it until it is near.

A small residual is not enough: a leak of 10⁻¹² behind a bond of resistance 10¹² moves the density
there by 1. With the equations as (D + K) X = b, a residual r that conserves particles leaves an
error of at most ‖D⁻¹ r‖ in the norm of D. Leaks count in that norm as the heat that they would make
on their way to a lead, along a tree of the best bonds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from moments.linalg.arrays import Floats, Ints, Numbers
from moments.problem.fields import Roundoff
from moments.problem.problem import Problem

Misfit = TypeVar("Misfit")

STIFF = 1e3  # the resistance of a bond from which a residual no longer speaks for the error
# The estimates at which refining stops. They are usually a hundred times the true error, and up
# to this many sites further rounds take only milliseconds.
GOAL, FINE_GOAL, FEW_SITES = 1e-8, 1e-12, 64
ACCEPTABLE = 1e-10  # of a system so small that more digits could be had
ROUNDS = 8
UNDAMPED = 1e-8  # stands for the decay of a site that has none of its own
HUGE = 1e250


@dataclass(frozen=True, eq=False)
class Resistors:
    """The sample as resistors that err on the high side. Arrays run over the flattened mask."""

    problem: Problem

    @cached_property
    def damping(self) -> Floats:
        """γ + Γ."""
        rates = self.problem.damping.ravel()
        return np.where(rates > 0, rates, UNDAMPED)

    @cached_property
    def _bonds(self) -> tuple[Ints, Ints, Floats]:
        """The ends and the resistance of each open bond.

        Its coherence decays, turns with the step in energy, and spreads to the bonds beside it.
        """
        geometry, potential = self.problem.geometry, self.problem.potential.flat
        start, end = geometry.ends(geometry.open_bonds)
        strengths = np.broadcast_to(geometry.strengths(geometry.open_bonds), start.shape)
        around = sum(np.bincount(x, strengths, geometry.mask.size) for x in (start, end))
        decay = (self.damping[start] + self.damping[end]) / 2
        rates = decay**2 + (potential[start] - potential[end]) ** 2
        rates += np.take(around, start) + np.take(around, end)
        return start, end, rates / np.maximum(2 * strengths * decay, rates / HUGE)

    @cached_property
    def is_stiff(self) -> bool:
        problem = self.problem
        if problem.drains and problem.reservoir.max() < 1 / STIFF:
            return True
        if problem.on_grid:  # which can be told without a look at each bond
            rates = np.maximum(problem.dephasing_range, UNDAMPED)
            squares = rates**2 + problem.potential_range**2 + 2 * problem.geometry.hopping_sum
            return bool((squares / (2 * rates)).max() > STIFF)
        return bool(self._bonds[2].max(initial=0) > STIFF)

    @cached_property
    def _tree(self) -> tuple[Ints, Floats, float]:
        """Each site's next step to the ground and its resistance, and that of the worst path."""
        problem, (start, end, resistances) = self.problem, self._bonds
        ground, known = problem.mask.size, problem.known.ravel()
        outlets = np.flatnonzero(known | (problem.reservoir.ravel() > 0))
        escapes = 1 / np.where(known[outlets], HUGE, problem.reservoir.flat[outlets])
        places = np.r_[start, outlets], np.r_[end, np.full(len(outlets), ground)]
        narrow = tuple(x.astype(np.int32) for x in places)  # all that SciPy 1.14's search takes
        graph = sparse.csr_array((np.r_[resistances, escapes], narrow), (ground + 1,) * 2)
        lengths, parents = csgraph.dijkstra(graph, False, ground, return_predecessors=True)
        parents[ground] = ground
        steps = (graph + graph.T)[np.arange(ground + 1), parents]
        return parents, np.asarray(steps).ravel(), float(lengths.max())

    @property
    def digits(self) -> int:
        """Enough for an elimination to end with those of a double."""
        return 40 + int(1.5 * np.log10(max(self._tree[2], 1)))

    def sizes(self, leaks: Floats, heat: float = 0.0) -> "Sizes":
        """The error that a residual may leave. ``heat`` is Σ r² / D over the coherences."""
        parents, steps, longest = self._tree
        load, ground = np.append(leaks, 0.0), len(leaks)
        while parents.min() < ground:  # sums over subtrees, by doubling the stride
            load += np.bincount(parents, load, ground + 1)
            load[ground], parents = 0.0, parents[parents]
        norm = float(np.sqrt(heat + steps @ load**2))
        return Sizes(norm * np.sqrt(longest), norm, float(np.abs(load).max()))


def goal_for(sites: int) -> float:
    return FINE_GOAL if sites <= FEW_SITES else GOAL


class Sizes(NamedTuple):
    """Of a state or of its error: the largest P, the coherences in the norm of D, the largest J."""

    density: float
    coherence: float
    current: float


class Refinement(NamedTuple, Generic[Misfit]):
    """What refining needs to know of a set of equations.

    Attributes
    ----------
    misfit
        The residual of a state.
    correct
        For a residual and a relative tolerance, the change that removes it, and what is left.
    doubt, sizes
        The error that a residual may leave, and the sizes of a state or a change.
    """

    misfit: Callable[[Numbers], Misfit]
    correct: Callable[[Misfit, float], tuple[Numbers, Misfit]]
    doubt: Callable[[Misfit], Sizes]
    sizes: Callable[[Numbers], Sizes]

    def polish(self, state: Numbers, goal: float, misfit: Misfit | None = None) -> Roundoff:
        """Refine a state in place for as long as that is needed and helps.

        The residual of a rounded state overstates its error. What a correction leaves of that
        residual does not, and the correction itself shows what the rounding does.
        """

        def relative(errors: Sizes | Floats) -> Floats:
            found = np.divide(errors, np.maximum(self.sizes(state), 1 / HUGE))
            return np.nan_to_num(found, nan=np.inf, posinf=np.inf)

        misfit = self.misfit(state) if misfit is None else misfit
        errors = relative(self.doubt(misfit))
        for count in range(ROUNDS):
            if errors.max() <= goal:
                break
            misfit = self.misfit(state) if count else misfit
            doubt = max(float(relative(self.doubt(misfit)).max()), goal)
            change, misfit = self.correct(misfit, max(goal / doubt / 10, 1e-13))
            if not np.isfinite(change).all():
                break
            state += change
            previous, errors = errors, relative(np.add(self.sizes(change), self.doubt(misfit)))
            if count > 1 and not ((errors < previous / 2) & (previous > goal)).any():
                break
        return Roundoff(float(errors[0]), float(errors[1:].max()))
