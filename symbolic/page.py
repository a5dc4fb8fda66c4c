"""Equations as they stand on a page: the one structure that SymPy, text and LaTeX all come from."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import gcd, lcm
from typing import NamedTuple

import sympy as sp

from symbolic.notation import ONE, Glyph, ratio

Term = tuple[Fraction, Glyph]


class Group(NamedTuple):
    """sign · factor · (sum of terms) · suffix. The first term is positive."""

    sign: int
    factor: Glyph
    terms: Sequence[Term]
    suffix: Glyph

    @property
    def expr(self) -> sp.Expr:
        total = sp.Add(*(sp.Rational(number) * glyph.expr for number, glyph in self.terms))
        return sp.Mul(self.sign, self.factor.expr, total, self.suffix.expr)


def grouped(
    terms: Iterable[Term], above: Glyph = ONE, below: Glyph = ONE, suffix: Glyph = ONE
) -> list[Group]:
    """The terms times above / below, with their common number taken out: one group, or none."""
    terms = list(terms)
    if not terms:
        return []
    numbers = [number for number, _ in terms]
    common = Fraction(gcd(*(n.numerator for n in numbers)), lcm(*(n.denominator for n in numbers)))
    sign = 1 if numbers[0] > 0 else -1
    inside = [(sign * number / common, glyph) for number, glyph in terms]
    return [Group(sign, ratio(common, above, below), inside, suffix)]


class Equation(NamedTuple):
    left: Glyph
    right: Sequence[Group]

    @property
    def expr(self) -> sp.Eq:
        return sp.Eq(self.left.expr, sp.Add(*(group.expr for group in self.right)), evaluate=False)


class Page(NamedTuple):
    """Titled sections of equations. In the legend, ``$text@latex$`` marks mathematics."""

    title: str
    legend: str
    sections: dict[str, list[Equation]]
