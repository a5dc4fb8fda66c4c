"""Gaussian elimination with any number of digits: the last resort for a small, stiff system."""

from decimal import Decimal, localcontext
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from moments.linalg.arrays import Floats, Ints, Numbers
from moments.linalg.backends import Inverse

MOST_UNKNOWNS = 2500
MOST_WORK = 3e7  # unknowns times the squared width of the band, which takes a few seconds
GUARD = 10  # digits: a pivot that has no more than these left is zero


def _banded(matrix: sparse.csr_array) -> tuple[Ints, int]:
    """An order that keeps the entries near the diagonal, and how near."""
    order = reverse_cuthill_mckee(sparse.csr_array(abs(matrix) + abs(matrix.T)), True)
    rows, columns = matrix[order][:, order].nonzero()
    return order, int(np.abs(rows - columns).max(initial=0))


def is_affordable(matrix: sparse.csr_array) -> bool:
    size = matrix.shape[0]
    return bool(0 < size <= MOST_UNKNOWNS and size * _banded(matrix)[1] ** 2 <= MOST_WORK)


def inverse(matrix: sparse.csr_array, digits: int) -> Inverse:
    """Solves to the last digit of a double. Raises `ArithmeticError` if the matrix is singular."""
    order = _banded(matrix)[0]
    banded = matrix[order][:, order]

    @cache
    def factors(transposed: bool) -> tuple[Numbers, Ints]:
        with localcontext(prec=digits):
            return _factors((banded.T if transposed else banded).toarray(), digits)

    def solve(rhs: Floats, transposed: bool = False) -> Floats:
        lu, rows = factors(transposed)
        x = np.array([Decimal(value) for value in rhs[order][rows]])
        with localcontext(prec=digits):
            for k, row in enumerate(lu):
                used = np.flatnonzero(row[:k])
                x[k] -= row[used] @ x[used]
            for k, row in reversed(list(enumerate(lu))):
                used = k + 1 + np.flatnonzero(row[k + 1 :])
                x[k] = (x[k] - row[used] @ x[used]) / row[k]
        result = np.empty(len(x))
        result[order] = x
        return result

    factors(False)
    return solve


def _factors(matrix: Floats, digits: int) -> tuple[Numbers, Ints]:
    """L and U in one array, and the order that pivoting gave the rows."""
    lu, rows = np.full(matrix.shape, Decimal(0)), np.arange(len(matrix))
    lu[matrix != 0] = [Decimal(value) for value in matrix[matrix != 0]]
    for k in range(len(lu)):
        best = k + int(np.abs(lu[k:, k]).argmax())
        lu[[k, best]], rows[[k, best]] = lu[[best, k]], rows[[best, k]]
        if not lu[k, k] or lu[k, k].adjusted() < GUARD - digits:
            raise ArithmeticError("The matrix is singular")
        below, beside = (k + 1 + np.flatnonzero(x) for x in (lu[k + 1 :, k], lu[k, k + 1 :]))
        lu[below, k] /= lu[k, k]
        lu[np.ix_(below, beside)] -= np.outer(lu[below, k], lu[k, beside])
    return lu, rows
