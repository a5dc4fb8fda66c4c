"""Equations as they stand on a page: the one structure that SymPy, text and LaTeX all come from."""

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import count
from math import gcd, lcm
from typing import NamedTuple

import sympy as sp

from symbolic.lattice import ROUNDING
from symbolic.printing.notation import (
    IMAGINARY,
    ONE,
    Glyph,
    bracketed,
    is_short,
    number,
    ratio,
    times,
)
from symbolic.printing.sketch import Sketch

Term = tuple[Fraction, Glyph]


class Group(NamedTuple):
    """sign · factor · (sum of terms) · suffix. The first term is positive."""

    sign: int
    factor: Glyph
    terms: Sequence[Term]
    suffix: Glyph

    @property
    def expr(self) -> sp.Expr:
        total = sp.Add(*(sp.Rational(weight) * glyph.expr for weight, glyph in self.terms))
        return sp.Mul(self.sign, self.factor.expr, total, self.suffix.expr)


def grouped(
    terms: Iterable[Term], above: Glyph = ONE, below: Glyph = ONE, suffix: Glyph = ONE
) -> list[Group]:
    """The terms times above / below, with their common number taken out: one group, or none."""
    terms = list(terms)
    if not terms:
        return []
    numbers = [weight for weight, _ in terms]
    common = Fraction(gcd(*(n.numerator for n in numbers)), lcm(*(n.denominator for n in numbers)))
    sign = 1 if numbers[0] > 0 else -1
    inside = [(sign * weight / common, glyph) for weight, glyph in terms]
    return [Group(sign, ratio(common, above, below), inside, suffix)]


def weighted(terms: Sequence[tuple[sp.Expr, Glyph]], above: Glyph, below: Glyph) -> list[Group]:
    """Like `grouped` for any complex weights: a group each for the real and imaginary parts."""
    largest = max(abs(complex(weight)) for weight, _ in terms)
    groups = []
    for k, unit in enumerate((ONE, IMAGINARY)):
        parts = [(sp.expand(weight).as_real_imag()[k], glyph) for weight, glyph in terms]
        parts = [
            (part, glyph)
            for part, glyph in parts
            if part and (not part.has(sp.Float) or abs(part) > ROUNDING * largest)
        ]
        split, factor = _in_fractions(parts), times(unit, above)
        if len(split) == 1:  # a lone number reads best in front
            ((fraction, size, glyph),) = split
            groups += grouped([(fraction, glyph)], times(size, factor), below)
        else:
            groups += grouped([(x, times(size, glyph)) for x, size, glyph in split], factor, below)
    return groups


def _in_fractions(terms: list[tuple[sp.Expr, Glyph]]) -> list[tuple[Fraction, Glyph, Glyph]]:
    """Each real weight as a fraction times a square root, or else as a sign times its size."""
    summands = [
        (summand.as_coeff_Mul(), glyph)
        for weight, glyph in terms
        for summand in sp.Add.make_args(weight)
    ]
    numbers = [x for (x, _), _ in summands]
    if all(x.is_Rational for x in numbers) and is_short(lcm(*(x.q for x in numbers))):
        return [(Fraction(x.p, x.q), _factor(root), glyph) for (x, root), glyph in summands]
    return [(Fraction(1 if x > 0 else -1), _factor(abs(x)), glyph) for x, glyph in terms]


def _factor(size: sp.Expr) -> Glyph:
    glyph = number(size)
    if glyph.text == "1":
        return ONE._replace(expr=size)
    return bracketed(glyph) if "/" in glyph.text else glyph


class Equation(NamedTuple):
    """``is_implied`` marks one that follows from another by symmetry, and so is not printed."""

    left: Glyph
    right: Sequence[Group]
    is_implied: bool = False

    @property
    def expr(self) -> sp.Eq:
        return sp.Eq(self.left.expr, sp.Add(*(group.expr for group in self.right)), evaluate=False)


Sections = dict[str, list[Equation]]


def marks(sections: Sections) -> str:
    """Every distinct symbol of some equations as text, so that a legend can look for a mark."""
    equations = [equation for section in sections.values() for equation in section]
    glyphs = [equation.left for equation in equations]
    for group in (group for equation in equations for group in equation.right):
        glyphs += [group.factor, group.suffix, *(glyph for _, glyph in group.terms)]
    return " ".join({glyph.text for glyph in glyphs})


class Page(NamedTuple):
    """The model as formulas in text and LaTeX, paragraphs of prose, and sections of equations."""

    title: str
    definitions: list[tuple[str, str]]
    legend: list[str]
    sections: Sections
    sketch: Sketch | None = None

    def numbered(self) -> Iterator[tuple[str, list[tuple[int, Equation]]]]:
        """The heading and the printed equations of each section, counted from 1."""
        numbers = count(1)
        for heading, equations in self.sections.items():
            yield heading, [(next(numbers), eq) for eq in equations if not eq.is_implied]
