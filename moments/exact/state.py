"""The elements of a density matrix, and the correlators that they make up.

A stack and its elements are in the gauge of `MasterEquation`. Correlators, and the ρ that users
see, are in the Landau gauge or that of a network's own Hamiltonian.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from moments.exact.phases import bloch_phases
from moments.linalg.arrays import Bools, Ints, Numbers, Offset, shifted
from moments.problem.fields import DensityMatrix
from moments.problem.problem import Problem

Elements = Callable[[Ints, Ints, Ints], Numbers]
"""ρ / a^d from some sites to others. The last argument gives their periods, with shape (d, n)."""


def gauge(problem: Problem, positions: Ints | None = None) -> Numbers:
    """Factors that lead to the users' gauge: on the sites, or at positions of shape (d, n)."""
    if not problem.on_grid:
        return problem.graph.gauge
    positions = np.array(np.nonzero(problem.mask)) if positions is None else positions
    if problem.flux and 0 in problem.periodic:
        return np.asarray(np.exp(1j * problem.flux * positions.prod(axis=0)))
    return np.ones(positions.shape[1])


def one_period(problem: Problem, matrix: DensityMatrix) -> Numbers:
    """ρ between the sites of the sample."""
    factors, volume = gauge(problem), problem.spacing ** len(problem.shape)
    return np.asarray(matrix.stack.mean(axis=0) * np.outer(factors, factors.conj()) * volume)


def phase_count(matrix: DensityMatrix) -> int:
    """The number of Bloch phases along each periodic axis."""
    return len(np.unique(matrix.phases))


def elements(
    matrix: DensityMatrix, first: Ints, second: Ints, cells: Ints, *, repeats: bool
) -> Numbers:
    """The `Elements` of a stack.

    Its phases resolve pairs up to half their count of periods apart. Beyond that, ρ has decayed
    below the tolerance that fixed the count, but for a wave that ``repeats`` in every period.
    """
    count = phase_count(matrix)
    is_near = (2 * np.abs(cells) < max(count, 2)).all(axis=0)
    waves = np.exp(-1j * matrix.phases @ np.where(is_near, cells, count // 2))
    return np.asarray((matrix.stack[:, first, second] * waves).mean(axis=0) * (is_near | repeats))


def resampled(problem: Problem, matrix: DensityMatrix, count: int) -> Numbers:
    """A new stack with those elements, for another count of phases."""
    old, size, axes = phase_count(matrix), problem.sites, tuple(range(len(problem.periodic)))
    if count == old:
        return matrix.stack.astype(complex)
    blocks = fft.fftn(
        matrix.stack.reshape(*[old] * len(axes), size, size), axes=axes, norm="forward"
    )
    result = np.empty((*[count] * len(axes), size, size), complex)
    result[...] = blocks[(old // 2,) * len(axes)]
    reach = min(old, count) // 2
    near = np.ix_(*[np.arange(1 - reach, reach)] * len(axes))
    result[near] = blocks[near]
    return np.asarray(fft.ifftn(result, axes=axes, norm="forward")).reshape(-1, size, size)


def correlators(
    problem: Problem, matrix: DensityMatrix, offsets: Sequence[Offset]
) -> dict[Offset, Numbers]:
    """Those of a steady state, in lattice units."""
    read = partial(elements, matrix, repeats=False)
    if not problem.on_grid:
        return {n: on_shell(problem, read, problem.graph.shell(n[0])) for n in offsets}
    is_real = not (problem.flux or problem.has_potential)
    found = ((n, correlator(problem, read, n)) for n in offsets)
    return {n: values.real.copy() if is_real else values for n, values in found}


def on_shell(problem: Problem, read: Elements, shell: sparse.csr_array) -> sparse.csr_array:
    """A network's correlator: the elements of ρ on the marked pairs."""
    (i, j), factors = shell.tocoo().coords, gauge(problem)
    values = read(i, j, np.zeros((1, len(i)), int)) * factors[i] * factors[j].conj()
    return sparse.csr_array((values, (i, j)), shape=shell.shape)


class _Pairs(NamedTuple):
    """The pairs (r, r + n) of a grid. On the ``marked`` r, f_n is ``factors`` times ρ."""

    marked: Bools
    first: Ints
    second: Ints
    cells: Ints
    factors: Numbers

    @classmethod
    def of(cls, problem: Problem, offset: Offset) -> "_Pairs":
        mask = problem.mask
        numbers = np.cumsum(mask).reshape(mask.shape) * mask
        partner = shifted(numbers, offset, problem.periodic)
        marked = mask & (partner > 0)
        here = np.array(np.nonzero(marked))
        there = here + np.array(offset)[:, None]
        factors = (
            2 * (-1j) ** (sum(offset) % 4) * gauge(problem, here) * gauge(problem, there).conj()
        )
        cells = there // np.array(mask.shape)[:, None]
        return cls(marked, numbers[marked] - 1, partner[marked] - 1, cells, factors)


def correlator(problem: Problem, read: Elements, offset: Offset) -> Numbers:
    """f_n on a grid."""
    pairs, result = _Pairs.of(problem, offset), np.zeros(problem.shape, complex)
    result[pairs.marked] = pairs.factors * read(pairs.first, pairs.second, pairs.cells)
    return result


def stack_of(problem: Problem, given: Iterable[tuple[Offset, Numbers]], count: int) -> Numbers:
    """The stack of a grid with these independent correlators and no others, nor any density."""
    phases = bloch_phases(len(problem.shape), problem.periodic, count)
    stack = np.zeros((len(phases), problem.sites, problem.sites), complex)
    for offset, values in given:
        marked, first, second, cells, factors = _Pairs.of(problem, offset)
        terms = values[marked] / factors * np.exp(1j * phases @ cells)
        stack[:, first, second] += terms
        stack[:, second, first] += terms.conj()
    return stack
