"""The hierarchy at a frequency: (D + K + s W) u = b, with s = −iω.

The mean density of a floating part would make this singular as ω → 0. So the unknowns are the
steady ones, with P measured from one site of such a part, and only its deviation from the mean
counts as stored. That mean is zero, since the part's currents balance.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from moments.hierarchy.assembly.equations import Equations, unknowns_of
from moments.hierarchy.solvers import cost, direct, iterative, ohm
from moments.linalg import kernels
from moments.linalg.arrays import EPSILON, Floats, Numbers, by_parts
from moments.linalg.backends import Inverse
from moments.linalg.gmres import gmres
from moments.linalg.residual import ConvergenceError, accept
from moments.problem.fields import Cost, Feed, Fields, Solver
from moments.problem.options import Options
from moments.problem.problem import Problem

ROUNDS = 5
# Over the steady solve: a complex entry takes twice the room, and a product four times the work.
FACTOR_BYTES, FACTOR_SECONDS = 2, 3
STEP_SECONDS, VECTORS = 12, 20  # its passes are not fused either, and hold this many real vectors

Correction = Callable[[Numbers, float], Numbers]
"""Solves for a right-hand side, to about a relative residual."""


def direct_cost(problem: Problem, options: Options) -> Cost:
    seconds, memory = cost.direct(problem, options, "scipy")
    return Cost(FACTOR_SECONDS * seconds, FACTOR_BYTES * memory)


def iterative_obstacle(problem: Problem) -> str | None:
    return direct.SYMMETRIC if not problem.has_classes else None


def iterative_cost(problem: Problem, options: Options) -> Cost:
    (seconds, memory), size = cost.iterative(problem, options), cost.sizes(problem, options)
    return Cost(STEP_SECONDS * seconds, memory + 8 * VECTORS * size.unknowns)


def prepare(problem: Problem, options: Options, backend: str) -> Solver:
    cost.check_superlu(problem, options, backend)
    unknowns = unknowns_of(problem, options)
    equations, iterates = Equations(unknowns), backend == iterative.NAME
    work = 4 * cost.steps(problem, unknowns.size) * unknowns.size if iterates else 0
    kernel = kernels.kernel(equations.coupling, equations.decay, equations.decay, work)

    def solve(feed: Feed) -> Fields:
        system = _System(equations, kernel, complex(feed.shift))
        ways = iter([system.iterated]) if iterates else system.factorised()
        target = iterative.TARGET / 10 if iterates else direct.TARGET
        vector, residual = system.solve(unknowns.forcing(feed), ways, target, backend)
        density = by_parts(unknowns.density, vector) + feed.held_density
        return Fields(density, by_parts(unknowns.current, vector), residual, backend)

    return solve


@dataclass(frozen=True, eq=False)
class _System:
    equations: Equations
    kernel: kernels.Kernel
    shift: complex

    @cached_property
    def _storage(self) -> Numbers:
        return self.shift * self.equations.weights.values()

    @cached_property
    def _scale(self) -> Floats:
        return self.equations.scale()

    def _means(self, vector: Numbers) -> Numbers:
        """On each row of P, the mean density of its part if that floats."""
        unknowns = self.equations.unknowns

        def means(values: Floats) -> Floats:
            density = unknowns.density(values)
            return (density - unknowns.problem.parts.centred(density)).flat[unknowns.density_sites]

        return by_parts(means, vector)

    def _product(self, vector: Numbers, rows: range) -> Numbers:
        """The left side of the equations on some rows."""

        def steady(values: Floats) -> Floats:
            result = np.empty(len(values))
            self.kernel.product(rows, 1, np.ascontiguousarray(values), result)
            return result[rows.start : rows.stop]

        result = by_parts(steady, vector)
        result += self._storage[rows.start : rows.stop] * vector[rows.start : rows.stop]
        if rows.start == 0 and self.equations.unknowns.problem.parts.floating.any():
            means = self._means(vector)
            result[: len(means)] -= self._storage[: len(means)] * means
        return result

    def solve(
        self, rhs: Floats, ways: Iterator[Correction], tolerance: float, backend: str
    ) -> tuple[Numbers, float]:
        """The solution by the first way that passes the test, and its relative residual."""
        problem = self.equations.unknowns.problem
        size = float(np.linalg.norm(self._scale * rhs)) or 1.0
        rate = problem.band_width / max(problem.dephasing_range[0], 1) + abs(self.shift)
        failure = ConvergenceError(f"The {backend} solver could not factorise the equations")
        for correct in ways:
            vector, left = self._refined(rhs, correct, tolerance)
            del correct  # frees a factor before the next one grows
            rounding = EPSILON * rate * float(np.linalg.norm(vector))
            try:
                return vector, accept(left / size, backend, rounding / size)
            except ConvergenceError as error:
                failure = error
        raise failure

    def _refined(self, rhs: Floats, correct: Correction, tolerance: float) -> tuple[Numbers, float]:
        layout = self.equations.unknowns.layout
        vector, residual = np.zeros(layout.size, complex), rhs.astype(complex)
        size = left = float(np.linalg.norm(self._scale * rhs))
        target = tolerance * size
        for _ in range(ROUNDS):
            if left <= target:
                break
            vector += correct(residual, max(target / left, direct.TARGET))
            residual = rhs - self._product(vector, range(layout.size))
            previous, left = left, float(np.linalg.norm(self._scale * residual))
            # A current far below what drives it, as through a barrier, needs its own digits.
            target = tolerance * min(size, 10 * float(np.linalg.norm(vector[layout.even :])))
            if not left < previous / 2:
                break
        return vector, left

    def factorised(self) -> Iterator[Correction]:
        """The ways of the steady direct solver, each inside GMRES."""
        unknowns = self.equations.unknowns
        matrix = self.equations.matrix() + sparse.diags_array(self._storage, format="csr")
        ways = direct.attempts(matrix, unknowns, unknowns.layout.rows(), "scipy", lambda _: None)
        for factorise in ways:
            try:
                yield partial(self._by_gmres, self._with_means(factorise()))
            except ArithmeticError:
                continue

    def _with_means(self, inverse: Inverse) -> Callable[[Numbers], Numbers]:
        """The factors leave out the means, which Sherman and Morrison's formula puts back."""
        unknowns = self.equations.unknowns
        if not unknowns.problem.parts.floating.any():
            return inverse
        rows = slice(unknowns.layout.densities)
        uniform = np.zeros(unknowns.size, complex)
        uniform[rows] = self._storage[rows]
        gain = self._storage[rows] / (1 - self._means(inverse(uniform)))

        def solve(rhs: Numbers) -> Numbers:
            extra = np.zeros_like(rhs)
            extra[rows] = gain * self._means(inverse(rhs))
            return inverse(rhs + extra)

        return solve

    def _by_gmres(
        self, inverse: Callable[[Numbers], Numbers], rhs: Numbers, rtol: float
    ) -> Numbers:
        def step(residual: Numbers, _: float) -> tuple[Numbers, Numbers]:
            guess = inverse(residual / self._scale)
            return guess, self._scale * self._product(guess, range(len(guess)))

        return gmres(step, self._scale * rhs, rtol, direct.STEPS)

    @cached_property
    def _preconditioner(self) -> Callable[[Numbers], Numbers]:
        """The steady one, on the even rows."""
        gain, groups, count, solve = ohm.preconditioner(self.equations, abs(self.shift))
        even = slice(self.equations.unknowns.layout.even)
        gains = 1 / (1 / gain.values()[even] + self._storage[even])

        def smooth(values: Floats) -> Floats:
            return solve(np.bincount(groups, values, count).astype(float))[groups]

        def apply(residual: Numbers) -> Numbers:
            result = gains * residual
            result[: len(groups)] += by_parts(smooth, residual[: len(groups)])
            return result

        return apply

    def iterated(self, rhs: Numbers, rtol: float) -> Numbers:
        """Eliminating the odd rows leaves a complex symmetric matrix.

        Conjugate gradients work on that if their products conjugate nothing.
        """
        unknowns = self.equations.unknowns
        (even, odd), cut = unknowns.layout.rows(), unknowns.layout.even
        gain = 1 / (self.equations.decay.values()[cut:] + self._storage[cut:])

        def complete(vector: Numbers, force: Numbers | float = 0) -> Numbers:
            """Set the odd rows to what the even ones imply, and return the even rows' product."""
            vector[cut:] = 0
            vector[cut:] = gain * (force - self._product(vector, odd))
            return self._product(vector, even)

        solution, direction = np.zeros_like(rhs), np.zeros_like(rhs)
        residual = rhs[:cut] - complete(solution, rhs[cut:])
        goal, size = rtol * np.linalg.norm(self._scale * rhs), np.inf
        for _ in range(int(iterative.PATIENCE * cost.steps(unknowns.problem, unknowns.size))):
            if not np.linalg.norm(self._scale[:cut] * residual) > goal:
                break
            weighted = self._preconditioner(residual)
            previous, size = size, np.einsum("i,i", residual, weighted)
            direction[:cut] = weighted + size / previous * direction[:cut]
            image = complete(direction)
            step = size / np.einsum("i,i", direction[:cut], image)
            solution[:cut] += step * direction[:cut]
            residual -= step * image
        complete(solution, rhs[cut:])
        return solution
