"""Sparse factorisations. A matrix that is not ``ordered`` already is left to minimum degree."""

import threading
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from moments.linalg.arrays import EPSILON, Numbers


class Inverse(Protocol):
    def __call__(self, rhs: Numbers, transposed: bool = False) -> Numbers: ...


Factorise = Callable[..., Inverse]

# Sites that hang on a bond 10¹⁶ times weaker than their own would leave a zero pivot in Ohm's law,
# so in a preconditioner each site leaks a little more than its round-off.
FALSE_LEAK = 8 * EPSILON
_OPTIONS_LOCK = threading.Lock()  # cvxopt keeps CHOLMOD's options in a global dict


def has_cholmod() -> bool:
    return find_spec("cvxopt") is not None


def cholmod(matrix: sparse.csr_array, ordered: bool = True) -> Inverse:
    """Supernodal Cholesky factors of a symmetric positive definite matrix."""
    import cvxopt
    from cvxopt import cholmod

    size = matrix.shape[0]
    half = sparse.tril(matrix, format="coo")
    del matrix
    # Taken row by row, each column fills from the top, which is the order cvxopt inserts fastest.
    rows, columns = (cvxopt.matrix(index.astype(np.int64)) for index in half.coords)
    lower = cvxopt.spmatrix(cvxopt.matrix(half.data), rows, columns, (size, size))
    del half, rows, columns
    order = {"p": cvxopt.matrix(np.arange(size, dtype=np.int64))} if ordered else {}
    with _OPTIONS_LOCK:
        saved = dict(cholmod.options)
        cholmod.options.update(supernodal=2, nmethods=int(ordered))
        try:
            factor = cholmod.symbolic(lower, **order)
            cholmod.numeric(lower, factor)
        finally:
            cholmod.options.clear()
            cholmod.options.update(saved)

    def solve(rhs: Numbers, transposed: bool = False) -> Numbers:
        vector = cvxopt.matrix(rhs)
        cholmod.solve(factor, vector)
        return np.asarray(vector).ravel()

    return solve


def superlu(matrix: sparse.csr_array, ordered: bool = True) -> Inverse:
    """SciPy's LU factors. A positive definite symmetric part makes pivoting unnecessary."""
    order = "NATURAL" if ordered else "MMD_AT_PLUS_A"
    return _lu(matrix, permc_spec=order, diag_pivot_thresh=0, options={"SymmetricMode": True})


def laplacian(matrix: sparse.csr_array) -> Inverse:
    """The factors of Ohm's law, for a preconditioner."""
    leaks = sparse.diags_array(FALSE_LEAK * matrix.diagonal())
    return superlu(sparse.csr_array(matrix + leaks), ordered=False)


def pivoted(matrix: sparse.csr_array) -> Inverse:
    """SciPy's LU factors of any nonsingular matrix."""
    return _lu(matrix)


def _lu(matrix: sparse.csr_array, **options: Any) -> Inverse:
    try:
        factors = splu(matrix.tocsc(), **options)
    except (MemoryError, RuntimeError, SystemError) as error:
        if "singular" in str(error):
            raise ArithmeticError(str(error)) from error
        raise MemoryError(
            f"SciPy's LU ran out of memory on {matrix.shape[0]:,} unknowns. It reserves several "
            "times what it fills, which counts under a limit such as ulimit -v. Use "
            "solver='iterative', or 'cholmod' from the extra 'fast'"
        ) from error
    return lambda rhs, transposed=False: factors.solve(rhs, "T" if transposed else "N")


BACKENDS: dict[str, Factorise] = {"cholmod": cholmod, "scipy": superlu}
