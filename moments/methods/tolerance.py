"""One steady state to a tolerance: what is bounded, and the fields that go with the bounds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from moments.linalg.arrays import EPSILON
from moments.linalg.residual import ConvergenceError
from moments.methods.bracketing import Round
from moments.methods.narrowing import SAFETY, Exhausted, Route, narrowing
from moments.observables import intervals, terminals
from moments.observables.flow import Flow, flow_from
from moments.problem.fields import Feed, Fields, Guarantee
from moments.problem.problem import Problem
from moments.runtime import progress
from moments.runtime.recording import warn

Result = TypeVar("Result")


class Answer(NamedTuple):
    """``width`` is what the tolerance is compared with."""

    fields: Fields
    guarantee: Guarantee
    width: float

    def __str__(self) -> str:
        if self.guarantee.bounds:
            return "between {:.7g} and {:.7g}".format(*self.guarantee.bounds)
        return f"the current is within {self.width:.2g} of itself"


_also_ends: ContextVar[tuple[type[BaseException], ...]] = ContextVar("also_ends", default=())


@contextmanager
def interruptible() -> Iterator[None]:
    """A context in which Ctrl-C ends a search with its best result, and not the program."""
    token = _also_ends.set((KeyboardInterrupt,))
    try:
        yield
    finally:
        _also_ends.reset(token)


def best_of(
    found: Iterator[Result],
    width: Callable[[Result], float],
    rtol: float,
) -> Result:
    """The narrowest of some results, with a warning if the search ended short of the tolerance."""
    best, reason = None, "Round-off keeps the bounds this wide."
    stops: tuple[type[BaseException], ...] = (
        MemoryError,
        ConvergenceError,
        Exhausted,
        *_also_ends.get(),
    )
    with progress.bar("bounds") as bar:
        try:
            for result in found:
                if best is None or width(result) <= width(best):
                    best = result
                bar.set_postfix_str(str(best), refresh=False)
                bar.update()
        except stops as error:
            if best is None:
                raise
            reason = "It was interrupted." if isinstance(error, KeyboardInterrupt) else str(error)
    assert best is not None
    if not width(best) <= rtol:
        message = f"The tolerance {rtol:g} was NOT met: {width(best):.2g} was reached. {reason}"
        warn(message)
    return best


def answers(problem: Problem, route: Route) -> Iterator[Answer]:
    """Ever better answers, of which the last meets the tolerance unless this raises."""
    feed = problem.feed(problem.level)
    judge = Judge(problem, feed)
    power = 1 if judge.quantity else 2  # the width of a bracket goes as the current's error squared

    def excess(result: Round) -> float:
        return (judge.of_round(result).width / route.rtol) ** power

    for result in narrowing(problem, [feed], route, excess, power):
        answer = (
            judge.of_exact(result[0], route) if isinstance(result, list) else judge.of_round(result)
        )
        del result  # whose residuals need not outlive their round
        yield answer._replace(
            guarantee=answer.guarantee._replace(converged=answer.width <= route.rtol)
        )


def rounding_allowance(flow: Flow) -> float:
    """The relative error that is allowed for in the power of an exact solve."""
    problem = flow.problem
    settling = 1e-10 if problem.periodic and problem.model == "lattice" else 0.0
    if flow.roundoff:
        return max(SAFETY * flow.roundoff.flow, 400 * EPSILON) + settling
    # On a uniform box, a residual builds up for a time 1/γ.
    residual = max(SAFETY * flow.residual, 400 * EPSILON)
    return residual / min(problem.dephasing_range[0] or 1, 1) + settling


class Judge:
    """Turns the results of the routes into answers."""

    def __init__(self, problem: Problem, feed: Feed) -> None:
        self.problem, self.feed = problem, feed
        self.quantity = intervals.quantity(problem, feed)
        self._last: tuple[Fields, Answer] | None = None

    def of_exact(self, fields: Fields, route: Route) -> Answer:
        flow = flow_from(self.problem, fields, route.accuracy)
        value, doubt = terminals.measured(flow)
        error = rounding_allowance(flow) + SAFETY * doubt
        if self.quantity is None or not np.isfinite(value):
            return Answer(fields, Guarantee(None, error), error)
        bounds = value / (1 + error), value * (1 + error)
        return Answer(fields, Guarantee(bounds, error), relative_width(bounds))

    def of_round(self, result: Round) -> Answer:
        if self._last is None or self._last[0] is not result.fields:
            self._last = result.fields, self._judged(result)
        return self._last[1]

    def _judged(self, result: Round) -> Answer:
        (proof, fields, orders), bounds = result, None
        if self.quantity:
            reading, radius = proof.enclosure.first
            bounds = self.quantity.between(reading, radius)
            fields = self._reading(fields, reading)
            if np.isfinite(value := terminals.measured(flow_from(self.problem, fields))[0]):
                bounds = min(bounds[0], value), max(bounds[1], value)
        error = proof.current_error + float(np.linalg.norm(fields.current - proof.current))
        least = float(np.linalg.norm(proof.current)) - proof.current_error
        current_bound = error / least if least > 0 else np.inf if error else 0.0
        guarantee = Guarantee(bounds, current_bound, None, orders)
        return Answer(fields, guarantee, relative_width(bounds) if bounds else current_bound)

    def _reading(self, fields: Fields, reading: float) -> Fields:
        """The fields, nudged to read the middle of the bracket, which is the better estimate."""
        assert self.quantity
        if self.quantity.imposes_current:
            injection = self.feed.injection
            missing = (reading - np.vdot(injection, fields.density)) / np.vdot(injection, injection)
            return replace(fields, density=fields.density + missing * injection)
        # The conductance is linear in J, but not proportional to it if a held lead has a loss.
        both = fields, replace(fields, current=2 * fields.current)
        once, twice = (1 / terminals.measured(flow_from(self.problem, x))[0] for x in both)
        ratio = 1 + (1 / self.quantity.of(reading) - once) / (twice - once)
        return replace(fields, current=fields.current * ratio) if 0 < ratio < np.inf else fields


def relative_width(bounds: tuple[float, float]) -> float:
    low, high = bounds
    return (high - low) / low if 0 < low <= high < np.inf else np.inf


def percent(share: float) -> str:
    if share < 1e-7:
        return "under 0.00001%"
    return (
        f"{100 * share:,.0f}%"
        if share >= 0.1
        else f"{np.format_float_positional(100 * share, 2, fractional=False, trim='-')}%"
    )
