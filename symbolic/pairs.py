"""The general equation written out for one pair of sites of any lattice.

The order η of a pair is the least number of hops between its sites. Of a pair and its reverse one
is kept, with the unknown f = 2v (−i)^η ρ, or P = ρ for η = 0. Weights are for v = a = 1.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from symbolic import master
from symbolic.lattice import Lattice
from symbolic.offsets import Offset, add, opposite
from symbolic.surds import displacement, exact
from symbolic.terms import DENSITY_FACTOR


class Pair(NamedTuple):
    """A site of the basis in the cell r, and one in the cell r + offset."""

    first: int
    second: int
    offset: Offset

    @property
    def is_density(self) -> bool:
        return self.first == self.second and not any(self.offset)

    @property
    def reverse(self) -> "Pair":
        return Pair(self.second, self.first, opposite(self.offset))

    @property
    def is_kept(self) -> bool:
        """Whether it stands for its reverse too."""
        return _rank(self) <= _rank(self.reverse)


class Link(NamedTuple):
    """exp(i φ flux) times the unknown of a pair in the cell r + shift, or times its conjugate."""

    pair: Pair
    shift: Offset
    flux: sp.Expr
    conjugate: bool


class Slope(NamedTuple):
    """∂_axis of the unknown of a pair, or of its conjugate."""

    pair: Pair
    axis: int
    conjugate: bool


Orders = dict[Pair, int]


def _rank(pair: Pair) -> tuple[int, int, Offset]:
    return pair.first, pair.second, opposite(pair.offset)


def pair_orders(lattice: Lattice, order: int, most: int, what: str) -> Orders:
    """Every pair up to an order, lowest first. ``what`` is refused if there are over ``most``."""
    front = [Pair(site, site, (0,) * lattice.dim) for site in range(len(lattice.basis))]
    orders = dict.fromkeys(front, 0)
    for level in range(1, order + 1):
        reached = {
            Pair(first, site, add(offset, cell))
            for first, second, offset in front
            for site, cell, _ in lattice.neighbours[second]
        }
        front = sorted((pair for pair in reached if pair not in orders), key=_rank)
        orders.update(dict.fromkeys(front, level))
        if len(orders) > most:
            raise ValueError(
                f"{what} would take too long at order {order}: the limit on this lattice is "
                f"order {level - 1}"
            )
    return orders


def coupled(lattice: Lattice, pair: Pair, orders: Orders) -> Iterator[tuple[Pair, master.Coupling]]:
    """The hopping terms in the equation of a pair's ρ that the truncation keeps."""
    for end, site in enumerate((pair.first, pair.second)):
        for term in master.couplings(lattice, site, end):
            sites = (pair.first, term.site) if end else (term.site, pair.second)
            if (other := Pair(*sites, add(pair.offset, term.step))) in orders:
                yield other, term


def precession(lattice: Lattice, first: int, second: int) -> sp.Expr:
    """The weight that the on-site energies give ρ between two sites in its own equation."""
    near, far = master.local_weights(lattice.dim, False)["potential"]
    return -sp.I * (near * exact(lattice.energies[first]) + far * exact(lattice.energies[second]))


def _conversion(pair: Pair, other: Pair, orders: Orders) -> sp.Expr:
    """What a weight between two elements of ρ gains between their unknowns."""
    own, others = (
        1 if p.is_density else DENSITY_FACTOR * (-sp.I if p.is_kept else sp.I) ** orders[p]
        for p in (pair, other)
    )
    return sp.sympify(own) / others


def links(lattice: Lattice, pair: Pair, orders: Orders, field: bool) -> dict[Link, sp.Expr]:
    """The weights of the lattice equation of a kept pair, less those of its decay."""
    separation = displacement(lattice, *pair) if field else sp.zeros(lattice.dim, 1)
    weights: dict[Link, sp.Expr] = defaultdict(int)
    if own := precession(lattice, pair.first, pair.second):
        weights[Link(pair, (0,) * lattice.dim, sp.S.Zero, False)] = own
    for other, term in coupled(lattice, pair, orders):
        flux = sp.expand(sum(t * d for t, d in zip(term.twist, separation, strict=True)))
        if other.is_kept:
            link = Link(other, term.shift, flux, False)
        else:
            link = Link(other.reverse, add(term.shift, other.offset), flux, True)
        weights[link] += sp.expand(term.weight * _conversion(pair, other, orders))
    return dict(weights)


def slopes(lattice: Lattice, pair: Pair, orders: Orders) -> dict[Slope, sp.Expr]:
    """The weights of the continuum equation of a kept pair of a Bravais lattice."""
    weights: dict[Slope, sp.Expr] = defaultdict(int)
    for step, axis, weight in master.continuum_limit(lattice):
        if (other := Pair(0, 0, add(pair.offset, step))) in orders:
            slope = Slope(other if other.is_kept else other.reverse, axis, not other.is_kept)
            weights[slope] += sp.expand(weight * _conversion(pair, other, orders))
    return dict(weights)
