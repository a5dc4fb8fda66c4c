"""The steady density matrix, without time steps and without the N²×N² Liouvillian.

Write ρ = diag(p) + σ. Off the diagonal, σ solves a Lyapunov equation whose source is a force on
each bond: −2∇p on the open ones, and an unknown one on each wall bond. GMRES finds the p and
the wall forces for which particles are conserved and no current runs along a wall.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from moments import krylov
from moments.exact.lyapunov import lyapunov
from moments.exact.master import MasterEquation
from moments.exact.phases import bloch_phases, has_settled, phase_counts
from moments.exact.state import BlochState
from moments.linalg.arrays import EPSILON, Floats, Numbers
from moments.linalg.gmres import gmres
from moments.observables.correlators import Correlators
from moments.problem.balance import Parts
from moments.problem.scaled import Scaled
from moments.runtime import progress
from moments.solution import Solution

TARGET = 1e-12
ROUNDS, STEPS = 5, 600
BYTES_PER_ELEMENT = 150  # of a stack: from six to a dozen complex arrays are alive at the peak


def prepare(parts: Parts) -> Callable[[Parts], Solution]:
    """A function that solves this device for any values of its leads and sources."""
    solver_for = cache(lambda count: _Solver(parts, count))

    def solve(excited: Parts) -> Solution:
        previous = None
        for count in phase_counts(parts.scaled, BYTES_PER_ELEMENT):
            solver = solver_for(count)
            stack, residual = solver.solve(excited.scaled)
            fields = solver.equation.fields(stack)
            if count == 1 or has_settled(previous, fields, excited.scaled):
                break
            previous = fields
        return _solution(excited, solver.equation, stack, residual)

    return solve


def seconds(scaled: Scaled) -> float:
    """A rough run time on two cores, to judge whether the solution is affordable."""
    device, sites = scaled.device, scaled.geometry.size
    weakest = scaled.dephasing[device.mask].min()
    periods = [device.mask.shape[axis] for axis in device.periodic]
    # Coherence reaches about 40 / γ sites, but a period of one site needs no more than 8 phases.
    phases = np.prod([max(8, 80 / (weakest * n) * (n > 1 or scaled.flux != 0)) for n in periods])
    is_plain = scaled.uniform_dephasing and not (periods or scaled.flux or scaled.has("reservoir"))
    iterations = 60 if scaled.geometry.blocks_walls and sites > max(device.mask.shape) else 15
    return float(
        phases * iterations * (sites**3 * (6e-11 if is_plain else 2e-10) + sites**2 * 4e-8)
    )


class _Solver:
    """The decomposed equation for one set of Bloch phases."""

    def __init__(self, parts: Parts, count: int) -> None:
        scaled, device = parts.scaled, parts.scaled.device
        self.parts = parts
        self.equation = eq = MasterEquation(
            scaled, bloch_phases(device.dim, device.periodic, count)
        )
        colours = np.array([1, 1j, -1, -1j])[np.sum(np.nonzero(device.mask), axis=0) % 4]
        self.lyapunov = lyapunov(eq.generator, eq.shape[1], colours)

        # The preconditioner is Ohm's law on the bonds, plus a local term for ballistic escape.
        self.loss = eq.on_sites(scaled.dephasing) + eq.reservoir
        decay = (self.loss[eq.ends[0]] + self.loss[eq.ends[1]]) / 2
        detuning = eq.gradient @ eq.on_sites(scaled.potential)
        conductance = 2 * decay / (decay**2 + detuning**2)
        self.wall_stiffness = (2 / conductance + 2)[eq.walls]
        laplacian = eq.gradient.T @ sparse.diags_array(conductance * ~eq.walls) @ eq.gradient
        self.fixed = eq.held | eq.on_sites(parts.anchors | ~scaled.geometry.active)
        ohmic = sparse.diags_array(1.0 * ~self.fixed) @ (
            laplacian + sparse.diags_array(eq.reservoir)
        )
        self.ohm = splu(sparse.csc_array(ohmic + sparse.diags_array(1.0 * self.fixed))).solve
        # Residuals are compared as currents: this turns a density, or a force, into one.
        self.mobility = 1 / max(float(self.loss.mean()), 1)

    def solve(self, excited: Scaled) -> tuple[Numbers, float]:
        """The steady stack and its relative residual, refined on the whole master equation."""
        eq = self.equation
        injection, held = eq.on_sites(excited.injection), eq.on_sites(excited.held_density)
        stack = np.zeros(eq.shape, complex)
        history: list[float] = []
        # An error in the equations builds up for a time 1/γ, so weak dephasing needs a lower one.
        target = TARGET * min(1, 100 * float(self.loss.min()))
        while True:
            rate = eq.rate(stack, injection, excited.drive)
            sites = eq.density(rate)
            eq.add_density(rate, -sites)
            slip = eq.current(stack) * eq.walls
            sites -= eq.gradient.T @ slip  # it is about to be stopped
            sites[eq.held] = self.mobility * (held - eq.density(stack))[eq.held]
            errors = np.concatenate([sites, -slip[eq.walls]])
            history.append(float(np.hypot(np.linalg.norm(errors), self._norm(rate))))
            residual = history[-1] / (history[0] or 1)
            rounding = EPSILON * self._norm(stack) / (history[0] or 1)
            stalled = len(history) > 1 and not history[-1] < history[-2] / 2
            if residual <= max(10 * target, 10 * rounding) or stalled or len(history) > ROUNDS:
                return stack, krylov.accept(residual, "density-matrix", rounding)
            if rate.any():
                change = self.lyapunov(rate)
                errors -= self._response(change)
                stack += change
            del rate
            stack += self._state(self._iterate(errors, target * history[0]))

    def _norm(self, stack: Numbers) -> float:
        return float(self.mobility * np.linalg.norm(stack) / np.sqrt(len(stack)))

    def _state(self, unknowns: Floats) -> Numbers:
        """The ρ that balances every equation off the diagonal, for given p and wall forces."""
        eq = self.equation
        p, on_walls = np.split(unknowns, [eq.shape[1]])
        forces = -2 * (eq.gradient @ p)
        forces[eq.walls] = on_walls
        stack = self.lyapunov(eq.force(forces))
        eq.add_density(stack, p)
        return stack

    def _response(self, stack: Numbers) -> Floats:
        """The loss of particles at free sites, P at held ones, and the current on wall bonds."""
        eq = self.equation
        density, current = eq.density(stack), eq.current(stack)
        loss = eq.reservoir * density - eq.gradient.T @ (current * ~eq.walls)
        return np.concatenate([np.where(eq.held, self.mobility * density, loss), current[eq.walls]])

    def _iterate(self, errors: Floats, target: float) -> Floats:
        """The p and wall forces whose response is ``errors``."""
        eq, size = self.equation, self.equation.shape[1]
        # A closed part cannot lose particles, so no response has a share along its constant.
        grid = np.zeros(self.parts.labels.shape)
        grid[self.parts.scaled.device.mask] = errors[:size]
        errors[:size] = eq.on_sites(self.parts.centred(grid) * self.parts.scaled.geometry.active)

        with progress.bar("density matrix") as bar:

            def step(residual: Floats, left: float) -> tuple[Floats, Floats]:
                bar.set_postfix_str(f"residual {left:.0e}", refresh=False)
                bar.update()
                sites, walls = np.split(residual, [size])
                p = self.ohm(np.where(eq.held, sites / self.mobility, sites * ~self.fixed))
                # Particles put in on one site push along the wall bonds beside it too.
                spike = sites / self.loss
                forces = walls * self.wall_stiffness - 2 * (eq.gradient @ spike)[eq.walls]
                guess = np.concatenate([p + spike, forces])
                return guess, self._response(self._state(guess))

            rtol = target / (float(np.linalg.norm(errors)) or 1)
            return gmres(step, errors, max(rtol, 1e-14), min(STEPS, len(errors)))


def _solution(parts: Parts, equation: MasterEquation, stack: Numbers, residual: float) -> Solution:
    device = parts.scaled.device
    raw, current = equation.fields(stack)
    density = parts.reported(np.where(parts.scaled.held, parts.scaled.held_density, raw))
    equation.add_density(stack, equation.on_sites(np.nan_to_num(density) - raw))
    state = BlochState(device, equation.phases, stack)
    return Solution(
        device=device,
        order="exact",
        density=density,
        current=current * device.velocity,
        residual=residual,
        backend="density-matrix",
        _correlators=Correlators(device, None, compute=state.correlators),
        _state=state,
    )
