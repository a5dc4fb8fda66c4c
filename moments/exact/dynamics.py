"""The density matrix in time."""

import numpy as np

from moments.exact.master import MasterEquation
from moments.exact.phases import bloch_phases, has_settled, phase_counts
from moments.linalg.arrays import Floats
from moments.linalg.propagation import Dynamics, propagate
from moments.problem.problem import Problem

STACKS = 9  # alive at the peak


def frames(problem: Problem, density: Floats, times: Floats, rtol: float, output: float) -> Floats:
    """P and J in lattice units, flat in one row for each time."""
    is_real = problem.on_grid and not (problem.periodic or problem.flux or problem.has_potential)
    previous = None
    for count in phase_counts(problem, STACKS * (8 if is_real else 16), output):
        equation = MasterEquation(
            problem, bloch_phases(len(problem.shape), problem.periodic, count), 1j
        )
        result, _ = propagate(_dynamics(equation, density), times, rtol)
        fields = result[:, : density.size], result[:, density.size :]
        if count == 1 or has_settled(previous, fields, problem.drive, 10 * rtol):
            break
        previous = fields
    return result


def _dynamics(equation: MasterEquation, density: Floats) -> Dynamics:
    problem, dtype = equation.problem, equation.generator.dtype
    feed = problem.feed()
    start = np.zeros(equation.shape, dtype)
    forcing = equation.rate(start, equation.on_sites(feed.injection), feed.drive)
    equation.add_density(
        start, equation.on_sites(np.where(problem.held, feed.held_density, density))
    )

    def observe(vector: Floats) -> Floats:
        fields = equation.fields(vector.view(dtype).reshape(equation.shape))
        return np.concatenate([field.ravel() for field in fields])

    def linear(vector: Floats) -> Floats:
        return equation.rate(vector.view(dtype).reshape(equation.shape)).ravel().view(float)

    return Dynamics(
        start=start.ravel().view(float),
        linear=linear,
        forcing=forcing.ravel().view(float),
        observe=observe,
        decay=float((problem.dephasing + problem.reservoir).max()),
        frequency=problem.band_width,
    )
