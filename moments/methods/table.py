"""The solvers, each with why it cannot take a problem, what it would cost, and how to solve.

``"auto"``, every refusal and the search for a reference read this table and nothing else.
"""

from bisect import bisect
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from moments.exact import box
from moments.exact import steady as density_matrix
from moments.hierarchy.assembly.equations import Equations
from moments.hierarchy.proof.bounds import PartSolver
from moments.hierarchy.solvers import alternating, cost, direct, iterative, system, transform
from moments.hierarchy.solvers.system import LinearSolver
from moments.inputs.words import choice
from moments.linalg.residual import ConvergenceError
from moments.problem import coherent
from moments.problem.fields import Cost, Feed, Fields, Solver
from moments.problem.options import Options
from moments.problem.problem import Problem
from moments.runtime import memory

DAY = 86_400  # seconds, beyond which a solve is refused
FALLBACK_RATIO, FALLBACK_SECONDS = 100, 300  # beyond both, a failure is better than a long wait
ROUNDS_AHEAD = 4  # solves that are likely to follow one for bounds, and to repay compiling
SMALL_BOX = 1500  # sites up to which the density matrix takes seconds, and is worth having


class Method(NamedTuple):
    """``obstacle`` completes the sentence "it needs …". A ``favoured`` method wins at any cost.

    A method with ``on_parts`` can also solve part of a set of equations, as bounds need. It
    takes feeds with a frequency as it is, unless it has another form for them, ``alternating``.
    """

    name: str
    obstacle: Callable[[Problem, Options], str | None]
    cost: Callable[[Problem, Options], Cost]
    prepare: Callable[[Problem, Options], Solver]
    favoured: Callable[[Problem], bool] = lambda _: False
    on_parts: Callable[[Equations], PartSolver] | None = None
    alternating: "Method | None" = None


def _finite(_: Problem, options: Options) -> str | None:
    return None if options.order else "a finite order, since it solves the hierarchy"


def _iterates(problem: Problem, options: Options) -> str | None:
    is_dephased = problem.dephasing_range[0] > 0
    return _finite(problem, options) or (None if is_dephased else "dephasing > 0 on every site")


def _exact(problem: Problem, options: Options) -> str | None:
    is_exact = options.order is None and problem.model == "lattice"
    return None if is_exact else "order='exact' in the lattice model"


def _needs_real(_: Problem, __: Options) -> str:
    return "a real matrix, which a frequency rules out"


def _direct(backend: str) -> Method:
    return Method(
        backend,
        lambda problem, options: _finite(problem, options) or direct.obstacle(problem, backend),
        partial(cost.direct, backend=backend),
        partial(direct.prepare, backend=backend),
        on_parts=partial(direct.Direct, backend=backend),
        alternating=Method(
            backend,
            _finite if backend == "scipy" else _needs_real,
            alternating.direct_cost,
            partial(alternating.prepare, backend=backend),
        ),
    )


METHODS = {
    method.name: method
    for method in (
        _direct("cholmod"),
        _direct("scipy"),
        Method(
            "iterative",
            _iterates,
            cost.iterative,
            iterative.prepare,
            on_parts=partial(iterative.Iterative, solves=ROUNDS_AHEAD),
            alternating=Method(
                "iterative",
                lambda problem, options: (
                    _iterates(problem, options) or alternating.iterative_obstacle(problem)
                ),
                alternating.iterative_cost,
                partial(alternating.prepare, backend="iterative"),
            ),
        ),
        Method("transform", transform.obstacle, transform.cost, transform.prepare, lambda _: True),
        Method(
            "density-matrix",
            _exact,
            lambda problem, options: density_matrix.cost(problem, options.frequency),
            lambda problem, _: density_matrix.prepare(problem),
            lambda problem: problem.sites <= SMALL_BOX,
        ),
        Method(
            "box",
            lambda problem, options: _exact(problem, options) or box.obstacle(problem),
            lambda problem, options: box.cost(problem, options.frequency),
            lambda problem, _: box.prepare(problem),
        ),
    )
}
ASSEMBLY = Method("callable", _finite, cost.assembly, system.prepare)
"""The matrix written out, for a solver that a user brings."""


class Offer(NamedTuple):
    method: Method
    cost: Cost


def named(solver: str | LinearSolver) -> list[Method]:
    """The methods that a user's ``solver`` allows."""
    if callable(solver):
        return [ASSEMBLY._replace(prepare=partial(system.prepare, solver=solver))]
    choice("solver", solver, ("auto", *METHODS))
    return list(METHODS.values()) if solver == "auto" else [METHODS[solver]]


def offers(problem: Problem, options: Options, methods: Iterable[Method]) -> list[Offer]:
    """Those of the methods that can take a problem, the best first, whether or not they fit."""
    able = [Offer(x, x.cost(problem, options)) for x in methods if not x.obstacle(problem, options)]
    return sorted(able, key=lambda x: (not x.method.favoured(problem), x.cost.seconds))


def affordable(problem: Problem, options: Options, methods: Iterable[Method]) -> list[Offer]:
    """Those that also fit in memory, and in a day."""
    return _within_reach(offers(problem, options, methods))


def _within_reach(found: list[Offer]) -> list[Offer]:
    free = memory.available()
    return [x for x in found if x.cost.bytes <= free and x.cost.seconds <= DAY]


def why_not(problem: Problem, options: Options, methods: list[Method]) -> str:
    """Why none of these methods can take a problem."""
    if options.order is None and problem.model == "continuum" and METHODS["transform"] in methods:
        return (
            f"order='exact' in the continuum model needs {transform.obstacle(problem, options)}. "
            "Use rtol or a finite order; for a no-slip channel, moments.analytic has a closed form"
        )
    return f"solver={methods[0].name!r} needs {methods[0].obstacle(problem, options)}"


def require(problem: Problem, options: Options, methods: list[Method]) -> list[Offer]:
    """The affordable offers. If there are none, this raises before anything is allocated."""
    found = offers(problem, options, methods)
    if not found:
        raise ValueError(why_not(problem, options, methods))
    usable = _within_reach(found)
    needed = (usable[0] if usable else min(found, key=lambda x: x.cost.bytes)).cost.bytes
    memory.require(
        needed, _job(problem, options), partial(_advice, problem, options, methods, needed)
    )
    if usable:
        return usable
    room = max(needed, memory.available())  # which may have grown in the meantime
    best = min((x for x in found if x.cost.bytes <= room), key=lambda x: x.cost.seconds)
    check_time(problem, options, best.cost.seconds)
    return [best]


def check_time(problem: Problem, options: Options, seconds: float) -> None:
    if seconds > DAY:
        raise ValueError(
            f"{_job(problem, options)} would take about {seconds / DAY:,.1f} days, since the cost "
            "grows as 1/dephasing. "
            + ("Use a lower order" if options.order else "Use rtol or a finite order")
        )


def _job(problem: Problem, options: Options) -> str:
    what = f"Order {options.order}" if options.order else "The exact solution"
    return f"{what} on {problem.sites:,} sites"


def _advice(
    problem: Problem, options: Options, methods: list[Method], needed: float, free: float
) -> str:
    def least(order: int) -> float:
        found = offers(problem, replace(options, order=order), methods)
        return min((x.cost.bytes for x in found), default=0.0)

    if fits := bisect(range(1, options.order or 1), free, key=least):
        return f"Order {fits} would fit."
    if options.order and not problem.on_grid and density_matrix.cost(problem).bytes < needed:
        return "With so many hoppings, order='exact' needs less."
    holds_rho = all(x.method.name == "density-matrix" for x in offers(problem, options, methods))
    sites = problem.sites * (free / needed) ** (0.5 if holds_rho else 1)
    return f"About {sites:,.0f} sites would fit." + (
        "" if options.order else " Otherwise use rtol or a finite order."
    )


class Prepared:
    """A `Solver` by the best of some methods, which hands over to the next if it fails."""

    def __init__(self, problem: Problem, options: Options, methods: list[Method]) -> None:
        problem = problem if problem.dephasing_range[0] else coherent.damped(problem)
        self._problem, self._options = problem, options
        found = require(problem, options, methods)
        longest = max(FALLBACK_RATIO * found[0].cost.seconds, FALLBACK_SECONDS)
        self._left = [offer.method for offer in found if offer.cost.seconds <= longest]
        self._solver: Solver | None = None

    def __call__(self, feed: Feed) -> Fields:
        while True:
            try:
                self._solver = self._solver or self._left[0].prepare(self._problem, self._options)
                return self._solver(feed)
            except (ConvergenceError, MemoryError):
                self._solver = None
                if len(self._left) == 1:
                    raise
                self._left.pop(0)
