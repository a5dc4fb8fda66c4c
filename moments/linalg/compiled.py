"""The loops of the iterative solver, compiled by Numba. `moments.linalg.kernels` states each.

Every loop takes a range of chunks and releases the GIL, so that threads can share the rows. They
are bound by the traffic with memory, which is why each does all it can with a chunk in one visit.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from moments.linalg.arrays import Floats, Ints
from moments.linalg.runs import CHUNK, Packed

Loop = TypeVar("Loop", bound=Callable[..., Any])


def _compiled(loop: Loop) -> Loop:
    # Sums may be regrouped, which lets them use vector instructions. NaN still propagates.
    options: dict[str, Any] = {
        "nogil": True,
        "fastmath": {"reassoc", "contract"},
        "error_model": "numpy",
    }
    try:
        return cast(Loop, numba.njit(cache=True, **options)(loop))
    except RuntimeError:  # no folder can be written to, so each process compiles for itself
        return cast(Loop, numba.njit(**options)(loop))


@_compiled
def _hop(matrix: Packed, chunk: int, vector: Floats, total: Floats) -> None:
    """One chunk of K times the vector."""
    total[:] = 0
    for run in range(matrix.run_starts[chunk], matrix.run_starts[chunk + 1]):
        row, column = np.uint64(matrix.run_rows[run]), np.uint64(matrix.run_columns[run])
        value = matrix.run_values[run]
        for i in range(np.uint64(matrix.run_lengths[run])):
            total[row + i] += value * vector[column + i]
    for entry in range(matrix.entry_starts[chunk], matrix.entry_starts[chunk + 1]):
        term = matrix.entry_values[entry] * vector[matrix.entry_columns[entry]]
        total[matrix.entry_rows[entry]] += term


@_compiled
def product(
    first: int,
    last: int,
    matrix: Packed,
    starts: Ints,
    pool: Floats,
    sign: float,
    vector: Floats,
    result: Floats,
) -> float:
    total = np.empty(CHUNK)
    for chunk in range(first, last):
        low, high = matrix.edges[chunk], matrix.edges[chunk + 1]
        _hop(matrix, chunk, vector, total)
        decay, x, out = pool[starts[chunk] :], vector[low:high], result[low:high]
        for i in range(high - low):
            out[i] = decay[i] * x[i] + sign * total[i]
    return 0.0


@_compiled
def eliminate(
    first: int, last: int, matrix: Packed, starts: Ints, pool: Floats, vector: Floats
) -> float:
    total, energy = np.empty(CHUNK), 0.0
    for chunk in range(first, last):
        low, high = matrix.edges[chunk], matrix.edges[chunk + 1]
        _hop(matrix, chunk, vector, total)
        gain, y = pool[starts[chunk] :], vector[low:high]
        for i in range(high - low):
            y[i] = -gain[i] * total[i]
            energy += gain[i] * total[i] * total[i]
    return energy


@_compiled
def descend(
    first: int,
    last: int,
    matrix: Packed,
    decay_starts: Ints,
    decay_pool: Floats,
    gain_starts: Ints,
    gain_pool: Floats,
    step: float,
    direction: Floats,
    residual: Floats,
) -> float:
    total, size = np.empty(CHUNK), 0.0
    for chunk in range(first, last):
        low, high = matrix.edges[chunk], matrix.edges[chunk + 1]
        _hop(matrix, chunk, direction, total)
        decay, gain = decay_pool[decay_starts[chunk] :], gain_pool[gain_starts[chunk] :]
        p, r = direction[low:high], residual[low:high]
        for i in range(high - low):
            left = r[i] - step * (decay[i] * p[i] + total[i])
            r[i] = left
            size += gain[i] * left * left
    return size


@_compiled
def turn(
    first: int,
    last: int,
    edges: Ints,
    decay_starts: Ints,
    decay_pool: Floats,
    gain_starts: Ints,
    gain_pool: Floats,
    groups: Ints,
    coarse: Floats,
    step: float,
    memory: float,
    solution: Floats,
    direction: Floats,
    residual: Floats,
) -> float:
    smooth, energy = np.empty(CHUNK), 0.0
    for chunk in range(first, last):
        low, high = edges[chunk], edges[chunk + 1]
        smooth[:] = 0
        for i, group in enumerate(groups[low:high]):
            smooth[i] = coarse[group]
        decay, gain = decay_pool[decay_starts[chunk] :], gain_pool[gain_starts[chunk] :]
        x, p, r = solution[low:high], direction[low:high], residual[low:high]
        for i in range(high - low):
            x[i] += step * p[i]
            new = gain[i] * r[i] + smooth[i] + memory * p[i]
            p[i] = new
            energy += decay[i] * new * new
    return energy


@_compiled
def gather(groups: Ints, vector: Floats, totals: Floats) -> None:
    for i, group in enumerate(groups):
        totals[group] += vector[i]
