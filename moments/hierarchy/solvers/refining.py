"""Refining a solution of the hierarchy on a stiff sample, whose residual understates its error."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moments.hierarchy.assembly.equations import Equations
from moments.linalg.arrays import Floats, Ints
from moments.problem.fields import Roundoff
from moments.problem.roundoff import UNDAMPED, Refinement, Resistors, Sizes, goal_for


@dataclass(frozen=True, eq=False)
class Refiner:
    """For vectors on the rows ``index`` of some equations, which start with those of P."""

    equations: Equations
    index: slice | Ints

    @cached_property
    def resistors(self) -> Resistors:
        return Resistors(self.equations.unknowns.problem)

    def polish(
        self,
        vector: Floats,
        rhs: Floats,
        product: Callable[[Floats], Floats],
        solve: Callable[[Floats, float], Floats],
    ) -> Roundoff:
        """Refine a solution in place. ``solve`` takes a right side and a relative tolerance."""

        def correct(misfit: Floats, rtol: float) -> tuple[Floats, Floats]:
            change = solve(misfit, rtol)
            return change, misfit - product(change)

        refinement = Refinement(lambda x: rhs - product(x), correct, self._doubt, self._sizes)
        return refinement.polish(vector, goal_for(self.equations.unknowns.problem.sites))

    def on_all_rows(self, found: Floats) -> Floats:
        vector = np.zeros(self.equations.unknowns.size)
        vector[self.index] = found
        return vector

    @cached_property
    def _decay(self) -> Floats:
        """D on the coherences, in the unit that P gives the rows."""
        unknowns = self.equations.unknowns
        decay = self.equations.decay.values()[self.index][unknowns.layout.densities :]
        return np.where(decay > 0, decay / unknowns.density_weight, UNDAMPED)

    def _doubt(self, misfit: Floats) -> Sizes:
        unknowns = self.equations.unknowns
        misfit = misfit / unknowns.density_weight
        heat = misfit[unknowns.layout.densities :] ** 2 @ (1 / self._decay)
        return self.resistors.sizes(unknowns.density(misfit).ravel(), float(heat))

    def _sizes(self, vector: Floats) -> Sizes:
        unknowns = self.equations.unknowns
        density, rest = np.split(vector, [unknowns.layout.densities])
        current = unknowns.current(self.on_all_rows(vector))
        # A drive needs no density to drive a current, and held sites are no unknowns.
        level = vector if unknowns.problem.drive.any() or not len(density) else density
        largest, flow = (float(np.abs(x).max(initial=0)) for x in (level, current))
        return Sizes(largest, float(np.sqrt(rest**2 @ self._decay)), flow)
