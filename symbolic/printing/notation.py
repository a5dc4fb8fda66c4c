"""The symbols of the printed equations, each as a SymPy expression, as text and as LaTeX."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple
from unicodedata import lookup

import numpy as np
import sympy as sp

from symbolic.offsets import Offset

AXES = "xyz"
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Glyph(NamedTuple):
    """One piece of an equation in its three spellings."""

    expr: sp.Expr
    text: str
    latex: str


ONE = Glyph(sp.S.One, "", "")
IMAGINARY = Glyph(sp.I, "i", "i")
# Plain symbols, without assumptions, so that they equal the ones a user creates by name.
t, phi, s = sp.symbols("t phi s")
v, a, h = (Glyph(sp.Symbol(name), name, name) for name in "vah")
gamma = Glyph(sp.Symbol("gamma"), "γ", r"\gamma")
p = Glyph(s + gamma.expr, "p", "p")


def symbol(name: str, index: str = "") -> Glyph:
    """A Latin letter with an optional subscript."""
    spelt = f"{name}_{index}" if index else name
    return Glyph(sp.Symbol(spelt), spelt, f"{name}_{{{index}}}" if index else name)


def greek(name: str, index: str = "") -> Glyph:
    """A small Greek letter, by its name, with an optional subscript."""
    expr, text, latex = symbol(name, index)
    return Glyph(expr, text.replace(name, lookup(f"GREEK SMALL LETTER {name}")), f"\\{latex}")


def times(*factors: Glyph) -> Glyph:
    """A product, written in the order given."""
    shown = [factor for factor in factors if factor.text]
    return Glyph(
        sp.Mul(*(factor.expr for factor in factors)),
        " ".join(factor.text for factor in shown),
        " ".join(factor.latex for factor in shown),
    )


def power(base: Glyph, exponent: int) -> Glyph:
    """A power with a non-negative exponent."""
    if exponent < 2:
        return base if exponent else ONE
    return Glyph(
        base.expr**exponent,
        base.text + str(exponent).translate(_SUPERSCRIPTS),
        f"{base.latex}^{{{exponent}}}",
    )


def ratio(number: Fraction | int, above: Glyph = ONE, below: Glyph = ONE) -> Glyph:
    """A positive number times above / below."""

    def scaled(count: int, glyph: Glyph) -> Glyph:
        digits = "" if count == 1 else str(count)
        return Glyph(count * glyph.expr, digits + glyph.text, digits + glyph.latex)

    top, bottom = scaled(number.numerator, above), scaled(number.denominator, below)
    if not bottom.text:
        return top
    divisor = f"({bottom.text})" if number.denominator > 1 and below.text else bottom.text
    return Glyph(
        top.expr / bottom.expr,
        f"({top.text or 1}/{divisor})",
        rf"\frac{{{top.latex or 1}}}{{{bottom.latex}}}",
    )


def inline(terms: Sequence[tuple[Fraction, Glyph]]) -> Glyph:
    """A short sum that is never broken across lines. Its first term is positive."""
    signed = [
        times(Glyph(sp.sign(weight), *("++" if weight > 0 else "−-")), ratio(abs(weight), glyph))
        for weight, glyph in terms
    ]
    _, text, latex = times(*signed)
    return Glyph(sp.Add(*(term.expr for term in signed)), text[2:], latex[2:])


def over(above: Glyph, below: Glyph) -> Glyph:
    """A ratio, either part of which may be a sum."""
    dividend = bracketed(above) if above.expr.is_Add else above
    divisor = bracketed(below) if " " in below.text else below
    return Glyph(
        above.expr / below.expr,
        f"{dividend.text or 1}/{divisor.text}",
        rf"\frac{{{above.latex or 1}}}{{{below.latex}}}",
    )


def _moved(name: str, count: int, step: str = "") -> str:
    """x+a, x-2a, i+1 or plain i."""
    if not count:
        return name
    return (
        f"{name}{'+' if count > 0 else '-'}{'' if abs(count) == 1 and step else abs(count)}{step}"
    )


def _minus(text: str) -> str:
    return text.replace("-", "−")


def current(axis: int) -> tuple[str, str]:
    """The plain and the LaTeX name of a component of J."""
    return f"J_{AXES[axis]}", f"J_{{{AXES[axis]}}}"


def number(value: sp.Expr) -> Glyph:
    """A real or complex number: exact if it is short, else to six digits."""
    real, imaginary = value.as_real_imag()
    if imaginary:
        parts = [number(real)] if real else []
        size = ONE if abs(imaginary) == 1 else number(abs(imaginary))
        if imaginary < 0 or parts:
            parts.append(Glyph(sp.S.One, *("−-" if imaginary < 0 else "++")))
        parts += [IMAGINARY, size] if "/" in size.text else [size, IMAGINARY]
        return times(*parts)._replace(expr=value)
    fraction, root = value.as_coeff_Mul()
    if not (fraction.is_Rational and is_short(fraction.q) and (root**2).is_Integer):
        digits = np.format_float_positional(float(value), 6, fractional=False, trim="-")
        return Glyph(value, _minus(digits), digits)
    sign = "-" if value < 0 else ""
    count = "" if abs(fraction.p) == 1 and root != 1 else abs(fraction.p)
    text, latex = ("", "") if root == 1 else (f"√{root**2}", rf"\sqrt{{{root**2}}}")
    below = f"/{fraction.q}" if fraction.q > 1 else ""
    return Glyph(value, _minus(f"{sign}{count}{text}{below}"), f"{sign}{count}{latex}{below}")


def is_short(denominator: int) -> bool:
    """Whether fractions over this read better than decimals, as halves do at any length."""
    odd_part = denominator // (denominator & -denominator)
    return odd_part < 100 and denominator % 10 != 0


def _field(names: tuple[str, str], where: str, place: Sequence[sp.Expr], timed: bool) -> Glyph:
    plain, latex = names
    expr = sp.Function(plain)(*place, *([t] if timed else []))
    tight = where.replace("+", "{+}").replace("-", "{-}")
    shown = plain.replace("gamma", "γ").replace("Gamma", "Γ")
    return Glyph(expr, _minus(shown + where), latex + tight)


@cache
def function(
    names: tuple[str, str], shift: Offset, *, timed: bool = True, grid: bool = False
) -> Glyph:
    """A field at r + shift. Only the coordinates that move are shown, unless it is on a grid."""
    if grid:
        where = f"[{','.join(_moved(i, n) for i, n in zip('ijk', shift, strict=False))}]"
        place = [sp.Symbol(i) + n for i, n in zip("ijk", shift, strict=False)]
    else:
        moved = [_moved(x, n, "a") for x, n in zip(AXES, shift, strict=False) if n]
        where = f"({','.join(moved)})" if moved else ""
        place = [sp.Symbol(x) + n * a.expr for x, n in zip(AXES, shift, strict=False)]
    return _field(names, where, place, timed)


@cache
def in_cell(
    names: tuple[str, str], shift: Offset, moved: tuple[sp.Expr, ...], *, timed: bool = True
) -> Glyph:
    """A field ``shift`` primitive vectors from the cell r, which is ``moved`` · a in space."""
    steps = "".join(_moved("", n, f"a_{k}") for k, n in enumerate(shift, 1))
    place = [sp.Symbol(x) + length * a.expr for x, length in zip(AXES, moved, strict=False)]
    return _field(names, f"(r{steps})" if steps else "", place, timed)


def conjugate(field: Glyph) -> Glyph:
    return Glyph(sp.conjugate(field.expr), field.text + "*", field.latex + "^{*}")


def real_part(field: Glyph) -> Glyph:
    expr = (field.expr + sp.conjugate(field.expr)) / 2
    return Glyph(expr, f"Re {field.text}", rf"\operatorname{{Re}} {field.latex}")


def imaginary_part(field: Glyph) -> Glyph:
    expr = (field.expr - sp.conjugate(field.expr)) / (2 * sp.I)
    return Glyph(expr, f"Im {field.text}", rf"\operatorname{{Im}} {field.latex}")


def bracketed(glyph: Glyph) -> Glyph:
    return Glyph(glyph.expr, f"({glyph.text})", f"({glyph.latex})")


def phase(flux: Fraction | sp.Expr) -> Glyph:
    """exp(i φ flux)."""
    if not flux:
        return ONE
    size = number(abs(sp.sympify(flux)))

    def angle(spelt: str, letter: str) -> str:
        above, bar, below = spelt.partition("/")
        return f"{'-' if flux < 0 else ''}{'' if above == '1' else above}i{letter}{bar}{below}"

    text, latex = angle(size.text, "φ"), angle(size.latex, r"\phi")
    return Glyph(sp.exp(sp.I * phi * sp.sympify(flux)), f"exp({_minus(text)})", f"e^{{{latex}}}")


def derivative(field: Glyph, counts: Sequence[int], variables: str = AXES) -> Glyph:
    """∂_x² ∂_y of a field, for counts (2, 1)."""
    taken = [(x, n) for x, n in zip(variables, counts, strict=False) if n]
    shown = times(
        *(power(Glyph(sp.S.One, f"∂_{x}", rf"\partial_{{{x}}}"), n) for x, n in taken), field
    )
    return shown._replace(expr=sp.Derivative(field.expr, *((sp.Symbol(x), n) for x, n in taken)))


def difference(ahead: sp.Expr, behind: sp.Expr, field: Glyph, axis: int, forward: bool) -> Glyph:
    """(ahead − behind) / a, written as a forward or a backward difference of a field."""
    return Glyph(
        (ahead - behind) / a.expr,
        f"D{'⁺' if forward else '⁻'}_{AXES[axis]} {field.text}",
        f"D^{{{'+' if forward else '-'}}}_{{{AXES[axis]}}} {field.latex}",
    )
