"""Solving A X + X A† + s X = F for many F and s, with A = iH + (γ + Γ)/2 decomposed once.

F is Hermitian if the shift s is zero.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse

from moments.linalg.arrays import Numbers

Forcing: TypeAlias = sparse.csr_array | Numbers
"""A stack of shape (K, N, N), or the same as a sparse block-diagonal matrix."""
Lyapunov = Callable[[Forcing], Numbers]

# A non-normal A loses the square of its eigenvectors' condition number in accuracy. Refinement
# wins back this much; beyond it the slower Schur form takes over.
WORST_CONDITION = 1e4
FULL = 0.1  # the share of nonzeros from which BLAS beats a sparse product
SCHUR_LEAF = 48  # LAPACK's triangular solver is unblocked, so larger blocks are split


def lyapunov(
    generator: sparse.csr_array, size: int, colours: Numbers
) -> Callable[[complex], Lyapunov]:
    """The solver at each shift, for a block-diagonal A. ``colours`` is i^(Σ r_k) on the sites."""
    entries = generator.tocoo()
    blocks = np.zeros((generator.shape[0] // size, size, size), complex)
    blocks[entries.row // size, entries.row % size, entries.col % size] = entries.data
    loss = generator.diagonal().real
    if np.ptp(loss) == 0:
        hamiltonian = -1j * (blocks - loss[0] * np.eye(size))
        del blocks
        if not hamiltonian.imag.any():
            return partial(_real_eigenbasis, *np.linalg.eigh(hamiltonian.real), 2 * loss[0])
        energies, vectors = np.linalg.eigh(hamiltonian)
        return partial(_eigenbasis, loss[0] + 1j * energies, vectors, _dagger(vectors))

    # In this gauge A is real unless there is a potential or a phase, and is quicker to decompose.
    rotated = colours.conj()[:, None] * blocks * colours
    values, vectors = np.linalg.eig(rotated if rotated.imag.any() else rotated.real)
    vectors = colours[:, None] * vectors
    try:
        inverse = np.linalg.inv(vectors)
    except np.linalg.LinAlgError:
        return _schur(blocks)
    if np.abs(inverse).max() * np.sqrt(size) > WORST_CONDITION:
        return _schur(blocks)
    return partial(_eigenbasis, values, vectors, inverse)


def dense_if_full(matrix: sparse.csr_array) -> sparse.csr_array | Numbers:
    """A matrix in the form that multiplies faster. Only long-range hopping makes that dense."""
    return matrix.toarray() if matrix.nnz > FULL * matrix.shape[0] ** 2 > FULL * 1e4 else matrix


def _dagger(stack: Numbers) -> Numbers:
    return stack.conj().swapaxes(-1, -2)


def _times(forcing: Forcing, stack: Numbers) -> Numbers:
    if sparse.issparse(forcing):
        rows = stack.reshape(-1, stack.shape[-1])
        return np.asarray(dense_if_full(forcing) @ rows).reshape(stack.shape)
    return np.asarray(forcing @ stack)


def _eigenbasis(values: Numbers, vectors: Numbers, inverse: Numbers, shift: complex) -> Lyapunov:
    """One division by λ_a + λ_b* + s in the basis of the eigenvectors."""
    kernel = 1 / (values[:, :, None] + values[:, None, :].conj() + shift)
    to_modes, to_sites = np.ascontiguousarray(_dagger(inverse)), _dagger(vectors)
    return lambda forcing: vectors @ (kernel * (inverse @ _times(forcing, to_modes))) @ to_sites


def _real_eigenbasis(energies: Numbers, vectors: Numbers, rate: float, shift: complex) -> Lyapunov:
    """The same for a real H, in a quarter of the operations.

    A Hermitian matrix is held as the real matrix Re + Im. Its symmetric and antisymmetric parts
    give the two back, and a real change of basis keeps them apart.
    """
    if shift:  # nothing is Hermitian
        vectors = vectors.astype(complex)
        return _eigenbasis(rate / 2 + 1j * energies, vectors, vectors.swapaxes(1, 2), shift)
    gaps = energies[:, :, None] - energies[:, None, :]
    # Both hold the factor ½ that taking a symmetric or an antisymmetric part needs.
    even, odd = rate / (2 * (rate**2 + gaps**2)), -gaps / (2 * (rate**2 + gaps**2))
    transposed = vectors.swapaxes(1, 2)

    def solve(forcing: Forcing) -> Numbers:
        scratch = _times(forcing.real + forcing.imag, vectors)
        packed = transposed @ scratch
        np.multiply(odd, packed.swapaxes(1, 2), out=scratch)
        packed *= even
        packed += scratch
        np.matmul(np.matmul(vectors, packed, out=scratch), transposed, out=packed)
        scratch[...] = packed.swapaxes(1, 2)
        result = np.empty(packed.shape, complex)
        np.add(packed, scratch, out=result.real)
        np.subtract(packed, scratch, out=result.imag)
        return result

    return solve


def _schur(blocks: Numbers) -> Callable[[complex], Lyapunov]:
    """The Bartels–Stewart method, which is stable even if A is defective."""
    forms = [linalg.schur(block, output="complex") for block in blocks]
    bases = np.array([basis for _, basis in forms])
    triangles = [triangle for triangle, _ in forms]

    def solve(shift: complex, forcing: Forcing) -> Numbers:
        modes = _dagger(bases) @ _times(forcing, bases)
        for triangle, block in zip(triangles, modes, strict=True):
            _sylvester(triangle + shift * np.eye(len(block)), triangle, block)
        return np.asarray(bases @ modes @ _dagger(bases))

    return lambda shift: partial(solve, shift)


def _sylvester(left: Numbers, right: Numbers, x: Numbers) -> None:
    """Overwrite F with the X of left X + X right† = F, for upper triangular left and right."""
    if max(x.shape) <= SCHUR_LEAF:
        solution, scale, _ = linalg.lapack.ztrsyl(left, right, x, tranb="C")
        x[...] = solution / scale
    elif len(left) >= len(right):
        h = len(left) // 2
        _sylvester(left[h:, h:], right, x[h:])
        x[:h] -= left[:h, h:] @ x[h:]
        _sylvester(left[:h, :h], right, x[:h])
    else:
        h = len(right) // 2
        _sylvester(left, right[h:, h:], x[:, h:])
        x[:, :h] -= x[:, h:] @ _dagger(right[:h, h:])
        _sylvester(left, right[:h, :h], x[:, :h])
