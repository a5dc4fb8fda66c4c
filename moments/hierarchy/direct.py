"""The sparse direct solve: factorise once, then refine on the true equations."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from moments import krylov
from moments.hierarchy import cost
from moments.hierarchy.elimination import LEAKS, approximate_inverse
from moments.hierarchy.system import System, build, driven, to_solution
from moments.linalg import backends
from moments.linalg.arrays import EPSILON, Floats
from moments.linalg.backends import Inverse
from moments.linalg.gmres import gmres
from moments.problem.balance import Parts
from moments.problem.options import Options
from moments.problem.scaled import Scaled
from moments.runtime import progress
from moments.solution import Solution

LinearSolver = Callable[[sparse.csr_array, Floats], Any]

TARGET = 1e-13  # the residual at which refinement stops, unless round-off stops it first
ROUNDS, STEPS = 4, 12
PIVOTING_LIMIT = 60_000  # unknowns up to which LU of the whole system takes only seconds
LONG_SOLVE = 5e8  # bytes of memory from which a solve takes long enough to show progress


def prepare(
    parts: Parts, options: Options, solver: str | LinearSolver
) -> Callable[[Parts], Solution]:
    """A function that solves this device for any values of its leads and sources."""
    if callable(solver):
        cost.require_room(parts.scaled, options, None)
        system = build(parts, options)
        return lambda excited: _with_callable(driven(system, excited), solver)

    backend = _backend(parts.scaled, solver)
    is_long = cost.require_room(parts.scaled, options, backend) > LONG_SOLVE
    with progress.bar(f"order {options.order}", 4, at_once=is_long) as bar:

        def stage(name: str) -> None:
            bar.set_postfix_str(name, refresh=False)
            bar.update(name != "assembling")

        stage("assembling")
        system = build(parts, options)
        attempts = _attempts(system, backend, stage, may_pivot=solver != "cholmod")
        name, factorise = next(attempts)
        inverse = _unless_singular(factorise)

    def solve(excited: Parts) -> Solution:
        nonlocal name, inverse
        while True:
            try:
                return _refined(driven(system, excited), inverse, name)
            except krylov.ConvergenceError:
                if (attempt := next(attempts, None)) is None:
                    raise
            name, inverse = attempt[0], None  # frees the old factor before the new one grows
            inverse = _unless_singular(attempt[1])

    return solve


def _attempts(
    system: System, backend: str, stage: Callable[[str], None], *, may_pivot: bool
) -> Iterator[tuple[str, Callable[[], Inverse]]]:
    """Ways to factorise, with their backends. The first nearly always does."""
    matrix, unknowns = system.matrix, system._unknowns
    for leak in LEAKS[: 1 if unknowns.order % 2 else None]:
        yield (
            backend,
            partial(approximate_inverse, matrix, unknowns, backends.BACKENDS[backend], leak, stage),
        )
    # Elimination squares the condition number, which pivoting on the whole system does not.
    if may_pivot and unknowns.size <= PIVOTING_LIMIT:
        yield "scipy", partial(backends.superlu, matrix, pivot=True)


def _unless_singular(factorise: Callable[[], Inverse]) -> Inverse | None:
    try:
        return factorise()
    except ArithmeticError:  # rounding has cost the matrix its definiteness
        return None


def _backend(scaled: Scaled, solver: str) -> str:
    if solver == "auto":
        return "cholmod" if backends.has_cholmod() and not scaled.has_potential else "scipy"
    if solver == "cholmod" and scaled.has_potential:
        raise ValueError("solver='cholmod' needs a symmetric matrix, which a potential rules out")
    if solver == "cholmod" and not backends.has_cholmod():
        raise ValueError("solver='cholmod' needs cvxopt: install this package's extra 'fast'")
    return solver


def _refined(system: System, inverse: Inverse | None, backend: str) -> Solution:
    if inverse is None:
        raise krylov.ConvergenceError(
            f"The {backend} solver could not factorise the equations: their rates differ too "
            "widely for double precision. The dephasing is too small or too large"
        )
    scale = system._row_scale

    def step(residual: Floats, _: float) -> tuple[Floats, Floats]:
        guess = inverse(residual / scale)
        return guess, scale * (system.matrix @ guess)

    vector, residual = np.zeros_like(system.rhs), scale * system.rhs
    size = float(np.linalg.norm(residual))
    target = TARGET * size
    for _ in range(ROUNDS):
        if size <= target:
            break
        vector += gmres(step, residual, target / size, STEPS)
        residual = scale * (system.rhs - system.matrix @ vector)
        previous, size = size, float(np.linalg.norm(residual))
        rounding = EPSILON * np.linalg.norm(scale * vector)
        if not 10 * rounding < size < previous / 2:
            break
    return to_solution(system, vector, backend)


def _with_callable(system: System, solver: LinearSolver) -> Solution:
    vector = solver(system.matrix.copy(), system.rhs.copy())
    if isinstance(vector, tuple):  # as SciPy's iterative solvers return it
        vector = vector[0]
    if np.size(vector) != system.rhs.size:
        raise ValueError(
            f"solver(matrix, rhs) must return {system.rhs.size} values, not {np.size(vector)}"
        )
    name = getattr(solver, "__name__", type(solver).__name__)
    return to_solution(system, np.asarray(vector, dtype=float).ravel(), name)
