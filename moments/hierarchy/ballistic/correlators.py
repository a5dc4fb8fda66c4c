"""The correlators of a first flight, which flies again when they are asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from moments.hierarchy.ballistic.light_cone import Flight
from moments.linalg.arrays import PHASES, Floats, Ints, Numbers, Offset, shifted
from moments.problem.fields import Flown
from moments.problem.problem import Problem
from symbolic.offsets import order_of

CACHED_VALUES = 1e7  # of the correlators that one flight works out ahead of being asked


def flown(problem: Problem, source: Floats, folds: float) -> Flown:
    """The record of a flight."""
    return Flown(source, folds, _Coherences(problem, source, folds))


@dataclass(frozen=True, eq=False)
class _Coherences:
    problem: Problem
    source: Floats
    folds: float
    known: dict[Offset, Numbers] = field(default_factory=dict)

    def __call__(self, offsets: Sequence[Offset]) -> dict[Offset, Numbers]:
        if missing := [n for n in offsets if n not in self.known]:
            nearby = self.problem.offsets(max(4, *map(order_of, missing)))
            if len(nearby) * self.problem.mask.size <= CACHED_VALUES:
                missing = list({*missing, *nearby} - self.known.keys())
            self._compute(missing)
        return {n: self.known[n] for n in offsets}

    def _compute(self, offsets: list[Offset]) -> None:
        pairs = [self._pairs(n) for n in offsets]
        first, second = map(np.concatenate, zip(*pairs, strict=True))
        source = sparse.csr_array(self.source.reshape(-1, 1))
        rho = Flight(self.problem, self.folds).elements(source, first, second).toarray()[:, 0]
        parts = np.split(rho, np.cumsum([len(here) for here, _ in pairs])[:-1])
        for n, (here, there), values in zip(offsets, pairs, parts, strict=True):
            self.known[n] = self._correlator(n, here, there, values)

    def _pairs(self, offset: Offset) -> tuple[Ints, Ints]:
        problem = self.problem
        if not problem.on_grid:
            first, second = problem.graph.shell(offset[0]).tocoo().coords
            return first, second
        numbers = np.arange(1, problem.mask.size + 1).reshape(problem.shape) * problem.mask
        partners = shifted(numbers, offset, ())
        paired = problem.mask & (partners > 0)
        return numbers[paired] - 1, partners[paired] - 1

    def _correlator(self, offset: Offset, first: Ints, second: Ints, rho: Numbers) -> Numbers:
        problem = self.problem
        if not problem.on_grid:
            rho = rho * problem.graph.gauge[first] * problem.graph.gauge[second].conj()
            return sparse.csr_array((rho, (first, second)), shape=(problem.sites,) * 2)  # type: ignore[no-any-return]
        result = np.zeros(problem.shape, complex)
        result.flat[first] = 2 * PHASES[-sum(offset) % 4] * rho
        return result if problem.has_potential or problem.flux else result.real.copy()
