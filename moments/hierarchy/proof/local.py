"""An order that varies in space, raised where the gap between the bounds lies."""

from collections.abc import Callable
from math import ceil, log
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize

from moments.hierarchy.assembly.strips import Frame
from moments.hierarchy.assembly.unknowns import Region
from moments.hierarchy.solvers import cost
from moments.linalg.arrays import Floats, Ints, step
from moments.problem.options import Options
from moments.problem.problem import Problem

# Tuned on the cases of benchmarks/converged.py and viscous.py. The bounds hold whatever these are.
TILE = 8  # sites a side, at the least, that are raised together
STRETCH, RATE = (0.6, 0.9), (0.6, 1.8)  # of a first `Forecast`, at weak dephasing and from γ = 1
RATES = 0.1, 4.0  # the least and the most that a later one believes
EVENING = 3.0  # a further power of the order in its price, where the free path is long
STEEPEST = 3  # the factor by which the order may grow in one round
CHEAP = 1.25  # a growth of the unknowns that hardly shows in the time of a round
FARTHEST = 0.05  # the fall of the width beyond which a forecast is too poor to aim a last round
ROUGHLY = 0.01  # to which rates, and the logarithms of prices, are found
DIP = 33  # sites
SLOPE = 1  # the most by which the order falls from one site to the next


def region(problem: Problem, orders: Ints) -> Region:
    """The pairs up to these orders, and a margin that holds every pair one hop from them."""
    return Region(orders, problem.geometry.spread(orders) + 1)


def options(problem: Problem, orders: Ints) -> Options:
    """What estimates of the cost need to know about a region."""
    top = int(orders.max()) + 1
    counts = np.cumsum(cost.unknowns_by_order(problem, top))
    kept = counts[np.minimum(orders[problem.mask] + 1, len(counts) - 1)].mean()
    return Options(top, share=float(kept / counts[-1]))


class Forecast(NamedTuple):
    """The ``gap`` of each site at these orders, taken to go as exp(−rate · (order + 1)^stretch)."""

    orders: Ints
    gap: Floats
    stretch: float
    rate: float

    @classmethod
    def of(cls, problem: Problem, orders: Ints, gap: Floats, last: "Forecast | None") -> "Forecast":
        """With the rate at which the ``last`` forecast would have come true."""
        if last is None:
            share = min(problem.dephasing_range[0], 1)
            return cls(orders, gap, *(low + share * (high - low) for low, high in (STRETCH, RATE)))
        found = gap.sum() / (last.gap.sum() or 1)
        rate = _crossing(lambda x: found - last._replace(rate=x).shrinks(orders), *RATES)
        return cls(orders, gap, last.stretch, rate)

    def folds(self, orders: Ints) -> Floats:
        ladder = self.rate * np.arange(1.0, orders.max() + 2) ** self.stretch
        return np.asarray(ladder[orders])

    def shrinks(self, orders: Ints) -> float:
        """The factor on the width, at other orders."""
        gap = self.gap * np.exp(self.folds(self.orders) - self.folds(orders))
        return float(gap.sum() / (self.gap.sum() or 1))


def _crossing(rising: Callable[[float], float], low: float, high: float) -> float:
    """Where a function passes zero, or else the nearer end."""
    if not rising(low) < 0:
        return low
    return float(optimize.brentq(rising, low, high, xtol=ROUGHLY)) if rising(high) > 0 else high


def raised(problem: Problem, forecast: Forecast, wanted: float, growth: float) -> Ints:
    """The cheapest orders that should shrink the width by the ``wanted`` factor.

    If they have more than ``growth`` times the unknowns, this is the first of several equal steps.
    """
    # The gap spreads a free path from where it arises. A long one calls for large tiles, and for
    # orders that are more even than the gap suggests.
    side = min(max(TILE, 1 / problem.dephasing_range[1]), max(problem.shape))
    tiles, dim = problem.geometry.tiles(int(side)), len(problem.geometry.spans)
    cells, sites, gaps, levels = (
        np.bincount(tiles.ravel(), x.ravel())
        for x in (np.ones(problem.shape), problem.mask, forecast.gap, forecast.orders)
    )
    sites = np.maximum(sites, np.maximum(cells / 4, 1))  # pairs cross a hole too
    levels = np.rint(levels / np.maximum(cells, 1)).astype(int)
    coarse = forecast._replace(orders=levels, gap=np.fmax(gaps / (gaps.sum() or 1), 1e-100))

    # Each tile rises until its gap for each unknown is down to one price, here as a logarithm.
    ladder = np.arange(100 * (levels.max() + 1))
    rungs = coarse.folds(ladder) + (dim + EVENING * max(1 - TILE / side, 0)) * np.log(ladder + 1)
    heights = np.log(coarse.gap / sites) + coarse.folds(levels)
    prices = heights.min() - rungs[-1], heights.max()

    counts = np.cumsum(cost.unknowns_by_order(problem, 2 * STEEPEST * (int(levels.max()) + 1)))

    def at(price: float) -> Ints:
        return np.maximum(np.searchsorted(rungs, heights - price), levels)

    def price_of(factor: float) -> float:
        return _crossing(lambda x: coarse.shrinks(at(x)) - factor, *prices) - 2 * ROUGHLY

    def grown(price: float) -> float:
        now, then = (counts[np.minimum(x + 1, len(counts) - 1)] for x in (levels, at(price)))
        return log(np.sum(sites * then) / np.sum(sites * now))

    def price_at(logarithm: float) -> float:
        return _crossing(lambda x: logarithm - grown(x), *prices) - 2 * ROUGHLY

    def on_sites(price: float) -> Ints:
        found = at(price)[tiles]
        return _eased(problem, np.maximum(found, forecast.orders).astype(forecast.orders.dtype))

    price = price_of(wanted)
    whole = grown(price)
    rounds = ceil(whole / log(growth))
    if wanted < FARTHEST and whole > log(growth) / 2:
        rounds = max(rounds, 2)
    if whole < log(CHEAP):  # a wide margin costs little, and a further round much
        price, rounds = max(price_of(wanted / 3), price_at(log(CHEAP))), 0
    elif rounds > 1:
        price = price_at(whole / rounds)
    # The other tiles wait for one that is held back, which may fall faster than was thought.
    least = float(np.max(heights - rungs[STEEPEST * (levels + 1)]))
    result = on_sites(max(price, least))
    if rounds == 1 and price > least and (spare := wanted / (forecast.shrinks(result) or 1)) > 1.1:
        lower = on_sites(price_of(wanted * spare))  # the slopes between the tiles gain some too
        result = lower if forecast.shrinks(lower) < 1.05 * wanted else result
    return np.asarray(result if (result != forecast.orders).any() else forecast.orders + 1)


def _eased(problem: Problem, result: Ints) -> Ints:
    """Orders that are at least these where that can matter, without dips or cliffs."""
    if problem.on_grid:  # short dips along the strips would cost more in broken runs than they save
        size = step(len(problem.shape), Frame(problem.shape, ()).axes[-1], DIP)
        result = ndimage.grey_closing(result, np.maximum(size, 1), mode="nearest")
    if problem.model == "lattice" and not problem.periodic:  # no pair is longer than this
        result = np.minimum(result, sum(problem.reach(np.iinfo(np.int16).max)), dtype=result.dtype)
    # Sites beside the marked ones follow, or the gap would only move there.
    while (result != (eased := np.maximum(result, problem.geometry.spread(result) - SLOPE))).any():
        result = eased
    # A midpoint in a hole may not go above the sample's own highest order, which is reported.
    return np.asarray(np.minimum(result, result[problem.mask].max()))
