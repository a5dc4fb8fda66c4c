"""The choice between the hierarchy and trajectories, and how long either goes on.

Costs are counts of work, in the seconds of an ordinary core. No clock is read, so the same sheet
gives the same numbers every time.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moments.methods.narrowing import Exhausted
from moments.sheets.estimates import Estimate
from moments.sheets.ladder import Ladder, Rung
from moments.sheets.trajectories import Counting, nearest_medium

# A search goes on for the first of these, and beyond it if it should end within the second.
PATIENCE, BUDGET = 15.0, 300.0
LONGEST_SOLVE = 60.0  # a rung takes two or three
PILOT, LONGEST_RUN = 0.05, 4.0  # of trajectories: the first run, and the most between two results
QUICK = 1.0  # about what the first rung costs
# Above the first of these opacities trajectories are not worth a try. Below the second they can
# correct the hierarchy.
OPAQUE, CLEAR = 20.0, 4.0
SHORTEST_STEP = 2e-3  # of the frame. With shorter steps, one carrier can wander for many seconds.
MISMATCH = 0.12  # of that correction, where the two media differ most
MESH_RTOL = 0.002  # for a fixed order

TOO_LONG = "Going on would take too long."


class Found(NamedTuple):
    """An estimate, and the rung on which its maps are to be made."""

    estimate: Estimate
    rung: Rung = Rung()

    @property
    def width(self) -> float:
        return self.estimate.relative()

    def __str__(self) -> str:
        return str(self.estimate)


def _needed(spent: float, error: float, rtol: float, power: int = 2) -> float:
    """The seconds in all. Half the error takes 4 times the trajectories, or 16 times the solves."""
    return spent * (error / rtol) ** power


def _check_hope(spent: float, error: float, rtol: float, power: int = 2) -> None:
    if spent > PATIENCE and _needed(spent, error, rtol, power) > BUDGET:
        raise Exhausted(TOO_LONG)


def _fly_on(counting: Counting, error: float, rtol: float) -> None:
    missing = 1.1 * _needed(counting.seconds, error, rtol) - counting.seconds
    counting.run(min(missing, 10 * counting.seconds, LONGEST_RUN))


def sampled(counting: Counting, rtol: float) -> Iterator[Found]:
    """Ever more trajectories."""
    if not counting.seconds:
        counting.run(PILOT)
    while True:
        yield (found := Found(counting.estimate()))
        if found.width <= rtol:
            return
        _check_hope(counting.seconds, found.width, rtol)
        _fly_on(counting, found.width, rtol)


def climbed(ladder: Ladder, rtol: float, allowance: float = np.inf) -> Iterator[Found]:
    """Ever higher rungs, until the allowance is spent."""
    rung, most = Rung(), ladder.seconds + allowance
    while ladder.seconds + 2 * ladder.cost(rung) < most:
        yield (found := Found(ladder.estimate(rung), rung))
        if found.width <= rtol:
            return
        _check_hope(ladder.seconds, found.width, rtol, 4)
        rung = _affordable(ladder, ladder.above(rung, found.estimate, rtol))


def _affordable(ladder: Ladder, rung: Rung) -> Rung:
    if ladder.cost(rung) > LONGEST_SOLVE:
        raise Exhausted(TOO_LONG)
    return rung


def corrected(ladder: Ladder, counting: Counting, rung: Rung, rtol: float) -> Iterator[Found]:
    """The hierarchy, plus what it misses in the nearest medium that trajectories can follow.

    Its errors come from shadows and beams, which last until a carrier's next event of any kind, so
    the two media share most of them.
    """
    medium = ladder.medium
    nearest = Ladder(ladder.outline, nearest_medium(medium))
    unlike = (medium.collisions - nearest.medium.collisions) / medium.rate
    mismatch = 2 * unlike * MISMATCH * np.tanh(ladder.opacity)
    while True:
        own, other, flown = ladder.estimate(rung), nearest.estimate(rung), counting.estimate()
        missed = flown.matrix - other.matrix
        estimate = replace(
            own,
            matrix=own.matrix + missed,
            method="hierarchy and trajectories",
            steps=np.array([*(own.steps - other.steps), mismatch * missed]),
            noise=flown.noise,
            share=mismatch * own.share,
        )
        yield Found(estimate, rung)
        if (error := estimate.relative()) <= rtol:
            return
        _check_hope(counting.seconds + 2 * ladder.seconds, error, rtol, 3)
        systematic = estimate.relative(noise=flown.noise[:0])
        noise, room = error - systematic, max(rtol - systematic, rtol / 3, systematic / 3)
        if noise > room:
            _fly_on(counting, noise, room)
        else:
            rung = _affordable(ladder, ladder.above(rung, own, rtol))


def cheapest(ladder: Ladder, rtol: float) -> Iterator[Found]:
    """Ever better estimates, of which the last meets the tolerance unless this raises.

    Where trajectories can help, a pilot shows how long they would take. The hierarchy gets a third
    of that time, and then they run.
    """
    nearest, opacity = nearest_medium(ladder.medium), ladder.opacity
    is_exact = nearest == ladder.medium
    if opacity > (OPAQUE if is_exact else CLEAR) or ladder.medium.layers[0] < SHORTEST_STEP:
        yield from climbed(ladder, rtol)
        return
    counting, rung = Counting(ladder.outline, nearest), Rung()
    pilot = next(sampled(counting, rtol))
    if is_exact:
        yield pilot
        noise = pilot.width
    else:  # the noise comes over in ohms, and is left about half of the tolerance
        noise = 2 * pilot.estimate.relative(matrix=ladder.estimate(rung).matrix)
    allowance = _needed(counting.seconds, noise, rtol) / 3
    if allowance > QUICK or opacity > CLEAR or not is_exact:
        with suppress(Exhausted, MemoryError):
            for found in climbed(ladder, rtol, max(allowance, QUICK)):
                yield found
                if found.width <= rtol:
                    return
                rung = found.rung
    yield from sampled(counting, rtol) if is_exact else corrected(ladder, counting, rung, rtol)


def at_order(ladder: Ladder, order: int, seconds: float = PATIENCE / 2) -> Found:
    """One order, on a mesh that adds little to its error. That error is not yet included."""
    rung, most = Rung(0, order), ladder.seconds + seconds
    while (found := Found(ladder.at_order(rung), rung)).width > MESH_RTOL:
        rung = ladder.finer(rung, found.width / MESH_RTOL)
        if ladder.seconds + 2 * ladder.cost(rung) > most:
            break
    return found
