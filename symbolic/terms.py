"""The general equation written out for one offset of the square lattice, in plain fractions.

The unknowns are the independent f_n = 2v (−i)^(Σ n_k) ρ(r, r+n) / a^d for η > 0, and P = f_0 / 2v.
Weights are for v = a = 1.
"""

from collections import defaultdict
from fractions import Fraction
from functools import cache
from operator import mul
from typing import NamedTuple

import sympy as sp

from symbolic import master
from symbolic.lattice import square
from symbolic.offsets import Offset, add, order_of, representative

DENSITY_FACTOR = Fraction(2)  # f_0 / vP, which makes f_n the current at order 1
_ZERO, _ONE = Fraction(0), Fraction(1)


class Hop(NamedTuple):
    """The term weight · exp(i φ flux) · u(r + shift), φ being the flux per plaquette.

    u is the unknown labelled ``offset``, or its complex conjugate.
    """

    offset: Offset
    shift: Offset
    weight: Fraction
    flux: Fraction = _ZERO
    conjugate: bool = False


def scale(offset: Offset) -> Fraction:
    """The ratio of f_n to its unknown."""
    return _ONE if any(offset) else DENSITY_FACTOR


def _between_correlators(weight: sp.Expr, step: Offset) -> Fraction:
    """The weight of ρ_(n+step) in the equation of ρ_n, as that of f_(n+step) in that of f_n."""
    return master.as_fraction(weight * sp.I ** sum(step))


@cache
def _couplings(dim: int) -> dict[Offset, list[tuple[Offset, Fraction, tuple[Fraction, ...]]]]:
    """The shift, weight and twist of the couplings of each step, as plain data."""
    found = defaultdict(list)
    terms = [term for end in (0, 1) for term in master.couplings(square(dim), 0, end)]
    for step, shift, _, weight, twist in sorted(terms, reverse=True):
        found[step].append(
            (shift, _between_correlators(weight, step), tuple(map(master.as_fraction, twist)))
        )
    return dict(found)


@cache
def continuum_rule(dim: int) -> list[tuple[Offset, int, Fraction]]:
    """The step, axis and weight of each term weight · v ∂_axis f_(n+step) of ∂t f_n."""
    return [
        (step, axis, _between_correlators(weight, step))
        for step, axis, weight in master.continuum_limit(square(dim))
    ]


def lattice_hops(offset: Offset, order: int, *, is_complex: bool, field: bool) -> list[Hop]:
    """Hopping terms of one lattice equation, cut at ``order``."""
    # Every solve builds thousands of these and fractions are slow, so most hops compute none.
    hops: dict[tuple[Offset, Offset, Fraction | None, bool], Hop] = {}
    for step, couplings in _couplings(len(offset)).items():
        other = add(offset, step)
        if order_of(other) > order:
            continue
        kept = representative(other, "lattice")
        flipped = kept != other
        conjugate = flipped and is_complex
        for shift, weight, twist in couplings:
            if flipped:
                shift = add(shift, other)
            if not (any(kept) and any(offset)):
                weight *= scale(kept) / scale(offset)
            flux = sum(map(mul, twist, offset), _ZERO) if field else _ZERO
            key = kept, shift, flux if field else None, conjugate
            if key in hops:
                weight += hops[key].weight
            hops[key] = Hop(kept, shift, weight, flux, conjugate)
    return list(hops.values())


def continuum_gradients(offset: Offset, order: int) -> dict[tuple[Offset, int], Fraction]:
    """The weight of ∂_axis of each unknown in one continuum equation, cut at ``order``.

    The limit is unchanged by n_k → −n_k, so correlators that start equal, as they do for a
    diagonal ρ, stay equal and are merged.
    """
    weights: dict[tuple[Offset, int], Fraction] = {}
    for step, axis, weight in continuum_rule(len(offset)):
        other = representative(add(offset, step), "continuum")
        if order_of(other) <= order:
            if not (any(other) and any(offset)):
                weight *= scale(other) / scale(offset)
            if (other, axis) in weights:
                weight += weights[other, axis]
            weights[other, axis] = weight
    return weights


def continuum_rate(offset: Offset, name: str = "dephasing") -> Fraction:
    """The weight of a local rate in one continuum equation, where r and r + n coincide."""
    near, far = master.local_weights(len(offset), not any(offset))[name]
    return near + far
