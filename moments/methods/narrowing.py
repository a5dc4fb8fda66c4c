"""The cheapest route to a tolerance: local orders, the first flight, or an exact solver.

Nobody knows beforehand how many rounds the orders will take. So they go ahead while they are
cheap, and a dearer route takes over once they have cost about as much as it does.
"""

from collections.abc import Callable, Iterator, Sequence
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from moments.hierarchy import first_flight, flight, local
from moments.hierarchy.first_flight import FirstFlight
from moments.inputs import checks
from moments.krylov import ConvergenceError
from moments.linalg.arrays import Ints
from moments.methods import table
from moments.methods.bracketing import Bracketing, Round
from moments.methods.table import Method
from moments.problem.fields import Cost, Feed, Fields
from moments.problem.options import Options
from moments.problem.problem import Problem
from moments.runtime import memory

FINEST_RTOL = 1e-12  # the solves themselves are no more exact
QUICK = 0.3  # seconds: an exact solve that takes no longer is not worth avoiding
HIGHEST_ORDER = 2000
MOST_FOLDS = 34  # of a first flight, after which its tail is round-off
TAIL = 0.1  # the share of the tolerance that the tail of a first flight may take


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
    problem: Problem,
    feeds: Sequence[Feed],
    route: Route,
    excess: Callable[[Round], float],
    power: int = 1,
) -> Iterator[Round | list[Fields]]:
    """Rounds of bounds until their ``excess`` is at most 1, or else the exact state of each feed.

    ``excess`` is the bracket's relative width over rtol to the ``power``. This raises `Exhausted`,
    `MemoryError` or `ConvergenceError` if it cannot go on.
    """
    options = Options(None, accuracy=route.accuracy)
    exact = [] if route.first_flight else table.affordable(problem, options, route.methods)
    exact.sort(key=lambda offer: offer.cost.seconds)
    bracketing = Bracketing(problem, feeds, route.methods if route.accuracy == 2 else [])
    if not bracketing.methods:
        exact = table.require(problem, options, route.methods)
    may_fly = route.first_flight is not False and not flight.obstacle(problem)
    orders: Ints = np.ones(problem.shape, np.int16)
    folds, spent, left = _folds(problem, route.rtol**power / len(feeds)), 0.0, np.inf

    while True:
        try:
            seconds = bracketing.offer(orders).cost.seconds if bracketing.methods else np.inf
        except (MemoryError, ValueError) as error:
            if not exact:
                raise (
                    Exhausted(error) if spent and isinstance(error, ValueError) else error
                ) from None
            seconds = np.inf
        # The rounds grow geometrically, so a few more of at least this size are to come.
        stake = spent + seconds * float(np.clip(sqrt(left), 2, 12) if spent else 3)
        flying = bracketing.flight_cost(folds) if may_fly and seconds < np.inf else Cost(np.inf, 0)
        will_fly = flying.seconds <= stake and flying.bytes <= memory.available()
        if exact and len(feeds) ** 0.5 * exact[0].cost.seconds <= max(stake, QUICK):
            try:
                solve = table.Prepared(problem, options, [exact.pop(0).method])
                yield [solve(feed) for feed in feeds]
                return
            except (MemoryError, ConvergenceError):
                if not bracketing.methods:
                    raise
                continue
        if may_fly and (route.first_flight or will_fly):
            bracketing.fly(FirstFlight(problem, folds))
            # High orders were needed for the rays, which the flight now draws.
            may_fly, spent, orders = False, spent + flying.seconds, np.minimum(orders, 3)

        result = bracketing.round(orders, lambda x: excess(x) <= 1)
        spent, left = spent + seconds, excess(result)
        yield result
        if left <= 1:
            return
        enclosure = result.proof.enclosure
        width = float(np.trace(enclosure.left + enclosure.right)) / 2
        fixed = 2 * len(feeds) ** 2 * result.proof.rounding / (width or 1)  # the share that stays
        if bracketing.has_flown and 0.4 < fixed * left < np.inf and folds < MOST_FOLDS:
            folds = min(folds + log(fixed * left / TAIL), MOST_FOLDS)
            bracketing.fly(FirstFlight(problem, folds))
        elif (
            fixed > 0.9 or problem.is_covered_by(int(orders.min())) or orders.max() > HIGHEST_ORDER
        ):
            if not exact:
                raise Exhausted("Round-off, or the limit on the order, keeps the bounds this wide.")
            bracketing.methods = []
        orders = local.raised(problem, orders, result.proof.gap(), left)
        del result


def _folds(problem: Problem, precision: float) -> float:
    """The decay times after which the tail of a flight should take little of this relative width.

    It adds about 15 exp(−folds) / √(γR), and R is about γ/2 unless the leads are wide.
    """
    gamma, sites = problem.dephasing_range[0], first_flight.waves(problem) / 2
    resistance = gamma / 2 * min(1, min(problem.geometry.spans) / max(sites, 1))
    folds = log(15 / (TAIL * precision * sqrt(gamma * max(resistance, 0.1 / max(sites, 1)))))
    return float(np.clip(folds, 6, MOST_FOLDS))
