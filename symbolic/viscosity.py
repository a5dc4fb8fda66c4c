"""The equation of J on a Bravais lattice with real hoppings, once all else is eliminated.

In the continuum ∂t ρ_n = −γ ρ_n + i Σ_m A_nm ρ_m, with A real and linear in the gradients. The
row of P gives the current, J_k = −i u_k·ρ. With Q the projector away from P and J, and for v = 1,

    ∂t J = −γ J − χ ∇P + Σ_m G_m χ⁻¹ J / γ^(2m−1),
    χ_kl = u_k·u_l,    (G_m)_kl = (QA)^m u_k · (QA)^m u_l.

(QA)^m u reaches order m + 1, so order M has the terms up to m = M − 1 right.
"""

from collections import defaultdict

import sympy as sp
from sympy.polys.matrices import DomainMatrix
from sympy.polys.rings import PolyElement, PolyRing

from symbolic import master
from symbolic.kernel import Polynomials
from symbolic.lattice import Lattice
from symbolic.offsets import Offset, add, opposite

MOST_ROOTS = 3  # each further square root doubles the length of an exact number

Mode = dict[Offset, PolyElement]


def _numbers(values: list[sp.Expr]) -> tuple[sp.polys.domains.Domain, list[object]]:
    """A field that holds the values, exactly if that is cheap, and the values in it."""
    together = sp.Tuple(*values)
    if together.has(sp.Float) or len(together.atoms(sp.Pow)) > MOST_ROOTS:
        return sp.RR, [sp.RR(float(value)) for value in values]
    domain, elements = sp.construct_domain(values, extension=True, field=True)
    return domain, elements


def momentum_terms(lattice: Lattice, order: int) -> tuple[Polynomials, Polynomials]:
    """The column −χ∇ that acts on P, and the matrix Σ_m G_m χ⁻¹ that acts on J."""
    gradients, axes = master.continuum_limit(lattice), range(lattice.dim)
    domain, weights = _numbers([sp.expand(term.weight / sp.I) for term in gradients])
    ring = PolyRing(sp.symbols(f"d:{lattice.dim}"), domain)
    currents: list[Mode] = [{} for _ in axes]
    hops: Mode = defaultdict(lambda: ring.zero)
    for (step, axis, _), weight in zip(gradients, weights, strict=True):
        currents[axis][step] = ring.ground_new(weight)
        hops[opposite(step)] += currents[axis][step] * ring.gens[axis]

    def dot(first: Mode, second: Mode) -> PolyElement:
        return sum((value * second[n] for n, value in first.items() if n in second), ring.zero)

    def overlaps(first: list[Mode], second: list[Mode]) -> DomainMatrix:
        rows = [[dot(x, y) for y in second] for x in first]
        return DomainMatrix(rows, (len(first), len(second)), ring.to_domain())

    stiffness = overlaps(currents, currents)
    inverse = stiffness.convert_to(domain).inv().convert_to(ring.to_domain())

    def advanced(mode: Mode) -> Mode:
        """QA times a mode."""
        result: Mode = defaultdict(lambda: ring.zero)
        for n, value in mode.items():
            for step, hop in hops.items():
                result[add(n, step)] += hop * value
        result.pop((0,) * lattice.dim, None)
        shares = (inverse * overlaps(currents, [result])).to_list_flat()
        for current, share in zip(currents, shares, strict=True):
            for n, value in current.items():
                result[n] -= share * value
        return result

    modes, total = currents, DomainMatrix.zeros(stiffness.shape, ring.to_domain()).to_dense()
    for _ in range(order - 1):
        modes = [advanced(mode) for mode in modes]
        total += overlaps(modes, modes)
    gradient = DomainMatrix([[d] for d in ring.gens], (lattice.dim, 1), ring.to_domain())
    return (-stiffness * gradient).to_list(), (total * inverse).to_list()
