"""An order that varies in space, raised where the gap between the bounds lies."""

import numpy as np
from scipy import ndimage

from moments.hierarchy.assembly.strips import Frame
from moments.hierarchy.assembly.unknowns import Region
from moments.hierarchy.solvers import cost
from moments.linalg.arrays import Floats, Ints, step
from moments.problem.options import Options
from moments.problem.problem import Problem

# Tuned on the cases of benchmarks/converged.py. The bounds hold whatever these are.
TILE = 8  # sites a side that are raised together
MARKED = 0.9  # the most of the gap that one round goes for
GROWTH, STEP = (1.3, 1.8), 2  # a marked order m becomes growth · m + STEP, within these limits
FALL = 2.5  # the power of the order by which the gap is taken to fall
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


def raised(problem: Problem, orders: Ints, gap: Floats, excess: float) -> Ints:
    """Higher orders where they remove the most gap for the unknowns that they add.

    ``excess`` is the width of the bracket over the width that is wanted.
    """
    tiles = problem.geometry.tiles(TILE)
    gaps, sizes = np.bincount(tiles.ravel(), gap.ravel()), np.bincount(tiles.ravel())
    levels = np.bincount(tiles.ravel(), orders.ravel()) / np.maximum(sizes, 1)
    added = np.maximum(sizes, 1) * (levels + 1) ** len(problem.geometry.spans)
    ranking = np.argsort(-gaps / added)
    wanted = min(MARKED, 1.5 * (1 - 1 / excess) + 0.3) * gaps.sum()
    marked = np.zeros(len(gaps), bool)
    marked[ranking[: np.searchsorted(np.cumsum(gaps[ranking]), wanted) + 1]] = True

    growth = np.clip(excess ** (1 / FALL), *GROWTH)
    result = np.where(marked[tiles], growth * orders + STEP, orders).astype(orders.dtype)
    if problem.on_grid:  # short dips along the strips would cost more in broken runs than they save
        size = step(len(problem.shape), Frame(problem.shape, ()).axes[-1], DIP)
        result = ndimage.grey_closing(result, np.maximum(size, 1), mode="nearest")
    if problem.model == "lattice" and not problem.periodic:  # no pair is longer than this
        result = np.minimum(result, sum(problem.reach(np.iinfo(np.int16).max)), dtype=orders.dtype)
    # Sites beside the marked ones follow, or the gap would only move there.
    while (result != (eased := np.maximum(result, problem.geometry.spread(result) - SLOPE))).any():
        result = eased
    # A midpoint in a hole may not go above the sample's own highest order, which is reported.
    result = np.minimum(result, result[problem.mask].max())
    return np.asarray(result if (result != orders).any() else orders + 1)
