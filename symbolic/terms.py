"""The general equation written out for one offset, in terms of the independent unknowns.

The unknowns are f_n for η > 0 and P = f_0 / 2v. Weights are for v = a = 1.
"""

from collections import defaultdict
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from symbolic import master
from symbolic.offsets import Offset, add, order_of, representative


class Hop(NamedTuple):
    """The term weight · exp(i φ flux) · u(r + shift), φ being the flux per plaquette.

    u is the unknown labelled ``offset``, or its complex conjugate.
    """

    offset: Offset
    shift: Offset
    weight: Fraction
    flux: Fraction = Fraction(0)
    conjugate: bool = False


@cache
def _scale(is_density: bool) -> Fraction:
    return master.density_factor() if is_density else Fraction(1)


def scale(offset: Offset) -> Fraction:
    """The ratio of f_n to its unknown."""
    return _scale(not any(offset))


def lattice_hops(offset: Offset, order: int, *, is_complex: bool, field: bool) -> list[Hop]:
    """Hopping terms of one lattice equation, cut at ``order``."""
    weights: dict[tuple[Offset, Offset, Fraction, bool], Fraction] = defaultdict(Fraction)
    for step, shift, weight, twist in master.couplings(len(offset)):
        other = add(offset, step)
        if order_of(other) > order:
            continue
        kept = representative(other, "lattice")
        flipped = kept != other
        flux = Fraction(sum(t * n for t, n in zip(twist, offset, strict=True)) if field else 0)
        key = kept, add(shift, other) if flipped else shift, flux, flipped and is_complex
        weights[key] += weight * scale(kept) / scale(offset)
    return [
        Hop(other, shift, weight, flux, conjugate)
        for (other, shift, flux, conjugate), weight in weights.items()
    ]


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
