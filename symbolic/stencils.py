"""Finite-difference stencils as plain data: tuples of integers and exact fractions."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import cache
from itertools import product
from math import prod
from typing import NamedTuple

import sympy as sp

from symbolic import master
from symbolic.offsets import Offset, multiplicity, unit
from symbolic.terms import Hop, continuum_gradients, continuum_rate, lattice_hops, scale

Samples = tuple[tuple[Offset, Fraction], ...]
"""Pairs (shift, weight), standing for the sum of weight · g(r + shift) of some field g."""


class Stencil(NamedTuple):
    """The equation of one unknown u at the grid point r, for v = a = 1.

        ∂t u = Σ hops − (dephasing[γ] + reservoir[Γ] + i potential[V]) u

    Attributes
    ----------
    hops
        Terms that hold other unknowns.
    dephasing, reservoir, potential
        Weighted sums of the dephasing rate, the reservoir rate and the on-site energy.
    sites
        The sites that u lies between. Their weighted mean is its position.
    norm
        The weight of u² in the squared norm of ρ. Under it the hops are antisymmetric.
    """

    hops: tuple[Hop, ...]
    dephasing: Samples
    reservoir: Samples
    potential: Samples
    sites: Samples
    norm: Fraction

    def position(self, axis: int) -> Fraction:
        """How many steps from r the unknown sits along an axis."""
        return sum((weight * at[axis] for at, weight in self.sites), Fraction(0))


def _merged(samples: Iterable[tuple[Offset, Fraction]]) -> Samples:
    total: dict[Offset, Fraction] = defaultdict(Fraction)
    for shift, weight in samples:
        total[shift] += weight
    return tuple((shift, weight) for shift, weight in total.items() if weight)


def lattice_stencil(offset: Offset, order: int, *, potential: bool, field: bool) -> Stencil:
    """The exact stencil of the unknown that belongs to the pair (r, r + offset)."""
    ends = ((0,) * len(offset), offset)
    local = {
        name: _merged(zip(ends, weights, strict=True))
        for name, weights in master.local_weights(len(offset), not any(offset)).items()
    }
    return Stencil(
        hops=tuple(lattice_hops(offset, order, is_complex=potential or field, field=field)),
        dephasing=local["dephasing"],
        reservoir=local["reservoir"],
        potential=local["potential"] if potential else (),
        sites=_merged((end, Fraction(1, 2)) for end in ends),
        norm=multiplicity(offset, "lattice") * scale(offset) ** 2,
    )


@cache
def staggered_weights(derivative: int, accuracy: int) -> dict[int, Fraction]:
    """Weights of the points i for a value (0) or a slope (1) at ½."""
    from findiff import coefficients

    points = range(1 - accuracy // 2, 1 + accuracy // 2)
    found = coefficients(derivative, offsets=[i - sp.S.Half for i in points], symbolic=True)
    return dict(zip(points, map(master.as_fraction, found["coefficients"]), strict=True))


@cache
def _interpolation(on_faces: tuple[bool, ...], accuracy: int) -> Samples:
    """From cell centres to the point half a step along each of the marked axes."""
    axes = [
        staggered_weights(0, accuracy).items() if staggered else {0: Fraction(1)}.items()
        for staggered in on_faces
    ]
    return tuple(
        (tuple(i for i, _ in corner), Fraction(prod(weight for _, weight in corner)))
        for corner in product(*axes)
    )


def continuum_stencil(offset: Offset, order: int, accuracy: int) -> Stencil:
    """The stencil of the unknown that sits half a step from r along the axes where n_k is odd."""
    dim = len(offset)
    on_faces = tuple(n % 2 == 1 for n in offset)
    hops = [
        # Seen from a cell centre, the face with the same index lies ahead, not behind.
        Hop(other, tuple((i - (not on_faces[axis])) * e for e in unit(dim, axis)), weight * slope)
        for (other, axis), weight in continuum_gradients(offset, order).items()
        for i, slope in reversed(staggered_weights(1, accuracy).items())
    ]

    def sampled(name: str, accuracy: int) -> Samples:
        total = continuum_rate(offset, name)
        return _merged((at, total * weight) for at, weight in _interpolation(on_faces, accuracy))

    return Stencil(
        hops=tuple(hops),
        dephasing=sampled("dephasing", accuracy),
        reservoir=sampled("reservoir", 2),  # a lead has a sharp edge, which wide stencils ring at
        potential=(),
        sites=_interpolation(on_faces, 2),
        norm=multiplicity(offset, "continuum") * scale(offset) ** 2,
    )
