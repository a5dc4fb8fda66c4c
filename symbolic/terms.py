"""The general equation written out for one offset, in terms of the independent unknowns.

The unknowns are f_n for η > 0 and P = f_0 / 2v. Weights are for v = a = 1.
"""

from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import groupby
from operator import mul
from typing import NamedTuple

from symbolic import master
from symbolic.offsets import Offset, add, order_of, representative

_ZERO = Fraction(0)


class Hop(NamedTuple):
    """The term weight · exp(i φ flux) · u(r + shift), φ being the flux per plaquette.

    u is the unknown labelled ``offset``, or its complex conjugate.
    """

    offset: Offset
    shift: Offset
    weight: Fraction
    flux: Fraction = _ZERO
    conjugate: bool = False


@cache
def _scale(is_density: bool) -> Fraction:
    return master.density_factor() if is_density else Fraction(1)


def scale(offset: Offset) -> Fraction:
    """The ratio of f_n to its unknown."""
    return _scale(not any(offset))


@cache
def _couplings_by_step(dim: int) -> dict[Offset, list[master.Coupling]]:
    return {step: list(alike) for step, alike in groupby(master.couplings(dim), lambda c: c.step)}


def lattice_hops(offset: Offset, order: int, *, is_complex: bool, field: bool) -> list[Hop]:
    """Hopping terms of one lattice equation, cut at ``order``."""
    # Every solve builds thousands of these and fractions are slow, so most hops compute none.
    hops: dict[tuple[Offset, Offset, Fraction | None, bool], Hop] = {}
    for step, couplings in _couplings_by_step(len(offset)).items():
        other = add(offset, step)
        if order_of(other) > order:
            continue
        kept = representative(other, "lattice")
        flipped = kept != other
        conjugate = flipped and is_complex
        for _, shift, weight, twist in couplings:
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
    weights: dict[tuple[Offset, int], Fraction] = defaultdict(Fraction)
    for step, axis, weight in master.continuum_limit(len(offset)):
        other = representative(add(offset, step), "continuum")
        if order_of(other) <= order:
            weights[other, axis] += weight * scale(other) / scale(offset)
    return dict(weights)


def continuum_rate(offset: Offset, name: str = "dephasing") -> Fraction:
    """The weight of a local rate in one continuum equation, where r and r + n coincide."""
    return sum(master.local_weights(len(offset), not any(offset))[name], Fraction(0))
