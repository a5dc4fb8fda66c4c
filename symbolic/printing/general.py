"""The printable forms for a lattice other than the square one."""

from collections import defaultdict
from fractions import Fraction

import sympy as sp

from symbolic import master, pairs, viscosity
from symbolic.offsets import Offset
from symbolic.pairs import Link, Orders, Pair
from symbolic.printing import fields
from symbolic.printing import notation as nt
from symbolic.printing.notation import AXES, ONE, Glyph
from symbolic.printing.page import Equation, Group, Sections, grouped, weighted
from symbolic.terms import continuum_rate
from symbolic.truncation import Truncation

# What takes seconds, not minutes: pairs times their neighbours, and that times the monomials.
MOST_TERMS = 15_000
MOST_PRODUCTS = 400_000


def orders_of(truncation: Truncation, what: str = "Printing") -> Orders:
    """Every pair of the hierarchy, if there are few enough to print."""
    lattice = truncation.lattice
    most = max(MOST_TERMS // max(map(len, lattice.neighbours)), sum(map(len, lattice.neighbours)))
    return pairs.pair_orders(lattice, truncation.order, most + len(lattice.basis), what)


def _with_velocity(
    pair: Pair, terms: list[tuple[Pair, sp.Expr, Glyph]], below: Glyph = ONE
) -> list[Group]:
    powers = defaultdict(list)
    for other, weight, glyph in sorted(terms, key=lambda term: not term[0].is_density):
        powers[fields.velocity(pair.is_density, other.is_density)].append((weight, glyph))
    return [group for above, alike in powers.items() for group in weighted(alike, above, below)]


def lattice(truncation: Truncation) -> Sections:
    orders = orders_of(truncation, "The form 'lattice'")
    rows = {
        pair: pairs.links(truncation.lattice, pair, orders, truncation.field)
        for pair in orders
        if pair.is_kept
    }
    is_complex = truncation.is_complex or any(
        weight.has(sp.I) for row in rows.values() for weight in row.values()
    )

    def terms(pair: Pair, link: Link, weight: sp.Expr) -> list[tuple[sp.Expr, Glyph]]:
        value = fields.placed(truncation, fields.label(truncation, link.pair), link.shift)
        if not pair.is_density:
            value = nt.conjugate(value) if link.conjugate and is_complex else value
            return [(weight, nt.times(nt.phase(link.flux), value))]
        if link.conjugate:  # P is real, so this is the conjugate of another of its terms
            return []
        if not is_complex:
            return [(2 * weight, value)]
        real, imaginary = weight.as_real_imag()
        return [(2 * real, nt.real_part(value)), (-2 * imaginary, nt.imaginary_part(value))]

    def equation(pair: Pair) -> Equation:
        own = fields.placed(truncation, fields.label(truncation, pair))
        ends = master.local_weights(truncation.dim, pair.is_density)
        rates = fields.at_ends(truncation, fields.DEPHASING, pair, ends["dephasing"])
        energies = fields.at_ends(truncation, fields.POTENTIAL, pair, ends["potential"])
        hops = [
            (link.pair, *term)
            for link, weight in sorted(rows[pair].items(), key=lambda item: orders[item[0].pair])
            for term in terms(pair, link, weight)
        ]
        local = fields.local(truncation, orders[pair], own, rates, energies)
        return fields.rate(own, local + _with_velocity(pair, hops, nt.a))

    return fields.by_order((orders[pair], equation(pair)) for pair in rows)


def continuum(truncation: Truncation) -> Sections:
    """Real equations: a complex correlator is split into f + i g."""
    orders = orders_of(truncation, "The form 'continuum'")
    rows = {p: pairs.slopes(truncation.lattice, p, orders) for p in orders if p.is_kept}
    is_complex = any(weight.has(sp.I) for row in rows.values() for weight in row.values())

    def parts(pair: Pair) -> list[tuple[sp.Expr, Glyph]]:
        letters = "fg" if is_complex and not pair.is_density else "f"
        names = [fields.label(truncation, pair, letter) for letter in letters]
        return [(sp.I**k, fields.placed(truncation, name)) for k, name in enumerate(names)]

    def equation(pair: Pair, own_unit: sp.Expr, own: Glyph) -> Equation:
        weights: dict[tuple[Pair, Glyph], sp.Expr] = defaultdict(int)
        for slope, weight in sorted(rows[pair].items(), key=lambda item: orders[item[0].pair]):
            for unit, part in parts(slope.pair):
                factor = (sp.conjugate(unit) if slope.conjugate else unit) / own_unit
                gradient = nt.derivative(part, [1], AXES[slope.axis])
                weights[slope.pair, gradient] += sp.re(weight * factor)
        terms = [(other, weight, glyph) for (other, glyph), weight in weights.items()]
        damping = fields.continuum_damping(truncation, continuum_rate(pair.offset), own)
        return fields.rate(own, damping + _with_velocity(pair, terms))

    return fields.by_order(
        (orders[pair], equation(pair, *part)) for pair in rows for part in parts(pair)
    )


def hydrodynamic(truncation: Truncation) -> Sections:
    _require_viscosity(truncation)
    dim = truncation.dim
    density = fields.placed(truncation, ("P", "P"))
    currents = [fields.placed(truncation, nt.current(axis)) for axis in range(dim)]
    pressure, viscous = viscosity.momentum_terms(truncation.lattice, truncation.order)
    decay = continuum_rate((1,) * dim)

    def momentum(k: int) -> Equation:
        degrees = defaultdict(list)
        acting = [(pressure[k][0], density)]
        acting += [(viscous[k][j % dim], currents[j % dim]) for j in range(k, k + dim)]
        for polynomial, field in acting:
            powers: Offset
            for powers, coefficient in polynomial.terms():
                number = polynomial.ring.domain.to_sympy(coefficient) / decay ** (sum(powers) - 1)
                degrees[sum(powers)].append((number, nt.derivative(field, powers)))
        groups = fields.continuum_damping(truncation, decay, currents[k])
        for n in sorted(degrees):
            groups += weighted(degrees[n], nt.power(nt.v, max(n, 2)), nt.power(nt.gamma, n - 1))
        return fields.rate(currents[k], groups)

    outflow = [(Fraction(-1), nt.derivative(currents[k], [1], AXES[k])) for k in range(dim)]
    return {
        "Density": [fields.rate(density, grouped(outflow))],
        "Current": [momentum(k) for k in range(dim)],
    }


def _require_viscosity(truncation: Truncation) -> None:
    neighbours = truncation.lattice.neighbours[0]
    if sp.Matrix([cell for _, cell, _ in neighbours]).rank() < truncation.dim:
        raise ValueError(
            f"The form 'hydrodynamic' needs hoppings that span all {truncation.dim} dimensions, "
            "or one component of J vanishes. Give the lattice in fewer dimensions"
        )
    most = MOST_PRODUCTS // (len(neighbours) * truncation.order**truncation.dim)
    try:
        pairs.pair_orders(truncation.lattice, truncation.order, most, "")
    except ValueError:
        raise ValueError(
            f"The form 'hydrodynamic' would take too long at order {truncation.order}: on this "
            "lattice it is above the limit"
        ) from None
