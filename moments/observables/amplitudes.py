"""What the leads read in an alternating state, whose fields are complex amplitudes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from moments.linalg.arrays import Numbers, by_parts
from moments.observables import terminals
from moments.observables.flow import Flow
from moments.problem.fields import Fields
from moments.problem.problem import Problem


def grounded(problem: Problem) -> Problem:
    """The problem of what alternates: densities count from the one that is nearest to zero.

    A steady state ignores a density that all leads share, but in time it would charge the sample.
    """
    densities = [x.value for x in problem.contacts.values() if x.sets_density]
    ground = 0.0 if problem.has_loss else min(reversed(densities), key=abs, default=0.0)
    contacts = {
        name: x._replace(value=x.value - ground) if x.sets_density else x
        for name, x in problem.contacts.items()
    }
    return replace(problem, contacts=contacts)


def measured_pair(problem: Problem, a: str | None, b: str | None) -> tuple[str, str]:
    """The leads of the impedance of a grounded problem. By default, the driven one of two is first.

    Their currents are opposite only in a steady state, and the ground's has done no work.
    """
    first, second = terminals.pair(problem, a, b)
    is_closed = len(problem.driving) == 2 and not (problem.has_source or problem.has_loss)
    is_ground = problem.contacts[first].sets_density and problem.contacts[first].value == 0
    return (second, first) if a is None and is_closed and is_ground else (first, second)


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """Readings in the user's units, of a solver's fields for a feed with this shift."""

    problem: Problem
    fields: Fields
    shift: complex
    accuracy: int

    @cached_property
    def _density(self) -> Numbers:
        return by_parts(self.problem.parts.centred, self.fields.density + 0j)

    @cached_property
    def _flows(self) -> tuple[Flow, Flow]:
        """The real part, and the imaginary one, which has no feed of its own."""
        current = self.fields.current * self.problem.velocity
        rest = self.fields.residual, self.accuracy
        return (
            Flow(self.problem, self._density.real, current.real, *rest),
            Flow(self.problem.excited({}), self._density.imag, current.imag, *rest),
        )

    @cached_property
    def _supply(self) -> Numbers:
        """What the leads put in at each site: what flows on, and what builds up there."""
        real, imaginary = (flow.supply() for flow in self._flows)
        stored = self.shift * self._density * self.problem.geometry.active
        return real + 1j * imaginary + stored * self.problem.current_unit

    @cached_property
    def currents(self) -> dict[str, complex]:
        return {
            name: complex(self._supply[x.sites].sum() if x.sets_density else x.value)
            for name, x in self.problem.contacts.items()
        }

    @cached_property
    def densities(self) -> dict[str, complex]:
        return {
            name: complex(x.value if x.sets_density else self._density[x.sites].mean())
            for name, x in self.problem.contacts.items()
        }

    def _resolves(self, current_density: complex) -> bool:
        """Whether a current stands above round-off. Both fall as 1/ω at a high frequency."""
        noise = sum(flow.noise for flow in self._flows) / max(abs(self.shift), 1)
        return abs(current_density) > noise

    def impedance(self, a: str, b: str) -> tuple[complex, float]:
        """Its value, or NaN if no current flows, and an estimate of its relative error."""
        current, contacts = self.currents[a], self.problem.contacts
        is_measured = contacts[a].sets_density
        if not (self._resolves(current / self._flows[0].area) if is_measured else current):
            return complex(np.nan, np.nan), 0.0
        leak = self._supply.sum() - sum(self.currents.values())
        return (self.densities[a] - self.densities[b]) / current, abs(leak / current)

    def resistivity(self) -> tuple[complex, float]:
        """The same for the drive over the mean current density along it."""
        problem, size = self.problem, float(np.linalg.norm(self.problem.drive))
        mean = problem.drive / size @ self.fields.current[:, problem.mask].mean(axis=1)
        if not self._resolves(mean * problem.velocity):
            return complex(np.nan, np.nan), 0.0
        return complex(size / problem.spacing / (mean * problem.velocity)), 0.0
