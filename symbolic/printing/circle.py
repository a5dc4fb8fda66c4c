"""The printable forms for the Fermi circle, from the terms that a sheet's solver reads."""

from collections import defaultdict
from fractions import Fraction
from math import comb, lcm

import sympy as sp

from symbolic import circle
from symbolic.harmonics import Harmonic, basis, terms
from symbolic.master import as_fraction
from symbolic.printing import fields
from symbolic.printing import notation as nt
from symbolic.printing.notation import AXES, ONE, Glyph
from symbolic.printing.page import Equation, Group, Sections, Term, grouped
from symbolic.truncation import Truncation

MOST_TERMS = 6  # of an expansion in ∇². In a field, each is twice as long as the last.
LARGEST_COMMON = 2048  # of the denominators that are taken out of a sum: those up to order 4
LONGEST_FRACTION = 24  # characters; a longer one is printed as a decimal

_SPEED, _VOLTAGE, _LAPLACE = nt.symbol("v", "F"), nt.symbol("V"), nt.symbol("s")
_PI = Glyph(sp.pi, "π", r"\pi")
_BETA = Glyph((1 - sp.Symbol("p")) / (1 + sp.Symbol("p")), "β", r"\beta")
_RATES = {
    "scattering": nt.gamma,
    "collisions": nt.greek("gamma", "N"),
    "turning": nt.greek("omega", "c"),
}
_DENSITY, *_CURRENTS = basis("circle", 1)
_ONE = Fraction(1)


def _moment(harmonic: Harmonic) -> Glyph:
    if harmonic.order < 2:
        names = nt.current(harmonic.sine) if harmonic.order else ("P", "P")
    else:
        names = nt.symbol("CS"[harmonic.sine], str(harmonic.order))[1:]
    return nt.function(names, (0, 0))


def _is_kept(truncation: Truncation, rate: str) -> bool:
    return {"collisions": truncation.collisions, "turning": truncation.field}.get(rate, True)


def _factor(summands: list[Term]) -> Glyph:
    return nt.bracketed(nt.inline(summands)) if len(summands) > 1 else nt.inline(summands)


def _differential(truncation: Truncation, harmonic: Harmonic, order: int) -> Equation:
    """The equation of one moment, cut at ``order``."""
    local, slopes = defaultdict(list), defaultdict(list)
    for (name, other), weight in sorted(terms("circle", harmonic, order).items(), key=_by_moment):
        if name in AXES:
            speed = nt.power(_SPEED, bool(harmonic.order) + (not other.order))
            slopes[speed].append((-weight, nt.derivative(_moment(other), [1], name)))
        elif _is_kept(truncation, name):
            local[other].append((-weight, _RATES[name]))
    rates = [
        grouped(local[other], suffix=_moment(other))
        for other in sorted(local, key=lambda other: other != harmonic)
    ]
    streaming = [grouped(alike, speed) for speed, alike in slopes.items()]
    return fields.rate(_moment(harmonic), [group for x in rates + streaming for group in x])


def _by_moment(item: tuple[tuple[str, Harmonic], Fraction]) -> tuple[int, bool]:
    (name, other), _ = item
    return other.order, name == "y"


def continuum(truncation: Truncation) -> Sections:
    order = truncation.order
    return fields.by_order(
        (b.order, _differential(truncation, b, order)) for b in basis("circle", order)
    )


def _decay(truncation: Truncation, level: int) -> list[Term]:
    """The decay rate of C_m + i S_m, with its imaginary part last."""
    return [
        (weight, _tight(nt.IMAGINARY, _RATES[name]) if name == "turning" else _RATES[name])
        for name, weight in circle.decay(level)._asdict().items()
        if _is_kept(truncation, name)
    ]


def _tight(first: Glyph, second: Glyph) -> Glyph:
    return nt.times(first, second)._replace(text=first.text + second.text)


def count_terms(truncation: Truncation) -> int:
    """How many powers of ∇² an expansion shows."""
    return min(truncation.order - 1, MOST_TERMS)


def _expansion(truncation: Truncation, *added: Term) -> tuple[list[list[Term]], list[Equation]]:
    """The weight of each power of v_F² ∇² as a polynomial in lifetimes, and those lifetimes."""
    levels = range(2, count_terms(truncation) + 2)
    names = [nt.greek("tau", str(m) if truncation.field else "") for m in levels]
    rates = {
        name: nt.inline([*added, *_decay(truncation, m)])
        for name, m in zip(names, levels, strict=True)
    }
    ring = sp.QQ[tuple(name.expr for name in rates) or (nt.s,)]
    weights = [
        [
            (as_fraction(ring.domain.to_sympy(x)), nt.times(*map(nt.power, rates, powers)))
            for powers, x in polynomial.terms()
        ]
        for polynomial in circle.series([ring(name.expr) for name in names])
    ]
    lifetimes = [
        Equation(name, grouped([(_ONE, nt.over(ONE, rate))])) for name, rate in rates.items()
    ]
    return weights, lifetimes


def _laplacian(field: Glyph, power: int) -> Glyph:
    parts = (
        comb(power, k) * nt.derivative(field, [2 * k, 2 * (power - k)]).expr
        for k in range(power + 1)
    )
    nabla = nt.power(Glyph(sp.S.One, "∇", r"\nabla"), 2 * power)
    return nt.times(nabla, field)._replace(expr=sp.Add(*parts))


def _viscosities(power: int) -> tuple[Glyph, Glyph]:
    """The names of what multiplies ∇^(2 power) J, and that turned by a right angle."""
    index = str(2 * power) if power > 1 else ""
    return nt.greek("nu", index), nt.greek("nu", f"H{index}")


def _navier_stokes(truncation: Truncation) -> list[Equation]:
    """The viscosity and the Hall viscosity: the real and the imaginary part of the ∇² term."""
    weight, rates = as_fraction(circle.round_trip(1)), _decay(truncation, 2)
    speed, (viscosity, hall) = nt.power(_SPEED, 2), _viscosities(1)
    if not truncation.field:
        return [Equation(viscosity, grouped([(weight, ONE)], speed, _factor(rates)))]
    real, turns, frequency = _factor(rates[:-1]), -rates[-1][0], _RATES["turning"]
    size = nt.inline([(_ONE, nt.power(real, 2)), (turns**2, nt.power(frequency, 2))])
    damping = nt.inline(rates[:-1])
    return [
        Equation(viscosity, grouped([(weight, nt.over(damping, size))], speed)),
        Equation(hall, grouped([(turns, nt.over(nt.times(frequency, viscosity), damping))])),
    ]


def hydrodynamic(truncation: Truncation) -> Sections:
    weights, lifetimes = _expansion(truncation)

    def momentum(own: Harmonic, other: Harmonic) -> Equation:
        left, right, _ = _differential(truncation, own, 1)
        viscous = []
        for power in range(1, len(weights) + 1):
            along, across = _viscosities(power)
            viscous += grouped([(_ONE, _laplacian(_moment(own), power))], along)
            if truncation.field:  # i (J_x + i J_y) = −J_y + i J_x
                sign = _ONE if own.sine else -_ONE
                viscous += grouped([(sign, _laplacian(_moment(other), power))], across)
        return Equation(left, [*right, *viscous])

    def higher(power: int, polynomial: list[Term]) -> Equation:
        along, across = _viscosities(power)
        both = [(_ONE, along), (_ONE, nt.times(nt.IMAGINARY, across))]
        left = nt.inline(both) if truncation.field else along
        return Equation(left, grouped(polynomial, nt.power(_SPEED, 2 * power)))

    sections = {
        "Density": [_differential(truncation, _DENSITY, 1)],
        "Current": [momentum(*_CURRENTS), momentum(*reversed(_CURRENTS))],
    }
    if weights:
        heading = "Viscosity and Hall viscosity" if truncation.field else "Viscosity"
        sections[heading] = _navier_stokes(truncation)
    if further := [higher(*term) for term in enumerate(weights[1:], 2)]:
        sections["Higher gradients"] = further + lifetimes
    return sections


def _wavenumber(power: int) -> Glyph:
    """(v_F q)^power."""
    q = Glyph(sp.sqrt(sp.Symbol("q_x") ** 2 + sp.Symbol("q_y") ** 2), "q", "q")
    return nt.times(nt.power(_SPEED, power), nt.power(q, power))


def exact_kernel(truncation: Truncation) -> Sections:
    """The continued fraction, one level to a line. K_m is what the orders above m add to it."""
    names = [nt.symbol("K", str(m) if m > 1 else "") for m in range(1, truncation.order)]
    equations = []
    for level, name in enumerate(names, 1):
        above = [(-_ONE, kernel) for kernel in names[level : level + 1]]
        rate = nt.inline([(_ONE, _LAPLACE), *_decay(truncation, level + 1), *above])
        weight = as_fraction(circle.round_trip(level))
        equations.append(Equation(name, grouped([(-weight, nt.over(_wavenumber(2), rate))])))
    return {"Kernel": equations or [Equation(nt.symbol("K"), [])]}


def series(truncation: Truncation) -> Sections:
    weights, lifetimes = _expansion(truncation, (_ONE, _LAPLACE))
    groups = [
        group
        for j, polynomial in enumerate(weights, 1)
        for group in grouped([((-1) ** j * x, tau) for x, tau in polynomial], _wavenumber(2 * j))
    ]
    return {"Kernel": [Equation(nt.symbol("K"), groups), *lifetimes]}


def conditions(truncation: Truncation, form: str) -> Sections:
    """What holds at a wall and on a contact."""
    walls = truncation.walls
    at_wall = _rim(truncation.order, _BETA if walls == "partial" else ONE, is_wall=True)
    if walls == "specular":
        at_wall = [Equation(equation.left, []) for equation in at_wall]
    wall = "wall of specularity $p$" if walls == "partial" else f"{walls} wall"
    sections = {
        f"At a {wall}": at_wall,
        "On a contact": _rim(truncation.order, ONE, is_wall=False),
    }
    if form == "hydrodynamic" and truncation.order == 2:
        sections["The stress in these conditions"] = _stress(truncation)
    return sections


def _rim(order: int, beta: Glyph, *, is_wall: bool) -> list[Equation]:
    excess = nt.times(_SPEED, _factor([(_ONE, _moment(_DENSITY)), (-_ONE, _VOLTAGE)]))
    equations = []
    for moment, power, weights in circle.rim(order, is_wall=is_wall):
        summands = [(x, _moment(b) if b.order else excess) for b, x in weights.items()]
        above, below = (_tight(_PI, beta), ONE) if power > 0 else (beta, _PI)
        if lcm(*(x.denominator for x in weights.values())) <= LARGEST_COMMON:
            right = grouped(summands, above, below)
        else:
            sign = 1 if summands[0][0] > 0 else -1
            inside = [_shortened(sign * x, glyph) for x, glyph in summands]
            right = [Group(sign, nt.ratio(1, above, below), inside, ONE)]
        equations.append(Equation(_moment(moment), right))
    return equations


def _shortened(weight: Fraction, glyph: Glyph) -> Term:
    if len(str(abs(weight))) <= LONGEST_FRACTION:
        return weight, glyph
    size = sp.Rational(abs(weight))
    decimal = nt.number(size.evalf())._replace(expr=size)
    return (_ONE if weight > 0 else -_ONE), nt.times(decimal, glyph)


def _stress(truncation: Truncation) -> list[Equation]:
    """The moments of order 2 as slopes of J: their sources, times τ = (ν + i ν_H)/(w v_F²)."""
    pair = basis("circle", 2)[3:]

    def sources(harmonic: Harmonic, sign: int, viscosity: Glyph) -> list[Group]:
        slopes = [
            (-sign * x / as_fraction(circle.round_trip(1)), nt.derivative(_moment(b), [1], name))
            for (name, b), x in terms("circle", harmonic, 2).items()
            if name in AXES
        ]
        return grouped(slopes, viscosity, _SPEED)

    viscosity, hall = _viscosities(1)
    return [
        Equation(
            _moment(own),
            sources(own, 1, viscosity)
            + (sources(other, 1 if own.sine else -1, hall) if truncation.field else []),
        )
        for own, other in (pair, pair[::-1])
    ]
