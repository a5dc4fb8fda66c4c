"""The printable forms of a hierarchy, each built from the terms of the one derivation."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import combinations_with_replacement

import sympy as sp
from sympy.polys.rings import PolyElement

from symbolic import kernel
from symbolic import notation as nt
from symbolic.closure import absorption
from symbolic.notation import AXES, ONE, Glyph
from symbolic.offsets import Offset, independent_offsets, order_of
from symbolic.page import Equation, Group, Term, grouped
from symbolic.stencils import Samples, Stencil
from symbolic.terms import Hop, continuum_gradients, continuum_rate
from symbolic.truncation import Truncation

Sections = dict[str, list[Equation]]


def _by_order(equations: Iterable[tuple[Offset, Equation]]) -> Sections:
    sections = defaultdict(list)
    for offset, equation in equations:
        sections[f"Order {order_of(offset)}"].append(equation)
    return dict(sections)


def _rate(unknown: Glyph, right: list[Group]) -> Equation:
    return Equation(nt.derivative(unknown, [1], "t"), right)


def _with_velocity(
    offset: Offset, terms: list[tuple[Offset, Term]], below: Glyph = ONE
) -> list[Group]:
    """Terms grouped by their power of v. P is f_0 / 2v, so it takes one more and gives one less."""
    powers = defaultdict(list)
    for other, term in sorted(terms, key=lambda pair: order_of(pair[0])):
        powers[any(offset) + (not any(other))].append(term)
    return [g for n, alike in powers.items() for g in grouped(alike, nt.power(nt.v, n), below)]


def _local(
    truncation: Truncation, offset: Offset, stencil: Stencil, unknown: Glyph, grid: bool
) -> list[Group]:
    """Damping, then the terms of the closure and the potential."""

    def sampled(names: tuple[str, str], samples: Samples) -> list[Term]:
        return [(-w, nt.function(names, at, timed=False, grid=grid)) for at, w in samples]

    if truncation.varying_dephasing:
        groups = grouped(sampled(("gamma", r"\gamma"), stencil.dephasing), suffix=unknown)
    else:
        total = sum((weight for _, weight in stencil.dephasing), Fraction(0))
        groups = grouped([(-total, unknown)] if total else [], nt.gamma)
    if truncation.closure == "absorbing" and (
        rate := absorption(order_of(offset), truncation.order)
    ):
        level = order_of(offset)
        kappa = Glyph(sp.Float(rate) * nt.v.expr / nt.a.expr, f"κ_{level}", rf"\kappa_{{{level}}}")
        groups += grouped([(Fraction(-1), unknown)], kappa)
    return groups + grouped(sampled(("V", "V"), stencil.potential), nt.IMAGINARY, suffix=unknown)


def _unknown(
    truncation: Truncation, offset: Offset, shift: Offset | None = None, grid: bool = False
) -> Glyph:
    names = nt.label(offset, currents=not (truncation.potential or truncation.field))
    return nt.function(names, shift or (0,) * len(offset), grid=grid)


def _value(truncation: Truncation, hop: Hop, grid: bool = False) -> Glyph:
    """What a hop's weight multiplies."""
    unknown = _unknown(truncation, hop.offset, hop.shift, grid)
    return nt.times(nt.phase(hop.flux), nt.conjugate(unknown) if hop.conjugate else unknown)


def _differences(truncation: Truncation, hops: Iterable[Hop]) -> Iterator[tuple[Offset, Term]]:
    """The hops, which come in pairs one step apart, as forward and backward differences."""
    pairs = defaultdict(list)
    for hop in hops:
        pairs[hop.offset, hop.conjugate].append(hop)
    for pair in pairs.values():
        behind, ahead = sorted(pair)
        axis = next(k for k in range(truncation.dim) if ahead.shift[k] != behind.shift[k])
        forward = abs(behind.shift[axis]) < abs(ahead.shift[axis])
        glyph = nt.difference(_value(truncation, ahead), _value(truncation, behind), axis, forward)
        yield ahead.offset, (ahead.weight, glyph)


def _discrete(
    truncation: Truncation, stencils: dict[Offset, Stencil], step: Glyph, grid: bool
) -> Sections:
    def equation(offset: Offset, stencil: Stencil) -> Equation:
        if grid or any(hop.flux for hop in stencil.hops):
            values = [
                (hop.offset, (hop.weight, _value(truncation, hop, grid))) for hop in stencil.hops
            ]
            hopping = _with_velocity(offset, values, step)
        else:
            hopping = _with_velocity(offset, list(_differences(truncation, stencil.hops)))
        unknown = _unknown(truncation, offset, grid=grid)
        return _rate(unknown, _local(truncation, offset, stencil, unknown, grid) + hopping)

    return _by_order((offset, equation(offset, stencil)) for offset, stencil in stencils.items())


def lattice(truncation: Truncation) -> Sections:
    return _discrete(truncation, truncation.stencils(), nt.a, grid=False)


def stencils(truncation: Truncation) -> Sections:
    return _discrete(truncation, truncation.stencils(), nt.a, grid=True)


def staggered(truncation: Truncation, accuracy: int) -> Sections:
    return _discrete(truncation, truncation.stencils(accuracy, model="continuum"), nt.h, grid=True)


def _differential(truncation: Truncation, offset: Offset, order: int) -> Equation:
    """One continuum equation, cut at ``order``."""
    dim, unknown = truncation.dim, _unknown(truncation, offset)
    rate = nt.gamma
    if truncation.varying_dephasing:
        rate = nt.function(("gamma", r"\gamma"), (0,) * dim, timed=False)
    damping = grouped([(-continuum_rate(offset), unknown)] if any(offset) else [], rate)
    slopes = [
        (other, (weight, nt.derivative(_unknown(truncation, other), [1], AXES[axis])))
        for (other, axis), weight in continuum_gradients(offset, order).items()
    ]
    return _rate(unknown, damping + _with_velocity(offset, slopes))


def continuum(truncation: Truncation) -> Sections:
    offsets = independent_offsets(
        (truncation.order,) * truncation.dim, truncation.order, "continuum"
    )
    return _by_order((n, _differential(truncation, n, truncation.order)) for n in offsets)


def _graded(
    polynomials: Iterable[PolyElement],
    spell: Callable[[int, Offset], Glyph],
    rate: Glyph,
    dimension: int,
    sign: int,
) -> list[Group]:
    """One group for each degree n, with the factor sign^(n/2) v^n / rate^(n − dimension).

    ``spell(i, powers)`` writes a monomial of the i-th polynomial.
    """
    degrees = defaultdict(list)
    for i, polynomial in enumerate(polynomials):
        for powers, coefficient in polynomial.terms():
            degrees[sum(powers)].append(
                (Fraction(int(coefficient) * sign ** (sum(powers) // 2)), spell(i, powers))
            )
    return [
        group
        for n in sorted(degrees)
        for group in grouped(degrees[n], nt.power(nt.v, n), nt.power(rate, n - dimension))
    ]


def hydrodynamic(truncation: Truncation) -> Sections:
    dim = truncation.dim
    density, *currents = independent_offsets((1,) * dim, 1, "continuum")
    viscous = kernel.series(dim, truncation.order, truncation.order - 1)

    def momentum(k: int) -> Equation:
        # As in the paper, a component's own terms come first, led by the slope along itself.
        columns = [k, *(j for j in range(dim) if j != k)]

        def spell(i: int, powers: Offset) -> Glyph:
            counts = [powers[columns.index(j)] for j in range(dim)]
            return nt.derivative(_unknown(truncation, currents[columns[i]]), counts)

        ring = viscous[k][k].ring
        row = [
            ring({tuple(m[j] for j in columns): c for m, c in viscous[k][i].items()})
            for i in columns
        ]
        left, ohmic = _differential(truncation, currents[k], 1)
        return Equation(left, [*ohmic, *_graded(row, spell, nt.gamma, 1, 1)])

    return {
        "Density": [_differential(truncation, density, 1)],
        "Current": [momentum(k) for k in range(dim)],
    }


def _in_wavenumbers(polynomial: PolyElement, dimension: int) -> list[Group]:
    def spell(_: int, powers: Offset) -> Glyph:
        return nt.times(
            *(nt.power(nt.symbol("q", x), n) for x, n in zip(AXES, powers, strict=False))
        )

    return _graded([polynomial], spell, nt.p, dimension, -1)


def _components(letter: str, matrix: kernel.Polynomials) -> list[Equation]:
    """The upper triangle of a symmetric matrix."""
    return [
        Equation(nt.symbol(letter, AXES[i] + AXES[j]), _in_wavenumbers(matrix[i][j], 1))
        for i, j in combinations_with_replacement(range(len(matrix)), 2)
    ]


def series(truncation: Truncation) -> Sections:
    return {
        "Kernel": _components(
            "K", kernel.series(truncation.dim, truncation.order, truncation.order - 1)
        )
    }


def exact_kernel(truncation: Truncation) -> Sections:
    numerators, denominator = kernel.fraction(truncation.dim, truncation.order)
    if denominator == 1:
        return {"Kernel": _components("K", numerators)}
    above, below = _components("N", numerators), nt.symbol("D")
    ratios = [
        Equation(nt.symbol("K", left.text[2:]), grouped([(Fraction(1), nt.ratio(1, left, below))]))
        for left, _ in above
    ]
    return {
        "Kernel": ratios,
        "Numerators": above,
        "Denominator": [Equation(below, _in_wavenumbers(denominator, 0))],
    }
