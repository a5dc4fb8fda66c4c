"""Sparse factorisations of a matrix that is already in a good order."""

import threading
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from moments.linalg.arrays import Floats

Inverse = Callable[[Floats], Floats]

_OPTIONS_LOCK = threading.Lock()  # cvxopt keeps CHOLMOD's options in a global dict


def has_cholmod() -> bool:
    return find_spec("cvxopt") is not None


def cholmod(matrix: sparse.csr_array) -> Inverse:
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
    with _OPTIONS_LOCK:
        saved = dict(cholmod.options)
        cholmod.options.update(supernodal=2, nmethods=1)
        try:
            factor = cholmod.symbolic(lower, p=cvxopt.matrix(np.arange(size, dtype=np.int64)))
            cholmod.numeric(lower, factor)
        finally:
            cholmod.options.clear()
            cholmod.options.update(saved)

    def solve(rhs: Floats) -> Floats:
        vector = cvxopt.matrix(rhs)
        cholmod.solve(factor, vector)
        return np.asarray(vector).ravel()

    return solve


def superlu(matrix: sparse.csr_array, *, pivot: bool = False) -> Inverse:
    """SciPy's LU factors. A positive definite symmetric part makes pivoting unnecessary."""
    ordered = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
    try:
        solve: Inverse = splu(matrix.tocsc(), **({} if pivot else ordered)).solve
    except RuntimeError as error:
        raise ArithmeticError(str(error)) from error
    return solve


BACKENDS: dict[str, Callable[[sparse.csr_array], Inverse]] = {"cholmod": cholmod, "scipy": superlu}
