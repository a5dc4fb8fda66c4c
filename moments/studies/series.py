"""The orders of a study that are solved so far, and what can be concluded from them."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from moments.hierarchy.ballistic import light_cone
from moments.hierarchy.ballistic.splitting import FirstFlight
from moments.linalg.arrays import Floats
from moments.methods import table
from moments.methods.bracketing import Bracketing
from moments.methods.tolerance import percent, relative_width
from moments.observables import intervals
from moments.observables.flow import Flow, flow_from
from moments.observables.terminals import headline, headline_name
from moments.problem.fields import Feed, Fields
from moments.problem.problem import Problem

UNFINISHED = 1e-4  # the share of a bracket's width that unfinished iterations may add


class Row(NamedTuple):
    value: float
    density: Floats
    current: Floats
    seconds: float


@dataclass
class Series:
    """``highest`` and ``latest`` are the fields of the highest order and of the last one solved."""

    problem: Problem
    closure: str
    flights: FirstFlight | None = None
    rows: dict[int, Row] = field(default_factory=dict)
    highest: Fields | None = None
    latest: Fields | None = None
    _proven: tuple[float, float] | None = None
    _tail: float = 0.0

    @property
    def quantity(self) -> str:
        return headline_name(self.problem)

    @cached_property
    def feed(self) -> Feed:
        return self.problem.feed(self.problem.level)

    @cached_property
    def _bounded(self) -> intervals.Quantity | None:
        return intervals.quantity(self.problem, self.feed)

    def add(self, order: int, fields: Fields, seconds: float) -> None:
        flow = flow_from(self.problem, fields)
        self.latest = fields
        if order > max(self.rows, default=0):
            self.highest = fields
        self.rows[order] = Row(headline(flow)[1], flow.density, flow.current, seconds)
        if fields.flown and (power := abs(np.vdot(fields.flown.source, fields.density))):
            tail = light_cone.tail(self.problem, fields.flown.source, fields.flown.folds)
            self._tail = max(self._tail, 4 * tail / np.sqrt(power))

    @cached_property
    def _bracketing(self) -> Bracketing:
        bracketing = Bracketing(self.problem, [self.feed], table.named("auto"))
        if self.flights:
            bracketing.fly(self.flights)
        return bracketing

    def prove(self, order: int) -> None:
        """Where the orders do not alternate about the exact value, find bounds at this order."""
        if self.problem.alternates or self.why_unbounded() or self.problem.is_covered_by(order):
            return
        assert self._bounded
        orders = np.full(self.problem.shape, order)
        enclosure = self._bracketing.round(orders, unfinished=UNFINISHED).proof.enclosure
        low, high = self._bounded.between(*enclosure.first)
        before = self._proven or (low, high)
        self._proven = float(max(low, before[0])), float(min(high, before[1]))

    def why_unbounded(self) -> str | None:
        """What voids the bracket for this device, if anything."""
        if self.closure != "truncate":
            return "the absorbing closure voids them"
        if np.isnan([row.value for row in self.rows.values()]).any() and self._bounded:
            return "no current flows"
        if self._bounded is None:
            return "they need a device driven by two leads alone, or by a drive alone"
        return None

    def bounds(self) -> tuple[float, float] | None:
        if self.why_unbounded():
            return None
        covers, alternates = self.problem.is_covered_by, self.problem.alternates
        sides = [
            [x.value for n, x in self.rows.items() if (alternates and n % 2 == parity) or covers(n)]
            for parity in (1, 0)
        ]
        if not all(sides):
            return self._proven
        low, high = sorted((max(sides[0]), min(sides[1])))  # round-off may swap two that agree
        margin = self._tail + (intervals.MARGIN if high - low < intervals.MARGIN * low else 0)
        return float(low * (1 - margin)), float(high * (1 + margin))

    def change(self) -> float | None:
        """Two steps are looked at, because a single one may be small by chance."""
        last = [self.rows[n] for n in sorted(self.rows)[-3:]]
        if len(last) < 2:
            return None
        if np.isfinite([row.value for row in last]).all() and last[-1].value:
            steps = (abs(new.value - old.value) for old, new in pairwise(last))
            return max(steps) / abs(last[-1].value)
        return max(max(self.errors(old, new)) for old, new in pairwise(last))

    def uncertainty(self) -> float:
        if bounds := self.bounds():
            return relative_width(bounds)
        if self.problem.is_covered_by(max(self.rows)):
            return 0.0
        change = self.change()
        is_known = change is not None and len(self.rows) > 2 and self.why_unbounded()
        return change if change is not None and is_known else np.inf

    def errors(self, row: Row, wanted: Row | Flow) -> tuple[float, float]:
        """Relative L2 distances of P and J. A field that is zero borrows the other's scale."""
        speed = self.problem.velocity / max(self.problem.dephasing_range[1], 1)
        pairs = [(row.density * speed, wanted.density * speed), (row.current, wanted.current)]
        sizes = [np.linalg.norm(np.nan_to_num(right)) for _, right in pairs]
        scales = [size if size > 1e-10 * max(sizes) else max(sizes) or 1 for size in sizes]
        density, current = (np.linalg.norm(np.nan_to_num(a - b)) for a, b in pairs)
        return float(density / scales[0]), float(current / scales[1])

    def notes(self) -> list[str]:
        if bounds := self.bounds():
            how = " with the first flight" if self.flights else ""
            return [f"Bracket{how}: {bracket(self.problem, self.quantity, bounds)}"]
        lack = "they need an odd and an even order" if self.problem.alternates else "none was found"
        notes = [f"No bounds: {self.why_unbounded() or lack}."]
        if (change := self.change()) is not None:
            notes.append(
                f"Estimate only: the last orders change the result by {change:.2g} of itself."
            )
        return notes


def bracket(problem: Problem, quantity: str, bounds: tuple[float, float]) -> str:
    grid = " on this grid" if problem.model == "continuum" else ""
    return (
        f"the exact {quantity}{grid} lies between {bounds[0]:.7g} and {bounds[1]:.7g}, which are "
        f"{percent(relative_width(bounds))} apart."
    )
