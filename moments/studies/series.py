"""The orders of a study that are solved so far, and what can be concluded from them."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from moments.linalg.arrays import Floats
from moments.observables.flow import Flow
from moments.problem.problem import Problem


class Row(NamedTuple):
    value: float
    density: Floats
    current: Floats
    seconds: float


@dataclass
class Series:
    problem: Problem
    closure: str
    rows: dict[int, Row] = field(default_factory=dict)

    @property
    def quantity(self) -> str:
        return "resistivity" if self.problem.drive.any() else "resistance"

    def why_unbounded(self) -> str | None:
        """What voids the bracket for this device, if anything."""
        problem = self.problem
        if problem.has_potential:
            return "a potential voids them"
        if self.closure != "truncate":
            return "the absorbing closure voids them"
        if problem.has_source or len(problem.driving) != (0 if problem.drive.any() else 2):
            return "they need a device driven by two leads alone, or by a drive alone"
        if np.isnan([row.value for row in self.rows.values()]).any():
            return "no current flows"
        return None

    def bounds(self) -> tuple[float, float] | None:
        covers = self.problem.is_covered_by
        sides = [
            [row.value for n, row in self.rows.items() if n % 2 == parity or covers(n)]
            for parity in (1, 0)
        ]
        if self.why_unbounded() or not all(sides):
            return None
        low, high = sorted((max(sides[0]), min(sides[1])))  # round-off may swap two that agree
        return low, high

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
            return (bounds[1] - bounds[0]) / bounds[0]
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
        first, second = (
            float(
                np.linalg.norm(np.nan_to_num(a - b))
                / (size if size > 1e-10 * max(sizes) else max(sizes) or 1)
            )
            for (a, b), size in zip(pairs, sizes, strict=True)
        )
        return first, second

    def notes(self) -> list[str]:
        if bounds := self.bounds():
            grid = " on this grid" if self.problem.model == "continuum" else ""
            return [
                f"Bracket: the exact {self.quantity}{grid} lies between "
                f"{bounds[0]:.7g} and {bounds[1]:.7g}."
            ]
        notes = [f"No bounds: {self.why_unbounded() or 'they need an odd and an even order'}."]
        if (change := self.change()) is not None:
            notes.append(
                f"Estimate only: the last orders change the result by {change:.2g} of itself."
            )
        return notes
