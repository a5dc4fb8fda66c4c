"""The cheapest route to a tolerance: local orders, the first flight, or an exact solver.

Nobody knows beforehand how many rounds the orders will take. So they go ahead while they are
cheap, and a dearer route takes over once they have cost about as much as it does.
"""

from collections.abc import Callable, Iterator, Sequence
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from moments.hierarchy import flight, local
from moments.hierarchy.first_flight import FirstFlight
from moments.inputs import checks
from moments.krylov import ConvergenceError
from moments.linalg.arrays import Ints
from moments.methods import table
from moments.methods.bracketing import Bracketing, Round
from moments.methods.table import Method
from moments.problem.fields import Feed, Fields
from moments.problem.options import Options
from moments.problem.problem import Problem
from moments.runtime import memory

FINEST_RTOL = 1e-12  # the solves themselves are no more exact
QUICK = 0.3  # seconds: an exact solve that takes no longer is not worth avoiding
HIGHEST_ORDER = 2000
TAIL = 0.05  # the share of the tolerance that the tail of a first flight may take


class Exhausted(RuntimeError):
    """No route can narrow the bounds any further."""


def checked_rtol(rtol: object) -> float:
    if (value := checks.positive("rtol", rtol)) < FINEST_RTOL:
        raise ValueError(
            f"rtol must be at least {FINEST_RTOL:g}, which is all that double precision can give"
        )
    return value


class Route(NamedTuple):
    """What a user allows. ``first_flight`` is None to leave it to the cost."""

    rtol: float
    methods: list[Method]
    first_flight: bool | None = None
    accuracy: int = 2


def narrowing(
    problem: Problem, feeds: Sequence[Feed], route: Route, excess: Callable[[Round], float]
) -> Iterator[Round | list[Fields]]:
    """Rounds of bounds until their ``excess`` is at most 1, or else the exact state of each feed.

    ``excess`` is the squared error over what is allowed. This raises `Exhausted`, `MemoryError` or
    `ConvergenceError` if it cannot go on.
    """
    options = Options(None, accuracy=route.accuracy)
    exact = [] if route.first_flight else table.affordable(problem, options, route.methods)
    exact.sort(key=lambda offer: offer.cost.seconds)
    bracketing = Bracketing(problem, feeds, route.methods if route.accuracy == 2 else [])
    if not bracketing.methods:
        exact = table.require(problem, options, route.methods)
    may_fly = route.first_flight is not False and not flight.obstacle(problem)
    orders: Ints = np.ones(problem.shape, np.int16)
    tiles, spent = None, 0.0

    while True:
        try:
            seconds = bracketing.offer(orders).cost.seconds if bracketing.methods else np.inf
        except (MemoryError, ValueError) as error:
            if not exact:
                raise (
                    error if isinstance(error, MemoryError) or not spent else Exhausted(error)
                ) from None
            seconds = np.inf
        # The rounds grow geometrically, so there are about two more of this size to come.
        if exact and len(feeds) ** 0.5 * exact[0].cost.seconds <= max(spent + 3 * seconds, QUICK):
            try:
                solve = table.Prepared(problem, options, [exact.pop(0).method])
                yield [solve(feed) for feed in feeds]
                return
            except (MemoryError, ConvergenceError):
                if not bracketing.methods:
                    raise
                continue

        result = bracketing.round(orders, lambda x: excess(x) <= 1)
        spent += seconds
        if may_fly:
            folds = _folds(problem, feeds, result, route.rtol, excess(result))
            cost = bracketing.flight_cost(folds)
            is_due = excess(result) > 1 and cost.seconds <= spent + 3 * seconds * min(
                excess(result) / 4, 4
            )
            if route.first_flight or (is_due and cost.bytes <= memory.available()):
                if not route.first_flight:
                    yield result
                bracketing.fly(FirstFlight(problem, folds))
                may_fly, spent = False, spent + cost.seconds
                continue
        yield result
        if excess(result) <= 1:
            return

        width = float(np.trace(result.proof.enclosure.left + result.proof.enclosure.right)) / 2
        tiles = problem.geometry.tiles(local.TILE) if tiles is None else tiles
        higher = local.raised(problem, orders, tiles, result.proof.gap, excess(result))
        is_noise = 4 * len(feeds) ** 2 * result.proof.rounding > width
        if is_noise or problem.is_covered_by(int(orders.min())) or higher.max() > HIGHEST_ORDER:
            if not exact:
                raise Exhausted("Round-off, or the limit on the order, keeps the bounds this wide.")
            bracketing.methods = []
        orders = higher if (higher != orders).any() else orders + 1


def _folds(
    problem: Problem, feeds: Sequence[Feed], result: Round, rtol: float, excess: float
) -> float:
    """The decay times after which the tail of a flight takes only a little of the tolerance."""
    proof = result.proof
    width = float(proof.enclosure.left.diagonal().min())
    allowed = width / excess if 0 < excess < np.inf else rtol * width / 100
    # With held leads the currents are not known, but the first round's give their size.
    supply = max(np.abs(x.injection).sum() for x in feeds)
    supply += len(feeds) * np.abs(problem.geometry.outflow(proof.current)[problem.held]).sum()
    error = (
        8 * len(feeds) * flight.tail(problem, np.array(supply), 0.0) * max(proof.norm, sqrt(width))
    )
    return float(np.clip(log(max(error, 1e-300) / max(TAIL * allowed, 1e-300)), 8, 36))
