"""The cheapest route to a tolerance: local orders, the first flight, or an exact solver.

Nobody knows beforehand how many rounds the orders will take. So they go ahead while they are
cheap, and a dearer route takes over once they have cost about as much as it does.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from math import log, sqrt
from typing import NamedTuple

import numpy as np

from moments.hierarchy.ballistic import light_cone, splitting
from moments.hierarchy.ballistic.splitting import FirstFlight
from moments.hierarchy.proof import local
from moments.hierarchy.proof.bounds import Proof
from moments.inputs import checks
from moments.linalg.arrays import Ints
from moments.linalg.residual import ConvergenceError
from moments.methods import table
from moments.methods.bracketing import UNFINISHED, Bracketing, Round
from moments.methods.table import Method
from moments.problem.fields import Feed, Fields
from moments.problem.options import Options
from moments.problem.problem import Problem
from moments.runtime import memory

FINEST_RTOL = 1e-12  # the solves themselves are no more exact
SAFETY = 10  # times an estimate of round-off, that a bracket allows for
QUICK = 0.3  # seconds: an exact solve that takes no longer is not worth avoiding
HIGHEST_ORDER = 2000
MOST_FOLDS = 28  # of a first flight, so that the bound on its tail also covers its round-off
TAIL = 0.1  # the share of the tolerance that the tail of a first flight may take
LEAST_UNFINISHED = 1e-4  # down to which rounds that gain nothing make the iterations go further
AIM = 0.85  # the excess that the orders aim at, since to fall short costs a whole round
GROWTHS = 6.0, 2.5, 1.4  # of the unknowns in one round, at the most: the first that fits in memory
OPEN_EXCESS = 10  # stands for that of a bracket which is still open at one end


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
    feeds = [feed._replace(precision=route.rtol / (10 * SAFETY)) for feed in feeds]
    if not problem.dephasing_range[0]:  # the cost of a round goes as 1/γ
        if table.METHODS["density-matrix"] not in route.methods:
            raise ValueError(
                "Where the dephasing is 0, rtol needs solver='auto' or 'density-matrix'"
            )
        yield list(map(table.Prepared(problem, Options(None), route.methods), feeds))
        return
    search = _Search(problem, feeds, route, route.rtol**power / len(feeds))
    while True:
        seconds = search.next_round_seconds()
        if states := search.exact_states(seconds):
            yield states
            return
        if seconds == np.inf:  # an exact solver has failed, so look at what is left
            continue
        search.fly_if_due(seconds)
        result = search.bracketing.round(search.orders, excess, search.unfinished, search.shrinks)
        search.spent, search.left = search.spent + seconds, excess(result)
        yield result
        if search.left <= 1:
            return
        search.refine(result.proof)
        del result


class _Search:
    """The state between rounds: the seconds ``spent`` by the estimates, and the excess ``left``."""

    def __init__(
        self, problem: Problem, feeds: Sequence[Feed], route: Route, precision: float
    ) -> None:
        self.problem, self.feeds, self.route = problem, feeds, route
        self.options = Options(None, accuracy=route.accuracy)
        self.bracketing = Bracketing(problem, feeds, route.methods)
        self.can_refine = bool(self.bracketing.methods) and route.accuracy == 2
        offers = table.affordable if self.can_refine else table.require
        exact = [] if route.first_flight else offers(problem, self.options, route.methods)
        self.exact = sorted(exact, key=lambda offer: offer.cost.seconds)
        self.folds = _folds(problem, precision)
        is_wanted = self.folds < MOST_FOLDS if route.first_flight is None else route.first_flight
        self.may_fly = is_wanted and not light_cone.obstacle(problem)
        self.orders: Ints = np.ones(problem.shape, np.int16)
        self.spent, self.left, self.shrinks = 0.0, np.inf, 1.0
        self.forecast: local.Forecast | None = None
        self.width, self.unfinished = np.inf, UNFINISHED

    def next_round_seconds(self) -> float:
        """Infinite if there can be no further round, but an exact solver is left."""
        try:
            if self.can_refine:
                return self.bracketing.offer(self.orders).cost.seconds
            raise Exhausted("Round-off, or the limit on the order, keeps the bounds this wide.")
        except (MemoryError, ValueError, Exhausted) as error:
            if self.exact:
                return np.inf
            if self.spent and isinstance(error, ValueError):  # it would take days
                raise Exhausted(error) from None
            raise

    def _stake(self, seconds: float) -> float:
        """What the rounds cost if they go on. They grow geometrically, so a few are to come."""
        if not self.spent:  # in 3D the unknowns grow faster with the order
            return seconds * (8 if len(self.problem.geometry.spans) > 2 else 3)
        return self.spent + seconds * min(max(sqrt(self.left), 2), 25)

    def exact_states(self, seconds: float) -> list[Fields] | None:
        """The state of each feed, if an exact solver is by now the cheaper route and succeeds."""
        if not self.exact:
            return None
        if sqrt(len(self.feeds)) * self.exact[0].cost.seconds > max(self._stake(seconds), QUICK):
            return None
        try:
            solve = table.Prepared(self.problem, self.options, [self.exact.pop(0).method])
            return [solve(feed) for feed in self.feeds]
        except (MemoryError, ConvergenceError):
            if not (self.can_refine or self.exact):
                raise
            return None

    def fly_if_due(self, seconds: float) -> None:
        if not self.may_fly:
            return
        cost = self.bracketing.flight_cost(self.folds)
        is_due = cost.seconds <= self._stake(seconds) and cost.bytes <= memory.available()
        if is_due or self.route.first_flight:
            self.bracketing.fly(FirstFlight(self.problem, self.folds))
            self.may_fly, self.spent = False, self.spent + cost.seconds
            self.orders = np.minimum(self.orders, 3)  # higher ones were for the rays that it draws
            self.forecast, self.shrinks = None, 1.0

    def refine(self, proof: Proof) -> None:
        """Raise the orders, and follow the flight further if its tail is in the way."""
        width = proof.width
        stays = 2 * len(self.feeds) ** 2 * proof.rounding / (width or 1)  # as a share of the width
        is_stuck = False
        if not 1.2 * width < self.width:
            # Behind a weak bond an iteration underrates its own error, which no order removes.
            if self.unfinished >= LEAST_UNFINISHED:
                self.unfinished /= 30
            else:
                is_stuck = self.problem.is_covered_by(int(self.orders.min()))
        self.width = width
        tail = stays * (self.left if self.left < np.inf else OPEN_EXCESS)
        if self.bracketing.has_flown and self.folds < MOST_FOLDS and tail > 4 * TAIL:
            self.folds = min(self.folds + log(tail / TAIL), MOST_FOLDS)
            self.bracketing.fly(FirstFlight(self.problem, self.folds))
        elif stays > 0.9 or is_stuck or self.orders.max() > HIGHEST_ORDER:
            self.can_refine = False
        self.forecast = local.Forecast.of(self.problem, self.orders, proof.gap, self.forecast)
        wanted = AIM / (self.left if self.left < np.inf else OPEN_EXCESS)
        for growth in GROWTHS:
            self.orders = local.raised(self.problem, self.forecast, wanted, growth)
            with suppress(MemoryError, ValueError):  # the next round reports what does not fit
                self.bracketing.offer(self.orders)
                break
        self.shrinks = max(self.forecast.shrinks(self.orders), wanted)


def _folds(problem: Problem, precision: float) -> float:
    """The decay times after which the tail of a flight should take little of this relative width.

    It adds about 15 exp(−folds) / √(γR), and R is about γ/2 unless the leads are wide.
    """
    gamma, sites = problem.dephasing_range[0], splitting.waves(problem) / 2
    resistance = gamma / 2 * min(1, min(problem.geometry.spans) / max(sites, 1))
    folds = log(15 / (TAIL * precision * sqrt(gamma * max(resistance, 0.1 / max(sites, 1)))))
    return float(np.clip(folds, 6, MOST_FOLDS))
