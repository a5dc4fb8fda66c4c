"""What a user asks of a steady solve, checked once, and the solver for a fixed order."""

from functools import partial
from typing import NamedTuple

from moments.hierarchy.ballistic import light_cone, splitting
from moments.hierarchy.ballistic.splitting import FirstFlight
from moments.hierarchy.solvers import slabs
from moments.hierarchy.solvers.system import LinearSolver
from moments.methods import table
from moments.methods.narrowing import Route, checked_rtol
from moments.methods.table import Method
from moments.problem.fields import Solver
from moments.problem.options import Options, checked
from moments.problem.problem import Problem
from moments.runtime import memory
from moments.runtime.ranks import Ranks

# A source of more sites than this is not compact if its flight also takes longer than this.
COMPACT_SITES, COMPACT_SECONDS = 500, 120


class Fixed(NamedTuple):
    """A request for one order, or for the exact solution."""

    options: Options
    methods: list[Method]
    first_flight: bool


def request(
    problem: Problem,
    order: object,
    rtol: object = None,
    closure: str = "truncate",
    accuracy: int = 2,
    solver: str | LinearSolver = "auto",
    first_flight: object = None,
) -> Fixed | Route:
    """The arguments of `solve`, if they suit each other and the problem."""
    if first_flight not in (None, True, False):
        raise ValueError(f"first_flight must be True, False or None, not {first_flight!r}")
    if (order is None) == (rtol is None):
        raise ValueError(
            "Give either an order (an integer of at least 1, or 'exact') or rtol, which chooses "
            "the orders itself" + ("" if order is None else ", but not both")
        )
    options = checked(problem, 1 if order is None else order, closure, accuracy)
    methods = table.named(solver)
    if first_flight:
        if options.order is None:
            raise ValueError("first_flight speeds up a finite order, and order='exact' has none")
        check_flight(problem)
    if rtol is None:
        return Fixed(options, methods, bool(first_flight))
    if closure != "truncate":
        raise ValueError(f"rtol needs bounds, which closure={closure!r} does not give")
    if options.accuracy > 2 and table.METHODS["transform"].obstacle(problem, Options(None)):
        raise ValueError("rtol needs accuracy=2, except on a box that the transform solves exactly")
    if callable(solver):
        raise ValueError("rtol needs one of the package's own solvers, and not a function")
    if first_flight and not any(method.on_parts for method in methods):
        raise ValueError(f"first_flight needs a solver of the hierarchy, and not {solver!r}")
    allowed = None if first_flight is None else bool(first_flight)
    return Route(checked_rtol(rtol), methods, allowed, options.accuracy)


def check_flight(problem: Problem) -> None:
    """Refuse a first flight that does not apply, or that is out of reach."""
    if reason := light_cone.obstacle(problem) or (
        not problem.dephasing_range[0] and "dephasing > 0"
    ):
        raise ValueError(f"The first flight needs {reason}")
    seconds, room = splitting.cost(problem)
    waves = splitting.waves(problem)
    if seconds > (COMPACT_SECONDS if waves > COMPACT_SITES else table.DAY):
        raise ValueError(
            f"The first flight needs compact leads and sources: it follows a wave from each of "
            f"their {waves:,} sites, which would take about {seconds / 60:,.0f} minutes"
        )
    memory.require(room, f"The first flight from {waves:,} sites")


def prepare(problem: Problem, fixed: Fixed) -> Solver:
    if not fixed.first_flight:
        return table.Prepared(problem, fixed.options, fixed.methods)
    solver = table.Prepared(splitting.released(problem), fixed.options, fixed.methods)
    return partial(FirstFlight(problem).solve, solver)


def prepare_spread(
    problem: Problem, request: Fixed | Route, ranks: Ranks
) -> tuple[Options, Solver]:
    """The iterative solver over MPI ranks, if the request is one that it covers."""
    if isinstance(request, Route) or request.options.order is None or request.first_flight:
        raise ValueError(
            "A solve over MPI needs a finite order, without rtol or the first flight: only the "
            "iteration of one order is spread over the ranks"
        )
    if table.METHODS["iterative"] not in request.methods:
        raise ValueError("A solve over MPI needs solver='iterative' or 'auto'")
    if not problem.on_grid:
        raise ValueError(
            "A solve over MPI needs a Device: a Network has no axis to cut slabs along"
        )
    table.check_time(
        problem, request.options, slabs.share_of_cost(problem, request.options, ranks).seconds
    )
    return request.options, partial(slabs.solve, problem, request.options, ranks=ranks)
