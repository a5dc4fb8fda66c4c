"""What follows from the harmonics of the Fermi circle: their elimination, and the rim.

Rotations turn the pair of moments of order m into each other, so z_m = C_m + i S_m has one decay
rate, and reaches z_(m+1) and comes back through a multiple of ∇². Eliminating all above the
current therefore leaves a scalar continued fraction. Weights are for v_F = 1.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from operator import mul
from typing import Any, NamedTuple

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symbolic.harmonics import Harmonic, basis, terms
from symbolic.master import as_fraction

# The highest orders that take seconds, not minutes.
KERNEL_LIMIT, RIM_LIMIT = 500, 150


class Decay(NamedTuple):
    """The weights of γ, γ_N and iω_c in the decay rate of z_m."""

    scattering: Fraction
    collisions: Fraction
    turning: Fraction


@cache
def decay(level: int) -> Decay:
    cosine, sine = Harmonic((level,)), Harmonic((level,), sine=True)
    rows = ("scattering", cosine), ("collisions", cosine), ("turning", sine)
    return Decay(
        *(terms("circle", row, level).get((name, cosine), Fraction(0)) for name, row in rows)
    )


@cache
def round_trip(level: int) -> sp.Rational:
    """The weight of ∇² on the way from one order to the next and back."""
    below, above = Harmonic((level,)), Harmonic((level + 1,))
    there, back = terms("circle", above, level)["x", below], terms("circle", below, level + 1)
    return sp.Rational(there * back["x", above])


def series(lifetimes: Sequence[Any]) -> list[Any]:
    """The weights of ∇², ∇⁴, … in the memory kernel, from 1/decay of the orders 2, 3, ….

    Each order adds one term that is exact. The lifetimes belong to one polynomial ring.
    """
    above: list[Any] = []
    for level, lifetime in reversed(list(enumerate(lifetimes, 1))):
        # K = τ (w ∇² + K K_above), power by power.
        weights = [lifetime * round_trip(level)]
        for _ in above:
            weights.append(lifetime * sum(map(mul, above, reversed(weights))))
        above = weights
    return above


def memory_kernel(order: int, q_squared: sp.Expr, p: sp.Expr, *, expanded: bool) -> sp.Expr:
    """K without a field, where every order above 1 decays at the rate p."""
    laplacian = -q_squared / p**2
    _, x = sp.field("x", sp.QQ)
    if expanded:
        weights = series([sp.QQ.one] * (order - 1))
        return sp.Add(*(p * weight * laplacian**j for j, weight in enumerate(weights, 1)))
    if laplacian.is_number and laplacian.has(sp.Float):
        x = complex(laplacian)
    kernel = 0 * x
    for level in range(order - 1, 0, -1):
        kernel = x * as_fraction(round_trip(level)) / (1 - kernel)
    return p * (sp.sympify(kernel) if isinstance(x, complex) else kernel.as_expr(laplacian))


def _outgoing(test: int, level: int, sine: bool) -> Fraction:
    """∫ cos θ b b′ dθ over |θ| < π/2 for two cosines or two sines, over π if one order is odd."""

    def with_cosine(k: int) -> Fraction:
        if k % 2:
            return Fraction(abs(k) == 1, 2)
        return Fraction(-2 if k % 4 else 2, 1 - k * k)

    return (with_cosine(test - level) + (-1 if sine else 1) * with_cosine(test + level)) / 2


class Condition(NamedTuple):
    """moment = β π^power Σ weight · other, on a rim whose outward normal is x."""

    moment: Harmonic
    power: int
    weights: dict[Harmonic, Fraction]


def rim(order: int, *, is_wall: bool) -> list[Condition]:
    """Marshak's conditions, solved for the moments that a mirror reverses.

    Split f into the part that the mirror θ → π − θ keeps and the part that it reverses. A rim
    that mirrors the share p and emits the rest at the voltage V has, for outgoing θ,

        reversed = β (kept − V),    β = (1 − p)/(1 + p).

    This is projected, with the weight cos θ, on the harmonics of the orders M − 1, M − 3, ….
    The moment of order 0 stands for P − V. At a wall, V is whatever lets no current through.
    """
    conditions = []
    for sine in (False, True):
        family = [b for b in basis("circle", order) if b.sine == sine]
        flipped, kept = ([b for b in family if (b.order + sine) % 2 == odd] for odd in (1, 0))
        tests = [b.order for b in family if (order - b.order) % 2]
        if not tests:
            continue
        left, right = (
            DomainMatrix.from_list(
                [[b.norm * _outgoing(m, b.order, sine) for b in part] for m in tests], sp.QQ
            )
            for part in (flipped, kept)
        )
        solved = left.lu_solve(right)
        if is_wall and not sine:
            solved -= solved[:, :1] * solved[:1, :] / solved[0, 0].element
        power = 1 if (order + sine) % 2 == 0 else -1
        for moment, row in zip(flipped, solved.to_Matrix().tolist(), strict=True):
            weights = {b: as_fraction(x) for b, x in zip(kept, row, strict=True) if x}
            conditions.append(Condition(moment, power, weights))
    return sorted(conditions, key=lambda condition: condition.moment)
