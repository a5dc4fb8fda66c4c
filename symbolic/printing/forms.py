"""The printable forms for the square lattice, each built from the terms of the one derivation."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import combinations_with_replacement

from sympy.polys.rings import PolyElement

from symbolic import kernel
from symbolic.offsets import Offset, independent_offsets, order_of
from symbolic.printing import fields
from symbolic.printing import notation as nt
from symbolic.printing.notation import AXES, ONE, Glyph
from symbolic.printing.page import Equation, Group, Sections, Term, grouped
from symbolic.stencils import Samples, Stencil
from symbolic.terms import Hop, continuum_gradients, continuum_rate
from symbolic.truncation import Truncation

Spelling = Callable[[Hop], Glyph]


def _with_velocity(
    offset: Offset, terms: Iterable[tuple[Offset, Term]], below: Glyph = ONE
) -> list[Group]:
    """Terms grouped by their power of v."""
    powers = defaultdict(list)
    for other, term in sorted(terms, key=lambda pair: order_of(pair[0])):
        powers[fields.velocity(not any(offset), not any(other))].append(term)
    return [group for above, alike in powers.items() for group in grouped(alike, above, below)]


def _with_phase(hop: Hop, spell: Spelling) -> Glyph:
    """What a hop's weight multiplies."""
    return nt.times(nt.phase(hop.flux), spell(hop))


def _differences(hops: Iterable[Hop], spell: Spelling) -> Iterator[tuple[Offset, Term]]:
    """The hops, which come in pairs one step apart, as forward and backward differences."""
    pairs = defaultdict(list)
    for hop in hops:
        pairs[hop.offset, hop.conjugate].append(hop)
    for pair in pairs.values():
        behind, ahead = sorted(pair)
        axis = next(k for k, shift in enumerate(ahead.shift) if shift != behind.shift[k])
        forward = abs(behind.shift[axis]) < abs(ahead.shift[axis])
        first, second = (_with_phase(hop, spell).expr for hop in (ahead, behind))
        glyph = nt.difference(first, second, spell(behind if forward else ahead), axis, forward)
        yield ahead.offset, (ahead.weight, glyph)


def _discrete(
    truncation: Truncation, stencils: dict[Offset, Stencil], step: Glyph, grid: bool
) -> Sections:
    def correlator(hop: Hop) -> Glyph:
        value = fields.unknown(truncation, hop.offset, hop.shift, grid)
        return nt.conjugate(value) if hop.conjugate else value

    def current(hop: Hop) -> Glyph:
        return fields.current(truncation, hop.offset, hop.shift, grid)

    def sampled(names: fields.Names, samples: Samples) -> list[Term]:
        return [(w, nt.function(names, at, timed=False, grid=grid)) for at, w in samples]

    def equation(offset: Offset, stencil: Stencil) -> Equation:
        hops, spell = list(stencil.hops), correlator
        if truncation.is_complex and not any(offset):
            # Each f comes with its conjugate, and together they are 2J.
            hops = [hop._replace(weight=2 * hop.weight) for hop in hops if not hop.conjugate]
            spell = current
        if grid:
            values = [(hop.offset, (hop.weight, _with_phase(hop, spell))) for hop in hops]
            hopping = _with_velocity(offset, values, step)
        else:
            hopping = _with_velocity(offset, _differences(hops, spell))
        own = fields.unknown(truncation, offset, grid=grid)
        rates = sampled(fields.DEPHASING, stencil.dephasing)
        energies = sampled(fields.POTENTIAL, stencil.potential)
        local = fields.local(truncation, order_of(offset), own, rates, energies)
        return fields.rate(own, local + hopping)

    return fields.by_order((order_of(n), equation(n, stencil)) for n, stencil in stencils.items())


def lattice(truncation: Truncation) -> Sections:
    return _discrete(truncation, truncation.stencils(), nt.a, grid=False)


def stencils(truncation: Truncation) -> Sections:
    return _discrete(truncation, truncation.stencils(), nt.a, grid=True)


def staggered(truncation: Truncation, accuracy: int) -> Sections:
    return _discrete(truncation, truncation.stencils(accuracy, model="continuum"), nt.h, grid=True)


def _differential(truncation: Truncation, offset: Offset, order: int) -> Equation:
    """One continuum equation, cut at ``order``."""
    own = fields.unknown(truncation, offset)
    slopes = [
        (other, (weight, nt.derivative(fields.unknown(truncation, other), [1], AXES[axis])))
        for (other, axis), weight in continuum_gradients(offset, order).items()
    ]
    damping = fields.continuum_damping(truncation, continuum_rate(offset), own)
    return fields.rate(own, damping + _with_velocity(offset, slopes))


def continuum(truncation: Truncation) -> Sections:
    order = truncation.order
    offsets = independent_offsets((order,) * truncation.dim, order, "continuum")
    return fields.by_order((order_of(n), _differential(truncation, n, order)) for n in offsets)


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
            return nt.derivative(fields.unknown(truncation, currents[columns[i]]), counts)

        ring = viscous[k][k].ring
        row = [
            ring({tuple(m[j] for j in columns): c for m, c in viscous[k][i].items()})
            for i in columns
        ]
        left, ohmic, _ = _differential(truncation, currents[k], 1)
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
    """The upper triangle of a symmetric matrix. Permuting the axes gives all from xx and xy."""
    return [
        Equation(
            nt.symbol(letter, AXES[i] + AXES[j]),
            _in_wavenumbers(matrix[i][j], 1),
            is_implied=i > 0 or j > 1,
        )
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
        numerator._replace(
            left=nt.symbol("K", numerator.left.text[2:]),
            right=grouped([(Fraction(1), nt.ratio(1, numerator.left, below))]),
        )
        for numerator in above
    ]
    return {
        "Kernel": ratios,
        "Numerators": above,
        "Denominator": [Equation(below, _in_wavenumbers(denominator, 0))],
    }
