"""The one derivation: from the master equation to the equation of a general pair of sites.

    dρ/dt = −i[H, ρ] + Σ_s γ_s (Π_s ρ Π_s − ½{Π_s, ρ}) − ½ Σ_s Γ_s {Π_s, ρ}

SymPy takes the element (r, r+n) of this, with r, n and one hop of H left as symbols. So one pass
serves every order, and a lattice only fills in its hops. In a field, ρ(r, r') is stripped of the
Peierls phase of the straight path from r to r'. That makes it gauge invariant, and the
coefficients the same in every cell.
"""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import sympy as sp

from symbolic.lattice import Lattice
from symbolic.offsets import Offset, opposite
from symbolic.surds import displacement, exact, exact_rows

a = sp.Symbol("a", positive=True)
hopping = sp.Symbol("t")  # H(r, r + hop), in units of v/a
flux = sp.Symbol("phi", real=True)  # B a²
on_site = sp.Symbol("delta")  # 1 where n = 0, else 0
rho, stripped = sp.Function("rho"), sp.Function("sigma")
dephasing, reservoir, potential = sp.Function("gamma"), sp.Function("Gamma"), sp.Function("V")

Row = Callable[[sp.Matrix], Iterable[tuple[sp.Matrix, sp.Expr, sp.Expr]]]
"""A Hamiltonian: for a site, each s that it connects with, H(site, s) and H(s, site)."""


class Coupling(NamedTuple):
    """A term of dρ/dt for the pair of cells (r, r+n), in which one end has hopped to ``site``.

    It is weight (v/a) exp(i φ twist·d) ρ(r + shift, r + shift + n + step), where d is the
    Cartesian vector from the pair's first site to its second.
    """

    step: Offset
    shift: Offset
    site: int
    weight: sp.Expr
    twist: tuple[sp.Expr, ...]


class Gradient(NamedTuple):
    """The term weight v ∂_axis ρ_(n+step) of ∂t ρ_n in the continuum."""

    step: Offset
    axis: int
    weight: sp.Expr


def _coordinates(dim: int) -> list[sp.Matrix]:
    """The site r, the offset n and a hop, as Cartesian columns in units of a."""
    return [sp.Matrix(sp.symbols(f"{name}:{dim}", real=True)) for name in ("r", "n", "hop")]


def _peierls(start: sp.Matrix, end: sp.Matrix) -> sp.Expr:
    """The phase factor of a straight path in the Landau gauge. Only 2D has a field."""
    if len(start) != 2:
        return sp.S.One
    return sp.exp(sp.expand(-sp.I * flux * (start[0] + end[0]) / 2 * (end[1] - start[1])))


def _hamiltonian_row(site: sp.Matrix) -> Iterator[tuple[sp.Matrix, sp.Expr, sp.Expr]]:
    """A `Row` in which one hop stands for the sum over all."""
    other = site + _coordinates(len(site))[2]
    yield site, potential(*site), potential(*site)
    yield other, hopping * _peierls(site, other), hopping.conjugate() * _peierls(other, site)


def master_equation(left: sp.Matrix, right: sp.Matrix, row: Row) -> sp.Expr:
    """The element (left, right) of dρ/dt."""
    h_rho = sum(element * rho(*s, *right) for s, element, _ in row(left))
    rho_h = sum(rho(*left, *s) * element for s, _, element in row(right))
    jumps = on_site * dephasing(*left)
    anticommutators = sum(rate(*left) + rate(*right) for rate in (dephasing, reservoir)) / 2
    return -sp.I * (h_rho - rho_h) + (jumps - anticommutators) * rho(*left, *right)


@cache
def pair_equation(dim: int) -> sp.Expr:
    """The rate of change of ρ(r, r+n) without its Peierls phase, in terms of ``stripped``."""
    r, n, _ = _coordinates(dim)

    def with_phase(*sites: sp.Expr) -> sp.Expr:
        return stripped(*sites) * _peierls(sp.Matrix(sites[:dim]), sp.Matrix(sites[dim:]))

    element = master_equation(r, r + n, _hamiltonian_row).replace(rho, with_phase)
    return sp.Add(*map(sp.powsimp, sp.expand(element / _peierls(r, r + n)).args))


@cache
def _hop_rule(dim: int, end: int) -> sp.Tuple:
    """The weight and then the twist of the term in which one end of the pair hops."""
    r, n, hop = _coordinates(dim)
    moved = stripped(*r, *(r + n + hop)) if end else stripped(*(r + hop), *(r + n))
    coefficient = pair_equation(dim).coeff(moved)
    angle = sp.powsimp(coefficient.diff(flux) / (sp.I * coefficient))
    return sp.Tuple(coefficient.subs(flux, 0), *(angle.diff(component) for component in n))


@lru_cache(maxsize=1024)
def couplings(lattice: Lattice, site: int, end: int) -> tuple[Coupling, ...]:
    """The terms in which a pair's first end (0) or second end (1) hops away from a site."""
    hop, origin = _coordinates(lattice.dim)[2], (0,) * lattice.dim
    found = []
    for other, cell, value in lattice.neighbours[site]:
        numbers = dict(zip(hop, displacement(lattice, site, other, cell), strict=True))
        weight, *twist = _hop_rule(lattice.dim, end).xreplace(numbers | {hopping: exact(value)})
        step, shift = (cell, origin) if end else (opposite(cell), cell)
        found.append(Coupling(step, shift, other, sp.expand(weight), tuple(twist)))
    return tuple(found)


@cache
def local_weights(dim: int, diagonal: bool) -> dict[str, tuple[Fraction, Fraction]]:
    """Weights at r and at r+n of γ, Γ and V in the term −(γ + Γ + iV) ρ(r, r+n) of its rate."""
    r, n, _ = _coordinates(dim)
    own = pair_equation(dim).coeff(stripped(*r, *(r + n))).subs(on_site, int(diagonal))

    def ends(rate: sp.FunctionClass, factor: sp.Expr) -> tuple[Fraction, Fraction]:
        near, far = (as_fraction(own.diff(rate(*site)) / factor) for site in (r, r + n))
        return near, far

    return {
        "dephasing": ends(dephasing, -1),
        "reservoir": ends(reservoir, -1),
        "potential": ends(potential, -sp.I),
    }


@lru_cache(maxsize=64)
def continuum_limit(lattice: Lattice) -> tuple[Gradient, ...]:
    """A Bravais lattice's couplings as a → 0, with each ρ_n placed at the midpoint of its pair."""
    x = sp.Matrix(sp.symbols(f"x:{lattice.dim}", real=True))
    terms = couplings(lattice, 0, 0) + couplings(lattice, 0, 1)
    cartesian = exact_rows(lattice.vectors).T
    found = []
    for step in sorted({term.step for term in terms}, reverse=True):
        difference = sum(
            term.weight * rho(*(x + a * cartesian * (sp.Matrix(term.shift) + sp.Matrix(step) / 2)))
            for term in terms
            if term.step == step
        )
        # The term is difference / a, and the difference vanishes with a: l'Hôpital's rule.
        limit = sp.expand(sp.diff(difference, a).subs(a, 0).doit())
        for axis in range(lattice.dim):
            if weight := limit.coeff(rho(*x).diff(x[axis])):
                found.append(Gradient(step, axis, weight))
    return tuple(found)


def as_fraction(number: sp.Expr) -> Fraction:
    """A SymPy rational as plain data. Anything else fails, which checks the derivation's form."""
    rational = sp.Rational(number)
    return Fraction(int(rational.p), int(rational.q))
