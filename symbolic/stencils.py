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

_HALF = Fraction(1, 2)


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


class PairStencil(NamedTuple):
    """The equation of ρ_ij under any Hamiltonian.

        dρ_ij/dt = left Σ_s H_is ρ_sj + right Σ_s ρ_is H_sj − rate · ρ_ij

    For i ≠ j the rate is ``dephasing`` · (γ_i, γ_j) + ``reservoir`` · (Γ_i, Γ_j). For i = j it is
    ``own_dephasing`` γ_i + ``own_reservoir`` Γ_i.
    """

    left: complex
    right: complex
    dephasing: tuple[Fraction, Fraction]
    reservoir: tuple[Fraction, Fraction]
    own_dephasing: Fraction
    own_reservoir: Fraction


@cache
def pair_stencil() -> PairStencil:
    """The master equation with H left general, and one site s standing for the sum over all."""
    i, j, s = sp.symbols("i j s", integer=True)
    h, rho = sp.Function("H"), master.rho

    def row(site: sp.Matrix) -> list[tuple[sp.Matrix, sp.Expr, sp.Expr]]:
        return [(sp.Matrix([s]), h(*site, s), h(s, *site))]

    element = sp.expand(master.master_equation(sp.Matrix([i]), sp.Matrix([j]), row))
    decay = -element.coeff(rho(i, j))
    apart, together = decay.subs(master.on_site, 0), decay.subs({master.on_site: 1, j: i})

    def weight(total: sp.Expr, rate: sp.Expr) -> Fraction:
        return master.as_fraction(total.diff(rate))

    return PairStencil(
        left=complex(element.coeff(h(i, s) * rho(s, j))),
        right=complex(element.coeff(rho(i, s) * h(s, j))),
        dephasing=(weight(apart, master.dephasing(i)), weight(apart, master.dephasing(j))),
        reservoir=(weight(apart, master.reservoir(i)), weight(apart, master.reservoir(j))),
        own_dephasing=weight(together, master.dephasing(i)),
        own_reservoir=weight(together, master.reservoir(i)),
    )


def _merged(samples: Iterable[tuple[Offset, Fraction]]) -> Samples:
    total: dict[Offset, Fraction] = defaultdict(Fraction)
    for shift, weight in samples:
        total[shift] += weight
    return tuple((shift, weight) for shift, weight in total.items() if weight)


def lattice_stencil(offset: Offset, order: int, *, potential: bool, field: bool) -> Stencil:
    """The exact stencil of the unknown that belongs to the pair (r, r + offset)."""
    origin, is_density = (0,) * len(offset), not any(offset)
    local = master.local_weights(len(offset), is_density)

    def at_ends(near: Fraction, far: Fraction) -> Samples:
        samples = ((origin, near), (offset, far))
        return _merged(samples) if is_density else samples

    return Stencil(
        hops=tuple(lattice_hops(offset, order, is_complex=potential or field, field=field)),
        dephasing=at_ends(*local["dephasing"]),
        reservoir=at_ends(*local["reservoir"]),
        potential=at_ends(*local["potential"]) if potential else (),
        sites=at_ends(_HALF, _HALF),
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


@cache
def _weighted(total: Fraction, on_faces: tuple[bool, ...], accuracy: int) -> Samples:
    return _merged((at, total * weight) for at, weight in _interpolation(on_faces, accuracy))


@cache
def _slope(weight: Fraction, axis: int, on_faces: tuple[bool, ...], accuracy: int) -> Samples:
    """Seen from a cell centre, the face with the same index lies ahead, not behind."""
    return tuple(
        (tuple((i - (not on_faces[axis])) * e for e in unit(len(on_faces), axis)), weight * slope)
        for i, slope in reversed(staggered_weights(1, accuracy).items())
    )


def continuum_stencil(offset: Offset, order: int, accuracy: int) -> Stencil:
    """The stencil of the unknown that sits half a step from r along the axes where n_k is odd."""
    on_faces = tuple(n % 2 == 1 for n in offset)
    hops = [
        Hop(other, *term)
        for (other, axis), weight in continuum_gradients(offset, order).items()
        for term in _slope(weight, axis, on_faces, accuracy)
    ]

    def sampled(name: str, accuracy: int) -> Samples:
        return _weighted(continuum_rate(offset, name), on_faces, accuracy)

    return Stencil(
        hops=tuple(hops),
        dephasing=sampled("dephasing", accuracy),
        reservoir=sampled("reservoir", 2),  # a lead has a sharp edge, which wide stencils ring at
        potential=(),
        sites=_interpolation(on_faces, 2),
        norm=multiplicity(offset, "continuum") * scale(offset) ** 2,
    )
