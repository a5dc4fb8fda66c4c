"""The memory kernel: what is left in the equation of J when the higher orders are eliminated.

In the continuum, with p = s + γ and C the matrix of gradients between the orders η ≥ 2,

    K = C_in (p − C)⁻¹ C_out = Σ_j C_in C^(2j) C_out / p^(2j+1).

Polynomials here are in the gradients ∂_k = i q_k, for v = p = 1. Their degree restores the units.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement, PolyRing

from symbolic.offsets import Offset, independent_offsets, order_of, unit
from symbolic.terms import continuum_gradients

Polynomials = list[list[PolyElement]]
"""A d×d matrix."""

# The highest orders that take seconds, not minutes, in 1, 2 and 3 dimensions.
EXACT_LIMIT = {1: 200, 2: 14, 3: 6}
SERIES_LIMIT = {1: 500, 2: 60, 3: 20}
NUMERIC_LIMIT = {1: 10_000, 2: 200, 3: 40}


def _ring(dim: int) -> PolyRing:
    return PolyRing(sp.symbols(f"d:{dim}"), sp.ZZ)


@cache
def _gradients(dim: int, order: int) -> dict[Offset, dict[Offset, PolyElement]]:
    """The terms of each equation from J upwards, without those in P."""
    gens = _ring(dim).gens
    return {
        n: {
            m: int(w) * gens[axis]
            for (m, axis), w in continuum_gradients(n, order).items()
            if any(m)
        }
        for n in independent_offsets((order,) * dim, order, "continuum")[1:]
    }


def series(dim: int, order: int, count: int) -> Polynomials:
    """The first ``count`` terms of the kernel's series, added up."""
    ring, rows = _ring(dim), _gradients(dim, order)
    result = [[ring.zero] * dim for _ in range(dim)]
    for column in range(dim):
        # Follow every path that leaves this component of J and returns without touching J between.
        paths = {unit(dim, column): ring.one}
        for steps_left in range(2 * count - 1, -1, -1):
            reached = {m for n in paths for m in rows[n] if order_of(m) <= steps_left + 1}
            paths = {
                n: sum((c * paths[m] for m, c in rows[n].items() if m in paths), ring.zero)
                for n in reached
            }
            for row in range(dim):
                result[row][column] += paths.pop(unit(dim, row), 0)
    return result


@cache
def fraction(dim: int, order: int) -> tuple[Polynomials, PolyElement]:
    """The exact kernel, as numerators over the one denominator det(1 − C).

    C links odd orders to even ones only, so the determinant is that of two hops between the odd
    orders. Times the series it gives a polynomial, by the Cayley–Hamilton theorem.
    """
    ring, rows = _ring(dim), _gradients(dim, order)
    odd = [n for n in rows if order_of(n) % 2 and order_of(n) > 1]
    two_hops = [
        [sum((c * rows[k][m] for k, c in rows[n].items() if m in rows[k]), ring.zero) for m in odd]
        for n in odd
    ]
    coefficients = DomainMatrix(two_hops, (len(odd),) * 2, ring.to_domain()).to_sparse().charpoly()

    def numerator(entry: PolyElement) -> PolyElement:
        parts = by_degree(entry)
        products = (
            coefficient * part
            for j, coefficient in enumerate(coefficients)
            for degree, part in parts.items()
            if 2 * j + degree <= 2 * len(odd) + 2
        )
        return sum(products, ring.zero)

    numerators = [list(map(numerator, row)) for row in series(dim, order, len(odd) + 1)]
    return numerators, sum(coefficients, ring.zero)


def by_degree(polynomial: PolyElement) -> dict[int, PolyElement]:
    """The homogeneous parts of a polynomial, lowest degree first."""
    parts: dict[int, dict[Offset, int]] = {}
    for powers, coefficient in polynomial.items():
        parts.setdefault(sum(powers), {})[powers] = coefficient
    return {degree: polynomial.ring(parts[degree]) for degree in sorted(parts)}


def evaluate(
    polynomial: PolyElement, q: Sequence[sp.Expr], v: sp.Expr, p: sp.Expr, top: int
) -> sp.Expr:
    """The polynomial at ∂ = i q, each term scaled by v and p to the dimension of p^top."""

    def part(degree: int, terms: PolyElement) -> sp.Expr:
        monomials = (c * sp.Mul(*map(sp.Pow, q, powers)) for powers, c in terms.items())
        return sp.Mul((-1) ** (degree // 2), v**degree, p ** (top - degree), sp.Add(*monomials))

    return sp.Add(*(part(degree, terms) for degree, terms in by_degree(polynomial).items()))


def exact(order: int, q: Sequence[sp.Expr], v: sp.Expr, p: sp.Expr) -> sp.Matrix:
    """K as a ratio of polynomials."""
    numerators, denominator = fraction(len(q), order)
    top = max(by_degree(denominator))
    below = p * evaluate(denominator, q, v, p, top)
    return sp.Matrix([[evaluate(n, q, v, p, top + 2) / below for n in row] for row in numerators])


def numeric(order: int, q: Sequence[complex], v: complex, p: complex) -> sp.Matrix:
    """K in floating point, as a matrix continued fraction from the top order down."""
    dim = len(q)
    levels: list[list[Offset]] = [[] for _ in range(order + 1)]
    for n in independent_offsets((order,) * dim, order, "continuum"):
        levels[order_of(n)].append(n)

    def hops(level: int, other: int) -> np.ndarray:
        column = {m: j for j, m in enumerate(levels[other])}
        block = np.zeros((len(levels[level]), len(column)), complex)
        for i, n in enumerate(levels[level]):
            for (m, axis), weight in continuum_gradients(n, order).items():
                if m in column:
                    block[i, column[m]] += 1j * v * q[axis] * float(weight)
        return block

    kernel = np.zeros((len(levels[order]),) * 2, complex)
    for level in range(order, 1, -1):
        above = np.linalg.solve(p * np.eye(len(kernel)) - kernel, hops(level, level - 1))
        kernel = hops(level - 1, level) @ above
    return sp.Matrix(kernel if kernel.imag.any() else kernel.real)
