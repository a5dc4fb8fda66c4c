"""The iterative solve spread over MPI ranks, each with a slab of the sample.

A rank's unknowns are the pairs whose midpoints lie in its slab. Their margin is a halo of the
neighbours' pairs, which is fetched before each product. Every rank solves Ohm's law on the blocks.
"""

import os
import socket
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moments.hierarchy.assembly.equations import Equations
from moments.hierarchy.assembly.grid import GridUnknowns
from moments.hierarchy.assembly.unknowns import Region
from moments.hierarchy.solvers import cost, iterative
from moments.linalg.arrays import Bools, Floats, Ints, along
from moments.problem.fields import Cost, Feed, Fields
from moments.problem.options import Options
from moments.problem.problem import Problem
from moments.runtime import memory, threads
from moments.runtime.ranks import Ranks

THICK = 16  # layers for each rank from which a cut across another axis than the longest will do


def owners(problem: Problem, count: int) -> Ints:
    """The rank of each cell, in slabs of about equal numbers of sites."""
    shape = problem.shape
    *slow, longest = sorted(range(len(shape)), key=shape.__getitem__)
    # Runs lie along the longest axis, so a cut across it is the last resort.
    axis = slow[-1] if slow and shape[slow[-1]] >= THICK * count else longest
    sites = problem.mask.sum(tuple(k for k in range(len(shape)) if k != axis))
    ranks = np.minimum((np.cumsum(sites) - sites / 2) * count // sites.sum(), count - 1)
    return np.broadcast_to(along(ranks.astype(np.int32), axis, len(shape)), shape)


def _region(problem: Problem, options: Options, is_own: Bools) -> Region:
    inner: Ints = np.where(is_own, np.int16(options.order or 0), np.int16(-1))
    outer = inner
    for _ in range(options.accuracy // 2):
        outer = problem.geometry.spread(outer)
    return Region(inner, outer)


def share_of_cost(problem: Problem, options: Options, ranks: Ranks) -> Cost:
    """For this rank. Raises `MemoryError` unless the ranks on its machine fit there together."""
    region = _region(problem, options, owners(problem, ranks.size) == ranks.rank)
    share = np.count_nonzero(region.outer[problem.mask] >= 0) / problem.sites
    own = cost.iterative(problem, replace(options, share=share))
    here = _on_this_machine(ranks, own.bytes)
    memory.require(
        sum(here),
        f"Order {options.order} on {problem.sites:,} sites, for the {len(here)} of {ranks.size} "
        "ranks that share this machine,",
        lambda _: "Spread the ranks over more machines, or use a lower order.",
    )
    return own


def _on_this_machine(ranks: Ranks, value: float) -> list[float]:
    name = socket.gethostname()
    return [x for machine, x in ranks.gathered((name, value)) if machine == name]


class _Halo(NamedTuple):
    """The rows that go to the ranks and those that come from them, with the counts for each."""

    sent: Ints
    sent_counts: Ints
    received: Ints
    received_counts: Ints


class Slab:
    """One rank's part in the `Team` of an iteration."""

    def __init__(self, unknowns: GridUnknowns, owner: Ints, ranks: Ranks) -> None:
        self.share, self._ranks = 1 / ranks.size, ranks
        layout = unknowns.layout
        self.margins = range(layout.even_inner, layout.even), range(layout.odd_inner, layout.size)
        self._halos = []
        for rows in self.margins:
            keys, sources = unknowns.keys(rows), owner.flat[unknowns.midpoints(rows)]
            order = np.argsort(sources, kind="stable")
            counts = np.bincount(sources, minlength=ranks.size)
            asked = ranks.dealt(np.split(keys[order], np.cumsum(counts)[:-1]))
            sent = unknowns.find(np.concatenate(asked))
            self._halos.append(
                _Halo(sent, np.array([*map(len, asked)]), rows.start + order, counts)
            )

    def exchange(self, vector: Floats, *, even: bool = True, odd: bool = True) -> None:
        for halo, is_wanted in zip(self._halos, (even, odd), strict=True):
            if is_wanted:
                values = vector[halo.sent].astype(float)
                vector[halo.received] = self._ranks.swapped(
                    values, halo.sent_counts, halo.received_counts
                )

    def total(self, values: Floats | float) -> Floats:
        return self._ranks.total(values)

    def without_margin(self, vector: Floats) -> Floats:
        for rows in self.margins:
            vector[rows.start : rows.stop] = 0
        return vector


def solve(problem: Problem, options: Options, feed: Feed, ranks: Ranks) -> Fields:
    """P and J of the whole sample, on every rank."""
    owner = owners(problem, ranks.size)
    unknowns = GridUnknowns(problem, options, _region(problem, options, owner == ranks.rank))
    slab = Slab(unknowns, owner, ranks)
    with threads.at_most((os.cpu_count() or 1) // len(_on_this_machine(ranks, 0))):
        solver = iterative.Iterative(Equations(unknowns), slab)
    vector, residual = solver.solve(slab.without_margin(unknowns.forcing(feed)))
    slab.without_margin(vector)
    density, current = unknowns.density(vector), unknowns.current(vector)
    del vector, solver
    return Fields(
        ranks.total(density) + feed.held_density, ranks.total(current), residual, iterative.NAME
    )
