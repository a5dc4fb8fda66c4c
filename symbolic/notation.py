"""The symbols of the printed equations, each as a SymPy expression, as text and as LaTeX."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import sympy as sp

from symbolic.offsets import Offset, order_of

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


def _moved(name: str, count: int, step: str = "") -> str:
    """x+a, x-2a, i+1 or plain i."""
    if not count:
        return name
    return (
        f"{name}{'+' if count > 0 else '-'}{'' if abs(count) == 1 and step else abs(count)}{step}"
    )


def _minus(text: str) -> str:
    return text.replace("-", "−")


def label(offset: Offset, *, currents: bool = True) -> tuple[str, str]:
    """The plain and the LaTeX name of an unknown. A complex f_(1,0) is more than J_x."""
    if order_of(offset) == 0:
        return "P", "P"
    if order_of(offset) == 1 and currents:
        axis = AXES[offset.index(1)]
        return f"J_{axis}", f"J_{{{axis}}}"
    index = f"({','.join(map(str, offset))})"
    return f"f_{index}", f"f_{{{index}}}"


@cache
def function(
    names: tuple[str, str], shift: Offset, *, timed: bool = True, grid: bool = False
) -> Glyph:
    """A field at r + shift. Only the coordinates that move are shown, unless it is on a grid."""
    plain, latex = names
    if grid:
        where = f"[{','.join(_moved(i, n) for i, n in zip('ijk', shift, strict=False))}]"
        place = [sp.Symbol(i) + n for i, n in zip("ijk", shift, strict=False)]
    else:
        moved = [_moved(x, n, "a") for x, n in zip(AXES, shift, strict=False) if n]
        where = f"({','.join(moved)})" if moved else ""
        place = [sp.Symbol(x) + n * a.expr for x, n in zip(AXES, shift, strict=False)]
    expr = sp.Function(plain)(*place, *[t] * timed)
    tight = where.replace("+", "{+}").replace("-", "{-}")
    return Glyph(expr, _minus(plain.replace("gamma", "γ") + where), latex + tight)


def conjugate(field: Glyph) -> Glyph:
    return Glyph(sp.conjugate(field.expr), field.text + "*", field.latex + "^{*}")


def phase(flux: Fraction) -> Glyph:
    """exp(i φ flux)."""
    if not flux:
        return ONE
    count = abs(flux.numerator)
    angle = f"{'-' * (flux < 0)}{count if count > 1 else ''}iφ" + f"/{flux.denominator}" * (
        flux.denominator > 1
    )
    latex = angle.replace("φ", r"\phi")
    return Glyph(sp.exp(sp.I * phi * sp.Rational(flux)), f"exp({_minus(angle)})", f"e^{{{latex}}}")


def derivative(field: Glyph, counts: Sequence[int], variables: str = AXES) -> Glyph:
    """∂_x² ∂_y of a field, for counts (2, 1)."""
    taken = [(x, n) for x, n in zip(variables, counts, strict=False) if n]
    shown = times(
        *(power(Glyph(sp.S.One, f"∂_{x}", rf"\partial_{{{x}}}"), n) for x, n in taken), field
    )
    return shown._replace(expr=sp.Derivative(field.expr, *((sp.Symbol(x), n) for x, n in taken)))


def difference(ahead: Glyph, behind: Glyph, axis: int, forward: bool) -> Glyph:
    """(ahead − behind) / a, written as a forward or a backward difference."""
    sign, field = ("+", behind) if forward else ("-", ahead)
    return Glyph(
        (ahead.expr - behind.expr) / a.expr,
        f"D{'⁺' if forward else '⁻'}_{AXES[axis]} {field.text}",
        f"D^{{{sign}}}_{{{AXES[axis]}}} {field.latex}",
    )
