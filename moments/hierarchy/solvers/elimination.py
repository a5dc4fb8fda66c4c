"""Halving the system before it is factorised.

K links the even rows only to the odd ones, so with the eliminated class first

    A = [ D  −Cᵀ ]      and what remains is      S = E + C D⁻¹ Cᵀ.
        [ C   E  ]

D and E are diagonal, which makes S symmetric positive definite. With both a potential and a field
each gains an antisymmetric 2×2 block for each complex unknown, and S loses its symmetry.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from moments.linalg.arrays import Floats, Ints
from moments.linalg.backends import Factorise, Inverse
from moments.problem.problem import Problem

# P has no decay of its own, so eliminating it takes a small false one, as a share of the slowest
# true rate. Each step of refinement then gains about this factor; less would cost digits in S.
# The second value is for long winding channels, which relax far slower than their box suggests.
LEAKS = (1e-5, 1e-11)


def approximate_inverse(
    matrix: sparse.csr_array,
    gone: slice,
    kept: slice,
    order: Ints | None,
    factorise: Factorise,
    leak: float,
    stage: Callable[[str], None],
) -> Inverse:
    """The inverse of the matrix, exact but for the false decay of P. ``order`` sorts the kept."""
    stage("eliminating")
    if order is None:
        order, factorise = np.arange(kept.stop - kept.start), partial(factorise, ordered=False)
    coupling = matrix[kept, gone][order]
    inverse = _block_inverse(matrix[gone, gone], leak)
    reduced = [matrix[kept, kept][order][:, order] + coupling @ (inverse @ coupling.T.tocsr())]

    stage("factorising")
    # Handing over the only reference lets the backend free S before its factor grows.
    solve_reduced = factorise(reduced.pop()) if len(order) else None

    def solve(rhs: Floats, transposed: bool = False) -> Floats:
        block, sign = (inverse.T, -1) if transposed else (inverse, 1)
        result = np.empty_like(rhs)
        remaining = rhs[kept][order] - sign * (coupling @ (block @ rhs[gone]))
        if solve_reduced:
            remaining = solve_reduced(remaining, transposed)
        result[kept][order] = remaining
        result[gone] = block @ (rhs[gone] + sign * (coupling.T @ remaining))
        return result

    return solve


def _block_inverse(block: sparse.csr_array, leak: float) -> sparse.csr_array:
    """The inverse of d + Ω, with Ω antisymmetric in pairs that share d: (d − Ω) / (d² + ω²)."""
    decay = block.diagonal()
    is_still = np.abs(decay) < leak
    if np.count_nonzero(decay) == block.nnz:
        return sparse.diags_array(1 / np.where(is_still, leak, decay), format="csr")
    block = block + sparse.diags_array(leak * is_still)
    return (block.T @ sparse.diags_array(1 / block.multiply(block).sum(axis=1))).tocsr()


def slowest_rate(problem: Problem) -> float:
    """Roughly how fast the smoothest density profile relaxes: by diffusion, or at most at γ."""
    rates = (problem.dephasing if problem.dephasing_range[0] else problem.damping)[problem.mask]
    length = max(problem.geometry.spans)
    return float(min(rates.min(), 2 * np.pi**2 / (rates.mean() * length**2)))
