"""The passes over a vector that iterations with A = D + K are made of, compiled or by SciPy.

D is diagonal, and G is the diagonal part of a preconditioner. A pass works in place on a range of
rows, which must begin and end on the edges of chunks.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy import sparse

from moments.linalg.arrays import Floats, Ints
from moments.linalg.runs import Diagonal, Packed, to_csr
from moments.runtime import threads

# Seconds for each row of A and step of conjugate gradients, from benchmarks/choices.py.
COMPILED_ROW, SCIPY_ROW = 1.6e-9, 1.2e-8
# Between importing Numba with its cache filled (0.5 s) and compiling for the first time (4 s).
START_UP = 1.5
START_UP_BYTES = 1e8
ROWS_PER_THREAD = 40_000  # with fewer, waking a thread costs more than it saves

Task = Callable[[], float]


class Kernel(Protocol):
    def product(self, rows: range, sign: float, vector: Floats, result: Floats) -> None:
        """result = (D + sign · K) vector."""

    def eliminate(self, rows: range, vector: Floats) -> float:
        """v = −G K v on rows that K does not link to each other. Returns Σ v² / G there."""

    def descend(
        self, rows: range, head: int, then: Task, step: float, direction: Floats, residual: Floats
    ) -> float:
        """r −= step · A p. Returns Σ G r², + then(), run once the first ``head`` rows are done."""

    def turn(
        self,
        rows: range,
        groups: Ints,
        coarse: Floats,
        step: float,
        memory: float,
        vectors: tuple[Floats, Floats, Floats],
    ) -> float:
        """x += step · p and p = G r + coarse[groups] + memory · p. Returns Σ D p²."""

    def gather(self, groups: Ints, vector: Floats, count: int) -> Floats:
        """The sum of the first rows over each group."""


@cache
def has_numba() -> bool:
    return find_spec("numba") is not None


def seconds(work: float) -> float:
    """The time for this many rows times steps, with the better kernel."""
    return min(SCIPY_ROW * work, _compiled_seconds(work))


def compiles(work: float) -> bool:
    """Whether that is the compiled one. A small job does not wait for the compiler."""
    return _compiled_seconds(work) < SCIPY_ROW * work


def is_loaded() -> bool:
    return "moments.linalg.compiled" in sys.modules


def start_up() -> float:
    """The seconds that it takes before a compiled loop can run."""
    return np.inf if not has_numba() else 0 if is_loaded() else START_UP


def _compiled_seconds(work: float) -> float:
    return COMPILED_ROW * work + start_up()


def kernel(coupling: Packed, decay: Diagonal, gain: Diagonal, work: float) -> Kernel:
    """The kernel that suits this much work."""
    if compiles(work):
        try:
            return CompiledKernel(coupling, decay, gain)
        except ImportError:  # Numba refuses a NumPy that is newer than itself
            pass
    return SciPyKernel(coupling, decay, gain)


def dot(first: Floats, second: Floats) -> float:
    """Without BLAS, whose idle threads would spin on the cores that ours need."""
    return float(np.einsum("i,i", first, second))


@dataclass
class SciPyKernel:
    coupling: Packed
    decay: Diagonal
    gain: Diagonal
    _blocks: dict[range, tuple[sparse.csr_array, Floats, Floats]] = field(default_factory=dict)

    def _block(self, rows: range) -> tuple[slice, sparse.csr_array, Floats, Floats]:
        """These rows as a slice, and K, D and G on them."""
        if rows not in self._blocks:
            chunks = np.searchsorted(self.coupling.edges, [rows.start, rows.stop])
            diagonals = self.decay.values(*chunks), self.gain.values(*chunks)
            self._blocks[rows] = to_csr(self.coupling, *chunks), *diagonals
        return slice(rows.start, rows.stop), *self._blocks[rows]

    def product(self, rows: range, sign: float, vector: Floats, result: Floats) -> None:
        here, coupling, decay, _ = self._block(rows)
        np.multiply(decay, vector[here], out=result[here])
        (np.add if sign > 0 else np.subtract)(result[here], coupling @ vector, out=result[here])

    def eliminate(self, rows: range, vector: Floats) -> float:
        here, coupling, _, gain = self._block(rows)
        total = coupling @ vector
        total *= -1
        return dot(total, np.multiply(gain, total, out=vector[here]))

    def descend(
        self, rows: range, head: int, then: Task, step: float, direction: Floats, residual: Floats
    ) -> float:
        here, coupling, decay, gain = self._block(rows)
        change = coupling @ direction
        change += decay * direction[here]
        change *= step
        residual[here] -= change
        return dot(residual[here], np.multiply(gain, residual[here], out=change)) + then()

    def turn(
        self,
        rows: range,
        groups: Ints,
        coarse: Floats,
        step: float,
        memory: float,
        vectors: tuple[Floats, Floats, Floats],
    ) -> float:
        here, _, decay, gain = self._block(rows)
        x, p, r = (vector[here] for vector in vectors)
        scratch = step * p
        x += scratch
        p *= memory
        p += np.multiply(gain, r, out=scratch)
        p[: len(groups)] += coarse[groups]
        return dot(p, np.multiply(decay, p, out=scratch))

    def gather(self, groups: Ints, vector: Floats, count: int) -> Floats:
        return np.bincount(groups, vector[: len(groups)], count).astype(float)


class CompiledKernel:
    def __init__(self, coupling: Packed, decay: Diagonal, gain: Diagonal) -> None:
        self._loops = import_module("moments.linalg.compiled")
        self._coupling = coupling
        self._decay, self._gain = (decay.starts, decay.pool), (gain.starts, gain.pool)
        self._threads = min(threads.count(), max(int(coupling.edges[-1]) // ROWS_PER_THREAD, 1))
        self._shares: dict[range, list[tuple[int, int]]] = {}

    def _split(self, start: int, stop: int) -> list[tuple[int, int]]:
        """Ranges of chunks. Long ones are split further, so that no thread waits for another."""
        count = self._threads * int(np.clip((stop - start) // (8 * ROWS_PER_THREAD), 1, 4))
        cuts = np.searchsorted(self._coupling.edges, np.linspace(start, stop, count + 1))
        return list(pairwise(np.unique(cuts).tolist()))

    def _tasks(self, loop: Callable[..., float], rows: range, *arguments: object) -> list[Task]:
        if rows not in self._shares:
            self._shares[rows] = self._split(rows.start, rows.stop)
        return [partial(loop, *share, *arguments) for share in self._shares[rows]]

    def product(self, rows: range, sign: float, vector: Floats, result: Floats) -> None:
        arguments = self._coupling, *self._decay, float(sign), vector, result
        threads.total(self._tasks(self._loops.product, rows, *arguments), self._threads)

    def eliminate(self, rows: range, vector: Floats) -> float:
        tasks = self._tasks(self._loops.eliminate, rows, self._coupling, *self._gain, vector)
        return threads.total(tasks, self._threads)

    def descend(
        self, rows: range, head: int, then: Task, step: float, direction: Floats, residual: Floats
    ) -> float:
        arguments = self._coupling, *self._decay, *self._gain, float(step), direction, residual
        first = self._tasks(self._loops.descend, range(head), *arguments)
        rest = self._tasks(self._loops.descend, range(head, rows.stop), *arguments)
        # The other threads go on with the later rows while this one runs ``then``.
        return threads.total([lambda: sum(task() for task in first) + then(), *rest], self._threads)

    def turn(
        self,
        rows: range,
        groups: Ints,
        coarse: Floats,
        step: float,
        memory: float,
        vectors: tuple[Floats, Floats, Floats],
    ) -> float:
        arguments = *self._decay, *self._gain, groups, coarse, float(step), float(memory), *vectors
        tasks = self._tasks(self._loops.turn, rows, self._coupling.edges, *arguments)
        return threads.total(tasks, self._threads)

    def gather(self, groups: Ints, vector: Floats, count: int) -> Floats:
        totals = np.zeros(count)
        if len(groups):
            self._loops.gather(groups, vector, totals)
        return totals
