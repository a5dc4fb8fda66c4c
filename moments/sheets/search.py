"""The choice between the hierarchy and trajectories, and how long either goes on.

Costs are counts of work, in the seconds of an ordinary core. No clock is read, so the same sheet
gives the same numbers every time.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moments.methods.narrowing import Exhausted
from moments.sheets.estimates import Estimate
from moments.sheets.ladder import Ladder, Rung
from moments.sheets.material import Medium
from moments.sheets.outline import Outline
from moments.sheets.trajectories import Counting, nearest_medium

# A search goes on for the first of these, and beyond it if it should end within the second.
PATIENCE, BUDGET = 15.0, 600.0
LONGEST_SOLVE = 60.0
PILOT, QUICK, LONGEST_RUN = 0.05, 1.5, 4.0  # seconds of trajectories
# A sample's opacity is its mean width over the distance between events. Above the first of these
# trajectories are not worth a try, and below the second the mesh needs their correction.
OPAQUE, CLEAR = 20.0, 2.0
MISMATCH = 0.3  # of that correction, where the two media differ most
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


def _needed(spent: float, error: float, rtol: float) -> float:
    """The seconds in all. On either route, half the error takes about four times as long."""
    return spent * (error / rtol) ** 2


def _check_hope(spent: float, error: float, rtol: float) -> None:
    if spent > PATIENCE and _needed(spent, error, rtol) > BUDGET:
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
        _check_hope(ladder.seconds, found.width, rtol)
        rung = _affordable(ladder, ladder.above(rung, found.estimate))


def _affordable(ladder: Ladder, rung: Rung) -> Rung:
    if ladder.cost(rung) > LONGEST_SOLVE:
        raise Exhausted(TOO_LONG)
    return rung


def corrected(ladder: Ladder, rtol: float) -> Iterator[Found]:
    """The hierarchy, plus what it misses in the nearest medium that trajectories can follow.

    Its errors come from shadows and beams, which last until a carrier's next event of any kind, so
    the two media share most of them.
    """
    medium, rung = ladder.medium, Rung()
    nearest = Ladder(ladder.outline, nearest_medium(medium))
    counting = Counting(ladder.outline, nearest.medium)
    counting.run(PILOT)
    unlike = (medium.collisions - nearest.medium.collisions) / medium.rate
    mismatch = 2 * unlike * MISMATCH * np.tanh(opacity(ladder.outline, medium))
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
        _check_hope(counting.seconds + 2 * ladder.seconds, error, rtol)
        systematic = estimate.relative(noise=flown.noise[:0])
        if (noise := error - systematic) > (
            room := max(rtol - systematic, rtol / 3, systematic / 3)
        ):
            _fly_on(counting, noise, room)
        else:
            rung = _affordable(ladder, ladder.above(rung, own))


def opacity(outline: Outline, medium: Medium) -> float:
    return float(medium.rate * 2 * outline.region.area / outline.region.length / abs(outline.axis))


def cheapest(ladder: Ladder, rtol: float) -> Iterator[Found]:
    """Ever better estimates, of which the last meets the tolerance unless this raises."""
    outline, medium = ladder.outline, ladder.medium
    if nearest_medium(medium) != medium:
        yield from (corrected if opacity(outline, medium) < CLEAR else climbed)(ladder, rtol)
    elif opacity(outline, medium) > OPAQUE:
        yield from climbed(ladder, rtol)
    else:
        yield from _either(ladder, Counting(outline, medium), rtol)


def _either(ladder: Ladder, counting: Counting, rtol: float) -> Iterator[Found]:
    """The hierarchy gets a third of the time that trajectories would take, and then they run."""
    yield (found := next(sampled(counting, rtol)))
    if (needed := _needed(counting.seconds, found.width, rtol)) > QUICK:
        try:
            for found in climbed(ladder, rtol, needed / 3):
                yield found
        except (Exhausted, MemoryError):
            pass
    if found.width > rtol:
        yield from sampled(counting, rtol)


def at_order(ladder: Ladder, order: int, seconds: float = PATIENCE / 2) -> Found:
    """One order, on a mesh that adds little to its error. That error is not yet included."""
    rung, most = Rung(0, order), ladder.seconds + seconds
    while (found := Found(ladder.at_order(rung), rung)).width > MESH_RTOL:
        rung = ladder.finer(rung)
        if ladder.seconds + 2 * ladder.cost(rung) > most:
            break
    return found
