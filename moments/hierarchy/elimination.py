"""Halving the system by parity before it is factorised.

Hopping links even orders only to odd ones, so with the eliminated parity first

    A = [ D  −Cᵀ ]      and what remains is      S = E + C D⁻¹ Cᵀ.
        [ C   E  ]

D and E are diagonal, which makes S symmetric positive definite. A potential adds an
antisymmetric 2×2 block for each complex unknown, and S loses its symmetry.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from moments.hierarchy.unknowns import Unknowns
from moments.linalg.arrays import Floats
from moments.linalg.backends import Inverse
from moments.linalg.ordering import nested_dissection
from symbolic.offsets import order_of

# P has no decay of its own, so eliminating it takes a small false one, as a share of the slowest
# true rate. Each step of refinement then gains about this factor; less would cost digits in S.
# The second value is for long winding channels, which relax far slower than their box suggests.
LEAKS = (1e-5, 1e-11)


def approximate_inverse(
    matrix: sparse.csr_array,
    unknowns: Unknowns,
    factorise: Callable[[sparse.csr_array], Inverse],
    leak: float,
    stage: Callable[[str], None],
) -> Inverse:
    """The inverse of the matrix, exact but for the false decay of P."""
    even, odd = slice(0, unknowns.even_count), slice(unknowns.even_count, unknowns.size)
    top = max(order_of(key.offset) for key in unknowns.blocks)
    gone, kept = (odd, even) if top % 2 else (even, odd)

    stage("ordering")
    device = unknowns.scaled.device
    order = nested_dissection(
        unknowns.midpoints(kept),
        reach=2 * (unknowns.options.accuracy - 1),
        periods={axis: 2 * device.mask.shape[axis] for axis in device.periodic},
    )

    stage("eliminating")
    coupling = matrix[kept, gone][order]
    inverse = _block_inverse(matrix[gone, gone], leak * _slowest_rate(unknowns))
    reduced = [matrix[kept, kept][order][:, order] + coupling @ (inverse @ coupling.T.tocsr())]

    stage("factorising")
    # Handing over the only reference lets the backend free S before its factor grows.
    solve_reduced = factorise(reduced.pop()) if len(order) else np.copy

    def solve(rhs: Floats) -> Floats:
        result = np.empty_like(rhs)
        remaining = solve_reduced(rhs[kept][order] - coupling @ (inverse @ rhs[gone]))
        result[kept][order] = remaining
        result[gone] = inverse @ (rhs[gone] + coupling.T @ remaining)
        return result

    return solve


def _block_inverse(block: sparse.csr_array, leak: float) -> sparse.csr_array:
    """The inverse of d + Ω, with Ω antisymmetric in pairs that share d: (d − Ω) / (d² + ω²)."""
    decay = block.diagonal()
    if np.count_nonzero(decay) == block.nnz:
        return sparse.diags_array(1 / np.where(decay == 0, leak, decay), format="csr")
    block = block + sparse.diags_array(leak * (decay == 0))
    return (block.T @ sparse.diags_array(1 / block.multiply(block).sum(axis=1))).tocsr()


def _slowest_rate(unknowns: Unknowns) -> float:
    """Roughly how fast the smoothest density profile relaxes: by diffusion, or at most at γ."""
    scaled = unknowns.scaled
    rates = scaled.dephasing[scaled.device.mask]
    length = max(scaled.geometry.spans)
    return float(min(rates.min(), 2 * np.pi**2 / (rates.mean() * length**2)))
