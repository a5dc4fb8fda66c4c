"""What is read from the density matrix that an exact solution keeps.

Its stack is in the gauge of `MasterEquation`, and what is read from it in the Landau gauge.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from moments.linalg.arrays import Numbers, Offset, shifted
from moments.problem.fields import DensityMatrix
from moments.problem.problem import Problem


def _gauge(problem: Problem, positions: Numbers) -> Numbers:
    """Site factors that lead to the Landau gauge. Positions have shape (d, n)."""
    if not problem.on_grid:
        return problem.graph.gauge
    if problem.flux and 0 in problem.periodic:
        return np.asarray(np.exp(1j * problem.flux * positions.prod(axis=0)))
    return np.ones(positions.shape[1])


def one_period(problem: Problem, matrix: DensityMatrix) -> Numbers:
    """ρ between the sites of the sample."""
    gauge = _gauge(problem, np.array(np.nonzero(problem.mask)))
    volume = problem.spacing ** len(problem.shape)
    return np.asarray(matrix.stack.mean(axis=0) * np.outer(gauge, gauge.conj()) * volume)


def correlators(
    problem: Problem, matrix: DensityMatrix, offsets: Sequence[Offset]
) -> dict[Offset, Numbers]:
    """f_n in lattice units. On a network, the elements of ρ that span n hops."""
    read = _correlator if problem.on_grid else _shell
    return {offset: read(problem, matrix, offset) for offset in offsets}


def _shell(problem: Problem, matrix: DensityMatrix, offset: Offset) -> sparse.csr_array:
    shell, gauge = problem.graph.shell(offset[0]).tocoo(), problem.graph.gauge
    i, j = shell.coords
    elements = matrix.stack[0, i, j] * gauge[i] * gauge[j].conj()
    return sparse.csr_array((elements, (i, j)), shape=shell.shape)


def _correlator(problem: Problem, matrix: DensityMatrix, offset: Offset) -> Numbers:
    mask, (stack, phases) = problem.mask, matrix
    numbers = np.cumsum(mask).reshape(mask.shape) * mask
    partner = shifted(numbers, offset, problem.periodic)
    paired = mask & (partner > 0)
    here = np.array(np.nonzero(paired))
    there = here + np.array(offset)[:, None]
    cells = there // np.array(mask.shape)[:, None]
    elements = stack[:, numbers[paired] - 1, partner[paired] - 1]
    rho = (elements * np.exp(-1j * phases @ cells)).mean(axis=0)
    # The phases resolve pairs up to half their count of periods apart. Beyond that, ρ has
    # decayed below the tolerance that fixed the count.
    rho *= (2 * np.abs(cells) < max(len(np.unique(phases)), 2)).all(axis=0)
    rho *= _gauge(problem, here) * _gauge(problem, there).conj()
    result = np.zeros(mask.shape, complex)
    result[paired] = 2 * (-1j) ** (sum(offset) % 4) * rho
    return result if problem.flux or problem.has_potential else result.real.copy()
