"""The reference: resistances from counts of carriers, by Landauer and Büttiker.

It needs no mesh and no hierarchy. Every batch has a seed of its own, so the result is the same on
any number of threads.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from moments.linalg.arrays import Floats, Numbers
from moments.linalg.residual import ConvergenceError
from moments.runtime import threads
from moments.sheets import flights
from moments.sheets.circuit import resistances
from moments.sheets.estimates import Estimate
from moments.sheets.material import Medium
from moments.sheets.outline import Outline

SEED = 1807_07087
DRAWS = 100  # of the bootstrap, whose standard errors are then good to 7%
EVENT_SECONDS = 1.5e-7 if flights.IS_COMPILED else 2e-5
BATCH_SECONDS = 0.01
LONGEST_SECONDS = 10.0  # for one carrier, which Ctrl-C cannot stop
MOST_MEMORY = {"circle": 1 / 2, "square": 1 / 4}  # beyond which a likelihood would be negative


def nearest_medium(medium: Medium) -> Medium:
    """The same rate of events, with as many of them collisions as trajectories can follow.

    A collision keeps the mean velocity, which no single carrier can do. But where other scattering
    is at least as frequent, the two together are scattering that favours forward angles.
    """
    collisions = min(medium.collisions, MOST_MEMORY[medium.band] * medium.rate)
    if collisions == medium.collisions:
        return medium
    return medium._replace(scattering=medium.rate - collisions, collisions=collisions)


class Counting:
    """How many carriers from each contact, by column, have ended on each, by row."""

    def __init__(self, outline: Outline, medium: Medium) -> None:
        self._groups, self._medium = outline.groups, medium
        self._rim = rim = flights.Rim.of(outline.rings)
        self._edges = [np.flatnonzero(rim.labels == i) for i in range(len(outline.names))]
        fluxes = [np.cumsum(_flux(medium.band, rim.sides[x])) for x in self._edges]
        self._shares = [flux / flux[-1] for flux in fluxes]
        self._emitted = np.array([flux[-1] for flux in fluxes])
        self._counts = np.zeros((len(fluxes), len(fluxes)), np.int64)
        self._batches, self.seconds = 0, 0.0

    def _batch(self, number: int, contact: int, counts: Numbers) -> float:
        medium, rate = self._medium, max(self._medium.rate, 1e-12)
        physics = medium.band == "square", rate, medium.collisions / rate, abs(medium.turning)
        most = int(LONGEST_SECONDS / EVENT_SECONDS)
        events = flights.fly(
            self._rim,
            self._edges[contact],
            self._shares[contact],
            (*physics, medium.specularity),
            int(np.random.SeedSequence([SEED, number, contact]).generate_state(1)[0]),
            (int(BATCH_SECONDS / EVENT_SECONDS), most),
            counts,
        )
        if events == most:
            raise ConvergenceError(
                f"One carrier has not found a contact in {most:,} flights. The sample is too many "
                "free paths long for trajectories: give rtol in place of order='exact'."
            )
        return events * EVENT_SECONDS

    def run(self, seconds: float) -> None:
        """Fly for about this long, as counted in events, and equally from every contact."""
        size = len(self._edges)
        counts = np.zeros((int(np.ceil(seconds / BATCH_SECONDS / size)), size, size), np.int64)
        tasks = [
            partial(self._batch, self._batches + i, contact, counts[i, contact])
            for i, contact in np.ndindex(counts.shape[:2])
        ]
        self.seconds += threads.total(tasks, threads.count() if flights.IS_COMPILED else 1)
        self._batches += len(counts)
        self._counts += counts.sum(axis=0).T

    def estimate(self) -> Estimate:
        """With draws of the noise, for which a path that was never taken counts half a carrier."""
        joined = np.equal.outer(self._groups, self._groups)
        random, totals = np.random.default_rng(SEED), self._counts.sum(axis=0)
        odds = np.maximum(self._counts, joined / 2).T
        draws = random.multinomial(totals, odds / odds.sum(1, keepdims=True), (DRAWS, len(odds)))
        counts = np.concatenate([self._counts[None], draws.swapaxes(1, 2)]) + 1e-3 * joined
        matrices = np.array([resistances(self._conductance(x), self._groups) for x in counts])
        if self._medium.turning < 0:  # by Onsager's relation, so that both fields share their noise
            matrices = matrices.swapaxes(1, 2)
        estimate = Estimate.of(matrices[0], self._groups, "trajectories", "exact")
        return replace(estimate, noise=matrices[1:] - matrices[0])

    def _conductance(self, counts: Floats) -> Floats:
        """From the likeliest fluxes with which each contact absorbs as much as it emits."""
        density = np.broadcast_to(counts.sum(axis=0) / self._emitted, counts.shape)
        if not self._medium.turning:
            counts, density = counts + counts.T, density + density.T
        flux = counts / density
        variance = flux / density
        rows, columns = np.diag(variance.sum(axis=1)), np.diag(variance.sum(axis=0))
        missing = np.concatenate([self._emitted - flux.sum(axis=k) for k in (1, 0)])
        pulls = np.linalg.lstsq(np.block([[rows, variance], [variance.T, columns]]), missing)[0]
        flux += variance * np.add.outer(*np.split(pulls, 2))
        np.fill_diagonal(flux, 0)
        return np.asarray(self._medium.siemens * (np.diag(flux.sum(axis=0)) - flux))


def _flux(band: str, sides: Numbers) -> Floats:
    """⟨|v·n|⟩/2 times each edge's length. On the square, one of the two means is in closed form."""
    if band == "circle":
        return abs(sides) / np.pi
    less, more = np.sort([abs(sides.real), abs(sides.imag)], axis=0)
    ratio = np.outer(less / more, np.cos(np.pi * (np.arange(64) + 0.5) / 64))
    return np.asarray(
        more * (np.sqrt(1 - ratio**2) + ratio * np.arcsin(ratio)).mean(axis=1) / np.pi
    )
