"""The one derivation: from the master equation to the equation of a general correlator.

    dρ/dt = −i[H, ρ] + Σ_s γ_s (Π_s ρ Π_s − ½{Π_s, ρ}) − ½ Σ_s Γ_s {Π_s, ρ}

SymPy takes the element (r, r+n) of this with r and n left as symbols, so one pass serves every
order. In a field, ρ(r, r') is stripped of the Peierls phase of the straight path from r to r'.
That makes the correlators gauge invariant and their coefficients the same at every site.
"""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import sympy as sp

from symbolic.offsets import Offset

v, a = sp.symbols("v a", positive=True)
flux = sp.Symbol("phi", real=True)  # per plaquette: B a²
on_site = sp.Symbol("delta")  # 1 where n = 0, else 0
rho, f = sp.Function("rho"), sp.Function("f")
dephasing, reservoir, potential = sp.Function("gamma"), sp.Function("Gamma"), sp.Function("V")

Row = Callable[[sp.Matrix], Iterable[tuple[sp.Matrix, sp.Expr, sp.Expr]]]
"""A Hamiltonian: for a site, each s that it connects with, H(site, s) and H(s, site)."""


class Coupling(NamedTuple):
    """The term weight (v/a) exp(i φ twist·n) f_(n+step)(r+shift) of ∂t f_n(r)."""

    step: Offset
    shift: Offset
    weight: Fraction
    twist: tuple[Fraction, ...]


class Gradient(NamedTuple):
    """The term weight v ∂_axis f_(n+step) of ∂t f_n in the continuum."""

    step: Offset
    axis: int
    weight: Fraction


def _coordinates(dim: int) -> tuple[sp.Matrix, sp.Matrix]:
    """The site r, in lattice steps, and the offset n."""
    return (
        sp.Matrix(sp.symbols(f"r:{dim}", integer=True)),
        sp.Matrix(sp.symbols(f"n:{dim}", integer=True)),
    )


def _peierls(start: sp.Matrix, end: sp.Matrix) -> sp.Expr:
    """The phase factor of a straight path in the Landau gauge. Only 2D has a field."""
    if len(start) != 2:
        return sp.S.One
    return sp.exp(sp.expand(-sp.I * flux * (start[0] + end[0]) / 2 * (end[1] - start[1])))


def _hamiltonian_row(site: sp.Matrix) -> Iterator[tuple[sp.Matrix, sp.Expr, sp.Expr]]:
    """Each s that H connects with a site, with H(site, s) and H(s, site)."""
    yield site, potential(*site), potential(*site)
    for axis in range(len(site)):
        for sign in (1, -1):
            other = site + sign * sp.eye(len(site))[:, axis]
            yield other, v / a * _peierls(site, other), v / a * _peierls(other, site)


def master_equation(left: sp.Matrix, right: sp.Matrix, row: Row) -> sp.Expr:
    """The element (left, right) of dρ/dt."""
    h_rho = sum(element * rho(*s, *right) for s, element, _ in row(left))
    rho_h = sum(rho(*left, *s) * element for s, _, element in row(right))
    jumps = on_site * dephasing(*left)
    anticommutators = sum(rate(*left) + rate(*right) for rate in (dephasing, reservoir)) / 2
    return -sp.I * (h_rho - rho_h) + (jumps - anticommutators) * rho(*left, *right)


def _normalisation(left: sp.Matrix, right: sp.Matrix) -> sp.Expr:
    """The factor that turns ρ(left, right) / a^d into a correlator: its definition."""
    return 2 * v * sp.I ** sum(left - right) / _peierls(left, right)


def density_factor() -> Fraction:
    """The number f_0 / (v P)."""
    return as_fraction(_normalisation(sp.zeros(1), sp.zeros(1)) / v)


@cache
def correlator_equation(dim: int) -> sp.Expr:
    """∂t f_n(r), in terms of f(*n, *r)."""
    r, n = _coordinates(dim)

    def as_correlator(*sites: sp.Expr) -> sp.Expr:
        left, right = sp.Matrix(sites[:dim]), sp.Matrix(sites[dim:])
        return f(*(right - left), *left) / _normalisation(left, right)

    element = master_equation(r, r + n, _hamiltonian_row)
    rate = _normalisation(r, r + n) * element.replace(rho, as_correlator)
    return sp.Add(*map(sp.powsimp, sp.expand(rate).args))


@cache
def couplings(dim: int) -> tuple[Coupling, ...]:
    """The terms of the derived equation that link f_n to other correlators."""
    r, n = _coordinates(dim)
    equation = correlator_equation(dim)
    found = []
    for other in equation.atoms(f) - {f(*n, *r)}:
        moved = tuple(map(int, sp.Matrix(other.args) - sp.Matrix([*n, *r])))
        coefficient = equation.coeff(other) * a / v
        angle = sp.powsimp(coefficient.diff(flux) / (sp.I * coefficient))
        twist = tuple(as_fraction(angle.diff(component)) for component in n)
        weight = as_fraction(coefficient.subs(flux, 0))
        found.append(Coupling(moved[:dim], moved[dim:], weight, twist))
    return tuple(sorted(found, reverse=True))


@cache
def local_weights(dim: int, diagonal: bool) -> dict[str, tuple[Fraction, Fraction]]:
    """Weights at r and at r+n of γ, Γ and V in the term −(γ + Γ + iV) f_n(r) of ∂t f_n(r)."""
    r, n = _coordinates(dim)
    own = correlator_equation(dim).coeff(f(*n, *r)).subs(on_site, int(diagonal))

    def ends(rate: sp.FunctionClass, factor: sp.Expr) -> tuple[Fraction, Fraction]:
        near, far = (as_fraction(own.diff(rate(*site)) / factor) for site in (r, r + n))
        return near, far

    return {
        "dephasing": ends(dephasing, -1),
        "reservoir": ends(reservoir, -1),
        "potential": ends(potential, -sp.I),
    }


@cache
def continuum_limit(dim: int) -> tuple[Gradient, ...]:
    """The couplings as a → 0, with each f_n placed at the midpoint of its pair."""
    x = sp.Matrix(sp.symbols(f"x:{dim}", real=True))
    found = []
    for step in dict.fromkeys(term.step for term in couplings(dim)):
        difference = sum(
            term.weight * f(*(x + a * (sp.Matrix(term.shift) + sp.Matrix(step) / 2)))
            for term in couplings(dim)
            if term.step == step
        )
        # The term is difference / a, and the difference vanishes with a: l'Hôpital's rule.
        limit = sp.diff(difference, a).subs(a, 0).doit()
        for axis in range(dim):
            if weight := limit.coeff(f(*x).diff(x[axis])):
                found.append(Gradient(step, axis, as_fraction(weight)))
    return tuple(found)


def as_fraction(number: sp.Expr) -> Fraction:
    """A SymPy rational as plain data. Anything else fails, which checks the derivation's form."""
    rational = sp.Rational(number)
    return Fraction(int(rational.p), int(rational.q))
