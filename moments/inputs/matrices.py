"""Turning a user's Hamiltonian, dense or sparse, into a checked and exactly Hermitian copy."""

from typing import Any

import numpy as np
from scipy import sparse

from moments.inputs import checks
from moments.linalg.arrays import EPSILON, Floats, Numbers, read_only
from moments.runtime import memory

BYTES_PER_ENTRY = 100  # at the peak of the checks, and less than any solver takes
BYTES_PER_SITE = 100
BLOCK = 1_000_000  # entries of a dense matrix that are read at once
PRINTED = 1.001e-4  # the share of an entry that printing five digits may change
SINGLE = 1e-6  # the share of the largest entry that a few operations in single precision change
COARSEST = 1e-2  # the last digit of a table, over its largest hopping, that counts as rounding


def hermitian(value: Any) -> sparse.csr_array:
    """A read-only matrix in double precision, real if it can be, with no stored zeros."""
    if not sparse.issparse(value):
        value = _dense(value)
    if value.ndim != 2 or value.shape[0] != value.shape[1] or not value.shape[0]:
        raise ValueError(f"hamiltonian must be a square matrix, but has shape {value.shape}")
    is_single = value.dtype in (np.float16, np.float32, np.complex64)
    matrix = _compressed(value)
    if not (finite := np.isfinite(matrix.data)).all():
        i, j = (int(x[finite.argmin()]) for x in matrix.tocoo().coords)
        raise ValueError(f"hamiltonian must be finite, but H[{i}, {j}] is {matrix[i, j]}")
    adjoint = sparse.csr_array(matrix.conj().T)
    if (mismatch := matrix - adjoint).nnz:
        _check_is_rounding(matrix, mismatch.tocoo(), is_single)
        matrix = (matrix + adjoint) / 2
    matrix.eliminate_zeros()
    matrix.sort_indices()
    values = matrix.data if matrix.data.imag.any() else matrix.data.real
    index = np.int32 if matrix.nnz < 2**31 else np.int64
    # Adding zero turns −0.0 into 0.0, so that equal matrices have equal bytes.
    parts = values + 0.0, matrix.indices.astype(index), matrix.indptr.astype(index)
    result = sparse.csr_array(parts, shape=matrix.shape)
    result.sum_duplicates()  # there are none, but SciPy would try to look later, by writing
    for array in (result.data, result.indices, result.indptr):
        read_only(array)
    return result


def largest_hopping(matrix: sparse.csr_array) -> float:
    """The largest |H_ij| off the diagonal."""
    return float(np.abs(sparse.triu(matrix, 1).data).max(initial=0))


def require_room(sites: int, entries: float) -> None:
    """Refuse a matrix that no method could take."""
    memory.require(
        BYTES_PER_ENTRY * entries + BYTES_PER_SITE * sites,
        f"A Hamiltonian of {sites:,} sites with about {entries:.2g} nonzero entries",
        lambda _: "No method could solve it. Use fewer sites, or drop the weakest hoppings.",
    )


def _dense(value: Any) -> Numbers:
    if isinstance(value, str):
        raise TypeError(
            "hamiltonian must be a matrix, not a str. For a file use moments.read_device"
        )
    return checks.real_array("hamiltonian", value, "biufc")


def _compressed(value: Any) -> sparse.csr_array:
    """A copy that is made only once it is known to fit."""
    size, kind = value.shape[0], complex if value.dtype.kind == "c" else float
    if sparse.issparse(value):
        require_room(size, value.nnz)
        result = sparse.csr_array(value.astype(kind, copy=True))
        result.sum_duplicates()
        return result
    step = max(BLOCK // size, 1)
    blocks = [value[first : first + step] for first in range(0, size, step)]
    # Rows from all over tell a full matrix at once, where counting everything takes minutes.
    require_room(size, size * np.count_nonzero(value[:: max(size // 64, 1)], axis=1).min())
    require_room(size, sum(map(np.count_nonzero, blocks)))
    return sparse.vstack([sparse.csr_array(block.astype(kind)) for block in blocks], format="csr")


def _check_is_rounding(
    matrix: sparse.csr_array, mismatch: sparse.coo_array, is_single: bool
) -> None:
    rows, columns = mismatch.coords
    hopping, largest = largest_hopping(matrix), float(np.abs(matrix.data).max())
    allowed = PRINTED * np.abs(matrix[rows, columns]) * (rows != columns)
    allowed += SINGLE * hopping + (SINGLE if is_single else 8 * EPSILON) * largest
    error = np.maximum(np.abs(mismatch.data.real), np.abs(mismatch.data.imag))
    if (error > allowed).any():
        is_paired = (matrix[rows, columns] != 0) & (matrix[columns, rows] != 0) & (rows != columns)
        digit = _last_digit(matrix.data, COARSEST * hopping)
        allowed += digit * (is_paired | (digit <= PRINTED * hopping))
    if not (error > allowed).any():
        return
    worst = np.where(error > allowed, error, 0).argmax()
    i, j = int(rows[worst]), int(columns[worst])
    if i == j:
        raise ValueError(
            f"hamiltonian is not Hermitian: H[{i}, {i}] is {matrix[i, i]:.7g}, which is not real. "
            "Give a term −iκ/2 as loss=κ"
        )
    is_half = not (sparse.triu(matrix, 1).nnz and sparse.tril(matrix, -1).nnz)
    raise ValueError(
        f"hamiltonian is not Hermitian: H[{i}, {j}] is {matrix[i, j]:.7g}, but H[{j}, {i}] is "
        f"{matrix[j, i]:.7g} and not its conjugate"
        + (". Only one triangle is filled in, and both are needed" if is_half else "")
    )


def _last_digit(values: Numbers, coarsest: float) -> float:
    """The unit of the last decimal that the values were printed to, or 0 if they show none."""

    def are_multiples(numbers: Floats, unit: float) -> Any:
        return np.abs(numbers / unit - np.rint(numbers / unit)) < 1e-3

    numbers = np.unique(np.abs([values.real, values.imag]))
    numbers = numbers[numbers > 0]
    for unit in 10.0 ** (np.floor(np.log10(coarsest or 1)) - np.arange(6)):
        if are_multiples(numbers, unit).all():
            # A table uses its last digit in most entries, and a slip of the pen in one.
            return float(unit) if coarsest and are_multiples(numbers, 10 * unit).mean() < 0.5 else 0
    return 0.0
