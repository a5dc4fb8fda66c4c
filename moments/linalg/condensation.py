"""Static condensation: a finite-element system is reduced to its terminals by dense algebra.

Neighbouring patches of elements are merged, smallest rim first, and a node is eliminated once all
its elements lie in one patch. Every node carries a block of unknowns, so the fronts are large and
LAPACK runs at full speed. Unless the interior is wanted, no factor is kept.
"""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from moments.linalg.arrays import Floats, Ints


def merges(sides: Ints) -> list[tuple[int, int]]:
    """The pairs of patches to merge, for elements with these numbered sides, one row for each.

    The elements are the first patches, and each merge makes the next.
    """
    owners: dict[int, set[int]] = {}
    for element, row in enumerate(sides.tolist()):
        for side in row:
            owners.setdefault(side, set()).add(element)
    rims = [{side for side in row if len(owners[side]) > 1} for row in sides.tolist()]

    def entry(a: int, b: int) -> tuple[int, int, int]:
        return len(rims[a] ^ rims[b]) - len(rims[a] & rims[b]), a, b

    queue = sorted(entry(*sorted(pair)) for pair in owners.values() if len(pair) > 1)
    pairs, live = [], set(range(len(rims)))
    while queue or len(live) > 1:
        a, b = heapq.heappop(queue)[1:] if queue else sorted(live)[:2]  # or separate pieces
        if a in live and b in live:
            new = len(rims)
            pairs.append((a, b))
            live ^= {a, b, new}
            rims.append(rims[a] ^ rims[b])
            for side in rims[new]:
                owners[side] = owners[side] - {a, b} | {new}
            for other in sorted({min(owners[side]) for side in rims[new]}):
                heapq.heappush(queue, entry(other, new))
    return pairs


class _Child(NamedTuple):
    """Where a patch's nodes go in a front, also as ``(first, last + 1, place)`` of each run."""

    patch: int
    places: Ints
    runs: list[tuple[int, int, int]]


class _Front(NamedTuple):
    patch: int
    nodes: Ints
    eliminated: int
    children: list[_Child]


@dataclass(frozen=True, eq=False)
class Condensation:
    """The order of the work, which serves every matrix on the same elements."""

    fronts: list[_Front]
    nodes: int

    @classmethod
    def of(
        cls, elements: Sequence[Ints], pairs: Sequence[tuple[int, int]], terminals: int
    ) -> "Condensation":
        """For the nodes of each element. The ``terminals`` highest nodes are never eliminated."""
        held = np.bincount(np.concatenate(elements))
        held[-terminals:] += 1
        last = np.full(len(held), len(elements) + len(pairs))
        patches = [set(nodes.tolist()) for nodes in elements]
        for new, (a, b) in enumerate(pairs, len(elements)):
            held[list(patches[a] & patches[b])] -= 1
            nodes = np.array(list(patches[a] | patches[b]))
            last[nodes[held[nodes] == 1]] = new
            patches.append(set(nodes[held[nodes] > 1].tolist()))
        # In the order of their elimination, a patch's nodes fall into a few runs of the next front.
        by_rank = np.argsort(last, kind="stable")
        rank = np.argsort(by_rank)
        ranks, fronts = [rank[nodes] for nodes in elements], []
        for new, pair in enumerate(pairs, len(elements)):
            both = np.union1d(*(ranks[x] for x in pair))
            eliminated = len(both) - len(patches[new])
            ranks.append(both[eliminated:])
            children = [_child(x, np.searchsorted(both, ranks[x])) for x in pair]
            fronts.append(_Front(new, by_rank[both], eliminated, children))
        return cls(_depth_first(fronts, len(elements)), len(held))

    def size(self, block: int, interior: bool) -> tuple[float, float, float]:
        """Operations, entries of all the fronts, and the most bytes that are held at once."""
        whole, gone = block * np.array([(len(x.nodes), x.eliminated) for x in self.fronts], float).T
        operations = (2 / 3 * (whole**3 - (whole - gone) ** 3)).sum()
        kept = interior * (gone * (whole - gone)).sum()
        return float(operations), float((whole**2).sum()), float(8 * (5 * whole.max() ** 2 + kept))

    def reduce(
        self, matrix_of: Callable[[int], Floats], block: int, interior: bool = False
    ) -> tuple[Floats, list[Floats]]:
        """The Schur complement on the terminals, and with ``interior`` what `expand` needs."""
        waiting: dict[int, Floats] = {}
        couplings, within = [], np.arange(block)
        for patch, nodes, eliminated, children in self.fronts:
            front = np.zeros((block * len(nodes),) * 2)
            for child, places, runs in children:
                part = waiting.pop(child) if child in waiting else matrix_of(child)
                rows = (block * places[:, None] + within).ravel()
                for first, stop, place in runs:
                    columns = slice(block * place, block * (place + stop - first))
                    front[rows, columns] += part[:, block * first : block * stop]
            cut = block * eliminated
            coupling = np.linalg.solve(front[:cut, :cut], front[:cut, cut:])
            update = front[cut:, :cut] @ coupling
            waiting[patch] = np.subtract(front[cut:, cut:], update, out=update)
            couplings += [coupling] * interior
        return waiting.popitem()[1], couplings

    def expand(self, couplings: list[Floats], terminals: Floats) -> Floats:
        """The unknowns of every node, of shape (nodes, block), from those of the terminals."""
        values = np.zeros((self.nodes, terminals.shape[1]))
        values[-len(terminals) :] = terminals
        for (_, nodes, cut, _), coupling in zip(self.fronts[::-1], couplings[::-1], strict=True):
            values[nodes[:cut]] = -(coupling @ values[nodes[cut:]].ravel()).reshape(
                cut, values.shape[1]
            )
        return values


def _child(patch: int, places: Ints) -> _Child:
    ends = [0, *(np.flatnonzero(np.diff(places) != 1) + 1).tolist(), len(places)]
    return _Child(patch, places, [(a, b, int(places[a])) for a, b in pairwise(ends)])


def _depth_first(fronts: list[_Front], elements: int) -> list[_Front]:
    """An order in which few patches wait at a time."""
    stack, ordered = [fronts[-1]], []
    while stack:
        ordered.append(front := stack.pop())
        stack += [fronts[x.patch - elements] for x in front.children if x.patch >= elements]
    return ordered[::-1]
