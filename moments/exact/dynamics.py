"""The density matrix in time."""

import numpy as np

from moments.exact.master import MasterEquation
from moments.exact.phases import bloch_phases, has_settled, phase_counts
from moments.linalg.arrays import PHASES, Floats, Numbers
from moments.linalg.propagation import Dynamics, propagate
from moments.problem.fields import DensityMatrix
from moments.problem.problem import Problem
from moments.problem.start import Start

STACKS = 10  # alive at the peak


def frames(
    problem: Problem, start: Start, times: Floats, rtol: float, output: float
) -> tuple[Floats, DensityMatrix]:
    """P and J in lattice units, flat in one row for each time, and the last ρ."""
    is_real = problem.on_grid and not (
        problem.periodic or problem.flux or problem.has_potential or start.is_complex
    )
    # These site factors turn the hopping into i, which makes such a state real.
    turn = PHASES[-problem.geometry.colours % 4]
    previous, size = None, start.density.size
    for count in phase_counts(problem, STACKS * (8 if is_real else 16), output):
        if count < start.periods:
            continue
        phases = bloch_phases(len(problem.shape), problem.periodic, count)
        equation = MasterEquation(problem, phases, 1j if is_real else 1)
        if start.stack is None:
            stack = np.zeros(equation.shape, float if is_real else complex)
        else:
            stack = start.stack(count)
            stack = _turned(stack, turn).real.copy() if is_real else stack
        result, last = propagate(_dynamics(equation, stack, start.density), times, rtol)
        fields = result[:, :size], result[:, size:]
        if count == 1 or has_settled(previous, fields, problem.drive, 10 * rtol):
            break
        previous = fields
    stack = last.view(stack.dtype).reshape(equation.shape)
    return result, DensityMatrix(_turned(stack, turn.conj()) if is_real else stack, phases)


def _turned(stack: Numbers, factors: Numbers) -> Numbers:
    result = stack * factors[:, None]
    result *= factors.conj()
    return result


def _dynamics(equation: MasterEquation, stack: Numbers, density: Floats) -> Dynamics:
    """The stack becomes the start, with this density and no current along a no-slip wall."""
    problem, dtype = equation.problem, stack.dtype
    feed = problem.feed()
    forcing = equation.rate(np.zeros_like(stack), equation.on_sites(feed.injection), feed.drive)
    density = equation.on_sites(np.where(problem.held, feed.held_density, density))
    equation.add_density(stack, density - equation.density(stack))
    equation.add_force(stack, -equation.current(stack) * equation.walls)

    def observe(vector: Floats) -> Floats:
        fields = equation.fields(vector.view(dtype).reshape(equation.shape))
        return np.concatenate([field.ravel() for field in fields])

    def linear(vector: Floats) -> Floats:
        return equation.rate(vector.view(dtype).reshape(equation.shape)).ravel().view(float)

    return Dynamics(
        start=stack.ravel().view(float),
        linear=linear,
        forcing=forcing.ravel().view(float),
        observe=observe,
        decay=float((problem.dephasing + problem.reservoir).max()),
        frequency=problem.band_width,
    )
