"""The hierarchy on ever finer meshes and at ever higher orders, with the error of each rung."""

from dataclasses import replace
from functools import lru_cache
from math import floor, log2
from typing import NamedTuple

import numpy as np

from moments.linalg.arrays import Floats
from moments.sheets.circuit import resistances
from moments.sheets.elements import LONGEST_PATH, Elements, Variant
from moments.sheets.estimates import Estimate
from moments.sheets.material import Medium
from moments.sheets.mesh import mesh_of
from moments.sheets.outline import Outline

ORDERS = (3, 5, 7, 11, 15, 23, 31, 47, 63, 95, 127)
# What each step is multiplied by, so that the sum holds the error: see benchmarks/sheet_errors.py.
TAIL_SAFETY = 0.3
OVERSHOOT = 4.0  # cyclotron radius over the distance between events, below which it is full
# How far along the way to the softened solve the true value lies, as a centre and a radius. In a
# clear sample it may lie on either side, since a field makes orbits that the mesh damps.
IF_OPAQUE, IF_CLEAR = np.array([0.3, 0.35]), np.array([0, 1.2])
BULGE_SAFETY = 3.0  # times ε²: a chord's length differs from its arc's by 8ε²/3
SLIGHT_ROUGHNESS = 1e-6  # which is not worth a solve
ROUND_OFF = 3e-6  # of the rim, whose gaps up to a millionth are closed, and of perfect mirrors


class Rung(NamedTuple):
    level: int = 0
    order: int = 7


@lru_cache(maxsize=4)
def _elements(outline: Outline, layers: tuple[float, ...], level: int) -> Elements:
    return Elements(mesh_of(outline.rings, layers, level))


def elements_at(outline: Outline, medium: Medium, level: int) -> Elements:
    """Materials that are alike share a mesh, as do the points of a sweep."""
    return _elements(outline, tuple(2.0 ** floor(log2(x)) for x in medium.layers), level)


class Ladder:
    """The solves on one outline, each made once. ``seconds`` is their cost so far.

    ``opacity`` is the sample's mean width over the distance between events.
    """

    def __init__(self, outline: Outline, medium: Medium) -> None:
        self.outline, self.medium, self.seconds = outline, medium, 0.0
        width = 2 * outline.region.area / outline.region.length / abs(outline.axis)
        self.opacity = float(width * medium.rate)
        self._known: dict[tuple[Rung, Variant], Floats] = {}

    def _elements(self, rung: Rung) -> Elements:
        return elements_at(self.outline, self.medium, rung.level)

    def cost(self, rung: Rung) -> float:
        """The seconds of one solve."""
        return self._elements(rung).seconds(self.medium.band, rung.order)

    def solved(self, rung: Rung, variant: Variant = "plain") -> Floats:
        if (rung, variant) not in self._known:
            conductance = self._elements(rung).conductance(self.medium, rung.order, variant)
            self._known[rung, variant] = resistances(conductance, self.outline.groups)
            self.seconds += self.cost(rung)
        return self._known[rung, variant]

    def at_order(self, rung: Rung) -> Estimate:
        """That order's resistances, with the error of the mesh alone."""
        chords, plain = self._elements(rung).mesh.chords, self.solved(rung)
        softening = self.solved(rung, "soft") - plain
        shift, radius = IF_OPAQUE + (IF_CLEAR - IF_OPAQUE) / (1 + self.opacity**2)
        steps = [radius * softening, 0 * plain]
        if chords.roughness.max() > SLIGHT_ROUGHNESS:
            low = rung._replace(order=3)
            steps[1] = self.solved(low, "rough") - self.solved(low)
        clamped = max(2 / LONGEST_PATH - self.medium.scattering, 0)
        share = BULGE_SAFETY * chords.bulge**2 + clamped + ROUND_OFF
        centre = plain + shift * softening
        estimate = Estimate.of(centre, self.outline.groups, "hierarchy", rung.order)
        return replace(estimate, steps=np.array(steps), share=share)

    def estimate(self, rung: Rung) -> Estimate:
        """The limit of high orders, whose error falls as 1/(order + 1)².

        It adds steps for the length of that extrapolation, and for its drift from the one before.
        """
        own = self.at_order(rung)
        orders = np.array(ORDERS[: ORDERS.index(rung.order) + 1][-3:])
        values = np.array([self.solved(rung._replace(order=int(order))) for order in orders])
        gains = ((orders[1:] + 1) / (orders[:-1] + 1)) ** 2
        tails = np.diff(values, axis=0) / (gains - 1)[:, None, None]
        before, limit = values[1:] + tails
        # A field makes the orders overshoot, and then the whole extrapolation is in doubt.
        bending = min(OVERSHOOT * abs(self.medium.turning) / (self.medium.rate + 1e-9), 1)
        doubt = TAIL_SAFETY + (1 - TAIL_SAFETY) * bending
        # On the crest of the overshoot a reading hardly drifts, so all but the Hall part of each
        # takes the worst drift too.
        worst = own.relative(steps=[limit - before], share=0) * (own.matrix + own.matrix.T) / 2
        steps = [*own.steps, doubt * tails[1], limit - before, bending * worst]
        return replace(own, matrix=own.matrix + tails[1], steps=np.array(steps))

    def finer(self, rung: Rung, excess: float) -> Rung:
        """A finer mesh, for an error that is so many times too large. Two levels halve it."""
        count = len(self._elements(rung).mesh.triangles)
        rung = rung._replace(level=rung.level + (2 if excess > 1.3 else 1))
        while len(self._elements(rung).mesh.triangles) < 1.2 * count:
            rung = rung._replace(level=rung.level + 1)
        return rung

    def above(self, rung: Rung, estimate: Estimate, rtol: float) -> Rung:
        """A finer mesh or a higher order, whichever has the larger share of the error."""
        of_mesh = estimate.relative(steps=estimate.steps[:2])
        of_order = estimate.relative(steps=estimate.steps[2:], share=0)
        if of_mesh > of_order or rung.order == ORDERS[-1]:
            return self.finer(rung, of_mesh / max(rtol - of_order, rtol / 2))
        return rung._replace(order=ORDERS[ORDERS.index(rung.order) + 1])
