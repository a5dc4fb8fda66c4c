"""How the unknowns are named on a page, and the terms that the forms of every lattice share."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

import sympy as sp

from symbolic.closure import absorption
from symbolic.offsets import Offset
from symbolic.pairs import Pair
from symbolic.printing import notation as nt
from symbolic.printing.notation import ONE, Glyph
from symbolic.printing.page import Equation, Group, Sections, Term, grouped
from symbolic.surds import exact_rows
from symbolic.truncation import Truncation

Names = tuple[str, str]
"""A field's name in SymPy, and in LaTeX."""

DEPHASING, RESERVOIR, POTENTIAL = ("gamma", r"\gamma"), ("Gamma", r"\Gamma"), ("V", "V")


def by_order(equations: Iterable[tuple[int, Equation]]) -> Sections:
    sections = defaultdict(list)
    for level, equation in equations:
        sections[f"Order {level}"].append(equation)
    return dict(sections)


def rate(unknown: Glyph, right: list[Group]) -> Equation:
    return Equation(nt.derivative(unknown, [1], "t"), right)


def velocity(is_density: bool, other_is_density: bool) -> Glyph:
    """The factor of a hopping term. P is f_0 / 2v, so it takes one more v and gives one less."""
    return nt.power(nt.v, (not is_density) + other_is_density)


def placed(
    truncation: Truncation,
    names: Names,
    shift: Offset | None = None,
    *,
    timed: bool = True,
    grid: bool = False,
) -> Glyph:
    """A field in the cell r + shift."""
    shift = shift or (0,) * truncation.dim
    if truncation.is_square:
        return nt.function(names, shift, timed=timed, grid=grid)
    moved = sp.Matrix([shift]) * exact_rows(truncation.lattice.vectors)
    return nt.in_cell(names, shift, tuple(moved), timed=timed)


def of_site(truncation: Truncation, names: Names, site: int) -> Names:
    """The name of a field on one site of the basis."""
    if len(truncation.lattice.basis) == 1:
        return names
    return f"{names[0]}_{site}", f"{names[1]}_{{{site}}}"


def label(truncation: Truncation, pair: Pair, letter: str = "f") -> Names:
    """The name of a pair's unknown. A complex f_(1,0) is more than J_x."""
    if pair.is_density:
        return of_site(truncation, ("P", "P"), pair.first)
    if truncation.is_square and not truncation.is_complex and sum(map(abs, pair.offset)) == 1:
        return nt.current(pair.offset.index(1))
    sites = f"{pair.first},{pair.second};" if len(truncation.lattice.basis) > 1 else ""
    index = f"({sites}{','.join(map(str, pair.offset))})"
    return f"{letter}_{index}", f"{letter}_{{{index}}}"


def unknown(
    truncation: Truncation, offset: Offset, shift: Offset | None = None, grid: bool = False
) -> Glyph:
    """The unknown of an offset on a lattice without a basis."""
    return placed(truncation, label(truncation, Pair(0, 0, offset)), shift, grid=grid)


def current(truncation: Truncation, offset: Offset, shift: Offset, grid: bool = False) -> Glyph:
    """J on a bond of the square lattice: the real part of its correlator."""
    shown = placed(truncation, nt.current(offset.index(1)), shift, grid=grid)
    if not truncation.is_complex:
        return shown
    return shown._replace(expr=nt.real_part(unknown(truncation, offset, shift, grid)).expr)


def at_ends(
    truncation: Truncation, names: Names, pair: Pair, weights: tuple[Fraction, Fraction]
) -> list[Term]:
    """A field of the sites, weighted at the two ends of a pair."""
    first = placed(truncation, of_site(truncation, names, pair.first), timed=False)
    if pair.is_density:
        return [(weights[0] + weights[1], first)] if sum(weights) else []
    second = placed(truncation, of_site(truncation, names, pair.second), pair.offset, timed=False)
    return list(zip(weights, (first, second), strict=True))


def negated(terms: Iterable[Term]) -> list[Term]:
    return [(-weight, glyph) for weight, glyph in terms]


def local(
    truncation: Truncation, level: int, own: Glyph, rates: list[Term], energies: list[Term]
) -> list[Group]:
    """Damping by the weighted dephasing rates, then the terms of the closure and the potential."""
    if truncation.varying_dephasing:
        groups = grouped(negated(rates), suffix=own)
    else:
        total = sum((weight for weight, _ in rates), Fraction(0))
        groups = grouped([(-total, own)] if total else [], nt.gamma)
    if truncation.closure == "absorbing" and (extra := absorption(level, truncation.order)):
        size = sp.Float(extra) * nt.v.expr / nt.a.expr
        groups += grouped([(Fraction(-1), own)], Glyph(size, f"κ_{level}", rf"\kappa_{{{level}}}"))
    if truncation.potential:
        groups += grouped(negated(energies), nt.IMAGINARY, ONE, own)
    return groups


def continuum_damping(truncation: Truncation, weight: Fraction, own: Glyph) -> list[Group]:
    """The term −weight γ u, in the limit where the two ends of a pair coincide."""
    gamma = nt.gamma
    if truncation.varying_dephasing:
        gamma = placed(truncation, DEPHASING, timed=False)
    return grouped([(-weight, own)] if weight else [], gamma)
