"""How far a result at one fixed order can be trusted: its bracket, or why it has none."""

from typing import NamedTuple

import numpy as np

from moments.linalg.residual import ConvergenceError
from moments.problem.problem import Problem
from moments.studies.orders import Orders
from moments.studies.series import Row

ADVICE = "For 1% and a proof, use --rtol 0.01."


class Bracket(NamedTuple):
    """Proven ``bounds`` on the exact resistance or resistivity, or else the ``obstacle``."""

    bounds: tuple[float, float] | None = None
    obstacle: str | None = None

    @property
    def note(self) -> str | None:
        return None if self.bounds else f"No bounds: {self.obstacle}."


def unbounded(order: int | str) -> str | None:
    """The word on a result over time or frequency, where the orders prove nothing."""
    if order == "exact":
        return None
    return (
        f"Order {order} is an approximation, with no proven bounds. Compare a higher order, or "
        "the order 'exact'."
    )


def bracket_of(
    problem: Problem,
    value: float,
    order: int,
    closure: str = "truncate",
    accuracy: int = 2,
    first_flight: bool = False,
) -> Bracket:
    """What the value at one order proves together with the order below it, or above order 1."""
    if accuracy > 2:
        return Bracket(obstacle="they need accuracy=2")
    run = Orders(problem, closure, [first_flight])
    (series,) = run.series
    series.rows[order] = Row(value, np.zeros(0), np.zeros(0), 0.0)  # bounds read no field
    if obstacle := series.why_unbounded():
        return Bracket(obstacle=obstacle)
    try:
        if problem.alternates:
            run.add(order - 1 or 2)
        series.prove(order - 1 or 1)
    except (MemoryError, ConvergenceError, ValueError) as error:  # the value still stands
        return Bracket(obstacle=f"their solve failed. {error}".rstrip(". "))
    bounds = series.bounds()
    return Bracket(bounds) if bounds else Bracket(obstacle="none was found")
