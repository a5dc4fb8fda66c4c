"""One round of bounds: solve at given orders, as far as their own error makes worthwhile."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from moments.hierarchy.assembly.equations import Equations, Pairs, unknowns_of
from moments.hierarchy.assembly.unknowns import Unknowns
from moments.hierarchy.ballistic import light_cone, splitting
from moments.hierarchy.ballistic.correlators import flown
from moments.hierarchy.ballistic.splitting import FirstFlight, Share
from moments.hierarchy.proof import local
from moments.hierarchy.proof.bounds import Proof, Prover, Trial, current_gain
from moments.hierarchy.proof.conservation import Drainage
from moments.hierarchy.solvers import cost
from moments.linalg.arrays import Floats, Ints
from moments.methods import table
from moments.methods.table import Method, Offer
from moments.problem.fields import Cost, Feed, Fields
from moments.problem.options import Options
from moments.problem.problem import Problem

UNFINISHED = 0.3  # the share of the width that stopping the iterations early may add
AIM = 0.7  # the part of that share which the iterations aim at, so that few must be taken up again
MOST_TIGHTENINGS = 8
VECTORS, VECTORS_PER_FEED = 2, 3  # of the unknowns, that a round holds beside those of its solver
PER_SITE = 250  # bytes, for the tree, the flights and the fields of two rounds
SUPPLY_ORDER = 3  # at which the supply of held sites is guessed for a first flight


class Round(NamedTuple):
    """``fields`` are those of the first feed, midway between the two solutions."""

    proof: Proof
    fields: Fields
    orders: Ints


class Bracketing:
    """Bounds for some feeds of a problem. Each round starts from the solutions of the last."""

    def __init__(self, problem: Problem, feeds: Sequence[Feed], methods: list[Method]) -> None:
        self.problem, self.feeds = problem, feeds
        self.methods = [method for method in methods if method.on_parts]
        self._trials = [Trial(feed, feed) for feed in feeds]
        self._unknowns: Unknowns | None = None
        self._goals = [0.0, 0.0]  # that would just have done for the last width, if known
        self._flights: list[tuple[Share, Share]] = []
        self._folds = 0.0
        self._offered: tuple[Ints, Offer] | None = None

    @cached_property
    def _drainage(self) -> Drainage:
        return Drainage.of(self.problem)

    @property
    def has_flown(self) -> bool:
        return bool(self._flights)

    def flight_cost(self, folds: float) -> Cost:
        problem, (seconds, room) = self.problem, splitting.cost(self.problem, folds)
        if held := np.count_nonzero(problem.held):
            best = table.offers(problem, Options(SUPPLY_ORDER), self.methods)[0]
            solves = len(self.feeds) * held if best.method.name == "iterative" else 2
            seconds, room = seconds + solves * best.cost.seconds, max(room, best.cost.bytes)
        return Cost(seconds, room)

    def fly(self, flights: FirstFlight) -> None:
        """From now on, bound only what the first flight leaves."""
        solver = None
        if self.problem.has("held"):
            released = splitting.released(self.problem)
            solver = table.Prepared(released, Options(SUPPLY_ORDER), self.methods)
        shares = []
        for feed in self.feeds:
            supply = flights.supply(solver, feed)[0] if solver else np.zeros(0)
            shares.append((flights.share(feed, supply), flights.share(feed, supply, backward=True)))
        self._flights, self._folds = shares, flights.folds
        self._trials = [Trial(forward.rest, backward.rest) for forward, backward in shares]
        self._unknowns, self._goals = None, [0.0, 0.0]

    def offer(self, orders: Ints) -> Offer:
        """The best method for a round, and the round's cost. Raises if none is affordable."""
        if self._offered and self._offered[0] is orders:
            return self._offered[1]
        problem, options = self.problem, local.options(self.problem, orders)
        size = cost.sizes(problem, options).unknowns * options.share
        feeds = len(self.feeds)  # a closure over self would keep its vectors until a collection
        vectors = VECTORS + VECTORS_PER_FEED * feeds * (1 if problem.has_classes else 2)

        def of_round(method: Method, problem: Problem, options: Options) -> Cost:
            if method.name == "iterative":
                seconds, room = cost.iterative(problem, options, feeds)
            else:  # two factors, of which one is smaller, serve all the feeds
                seconds, room = method.cost(problem, options)
                seconds *= 1.5
            return Cost(seconds, room + 8 * size * vectors + PER_SITE * problem.mask.size)

        methods = [x._replace(cost=partial(of_round, x)) for x in self.methods]
        self._offered = orders, table.require(problem, options, methods)[0]
        return self._offered[1]

    def round(
        self,
        orders: Ints,
        excess: Callable[[Round], float] = lambda _: np.inf,
        unfinished: float = UNFINISHED,
        shrinks: float = 0.5,
    ) -> Round:
        """Bounds from the pairs up to these orders.

        Any whose ``excess`` is at most 1 will do. ``shrinks`` is the factor that is expected on
        the last round's width.
        """
        method, region = self.offer(orders).method, local.region(self.problem, orders)
        assert method.on_parts
        unknowns = unknowns_of(self.problem, Options(int(region.outer.max())), region)
        for trial in self._trials:
            trial.upper = []
        equations = Equations(unknowns)
        prover = Prover(equations, method.on_parts(equations), self._drainage)
        self._trials = [replace(x, lower=self._adopted(unknowns, x.lower)) for x in self._trials]
        self._unknowns = unknowns

        reached, added, sides, aim = [0.0, 0.0], [0.0, 0.0], [0, 1], AIM * shrinks
        for _ in range(MOST_TIGHTENINGS):
            result = None  # whose vector need not outlive it
            for side in sides:
                # With no width to go by, the first side is rough and the second follows it.
                goal = aim * self._goals[side] or side * reached[0] or None
                reached[side], added[side] = prover.improve(self._trials, side, goal)
            result = self._result(prover, region.outer)
            width, left = result.proof.width, excess(result)
            usual = allowed = unfinished * width / 2
            self._goals = [usual * x / (y or 1) for x, y in zip(reached, added, strict=True)]
            if left <= 1:
                break
            # If further steps alone can meet the tolerance, they go as far as that takes.
            spare = width / left - max(width - sum(added), 0)
            if spare > min(sum(added) / 2, 2 * usual):
                allowed = spare / 2
            elif left < np.inf:  # a further round will follow anyway
                allowed = 2 * usual
            if not (sides := [x for x in (0, 1) if added[x] > allowed and reached[x]]):
                break
            aim = AIM**2 * min(allowed, max(spare / 2, usual)) / usual
        assert result
        return result

    def _adopted(self, unknowns: Unknowns, vectors: list[Floats]) -> list[Floats]:
        if self._unknowns is None:
            return [np.zeros(unknowns.size) for _ in range(1 if self.problem.has_classes else 2)]
        return [unknowns.adopt(self._unknowns, vector) for vector in vectors]

    def _result(self, prover: Prover, orders: Ints) -> Round:
        proof, first = prover.prove(self._trials), self._trials[0]
        mean = first.lower[0] + first.upper[0]
        mean /= 2
        fields = Pairs(prover.unknowns, mean).fields(first.feed, 0.0, prover.solver.backend)
        if self._flights:
            proof, share = self._with_flights(proof, prover.equations), self._flights[0][0]
            record = flown(self.problem, share.source, self._folds)
            density, current = fields.density + share.density, fields.current + share.current
            fields = replace(fields, density=density, current=current, flown=record)
        return Round(proof, replace(fields, residual=self._leak(fields), is_bounded=True), orders)

    def _leak(self, fields: Fields) -> float:
        """The relative residual of continuity. The coherences' equations are what is bounded."""
        problem = self.problem
        leak = problem.geometry.outflow(fields.current) - self.feeds[0].injection
        if problem.drains:
            leak += problem.reservoir * fields.density
        size = np.linalg.norm(self.feeds[0].injection) + np.linalg.norm(fields.current)
        return float(np.linalg.norm(leak[~problem.held]) / (size or 1))

    def _with_flights(self, proof: Proof, equations: Equations) -> Proof:
        """Add what the flights read, and count their tails."""
        problem, outflow = self.problem, self.problem.geometry.outflow

        def reads(feed: Feed, share: Share) -> float:
            on_free = (feed.injection * share.density)[~problem.held].sum()
            return float(on_free - np.vdot(feed.held_density, outflow(share.current)))

        known = [
            [reads(feed, forward) + reads(forward.rest, backward) for forward, _ in self._flights]
            for feed, (_, backward) in zip(self.feeds, self._flights, strict=True)
        ]
        shares = [share for pair in self._flights for share in pair]
        tail = max(light_cone.tail(problem, x.source, self._folds) for x in shares)
        in_flight = max(abs(float(np.vdot(x.density, outflow(x.current)))) for x in shares) ** 0.5
        # Each tail acts on the other side's exact state, of which these norms bound the parts.
        error = tail * (2 * proof.norm + in_flight + 2 * tail)
        enclosure = proof.enclosure._replace(centre=proof.enclosure.centre + known)
        return proof._replace(
            enclosure=enclosure.widened(error),
            current=proof.current + self._flights[0][0].current,
            current_error=proof.current_error + current_gain(equations) * tail,
            rounding=proof.rounding + error,
        )
