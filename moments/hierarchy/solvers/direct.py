"""The sparse direct solve: factorise once, then refine on the true equations."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from moments.hierarchy.assembly.equations import Equations, Pairs, unknowns_of
from moments.hierarchy.assembly.unknowns import Unknowns
from moments.hierarchy.solvers import cost
from moments.hierarchy.solvers.elimination import LEAKS, approximate_inverse, slowest_rate
from moments.hierarchy.solvers.refining import Refiner
from moments.linalg import backends, decimals
from moments.linalg.arrays import EPSILON, Floats
from moments.linalg.backends import Inverse
from moments.linalg.conjugate import Rows
from moments.linalg.gmres import gmres
from moments.linalg.residual import TOLERANCE, ConvergenceError, accept
from moments.problem.fields import Feed, Fields, Roundoff, Solver
from moments.problem.options import Options
from moments.problem.problem import Problem
from moments.problem.roundoff import ACCEPTABLE, GOAL
from moments.runtime import progress

TARGET = 1e-13  # the residual at which refinement stops, unless round-off stops it first
ROUNDS, STEPS = 4, 12
SMALL_CURRENT = 1e-3  # as a share of what drives it, below which the current sets the target
PIVOTING_LIMIT = 60_000  # unknowns up to which LU of the whole system takes only seconds
SINGULAR = 1e12  # the response to a unit push from which round-off may stand for a zero pivot
LONG_SOLVE = 5e5  # unknowns from which a solve takes long enough to show progress at once
SYMMETRIC = "a symmetric matrix, which a field rules out beside a potential or an odd loop"


def obstacle(problem: Problem, backend: str) -> str | None:
    if backend == "cholmod" and not problem.has_classes:
        return SYMMETRIC
    if backend == "cholmod" and not problem.is_damped:
        return "dephasing or a loss on every site"
    if backend == "cholmod" and not backends.has_cholmod():
        return "cvxopt: install this package's extra 'fast'"
    return None


def prepare(problem: Problem, options: Options, backend: str) -> Solver:
    cost.check_superlu(problem, options, backend)
    unknowns = unknowns_of(problem, options)
    solver = Factorised(Equations(unknowns), unknowns.layout.rows(), backend)

    def solve(feed: Feed) -> Fields:
        vector, residual, roundoff = solver.polished(unknowns.forcing(feed))
        return replace(Pairs(unknowns, vector).fields(feed, residual, backend), roundoff=roundoff)

    return solve


def relative_residual(
    matrix: sparse.csr_array, scale: Floats, rhs: Floats, vector: Floats, backend: str
) -> float:
    """The residual in units of current, if it passes the test."""
    residual = _relative(scale, rhs, rhs - matrix @ vector)
    if not residual <= TOLERANCE:
        accept(residual, backend, EPSILON * _relative(scale, rhs, abs(matrix) @ np.abs(vector)))
    return residual


def _relative(scale: Floats, rhs: Floats, misfit: Floats) -> float:
    return float(np.linalg.norm(scale * misfit)) / (float(np.linalg.norm(scale * rhs)) or 1.0)


class Direct:
    """Factorises the equations on whichever rows are asked for."""

    def __init__(self, equations: Equations, backend: str) -> None:
        if not equations.unknowns.problem.is_damped:
            raise ConvergenceError(
                "Bounds at a finite order need dephasing or a loss on every site. Use rtol or "
                "order='exact'"
            )
        self.equations, self.backend, self._matrix = equations, backend, equations.matrix()

    def on(self, rows: Rows) -> "Factorised":
        return Factorised(self.equations, rows, self.backend, self._matrix)

    def product(self, vector: Floats, sign: float = 1) -> Floats:
        return np.asarray((self._matrix if sign > 0 else self._matrix.T) @ vector)


class Factorised:
    """The factors of the equations on some rows. If they fail a solve, the next way is tried.

    ``whole`` is their matrix on all rows, if that has been written out already.
    """

    def __init__(
        self, equations: Equations, rows: Rows, backend: str, whole: sparse.csr_array | None = None
    ) -> None:
        self.unknowns, self.rows, self.backend = equations.unknowns, rows, backend
        size = self.unknowns.size
        is_all = len(rows.even) + len(rows.odd) == size
        self._index = (
            slice(size) if is_all else np.r_[: rows.even.stop, rows.odd.start : rows.odd.stop]
        )
        with progress.bar(f"order {self.unknowns.order}", 4, at_once=size > LONG_SOLVE) as bar:

            def stage(name: str) -> None:
                bar.set_postfix_str(name, refresh=False)
                bar.update(name != "assembling")

            stage("assembling")
            self._matrix = equations.matrix() if whole is None else whole
            self._scale = equations.scale()[self._index]
            if not is_all:
                self._matrix = self._matrix[self._index][:, self._index]
            self._attempts = attempts(self._matrix, self.unknowns, rows, backend, stage)
            self._refiner = Refiner(equations, self._index)
            self._inverse: Inverse | None = None
            self._next_attempt()
        if not self.unknowns.problem.is_damped:
            self._check_unique()
        elif not (self._inverse or self._with_more_digits):
            raise self._failure()

    def _failure(self) -> ConvergenceError:
        return ConvergenceError(
            f"The {self.backend} solver could not factorise the equations well enough: their rates "
            "differ too widely for double precision. The dephasing is too small or too large"
        )

    def _next_attempt(self) -> bool:
        """Whether another way to factorise has succeeded."""
        for factorise in self._attempts:
            try:
                self._inverse = factorise()
            except ArithmeticError:  # rounding has cost the matrix its definiteness
                continue
            return True
        return False

    @cached_property
    def _with_more_digits(self) -> Inverse | None:
        if self._refiner.resistors.is_stiff and decimals.is_affordable(self._matrix):
            with suppress(ArithmeticError):
                return decimals.inverse(self._matrix, self._refiner.resistors.digits)
        return None

    def _check_unique(self) -> None:
        """Without decay, a truncation may hold a current that circles for ever."""
        probe = np.random.default_rng(0).normal(size=self._matrix.shape[0])
        if self._inverse is None or not np.abs(self._inverse(probe)).max(initial=0) < SINGULAR:
            raise ValueError(
                f"At order {self.unknowns.order} the steady state is not unique: the truncation "
                "leaves a state on the sites without dephasing that never decays. Use "
                "order='exact' or rtol"
            )

    def solve(self, rhs: Floats, transposed: bool = False) -> tuple[Floats, float]:
        """The solution and its relative residual, if that passes the test."""
        return self.polished(rhs, transposed)[:2]

    def polished(
        self, rhs: Floats, transposed: bool = False
    ) -> tuple[Floats, float, Roundoff | None]:
        """The same, with what round-off has left where the residual does not tell."""
        wanted, best, failure = rhs[self._index], None, self._failure()
        goal = ACCEPTABLE if len(wanted) <= decimals.MOST_UNKNOWNS else GOAL
        while self._inverse:
            try:
                found = self._attempted(wanted, transposed)
                best = min(best or found, found, key=lambda x: max(x[2] or [0]))
            except ConvergenceError as error:
                failure = error
            if (best and max(best[2] or [0]) <= goal) or not self._next_attempt():
                break
        if not (best and max(best[2] or [0]) <= goal) and self._with_more_digits:
            best = self._with_more_digits(wanted, transposed), EPSILON, Roundoff(EPSILON, EPSILON)
        if best is None:
            raise failure
        return self._refiner.on_all_rows(best[0]), *best[1:]

    def _attempted(self, rhs: Floats, transposed: bool) -> tuple[Floats, float, Roundoff | None]:
        matrix, roundoff = self._matrix.T if transposed else self._matrix, None
        found = self._refined(matrix, transposed, rhs)
        if self._refiner.resistors.is_stiff:
            solve = partial(self._refined, matrix, transposed)
            roundoff = self._refiner.polish(found, rhs, matrix.dot, solve)
            if max(roundoff) <= TOLERANCE:
                return found, _relative(self._scale, rhs, rhs - matrix @ found), roundoff
        return found, relative_residual(matrix, self._scale, rhs, found, self.backend), roundoff

    def improve(self, rhs: Floats, vector: Floats, goal: float | None, sign: float = 1) -> float:
        """Overwrite a guess with the solution, which meets any goal."""
        vector[:] = self.solve(rhs, transposed=sign < 0)[0]
        return 0.0

    def _refined(
        self, matrix: sparse.csr_array, transposed: bool, rhs: Floats, rtol: float = TARGET
    ) -> Floats:
        scale = self._scale

        def step(residual: Floats, _: float) -> tuple[Floats, Floats]:
            assert self._inverse is not None
            guess = self._inverse(residual / scale, transposed)
            return guess, scale * (matrix @ guess)

        vector, residual = np.zeros_like(rhs), scale * rhs
        size = drive = float(np.linalg.norm(residual))
        target = rtol * drive
        for _ in range(ROUNDS):
            if size <= target:
                break
            vector += gmres(step, residual, target / size, STEPS)
            residual = scale * (rhs - matrix @ vector)
            previous, size = size, float(np.linalg.norm(residual))
            flow = float(np.linalg.norm(vector[len(self.rows.even) :]))
            if 0 < flow < SMALL_CURRENT * drive:
                target = max(rtol * flow, EPSILON * size)
            elif size < 10 * EPSILON * np.linalg.norm(scale * vector):
                break
            if not size < previous / 2:
                break
        return vector


def attempts(
    matrix: sparse.csr_array,
    unknowns: Unknowns,
    rows: Rows,
    backend: str,
    stage: Callable[[str], None],
) -> Iterator[Callable[[], Inverse]]:
    """Ways to factorise. The first nearly always does."""
    problem, layout, size = unknowns.problem, unknowns.layout, matrix.shape[0]
    splits = problem.is_damped and (problem.has_classes or problem.geometry.is_bipartite)
    if splits:
        # The class that holds the top order is the larger. With Re ρ and Im ρ both hold it.
        has_margin = layout.rows() != layout.rows(even_margin=True, odd_margin=True)
        by_parity = problem.alternates or not problem.has_classes
        top_is_even = by_parity and unknowns.orders.max(initial=0) % 2 == 0
        drops_even = rows.even.stop > layout.even_inner if has_margin else top_is_even
        even, odd = slice(0, len(rows.even)), slice(len(rows.even), size)
        stage("ordering")
        order = unknowns.dissection(rows.odd if drops_even else rows.even)
        for leak in LEAKS[: None if drops_even else 1]:
            yield partial(
                approximate_inverse,
                matrix,
                even if drops_even else odd,
                odd if drops_even else even,
                order,
                backends.BACKENDS[backend],
                leak * slowest_rate(problem),
                stage,
            )
    # Elimination squares the condition number, which pivoting on the whole system does not.
    if not problem.is_damped:  # SuperLU cannot be trusted with a matrix that may be singular
        yield partial(backends.pivoted, matrix + EPSILON * sparse.eye_array(size, format="csr"))
    elif size <= PIVOTING_LIMIT or not splits:
        yield partial(backends.pivoted, matrix)
