"""The master equation of a few sites as one matrix, for when double precision is not enough."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from moments.exact.master import MasterEquation
from moments.linalg import decimals
from moments.linalg.arrays import Floats, Numbers


def solver(eq: MasterEquation, digits: int) -> Callable[[Floats, Floats], Numbers] | None:
    """From the injection and the held densities to the steady stack, if that is within reach.

    The unknowns are Re ρ on and above the diagonal, and Im ρ below it.
    """
    problem, size = eq.problem, eq.shape[1]
    if problem.periodic or eq.walls.any() or size**2 > decimals.MOST_UNKNOWNS:
        return None
    i, j = np.indices((size, size)).reshape(2, -1)
    rho = np.arange(size**2)
    upper, lower = (f(rho, j * size + i) for f in (np.minimum, np.maximum))
    to_rho = sparse.csr_array(
        (np.r_[np.ones(size**2), 1j * np.sign(j - i)], (np.r_[rho, rho], np.r_[upper, lower]))
    )
    from_rho = sparse.csr_array((np.where(i > j, -1j, 1), (rho, upper)), to_rho.shape)

    own, one = eq.generator.diagonal(), sparse.eye_array(size)
    hopping = eq.generator - sparse.diags_array(own)
    decay = np.where(i == j, eq.escape[i], own[i] + own[j].conj())
    losses = sparse.kron(hopping, one) + sparse.kron(one, hopping.conj())
    losses = (from_rho @ (losses + sparse.diags_array(decay)) @ to_rho).real
    known = eq.on_sites(problem.known)
    is_fixed = 1.0 * ((i == j) & known[i])
    matrix = sparse.csr_array(
        sparse.diags_array(1 - is_fixed) @ losses + sparse.diags_array(is_fixed)
    )
    if not decimals.is_affordable(matrix):
        return None
    inverse = decimals.inverse(matrix, digits)

    def solve(injection: Floats, held: Floats) -> Numbers:
        rhs = np.diag(np.where(known, held, injection)).ravel()
        return np.asarray(to_rho @ inverse(rhs)).reshape(eq.shape)

    return solve
