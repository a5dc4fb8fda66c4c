"""The Bloch phases of periodic axes, and how many of them an average needs."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from moments.linalg.arrays import EPSILON, Floats
from moments.problem.problem import Problem
from moments.runtime import memory

# The average over phases converges exponentially, so doubling their count squares its error.
SETTLED = 1e-8


def bloch_phases(dim: int, periodic: tuple[int, ...], count: int) -> Floats:
    """``count`` evenly spaced phases along each periodic axis, shape (K, d)."""
    shape = [count if axis in periodic else 1 for axis in range(dim)]
    return np.indices(shape).reshape(dim, -1).T * (2 * np.pi / count)


def phase_counts(
    problem: Problem, bytes_per_element: float, other_bytes: float = 0
) -> Iterator[int]:
    """Ever larger counts of phases for each periodic axis. Raises when ρ would no longer fit."""
    sites, axes = problem.sites, len(problem.periodic)
    count = 4 if axes else 1
    while True:
        phases = max(count, 8) ** axes  # the first count alone can never show that it has settled
        per_pair = bytes_per_element * phases
        job = f"The density matrix of {sites:,} sites"
        job += f" at {phases:,} Bloch phases" if axes else ""
        memory.require(per_pair * sites**2 + other_bytes, job, partial(_advice, per_pair))
        yield count
        count *= 2


def _advice(per_pair: float, free: float) -> str:
    return f"About {(free / per_pair) ** 0.5:,.0f} sites would fit. Otherwise use a finite order."


def has_settled(
    previous: tuple[Floats, Floats] | None,
    latest: tuple[Floats, Floats],
    drive: Floats,
    noise: float = 1e3 * EPSILON,
) -> bool:
    """Whether P and J, in lattice units, stayed the same when the phases were doubled."""
    if previous is None:
        return False
    floor = noise * max(np.abs(x).max() for x in (*latest, drive))
    return all(
        np.abs(new - old).max() <= SETTLED * np.abs(new).max() + floor
        for old, new in zip(previous, latest, strict=True)
    )
