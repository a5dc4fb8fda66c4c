"""The derivatives of a reading on every site, from one solve of the transposed equations.

With A u = b and Aᵀ w = c, a change δA moves the reading ⟨c, u⟩ by −⟨w, δA u⟩. Transposing A
reverses time, so w is the conjugate of a steady state ρ′ of the sample with H* for H, fed where c
reads. With z_r = Σ ρ′_rs ρ_rs over the other sites s, the derivatives are −Re z_r by the dephasing
of site r, and 2 Im z_r by its energy.
"""

import numpy as np

from moments.exact import state
from moments.hierarchy.assembly.equations import Pairs
from moments.linalg.arrays import Floats
from moments.methods import table
from moments.observables import terminals
from moments.observables.flow import Flow, flow_from
from moments.problem.fields import DensityMatrix, Feed, Fields
from moments.problem.options import Options
from moments.problem.problem import Problem

# The other solvers are for uniform boxes, and do not hold the coherences of their state.
AT_ORDER, EXACT = ("cholmod", "scipy", "iterative"), ("density-matrix",)


class Differentiated:
    """A problem's steady ``flow``, kept with all that its derivatives need."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.options = problem, options
        self._solver = self._prepared(problem)
        self._fields = self._solver(problem.feed(problem.level))
        self.flow = flow_from(problem, self._fields)
        if problem.has_phases:  # otherwise H* is H, and one factorisation serves both
            self._solver = self._prepared(problem.reversed_in_time())

    def _prepared(self, problem: Problem) -> table.Prepared:
        names = AT_ORDER if self.options.order else EXACT
        return table.Prepared(problem, self.options, [table.METHODS[name] for name in names])

    def derivatives(self, reading: Feed) -> tuple[Floats, Floats]:
        """By γ and by V on each site, in the user's units.

        A feed reads Σ injection · P − Σ held_density · div J − Σ drive · J.
        """
        problem = self.problem
        # The level of a floating part is reported as zero, and so it cannot be read.
        backward = self._solver(
            reading._replace(injection=problem.parts.centred(reading.injection))
        )
        dephasing, potential = _contracted(problem, backward, self._fields)
        return dephasing * problem.time_unit, potential * problem.time_unit


def of_weights(problem: Problem, weights: Floats) -> Feed:
    """The feed that reads Σ weights · P."""
    return Feed(weights, np.zeros(problem.shape), 0 * problem.drive)


def of_resistance(flow: Flow, a: str, b: str, resistance: float) -> Feed:
    """The feed that reads a change of the resistance, δR = (δP_a − δP_b − R δI_a) / I_a."""
    problem, current = flow.problem, terminals.currents(flow)[a]
    feed, first = of_weights(problem, np.zeros(problem.shape)), problem.contacts[a]
    for contact, sign in ((first, 1), (problem.contacts[b], -1)):
        if not contact.sets_density:
            feed.injection[contact.sites] = sign / (current * np.count_nonzero(contact.sites))
    factor = resistance * problem.current_unit / current
    if first.kind == "held":
        feed.held_density[first.sites] = factor
    elif first.kind == "reservoir":
        feed.injection[first.sites] = factor * first.rate
    return feed


def of_resistivity(problem: Problem, resistivity: float) -> Feed:
    """The feed that reads a change of the resistivity, which goes as 1 / Σ drive · J."""
    drive, zero = problem.drive, np.zeros(problem.shape)
    scale = drive @ drive * problem.sites / (problem.spacing * problem.velocity)
    return Feed(zero, zero, drive * resistivity**2 / scale)


def _contracted(problem: Problem, backward: Fields, forward: Fields) -> tuple[Floats, Floats]:
    if backward.matrix and forward.matrix:
        overlap = np.zeros(problem.shape, complex)
        overlap[problem.mask] = _overlap(problem, backward.matrix, forward.matrix)
        return -overlap.real, 2 * overlap.imag
    first, second = backward.coherences, forward.coherences
    assert isinstance(first, Pairs)
    assert isinstance(second, Pairs)
    return second.unknowns.derivatives(first.vector, second.vector)


def _overlap(problem: Problem, backward: DensityMatrix, forward: DensityMatrix) -> Floats:
    """z. The sum over all periods of the sample is a mean over opposite Bloch phases."""
    count, axes = max(map(state.phase_count, (backward, forward))), len(problem.periodic)
    first, second = (state.resampled(problem, x, count) for x in (backward, forward))
    for stack in (first, second):
        diagonals = np.einsum("kii->ki", stack)
        diagonals -= diagonals.mean(axis=0)
    phases = np.arange(len(first)).reshape([count] * axes)
    opposite = phases[np.ix_(*[-np.arange(count)] * axes)].ravel()
    sums = (np.einsum("rs,rs->r", first[k], x) for k, x in zip(opposite, second, strict=True))
    return np.asarray(sum(sums) / len(first))
