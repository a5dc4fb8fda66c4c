"""Solving one problem order by order, for one series or for two that share their solvers."""

import time
from dataclasses import dataclass, field

from moments.hierarchy.ballistic import light_cone, splitting
from moments.hierarchy.ballistic.splitting import FirstFlight
from moments.methods import table
from moments.problem.fields import Solver
from moments.problem.options import Options
from moments.problem.problem import Problem
from moments.runtime import memory
from moments.studies.series import Series

USUAL_ORDERS = range(1, 9)
USUAL_BYTES, USUAL_SECONDS = 4e9, 30  # orders that take more than this must be asked for
CHEAP_SECONDS, CHEAP_SHARE = 2.0, 1.2  # what a first flight beside a study may add to it


def seconds(problem: Problem, order: int | None) -> float:
    """The estimate for the best method that fits, or infinity."""
    found = table.affordable(problem, Options(order), table.named("auto"))
    return found[0].cost.seconds if found else float("inf")


def usual_orders(problem: Problem) -> list[int]:
    room = min(USUAL_BYTES, memory.available() / 2)

    def is_usual(order: int) -> bool:
        found = table.offers(problem, Options(order), table.named("auto"))
        return any(x.cost.bytes <= room and x.cost.seconds <= USUAL_SECONDS for x in found)

    return [order for order in USUAL_ORDERS if order <= 2 or is_usual(order)]


def flight_is_cheap(problem: Problem, orders: list[int]) -> bool:
    """Whether a first flight applies, and adds little to a study of these orders."""
    if light_cone.obstacle(problem):
        return False
    plain, (added, room) = 0.0, splitting.cost(problem)
    held = int(problem.held.sum())
    for order in orders:
        for method, cost in table.affordable(problem, Options(order), table.named("auto"))[:1]:
            # A factor serves every solve, but held leads need one of their own.
            plain += cost.seconds
            added += cost.seconds * (held + 1 if method.name == "iterative" else bool(held))
    return added <= max(CHEAP_SECONDS, CHEAP_SHARE * plain) and room <= memory.available() / 2


@dataclass
class Orders:
    """Adds each order to a plain series, one with the first flight, or both."""

    problem: Problem
    closure: str
    with_flight: list[bool]
    series: list[Series] = field(init=False)

    def __post_init__(self) -> None:
        self._flights = FirstFlight(self.problem)
        self.series = [
            Series(self.problem, self.closure, self._flights if flies else None)
            for flies in self.with_flight
        ]

    def add(self, order: int) -> None:
        options, solvers = Options(order, self.closure), dict[Problem, Solver]()
        for series in self.series:
            start = time.perf_counter()
            problem = splitting.released(self.problem) if series.flights else self.problem
            if problem not in solvers:
                solvers = {problem: table.Prepared(problem, options, table.named("auto"))}
            feed = series.feed._replace(guess=series.latest)
            solver = solvers[problem]
            fields = series.flights.solve(solver, feed) if series.flights else solver(feed)
            series.add(order, fields, time.perf_counter() - start)
