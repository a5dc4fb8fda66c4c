"""The fields of a steady state, and how much of them is round-off."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moments.linalg.arrays import EPSILON, Floats, mirrored, step
from moments.problem.fields import Fields, Roundoff
from moments.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Flow:
    """P and J in the user's units, with J on the geometry's bonds.

    If it ``is_bounded``, a proof speaks for its error, and its residual is no sign of round-off.
    """

    problem: Problem
    density: Floats
    current: Floats
    residual: float
    accuracy: int = 2
    is_bounded: bool = False
    roundoff: Roundoff | None = None

    @property
    def area(self) -> float:
        """Of a cell's face."""
        return self.problem.current_unit / self.problem.velocity

    @cached_property
    def deviation(self) -> Floats:
        """P as it was solved for: from the problem's level, and zero where it is undefined."""
        return np.nan_to_num(self.density - self.problem.level, copy=False)

    @cached_property
    def noise(self) -> float:
        """The size below which a current density is round-off."""
        problem = self.problem
        conductance = problem.velocity / max(float(np.mean(problem.dephasing)), 1)
        # The residual is relative to what drives the device: currents, or the densities set here.
        imposed = np.abs(problem.drive).max(initial=0) + max(
            (
                np.abs(x.value - problem.level[x.sites]).max()
                for x in problem.contacts.values()
                if x.sets_density
            ),
            default=0,
        )
        largest = np.abs(self.current).max(initial=0)
        residual = 0.0 if self.is_bounded else self.residual
        missed = max(10 * residual, 1e-13) * (10 * largest + conductance * imposed)
        missed += 100 * EPSILON * conductance * np.abs(self.deviation).max()
        if self.roundoff:  # which also vouches for a current far below what drives it
            least = EPSILON**2 * missed
            missed = min(missed, max(100 * self.roundoff.flow, 1e-12) * largest + least)
        return float(missed)

    def flux(self) -> Floats:
        """Particles per unit time through each bond or face."""
        if self.accuracy == 2:
            return self.current * self.area
        # A wide difference of J is the plain difference of a weighted mean of J.
        from symbolic.stencils import staggered_weights

        slope, dim = staggered_weights(1, self.accuracy), len(self.current)
        result = np.zeros_like(self.current)
        for axis, component in enumerate(self.current):
            for i in slope:
                weight = float(sum(w for j, w in slope.items() if j >= i))
                shift, unit = step(dim, axis, i - 1), step(dim, axis)
                result[axis] += weight * mirrored(component, shift, self.problem.periodic, unit)
        return result * self.area

    def supply(self) -> Floats:
        """Particles per unit time that the leads put in at each site."""
        problem = self.problem
        result = problem.geometry.outflow(self.flux())
        if problem.has_source:
            result -= problem.source * problem.current_unit
        if problem.has_loss:
            result += problem.loss * np.nan_to_num(self.density) * problem.current_unit
        return result


def flow_from(problem: Problem, fields: Fields, accuracy: int = 2) -> Flow:
    """A solver's fields, for the feed from ``problem.level``, in the user's units."""
    density = problem.parts.reported(fields.density + problem.level)
    for contact in problem.contacts.values():
        if contact.kind == "held":
            density[contact.sites] = contact.value
    current = fields.current * problem.velocity if problem.velocity != 1 else fields.current
    return Flow(
        problem, density, current, fields.residual, accuracy, fields.is_bounded, fields.roundoff
    )
