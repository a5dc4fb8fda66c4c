"""The steady density matrix, without time steps and without the N²×N² Liouvillian.

Write ρ = diag(p) + σ. Off the diagonal, σ solves a Lyapunov equation whose source is a force on
each bond: −2∇p on the open ones, and an unknown one on each wall bond. GMRES finds the p and
the wall forces for which particles are conserved and no current runs along a wall. The same
finds the amplitude of an alternating state, with one decomposition for all frequencies.

Where the residual does not vouch for the result, it is refined further, and a small sample that
defeats that too is solved with more digits.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from moments.exact import liouvillian, state
from moments.exact.errors import Errors, Misfit
from moments.exact.lyapunov import Lyapunov, lyapunov
from moments.exact.master import MasterEquation
from moments.exact.phases import bloch_phases, has_settled, phase_counts
from moments.linalg import backends
from moments.linalg.arrays import EPSILON, PHASES, Floats, Numbers, by_parts
from moments.linalg.gmres import gmres
from moments.linalg.residual import TOLERANCE, ConvergenceError, accept
from moments.problem.fields import Cost, DensityMatrix, Feed, Fields, Roundoff, Solver
from moments.problem.problem import Problem
from moments.problem.roundoff import ACCEPTABLE, Refinement, goal_for
from moments.runtime import progress

NAME = "density-matrix"
TARGET = 1e-12
ROUNDS, STEPS = 5, 600
BYTES_PER_ELEMENT = 150  # of a stack: from six to a dozen complex arrays are alive at the peak
FAINT = 1e-3  # beside the mean, a rate so low that the site's density says nothing of its source
MOST_PHASES = 1e4  # that the estimate counts: a smooth average settles sooner than it assumes


def prepare(problem: Problem) -> Solver:
    @cache
    def decomposed(count: int) -> tuple[MasterEquation, Callable[[complex], Lyapunov]]:
        eq = MasterEquation(problem, bloch_phases(len(problem.shape), problem.periodic, count))
        colours = PHASES[problem.geometry.colours % 4]
        return eq, lyapunov(eq.generator, eq.shape[1], colours)

    @lru_cache(maxsize=1)
    def solver_for(count: int, shift: complex) -> _Solver:
        equation, at_shift = decomposed(count)
        return _Solver(replace(equation, shift=shift), at_shift(shift))

    def solve(feed: Feed) -> Fields:
        previous = None
        for count in phase_counts(problem, BYTES_PER_ELEMENT):
            solver = solver_for(count, feed.shift or 0)
            stack, residual, roundoff = solver.solve(feed)
            density, current = solver.equation.fields(stack)
            if count == 1 or has_settled(previous, (density, current), feed.drive):
                break
            previous = density, current
        matrix = DensityMatrix(stack, solver.equation.phases)
        density[problem.held] = feed.held_density[problem.held]
        coherences = partial(state.correlators, problem, matrix)
        return Fields(density, current, residual, NAME, coherences, matrix, roundoff=roundoff)

    return solve


def cost(problem: Problem, frequency: float = 0.0) -> Cost:
    """The memory is for the fewest Bloch phases. Each doubling of them is checked as it comes."""
    sites, weakest = problem.sites, problem.dephasing_range[0]
    periods = [problem.shape[axis] for axis in problem.periodic]
    # Coherence reaches about 40 / γ sites, but a period of one site needs no more than 8 phases.
    phases = np.prod([max(8, 80 / (weakest * n) * (n > 1 or problem.flux != 0)) for n in periods])
    is_plain = problem.uniform_dephasing and not (periods or problem.has_phases or problem.drains)
    is_plain = is_plain and not frequency
    has_wall_bonds = (problem.geometry.bonds != problem.geometry.open_bonds).any()
    iterations = 60 if has_wall_bonds and sites > max(problem.shape) else 15
    per_product = sites**3 * (6e-11 if is_plain else 2e-10) + sites**2 * 4e-8
    if problem.drains or not problem.uniform_dephasing:  # whose eigenproblem is not Hermitian
        iterations += 8
    return Cost(
        float(min(float(phases), MOST_PHASES) * iterations * per_product),
        (1.3 if frequency else 1) * BYTES_PER_ELEMENT * 8.0 ** len(periods) * sites**2,
    )


class _Solver:
    """The decomposed equation for one set of Bloch phases."""

    def __init__(self, eq: MasterEquation, lyapunov: Lyapunov) -> None:
        self.problem = problem = eq.problem
        self.equation, self.lyapunov = eq, lyapunov

        # The preconditioner is Ohm's law on the bonds, plus a local term for ballistic escape.
        rates = eq.on_sites(problem.damping)
        # Where next to nothing decays, the unknown is the site's source, over a rate that it lacks.
        typical = min(float(eq.on_sites(problem.dephasing).mean()) or np.inf, rates.mean())
        self.lacking = typical * (rates < FAINT * typical)
        self.loss = rates + self.lacking + eq.shift
        self.undephased = eq.shift / self.loss  # the share of a disturbance that cannot diffuse
        decay = (self.loss[eq.ends[0]] + self.loss[eq.ends[1]]) / 2
        detuning = eq.gradient @ eq.on_sites(problem.potential)
        conductance = 2 * decay / (decay**2 + detuning**2)
        self.wall_stiffness = (2 / conductance + 2)[eq.walls]
        conductance *= problem.geometry.strengths(problem.geometry.bonds)
        laplacian = eq.gradient.T @ sparse.diags_array(conductance * ~eq.walls) @ eq.gradient
        self.fixed = eq.on_sites(problem.known)
        escape = eq.escape + backends.FALSE_LEAK * laplacian.diagonal()
        ohmic = sparse.diags_array(1.0 * ~self.fixed) @ (laplacian + sparse.diags_array(escape))
        self.ohm = splu(sparse.csc_array(ohmic + sparse.diags_array(1.0 * self.fixed))).solve
        # Residuals are compared as currents: this turns a density, or a force, into one.
        self.mobility = 1 / max(float(self.loss.real.mean()), 1)
        self.errors = Errors(eq, self.mobility, self.wall_stiffness)

    def solve(self, feed: Feed) -> tuple[Numbers, float, Roundoff | None]:
        """The steady stack, its relative residual, and what round-off has left in it."""
        eq = self.equation
        injection, held = eq.on_sites(feed.injection), eq.on_sites(feed.held_density)
        misfit_of = partial(self._misfit, injection=injection, held=held, drive=feed.drive)
        stack, misfit, drive = self._approached(misfit_of)
        residual, roundoff = self._length(misfit) / drive, None
        if not eq.shift:
            refinement = Refinement(
                misfit_of, self._corrected, self.errors.doubt, self.errors.sizes
            )
            goal = min(goal_for(eq.shape[0] * eq.shape[1]), feed.precision)
            roundoff = refinement.polish(stack, goal, misfit)
            if not max(roundoff) <= ACCEPTABLE and self._with_more_digits:
                stack = self._with_more_digits(injection, held)
                residual, roundoff = EPSILON, Roundoff(EPSILON, EPSILON)
            elif not residual <= TOLERANCE:
                residual = self._length(misfit_of(stack)) / drive
        if roundoff is None or not max(roundoff) <= TOLERANCE:
            accept(residual, NAME, EPSILON * self._norm(stack) / drive)
        if roundoff:
            roundoff = roundoff._replace(flow=roundoff.flow + self.errors.of_inputs(stack))
        return stack, residual, roundoff

    @cached_property
    def _with_more_digits(self) -> Callable[[Floats, Floats], Numbers] | None:
        try:
            return liouvillian.solver(self.equation, self.errors.resistors.digits)
        except ArithmeticError:
            raise ConvergenceError(
                "The master equation is singular: a state never decays"
            ) from None

    def _approached(self, misfit_of: Callable[[Numbers], Misfit]) -> tuple[Numbers, Misfit, float]:
        """A stack with a small residual, that residual, and the length of the first one."""
        stack = np.zeros(self.equation.shape, complex)
        history: list[float] = []
        # An error in the equations builds up for a time 1/γ, so weak dephasing needs a lower one.
        target = TARGET * min(1, 100 * float(self.loss.real.min()))
        while True:
            misfit = misfit_of(stack)
            history.append(self._length(misfit))
            enough = 10 * max(target * history[0], EPSILON * self._norm(stack))
            stalled = len(history) > 1 and not history[-1] < history[-2] / 2
            if history[-1] <= enough or stalled or len(history) > ROUNDS:
                return stack, misfit, history[0] or 1.0
            errors = self._add_coherences(stack, misfit)
            del misfit
            stack += self._state(self._iterate(errors, target * history[0]))
            self._make_hermitian(stack)

    def _make_hermitian(self, stack: Numbers) -> None:
        """The residual takes a steady ρ to be Hermitian, and would be blind to any other part."""
        if not self.equation.shift:
            stack += stack.conj().swapaxes(1, 2)
            stack /= 2

    def _misfit(
        self,
        stack: Numbers,
        injection: Floats | float = 0,
        held: Floats | float = 0,
        drive: Floats | None = None,
    ) -> Misfit:
        eq = self.equation
        rate = eq.rate(stack, injection, drive)
        sites = eq.density(rate)
        eq.add_density(rate, -sites)
        slip = eq.current(stack) * eq.walls
        sites -= eq.gradient.T @ slip  # it is about to be stopped
        sites[eq.held] = self.mobility * (held - eq.density(stack))[eq.held]
        return Misfit(rate, np.concatenate([sites, -slip[eq.walls]]))

    def _length(self, misfit: Misfit) -> float:
        return float(np.hypot(np.linalg.norm(misfit.errors), self._norm(misfit.rate)))

    def _add_coherences(self, stack: Numbers, misfit: Misfit) -> Numbers:
        """Add what removes a residual off the diagonal. Returns the errors that are left."""
        if not misfit.rate.any():
            return misfit.errors.copy()
        change = self._centred(self.lyapunov(misfit.rate))
        stack += change
        return np.asarray(misfit.errors - self._response(change))

    def _corrected(self, misfit: Misfit, rtol: float) -> tuple[Numbers, Misfit]:
        change = np.zeros(self.equation.shape, complex)
        errors = self._add_coherences(change, misfit)
        change += self._state(self._iterate(errors, rtol * float(np.linalg.norm(errors))))
        self._make_hermitian(change)
        rate, errors = self._misfit(change)
        rate += misfit.rate
        return change, Misfit(rate, errors + misfit.errors)

    def _norm(self, stack: Numbers) -> float:
        return float(self.mobility * np.linalg.norm(stack) / np.sqrt(len(stack)))

    def _state(self, unknowns: Numbers) -> Numbers:
        """The ρ that balances every equation off the diagonal, for given p and wall forces."""
        eq = self.equation
        p, on_walls = np.split(unknowns, [eq.shape[1]])
        forces = -2 * (eq.gradient @ p)
        forces[eq.walls] = on_walls
        forcing = eq.force(forces)
        if self.lacking.any():
            forcing += sparse.diags_array(np.tile(self.lacking * p, eq.shape[0]))
        stack = self.lyapunov(forcing)
        eq.add_density(stack, p)
        return self._centred(stack)

    def _less_means(self, values: Numbers) -> Numbers:
        """Values on the sites, less their mean on each floating part."""
        grid = np.zeros(self.problem.shape, values.dtype)
        grid[self.problem.mask] = values
        return self.equation.on_sites(by_parts(self.problem.parts.centred, grid))

    def _balanced(self, values: Numbers) -> Numbers:
        """Values on the sites that add to zero on each floating part."""
        if self.equation.shift:
            return self._less_means(values)
        parts, on_sites = self.problem.parts, self.equation.on_sites
        labels, anchors = on_sites(parts.labels), on_sites(parts.anchors)
        return np.where(anchors, -np.bincount(labels, values * ~anchors)[labels], values)

    def _centred(self, stack: Numbers) -> Numbers:
        """The level of a floating part is free in a steady state, but it cannot alternate."""
        if self.equation.shift:
            density = self.equation.density(stack)
            self.equation.add_density(stack, self._less_means(density) - density)
        return stack

    def _response(self, stack: Numbers) -> Numbers:
        """The loss of particles at free sites, P at held ones, and the current on wall bonds."""
        eq = self.equation
        density, current = eq.density(stack), eq.current(stack)
        loss = eq.escape * density - eq.gradient.T @ (current * ~eq.walls)
        return np.concatenate([np.where(eq.held, self.mobility * density, loss), current[eq.walls]])

    def _iterate(self, errors: Numbers, target: float) -> Numbers:
        """The p and wall forces whose response is ``errors``."""
        eq, size = self.equation, self.equation.shape[1]
        # A closed part cannot lose particles, so no response has a share along its constant.
        errors[:size] = self._balanced(errors[:size]) * eq.on_sites(self.problem.geometry.active)

        with progress.bar("density matrix") as bar:

            def step(residual: Numbers, left: float) -> tuple[Numbers, Numbers]:
                bar.set_postfix_str(f"residual {left:.0e}", refresh=False)
                bar.update()
                sites, walls = np.split(residual, [size])
                diffusing = sites * ~self.fixed * (1 - self.undephased)
                p = self.ohm(np.where(eq.held, sites / self.mobility, diffusing))
                p[(self.lacking > 0) & ~eq.held] = 0
                # Particles put in on one site push along the wall bonds beside it too.
                spike = sites / self.loss
                forces = walls * self.wall_stiffness - 2 * (eq.gradient @ spike)[eq.walls]
                guess = np.concatenate([p + spike, forces])
                return guess, self._response(self._state(guess))

            rtol = target / (float(np.linalg.norm(errors)) or 1)
            return gmres(step, errors, max(rtol, 1e-14), min(STEPS, len(errors)))
