"""The diffusion tensor as a page: v²/γ times a function of g = γa/v."""

from fractions import Fraction
from itertools import combinations_with_replacement

import sympy as sp

from symbolic import diffusion
from symbolic.printing import notation as nt
from symbolic.printing.notation import AXES, ONE, Glyph
from symbolic.printing.page import Equation, Sections, grouped, weighted
from symbolic.truncation import Truncation

_G = sp.Symbol("g", positive=True)
_SHOWN_G = Glyph(nt.gamma.expr * nt.a.expr / nt.v.expr, "g", "g")


def sections(truncation: Truncation) -> Sections:
    """The upper triangle of D: as sums over poles, or exactly as ratios of polynomials."""
    tensor = diffusion.tensor(truncation, _G)
    speed = nt.power(nt.symbol("v", "F") if truncation.is_circle else nt.v, 2)
    is_ratio = (_G * tensor).has(_G) and not tensor.has(sp.Float)
    common = sp.lcm_list([sp.denom(sp.cancel(_G * x)) for x in tensor]) if is_ratio else 1
    below, components, polynomials = nt.symbol("Q"), [], []
    earlier: dict[sp.Expr, Glyph] = {}
    for i, j in combinations_with_replacement(range(truncation.dim), 2):
        name, entry = nt.symbol("D", AXES[i] + AXES[j]), tensor[i, j]
        if not entry:
            right = []
        elif entry in earlier:
            right = grouped([(Fraction(1), earlier[entry])])
        elif is_ratio:
            above = nt.symbol("N", AXES[i] + AXES[j])
            right = grouped([(Fraction(1), nt.ratio(1, above, below))], speed, nt.gamma)
            polynomials.append(_polynomial(above, sp.cancel(_G * entry * common)))
        else:
            right = weighted(_poles(entry), speed, nt.gamma)
        components.append(Equation(name, right))
        earlier.setdefault(entry, name._replace(expr=components[-1].expr.rhs))
    if not is_ratio:
        return {"Components": components}
    return {"Components": components, "Polynomials": [*polynomials, _polynomial(below, common)]}


def _poles(entry: sp.Expr) -> list[tuple[sp.Expr, Glyph]]:
    """g times an entry that is a sum of weight/g and of weight · g/(g² + pole), lowest first."""
    weights: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(entry):
        weight, shape = (_G * term).as_independent(_G, as_Add=False)
        pole = sp.denom(shape).subs(_G, 0) if shape.has(_G) else sp.S.Zero
        weights[pole] = weights.get(pole, 0) + weight
    square = nt.power(_SHOWN_G, 2)

    def spelt(pole: sp.Expr) -> Glyph:
        size = nt.number(pole)
        return nt.over(square, nt.inline([(Fraction(1), square), (Fraction(1), size)]))

    return [(weights[pole], spelt(pole) if pole else ONE) for pole in sorted(weights)]


def _polynomial(name: Glyph, value: sp.Expr) -> Equation:
    terms = [(x, nt.power(_SHOWN_G, n)) for (n,), x in sp.Poly(value, _G).terms()]
    return Equation(name, weighted(terms, ONE, ONE))
