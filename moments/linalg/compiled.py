"""The loops of the iterative solver, compiled by Numba. `moments.linalg.kernels` states each.

Every loop takes a range of chunks and releases the GIL, so that threads can share the rows. They
are bound by the traffic with memory, which is why each does all it can with a chunk in one visit.
"""

import numpy as np

from moments.linalg.arrays import Floats, Ints
from moments.linalg.runs import CHUNK, Packed
from moments.runtime.compiling import compiled

SHARED_ROWS = 64  # from which four runs together beat one after another


@compiled
def _hop(matrix: Packed, chunk: int, vector: Floats, total: Floats) -> None:
    """One chunk of K times the vector.

    Runs that cover the same rows are taken four at a time, so that the reads from memory overlap.
    Unsigned indices spare the check for negative ones, which would prevent vector instructions.
    """
    rows, columns, lengths = matrix.run_rows, matrix.run_columns, matrix.run_lengths
    values, index = matrix.run_values, np.uint64
    total[: matrix.edges[chunk + 1] - matrix.edges[chunk]] = 0
    run, stop = matrix.run_starts[chunk], matrix.run_starts[chunk + 1]
    while run < stop:
        low, high = 0, CHUNK if run + 4 <= stop else 0
        for k in range(run, min(run + 4, stop)):
            low, high = max(low, rows[k]), min(high, int(np.int64(rows[k] + lengths[k])))
        if high - low < SHARED_ROWS:
            row, column, value = index(rows[run]), index(columns[run]), values[run]
            for i in range(index(lengths[run])):
                total[row + i] += value * vector[column + i]
            run += 1
            continue
        a = index(columns[run] + (low - rows[run]))
        b = index(columns[run + 1] + (low - rows[run + 1]))
        c = index(columns[run + 2] + (low - rows[run + 2]))
        d = index(columns[run + 3] + (low - rows[run + 3]))
        p, q, r, s = values[run], values[run + 1], values[run + 2], values[run + 3]
        for i in range(index(high - low)):
            total[index(low) + i] += (
                p * vector[a + i] + q * vector[b + i] + r * vector[c + i] + s * vector[d + i]
            )
        for k in range(run, run + 4):
            shift = np.int64(columns[k]) - np.int64(rows[k])
            for j in range(rows[k], low):
                total[j] += values[k] * vector[shift + j]
            for j in range(high, rows[k] + lengths[k]):
                total[j] += values[k] * vector[shift + j]
        run += 4
    for entry in range(matrix.entry_starts[chunk], matrix.entry_starts[chunk + 1]):
        term = matrix.entry_values[entry] * vector[matrix.entry_columns[entry]]
        total[matrix.entry_rows[entry]] += term
    table, levels = matrix.difference_table, matrix.levels
    for run in range(matrix.difference_starts[chunk], matrix.difference_starts[chunk + 1]):
        row, column = index(table[run, 0]), index(table[run, 1])
        here, there = index(table[run, 3]), index(table[run, 4])
        value = matrix.difference_values[run]
        for i in range(index(table[run, 2])):
            total[row + i] += value * (levels[here + i] - levels[there + i]) * vector[column + i]


@compiled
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


@compiled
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


@compiled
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


@compiled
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
    smooth, energy = np.zeros(CHUNK), 0.0
    for chunk in range(first, last):
        low, high = edges[chunk], edges[chunk + 1]
        if low < len(groups):
            for i in range(high - low):
                smooth[i] = coarse[groups[np.uint64(low + i)]]
        elif edges[max(chunk - 1, 0)] < len(groups):
            smooth[:] = 0
        decay, gain = decay_pool[decay_starts[chunk] :], gain_pool[gain_starts[chunk] :]
        x, p, r = solution[low:high], direction[low:high], residual[low:high]
        for i in range(high - low):
            x[i] += step * p[i]
            new = gain[i] * r[i] + smooth[i] + memory * p[i]
            p[i] = new
            energy += decay[i] * new * new
    return energy


@compiled
def gather(groups: Ints, vector: Floats, totals: Floats) -> None:
    group, total = groups[0], 0.0
    for i in range(len(groups)):  # neighbours mostly share a group, whose sum stays in a register
        if groups[i] != group:
            totals[group] += total
            group, total = groups[i], 0.0
        total += vector[i]
    totals[group] += total
