"""The matrix-free solve: any order, in memory and time per step proportional to the unknowns."""

from copy import copy
from dataclasses import replace
from math import log, sqrt
from typing import Self

import numpy as np

from moments.hierarchy.assembly.equations import Equations, Pairs, unknowns_of
from moments.hierarchy.solvers import cost, ohm
from moments.hierarchy.solvers.refining import Refiner
from moments.linalg import kernels
from moments.linalg.arrays import EPSILON, Floats
from moments.linalg.conjugate import Alone, Iteration, Mixing, Rows, Team
from moments.linalg.residual import LOOSEST, TOLERANCE, ConvergenceError, accept
from moments.problem.fields import Feed, Fields, Solver
from moments.problem.options import Options
from moments.problem.problem import Problem
from moments.runtime import progress
from moments.runtime.recording import warn

NAME = "iterative"
TARGET = 0.7 * TOLERANCE
FINE_TARGET, LITTLE_WORK = 1e-12, 1e7  # a solve of a few milliseconds may as well go further
ROUNDS = 4
ROUGH, FINEST = 2e-4, 1e-34  # factors by which rᵀ B r falls in a rough solve, and at the most
PATIENCE = 10  # times the expected steps, after which an iteration has failed


def prepare(problem: Problem, options: Options) -> Solver:
    equations = Equations(unknowns_of(problem, options))
    solver, unknowns = Iterative(equations), equations.unknowns
    refiner = Refiner(equations, slice(unknowns.size))
    # A uniform grid hides no site behind a weak bond, and refining would double its steps.
    is_uniform = problem.on_grid and problem.uniform_dephasing and not problem.has_potential
    refines = refiner.resistors.is_stiff and (solver.work < LITTLE_WORK or not is_uniform)

    def solve(feed: Feed) -> Fields:
        guess = feed.guess and feed.guess.coherences
        start = unknowns.adopt(guess.unknowns, guess.vector) if isinstance(guess, Pairs) else None
        rhs = unknowns.forcing(feed)
        vector, residual = solver.solve(rhs, start)
        roundoff = refiner.polish(vector, rhs, solver.product, solver.rough) if refines else None
        if roundoff and roundoff.density <= LOOSEST < roundoff.flow:  # a density warns for itself
            warn(
                f"Round-off may have moved the currents by {roundoff.flow:.0e} of the largest: the "
                "rates differ too widely for the iterative solver. Try solver='scipy'"
            )
        return replace(Pairs(unknowns, vector).fields(feed, residual, NAME), roundoff=roundoff)

    return solve


class Iterative:
    """Solves the equations on the rows outside the margin. ``solves`` is how many will follow."""

    backend = NAME

    def __init__(self, equations: Equations, team: Team | None = None, solves: float = 1) -> None:
        self.equations, unknowns = equations, equations.unknowns
        self.team = team or Alone()
        size = float(self.team.total(unknowns.size))
        self.expected = cost.steps(unknowns.problem, size)
        self.work = self.expected * size
        self.steps = 0
        # The weights pass through a whole vector, which is better done now than at the peak.
        _ = equations.edges, equations.weights
        preconditioner = ohm.preconditioner(equations)
        kernel = kernels.kernel(
            equations.coupling, equations.decay, preconditioner.gain, solves * self.work
        )
        is_narrow = isinstance(kernel, kernels.CompiledKernel) and cost.is_narrow(
            unknowns.problem, size
        )
        self.narrow = not self.team.total(float(not is_narrow))
        self.iteration = Iteration(kernel, preconditioner, unknowns.layout.rows(), self.team)

    def on(self, rows: Rows) -> Self:
        """The same solver for other rows."""
        other = copy(self)
        other.iteration = replace(self.iteration, rows=rows)
        return other

    def product(self, vector: Floats, sign: float = 1) -> Floats:
        """A or Aᵀ times a vector, on all rows."""
        rows = self.equations.unknowns.layout.rows(even_margin=True, odd_margin=True)
        return replace(self.iteration, rows=rows).product(vector, sign)

    def improve(
        self, rhs: Floats, vector: Floats, goal: float | None, sign: float = 1, fall: float = ROUGH
    ) -> float:
        """Iterate in place until rᵀ B r, about the squared error in the norm of D, is this small.

        Returns what it has reached. With no goal it lowers rᵀ B r by ``fall``, and with a
        negative sign it solves with Aᵀ.
        """
        unknowns = self.equations.unknowns
        is_mixed = unknowns.problem.has_classes and sign > 0
        sizes: list[float] = []
        mixing = Mixing(0.0)
        with progress.bar(f"order {unknowns.order}", 1.0) as bar:

            def stop(size: float) -> float:
                if not sizes:
                    mixing.goal = fall * size if goal is None else max(goal, FINEST * size)
                if not is_mixed:  # that iteration has the least residual as it is
                    mixing.done = 0.0
                done = mixing(size)  # which NaN ends too
                sizes.append(mixing.size)
                if 0 < done < 1:
                    bar.set_postfix_str(f"step {len(sizes)}", refresh=False)
                    bar.update(max(1 - log(done) / log(mixing.goal / sizes[0]) - bar.n, 0))
                return 1.0 if len(sizes) > PATIENCE * self.expected else done

            if is_mixed:
                self.iteration.on_even_rows(rhs, vector, stop, self.narrow)
            else:
                self.iteration.on_all_rows(rhs, vector, stop, sign)
        self.steps += len(sizes) - 1
        return sizes[-1]

    def rough(self, rhs: Floats, rtol: float) -> Floats:
        """A solution to this tolerance in the norm of D, or the nearest that can be had."""
        vector, self.narrow = np.zeros_like(rhs), False
        self.improve(rhs, vector, None, fall=rtol**2)
        return vector

    def _norm(self, residual: Floats) -> float:
        return sqrt(self.team.total(self.equations.squares(residual)))

    def _length(self, vector: Floats, *ranges: range) -> float:
        parts = (vector[rows.start : rows.stop] for rows in ranges)
        return sqrt(self.team.total(sum(kernels.dot(part, part) for part in parts)))

    def solve(self, rhs: Floats, start: Floats | None = None) -> tuple[Floats, float]:
        """The solution and its relative residual, if that passes the test."""
        problem, rows = self.equations.unknowns.problem, self.iteration.rows
        vector = np.zeros_like(rhs) if start is None else start
        if not (size := self._norm(rhs)):
            return np.zeros_like(rhs), 0.0
        weakest, strongest = problem.dephasing_range
        # At most this times rᵀ B r is the square of the residual in units of current.
        factor = min(strongest, 1 / weakest, 1) / 2
        tolerance = FINE_TARGET if self.work < LITTLE_WORK else TARGET
        target, left, previous, misfit = tolerance * size, size, np.inf, None
        before = self.steps
        for _ in range(ROUNDS):
            goal = min(target, left / 10) ** 2 / factor
            if misfit is None:
                reached = self.improve(rhs, vector, goal)
            else:  # on the true residual, which also mends what round-off did to the recursion
                change, self.narrow = np.zeros_like(rhs), False
                reached = self.improve(misfit, change, goal)
                vector += change
            misfit = self.iteration.product(vector)
            previous, left = left, self._norm(np.subtract(rhs, misfit, out=misfit))
            # A current far below what drives it, as through a barrier, needs its own digits.
            target = tolerance * min(size, 10 * self._length(vector, rows.odd))
            if left <= target or not (reached <= goal and left < previous / 2):
                break
        rounding = EPSILON * self._length(vector, *rows) * problem.band_width / max(weakest, 1)
        try:
            return vector, accept(left / size, NAME, rounding / size)
        except ConvergenceError:
            if self.steps - before < PATIENCE * self.expected - 1:
                raise
        raise ConvergenceError(
            f"The iterative solver had reached a relative residual of only {left / size:.1e} after "
            f"{self.steps:,} steps. Its steps grow with the width of the band over the weakest "
            "dephasing, so try a direct solver"
        )
