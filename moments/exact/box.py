"""The exact steady state of a large lattice box, without ever holding ρ.

Dephasing restarts a particle on a site at the rate u = γP + S, and it then moves freely:

    ρ = ∫ exp(−γt) U(t) diag(u) U(t)† dt.

In a box U is a product of one banded matrix for each axis, so any diagonal of ρ follows from
a few matrix products at each node of a quadrature in t. GMRES finds the u that fits the source.
At a frequency, the shift s = −iω adds to the γ of the exponent.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import fft, special

from moments.exact import response
from moments.exact.chain import BLOCK, Propagator, apply, propagators
from moments.linalg.arrays import EPSILON, Numbers, Offset, along, step
from moments.linalg.gmres import gmres
from moments.linalg.residual import accept
from moments.problem.fields import Cost, Feed, Fields, Solver
from moments.problem.problem import Problem
from moments.runtime import progress

TARGET, STEPS = 1e-10, 25
PRECISION = 2e-11  # of the quadrature, at its best
ARRAYS = 32  # of the mask's size at the peak, most of them vectors of GMRES


def obstacle(problem: Problem) -> str | None:
    """What keeps the box solver from a problem, if anything does."""
    is_box = problem.on_grid and problem.grid.is_box
    if not is_box or problem.periodic or problem.walls != "specular":
        return "a full box with specular walls"
    if not problem.uniform_dephasing or problem.has_potential or problem.flux:
        return "uniform dephasing, and no potential or field"
    if problem.has("held") or problem.drains:
        return "leads that are given a current"
    return None


def cost(problem: Problem, frequency: float = 0.0) -> Cost:
    shape, duration = problem.shape, 28 / problem.dephasing_range[0]
    widths = np.minimum(shape, 2 * duration + 2 * BLOCK)
    per_node = np.prod(shape) * (4e-11 * widths.sum() + 5e-9) + 5e-9 * (widths @ shape) + 3e-4
    nodes, parts = (len(shape) + frequency / 4) * duration + 30, 2 if frequency else 1
    return Cost(float(8 * parts**2 * nodes * per_node), 8.0 * parts * ARRAYS * problem.sites)


def prepare(problem: Problem) -> Solver:
    return partial(_solve, problem)


def _solve(problem: Problem, feed: Feed) -> Fields:
    gamma, shift, dim = problem.dephasing_range[0], feed.shift or 0, len(problem.shape)
    flights, decay = _Flights(problem.shape, gamma + shift), gamma + shift
    source = problem.parts.centred(feed.injection).astype(type(decay))
    # The preconditioner is the response of the unbounded continuum, at the lattice's wavenumbers.
    chords = [
        along(4 * np.sin(np.pi * np.arange(n) / (2 * n)), k, dim)
        for k, n in enumerate(flights.shape)
    ]
    rate = response.relaxation_rate(decay, chords[0], np.sqrt(sum(c**2 for c in chords[1:])))
    gain = 1 + gamma / np.where(rate == 0, np.inf, rate + shift)

    with progress.bar("exact box") as bar:

        def iterate(residual: Numbers, left: float) -> tuple[Numbers, Numbers]:
            bar.set_postfix_str(f"residual {left:.0e}", refresh=False)
            bar.update()
            guess = fft.idctn(gain * fft.dctn(residual))
            # An error made late is multiplied by a small coefficient, so late steps can be rough.
            outflow = flights.outflow(guess, PRECISION / left)
            return guess, outflow + shift / decay * (guess - outflow) if shift else outflow

        restarts = gmres(iterate, source, TARGET, STEPS)

    units = [step(dim, axis) for axis in range(dim)]
    current = np.array(list(flights.correlators(restarts, units).values()))
    outflow: Numbers = problem.geometry.outflow(current)
    density = (restarts - outflow) / decay if shift else (restarts - source) / gamma
    error = np.linalg.norm(outflow + shift * density - source)
    size = float(np.linalg.norm(source)) or 1.0
    rounding = EPSILON * np.linalg.norm(restarts) / max(gamma, 1) ** 2 / size
    residual = accept(float(error) / size, "box", float(rounding))
    coherences = partial(flights.correlators, restarts)
    return Fields(density, current, residual, "box", coherences)


@dataclass(frozen=True)
class _Flights:
    """Integrals over the time of free flight between two dephasing events. ``decay`` is γ + s."""

    shape: tuple[int, ...]
    decay: complex

    def _nodes(self, precision: float) -> Iterator[tuple[complex, dict[int, Propagator]]]:
        """Gauss nodes: each weight, with exp(−γt), and U for each length of side."""
        folds = 3 - np.log(min(precision, 1e-2))  # the 3 is for the growth of the spread as t²
        duration = folds / self.decay.real
        # Energy differences reach 4 for each axis, and n nodes resolve a phase of 4n.
        phase = (len(self.shape) + abs(self.decay.imag) / 4) * duration
        count = int(np.hypot(phase + 0.2 * folds * phase ** (1 / 3), 0.7 * folds)) + 2
        for x, w in zip(*_legendre(count), strict=True):
            time = duration * (x + 1) / 2
            # What the decay has made small need not be resolved as finely.
            cutoff = np.exp((self.decay.real * time - folds) / 2 - 3)
            weight = w * duration / 2 * np.exp(-self.decay * time)
            yield weight, propagators(time, set(self.shape), cutoff)

    def outflow(self, restarts: Numbers, precision: float) -> Numbers:
        """u − (γ + s) P, which is the divergence of J.

        It is built from X − 1, with X = |U|², so that nothing cancels when u is smooth.
        """
        total = np.zeros_like(restarts)
        for weight, chains in self._nodes(precision):
            hops = {n: chain.hops() for n, chain in chains.items()}
            moved: Numbers = apply(hops[self.shape[0]], restarts, 0)
            for axis, length in list(enumerate(self.shape))[1:]:
                moved += apply(hops[length], moved + restarts, axis)
            moved *= weight
            total -= moved
        return self.decay * total

    def correlators(self, restarts: Numbers, offsets: Sequence[Offset]) -> dict[Offset, Numbers]:
        """f_n for each offset with η > 0."""
        totals = {offset: np.zeros_like(restarts) for offset in offsets}
        for weight, chains in self._nodes(PRECISION):
            pairs = cache(lambda length, n: chains[length].pairs(n))  # noqa: B023
            for offset, total in totals.items():
                moved = restarts
                for axis, length in enumerate(self.shape):
                    moved = apply(pairs(length, offset[axis]), moved, axis)
                moved *= 2 * weight
                total += moved
        return totals


_legendre = cache(special.roots_legendre)
