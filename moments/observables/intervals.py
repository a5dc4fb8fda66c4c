"""From bounds on what feeds read to bounds on resistances."""

from typing import NamedTuple

import numpy as np

from moments.linalg.arrays import Floats
from moments.observables import terminals
from moments.problem.fields import Feed
from moments.problem.problem import Contact, Problem

MARGIN = 1e-13  # the least that a bound keeps from a value, for the round-off in converting it
UNBOUNDED = 1e100  # stands for infinity in products of matrices, where that would make NaN


class Quantity(NamedTuple):
    """A resistance or resistivity, as ``scale`` times or over the power that the feed puts in.

    With currents imposed, that power is what the feed reads on its own state. Otherwise it is
    ``offset`` less that.
    """

    scale: float
    imposes_current: bool
    offset: float = 0.0

    def of(self, reading: float) -> float:
        if self.imposes_current:
            return self.scale * max(reading, 0.0)
        return self.scale / power if (power := self.offset - reading) > 0 else np.inf

    def between(self, reading: float, radius: float) -> tuple[float, float]:
        radius += MARGIN * (abs(reading) + self.offset)
        return self.of(reading - radius), self.of(reading + radius)


def quantity(problem: Problem, feed: Feed) -> Quantity | None:
    """The resistance of a problem driven by two leads alone, or the resistivity of a drive alone.

    ``feed`` is the problem's own, from its level.
    """
    if problem.has_source or len(problem.driving) != (0 if feed.drive.any() else 2):
        return None
    if feed.drive.any():
        scale = feed.drive @ feed.drive * problem.sites / (problem.spacing * problem.velocity)
        return Quantity(float(scale), False)
    try:
        first, second = (problem.contacts[name] for name in terminals.pair(problem, None, None))
    except ValueError:
        return None
    # A loss is a third terminal, unless it shares the second lead's density or takes no current.
    is_opposite = not (first.sets_density or second.sets_density) and first.value == -second.value
    if problem.has_loss and not (is_opposite or (second.sets_density and second.value == 0)):
        return None
    if imposed := [x.value for x in (first, second) if not x.sets_density]:
        return Quantity(problem.current_unit / imposed[0] ** 2, True)
    if first.value == second.value:
        return None
    offset = sum(
        float(_uptake(problem, x) @ np.square(x.value - problem.level[x.sites]))
        for x in (first, second)
    )
    return Quantity((first.value - second.value) ** 2 / problem.current_unit, False, offset)


def _uptake(problem: Problem, contact: Contact) -> Floats:
    """On each site of a lead, the current at unit density that no feed reads.

    A reservoir gives its rate, and a held site makes up for its own loss.
    """
    loss = problem.loss[contact.sites]
    return loss if contact.kind == "held" else np.full(len(loss), contact.rate)


class Response(NamedTuple):
    """Bounds on the densities of all leads but one, from that one's, for given currents into them.

    For currents q, the mixture p of the densities is within
    √(pᵀ left p · qᵀ right q) / 2 of pᵀ centre q.
    """

    centre: Floats
    left: Floats
    right: Floats

    @classmethod
    def of(
        cls, problem: Problem, names: list[str], centre: Floats, left: Floats, right: Floats
    ) -> "Response":
        """From the enclosure of the feeds that set each of these leads to 1, in lattice units.

        A lead that is given a density reads its current, so its row and column are inverted. That
        turns the error Δ of the enclosure into Δ (1 − E Δ)⁻¹, with E the inverse of their block.
        """
        contacts = [problem.contacts[name] for name in names]
        sets = np.flatnonzero([x.sets_density for x in contacts])
        block = np.ix_(sets, sets)
        reading = centre - np.diag([_uptake(problem, x).sum() for x in contacts])
        given = np.diag([float(not x.sets_density) for x in contacts])
        inverse = np.zeros_like(centre)
        inverse[block] = -np.linalg.inv(reading[block])
        # The values of the feeds that drive each unit current, and that read each density.
        driving = given + inverse @ (np.eye(len(names)) + reading @ given)
        sensing = given + inverse.T @ (np.eye(len(names)) + reading.T @ given)
        densities = given @ reading @ driving + (np.eye(len(names)) - given) @ driving
        feedback = np.sqrt(np.abs(np.linalg.eigvals(inverse.T @ right @ inverse @ left)).max()) / 2
        growth = 1 / (1 - feedback) if feedback < 1 else UNBOUNDED
        left, right = sensing.T @ left @ sensing, driving.T @ right @ driving
        return cls(*(x / problem.current_unit for x in (densities, growth * left, growth * right)))

    def __str__(self) -> str:
        return f"largest resistance about {np.abs(self.centre).max():.4g}"

    def between(self, sensed: Floats, driven: Floats) -> tuple[float, float]:
        middle = float(sensed @ self.centre @ driven)
        radius = (
            float(np.sqrt(abs(sensed @ self.left @ sensed) * abs(driven @ self.right @ driven))) / 2
        )
        radius += MARGIN * abs(middle)
        return (middle - radius, middle + radius) if radius < UNBOUNDED**0.5 else (-np.inf, np.inf)
