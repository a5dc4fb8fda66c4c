"""Exact numbers from a lattice's floats, so that 0.8660254037844386 is derived as √3/2."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from math import isclose

import sympy as sp

from symbolic.lattice import Lattice

# With these, fewer than one arbitrary float in a thousand is taken for a fraction, and then it
# moves only in its last two digits.
LARGEST_TERM = 100_000
TOLERANCE = 1e-14


@lru_cache(maxsize=4096)
def exact(number: complex) -> sp.Expr:
    """A fraction or the square root of one, if the number is that to rounding. Else a Float."""
    if number.imag:
        return exact(number.real) + sp.I * exact(number.imag)
    size, sign = abs(number.real), -1 if number.real < 0 else 1
    for power in (1, 2) if size < LARGEST_TERM else ():
        near = Fraction(size**power).limit_denominator(LARGEST_TERM)
        if near.numerator < LARGEST_TERM and isclose(near, size**power, rel_tol=TOLERANCE):
            return sign * sp.root(sp.Rational(near), power)
    return sp.Float(number.real)


def exact_rows(rows: Iterable[Iterable[float]]) -> sp.Matrix:
    """A lattice's vectors or its basis."""
    return sp.Matrix([[exact(float(x)) for x in row] for row in rows])


def displacement(lattice: Lattice, first: int, second: int, cell: Sequence[int]) -> sp.Matrix:
    """From a site of the cell 0 to a site of another cell, as a Cartesian column."""
    start, end = (exact_rows([lattice.basis[site]]) for site in (first, second))
    return (sp.Matrix([cell]) * exact_rows(lattice.vectors) + end - start).T
