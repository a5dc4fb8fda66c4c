"""The residual of a density matrix, and the sizes by which its round-off is judged."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from moments.exact.master import MasterEquation
from moments.linalg.arrays import EPSILON, Floats, Numbers
from moments.problem.roundoff import Resistors, Sizes


class Misfit(NamedTuple):
    """A residual: dρ/dt off the diagonal, and the errors on the sites and the wall bonds."""

    rate: Numbers
    errors: Numbers


@dataclass(frozen=True, eq=False)
class Errors:
    """``mobility`` turns a density into a current, and ``wall_stiffness`` a slip into a force."""

    equation: MasterEquation
    mobility: float
    wall_stiffness: Floats

    @cached_property
    def resistors(self) -> Resistors:
        return Resistors(self.equation.problem)

    @cached_property
    def _damping(self) -> Floats:
        return self.resistors.damping[self.equation.problem.mask.ravel()]

    @cached_property
    def _strengths(self) -> Floats:
        """Σ |H|² over the bonds of each site."""
        eq = self.equation
        return np.asarray(abs(eq.gradient.T) @ np.abs(eq.amplitudes[0]) ** 2)

    def doubt(self, misfit: Misfit) -> Sizes:
        """The error that a residual may leave."""
        eq, problem = self.equation, self.equation.problem
        sites, slip = np.split(misfit.errors, [eq.shape[1]])
        leaks = np.zeros(problem.shape)
        leaks[problem.mask] = sites * ~eq.on_sites(problem.known)
        # A wrong density on a held site pushes on its bonds, and a slip is a current to be stopped.
        rows = _row_squares(misfit.rate) + (sites * eq.held / self.mobility) ** 2 * self._strengths
        heat = rows @ (1 / self._damping) + slip**2 @ self.wall_stiffness
        return self.resistors.sizes(leaks.ravel(), float(heat))

    def sizes(self, stack: Numbers) -> Sizes:
        eq, rows = self.equation, _row_squares(stack)
        density, current = np.abs(eq.density(stack)).max(), eq.current(stack)
        if eq.problem.drive.any():  # which needs no density to drive a current
            density = max(density, np.sqrt(rows.max()))
        else:  # the leads read only what is left of currents that circle through them
            current = eq.gradient.T @ current
        coherence = float(np.sqrt(rows @ self._damping))
        return Sizes(float(density), coherence, np.abs(current).max(initial=0))

    def of_inputs(self, stack: Numbers) -> float:
        """The share of the power by which rounding each element of H may change it."""
        eq, problem, rows = self.equation, self.equation.problem, _row_squares(stack)
        hoppings, density = np.abs(eq.amplitudes[0]), eq.density(stack)
        change = rows @ (abs(eq.gradient.T) @ hoppings + np.abs(eq.on_sites(problem.potential)))
        if problem.has_phases:  # a turned phase drives a current against the density's steps
            steps = np.abs(eq.gradient @ density)
            change += (hoppings * steps) @ np.abs(stack[:, *eq.ends]).mean(axis=0)
        power = rows @ self._damping + eq.escape @ density**2 * (not problem.is_damped)
        return EPSILON * float(change / power) if power else 0.0


def _row_squares(stack: Numbers) -> Floats:
    """Σ_j |ρ_ij|² off the diagonal, as a mean over the phases."""
    squares = np.abs(stack)
    squares *= squares
    np.einsum("kii->ki", squares)[...] = 0
    return np.asarray(squares.sum(axis=2).mean(axis=0))
