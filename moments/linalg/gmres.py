"""The iteration that the direct and the exact solvers finish with."""

from collections.abc import Callable

import numpy as np

from moments.linalg.arrays import EPSILON, Numbers


def gmres(
    step: Callable[[Numbers, float], tuple[Numbers, Numbers]], rhs: Numbers, rtol: float, steps: int
) -> Numbers:
    """Flexible GMRES for A x = rhs, which is complex if ``rhs`` is.

    ``step(r, residual)`` returns a guess z of the solution for r, and A z. It is told the
    relative residual so far, since later products may be less exact. SciPy's GMRES spends two
    more products per call, which is a third of the cost when three or four are enough.
    """
    size = np.linalg.norm(rhs)
    if size == 0:
        return np.zeros_like(rhs)
    basis, guesses = [rhs / size], []
    hessenberg = np.zeros((steps + 1, steps), rhs.dtype)
    # The left null vector of the Hessenberg matrix: the residual is one over its norm.
    null = np.zeros(steps + 1, rhs.dtype)
    null[0] = residual = 1.0
    for k in range(steps):
        guess, image = step(basis[k], residual)
        guesses.append(guess)
        for j, vector in enumerate(basis):
            hessenberg[j, k] = np.vdot(vector, image)
            image = image - hessenberg[j, k] * vector
        hessenberg[k + 1, k] = remainder = np.linalg.norm(image)
        if not np.isfinite(remainder):
            return np.full_like(rhs, np.nan)
        if remainder <= EPSILON * np.linalg.norm(hessenberg[:, k]):
            break
        null[k + 1] = -(null @ hessenberg[:, k]) / remainder
        residual = 1 / float(np.linalg.norm(null))
        if residual <= rtol:
            break
        basis.append(image / remainder)
    count = len(guesses)
    weights = np.linalg.lstsq(hessenberg[: count + 1, :count], size * np.eye(count + 1, 1)[:, 0])[0]
    solution = np.zeros_like(guesses[0])
    for weight, guess in zip(weights, guesses, strict=True):
        solution += weight * guess
    return solution
