"""The diffusion tensor of a truncated hierarchy on any lattice, for v = a = 1.

A wave of density decays at the rate q·Dq. To second order in q, with N sites in a cell,

    D_kl = Re b_k† (γ − K)⁻¹ b_l / N,

where K is the hopping between pairs at q = 0, γ acts on the coherences, and i q·b is how a
modulated density feeds them. On a Bravais lattice K vanishes, and so the order does not matter.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement
from math import lcm
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.polys.matrices import DomainMatrix

from symbolic import circle, master
from symbolic.closure import absorption
from symbolic.lattice import ROUNDING, Lattice
from symbolic.pairs import Orders, coupled, pair_orders, precession
from symbolic.surds import exact, exact_rows
from symbolic.truncation import Truncation

# The numbers of pairs that take seconds, not minutes: in fractions, by a dense eigenproblem, and
# by a sparse factorisation in 1, 2 and 3 dimensions.
EXACT_PAIRS = 300
SYMBOLIC_PAIRS = 1500
NUMERIC_PAIRS = {1: 200_000, 2: 200_000, 3: 20_000}


class _System(NamedTuple):
    """The entries of K, and of b along the primitive vectors. The densities come first."""

    hopping: dict[tuple[int, int], Any]
    feed: dict[tuple[int, int], Any]


def tensor(truncation: Truncation, rate: sp.Expr) -> sp.Matrix:
    """D at the dephasing rate γa/v: exact where its inputs are and that is quick."""
    if truncation.is_complex or truncation.varying_dephasing:
        raise ValueError("The diffusion tensor needs uniform dephasing, and no potential or field")
    if truncation.is_circle:
        return sp.eye(2) * circle.round_trip(0) / (circle.decay(1).scattering * rate)
    lattice, order = truncation.lattice, truncation.order
    absorbing = truncation.closure == "absorbing"
    decay = sum(master.local_weights(lattice.dim, False)["dephasing"]) * rate
    if len(lattice.basis) == 1:
        return _without_basis(lattice) / decay
    _require_connected(lattice)
    if decay.is_number:
        orders = pair_orders(lattice, order, NUMERIC_PAIRS[lattice.dim], "The diffusion tensor")
    elif absorbing:
        raise ValueError("With the absorbing closure and a basis, γa/v must be a number")
    else:
        orders = pair_orders(lattice, order, SYMBOLIC_PAIRS, "The symbolic diffusion tensor")
    if len(orders) <= _most_exact(lattice) and not (absorbing or decay.has(sp.Float)):
        return _in_fractions(lattice, orders, decay)
    if not decay.is_number:
        return _in_poles(lattice, orders, decay)
    extra = [absorption(level, order) if absorbing else 0 for level in orders.values()]
    return _in_floats(lattice, orders, float(decay) + np.array(extra))


def _most_exact(lattice: Lattice) -> int:
    """How many pairs can be solved in fractions: fewer if the hoppings have many digits."""
    parts = [x for value in lattice.hoppings.values() for x in exact(value).as_real_imag()]
    if not all(x.is_Rational for x in parts) or exact_rows(lattice.vectors).has(sp.Float):
        return 0
    return EXACT_PAIRS // len(str(lcm(*(x.q for x in parts))))


def _require_connected(lattice: Lattice) -> None:
    reached = [0]
    for site in reached:
        reached += {other.site for other in lattice.neighbours[site]} - set(reached)
    if apart := set(range(len(lattice.basis))) - set(reached):
        raise ValueError(
            f"No hoppings lead from site 0 of the basis to site {min(apart)}, so they diffuse "
            "separately. Give each part as a lattice of its own"
        )


def _system(lattice: Lattice, orders: Orders, number: Callable[[sp.Expr], Any]) -> _System:
    index = {pair: i for i, pair in enumerate(orders)}
    system = _System(defaultdict(int), defaultdict(int))
    number = cache(number)
    own = cache(lambda first, second: number(precession(lattice, first, second)))
    for pair, row in index.items():
        system.hopping[row, row] += own(pair.first, pair.second)
        for other, term in coupled(lattice, pair, orders):
            system.hopping[row, index[other]] += number(term.weight)
            for axis, cells in enumerate(term.shift if other.is_density else ()):
                system.feed[row, axis] += cells * number(term.weight)
    return system


def _without_basis(lattice: Lattice) -> sp.Matrix:
    """γD."""
    orders = pair_orders(lattice, 1, NUMERIC_PAIRS[lattice.dim], "The diffusion tensor")
    entries = dict(_system(lattice, orders, sp.sympify).feed)
    feed = sp.SparseMatrix(len(orders), lattice.dim, entries) * exact_rows(lattice.vectors)
    product = sp.Matrix(feed.H * feed).expand().applyfunc(sp.re)
    return _tidied(np.array(product, float)) if product.has(sp.Float) else product


def _tidied(matrix: NDArray[np.float64]) -> sp.Matrix:
    """The symmetric part, without the rounding in entries that vanish."""
    diagonal = np.sqrt(np.abs(np.diag(matrix)))
    symmetric = (matrix + matrix.T) / 2
    return sp.Matrix(symmetric * (np.abs(symmetric) > ROUNDING * np.outer(diagonal, diagonal)))


def _arrays(lattice: Lattice, orders: Orders) -> tuple[Any, NDArray[np.complex128]]:
    """K as a sparse array, and b in Cartesian components."""
    from scipy.sparse import coo_array

    hopping, feed = (
        coo_array((list(entries.values()), tuple(zip(*entries, strict=True))), (len(orders), width))
        for entries, width in zip(
            _system(lattice, orders, complex), (len(orders), lattice.dim), strict=True
        )
    )
    return hopping.tocsc(), feed @ lattice.vectors


def _in_floats(lattice: Lattice, orders: Orders, decay: NDArray[np.float64]) -> sp.Matrix:
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    sites = len(lattice.basis)
    hopping, feed = _arrays(lattice, orders)
    matrix = diags_array(decay * (np.arange(len(orders)) >= sites)) - hopping
    # A uniform density is steady, so one density is pinned to zero.
    response = splu(matrix.tocsc()[1:, 1:]).solve(feed[1:])
    return _tidied((feed[1:].conj().T @ response).real / sites)


def _in_poles(lattice: Lattice, orders: Orders, decay: sp.Expr) -> sp.Matrix:
    """A sum over the frequencies of K, among the coherences that move no charge."""
    from scipy.linalg import null_space

    sites = len(lattice.basis)
    hopping, feed = _arrays(lattice, orders)
    free = null_space(hopping[1:sites, sites:].toarray())
    frequencies, modes = np.linalg.eigh(1j * free.conj().T @ (hopping[sites:, sites:] @ free))
    amplitudes = (free @ modes).conj().T @ feed[sites:]
    amplitudes[np.abs(amplitudes) < ROUNDING * np.linalg.norm(feed)] = 0
    scale = max(map(abs, lattice.hoppings.values()))
    residues: dict[float, Any] = defaultdict(int)
    for frequency, row in zip(frequencies, amplitudes, strict=True):
        if row.any():
            pole = scale * round(abs(frequency) / scale, 12)  # merges those that are equal
            residues[pole] += np.outer(row.conj(), row).real / sites
    terms = [_tidied(x) * (decay / (decay**2 + exact(pole**2))) for pole, x in residues.items()]
    return sp.Matrix(lattice.dim, lattice.dim, lambda k, j: sp.Add(*(x[k, j] for x in terms)))


def _in_fractions(lattice: Lattice, orders: Orders, decay: sp.Expr) -> sp.Matrix:
    """A ratio of polynomials in γ. Each complex number is split into two real ones."""
    sites, size, system = len(lattice.basis), len(orders), _system(lattice, orders, sp.sympify)

    def split(entries: dict[tuple[int, int], sp.Expr], width: int) -> DomainMatrix:
        rows: dict[int, dict[int, sp.Expr]] = defaultdict(dict)
        for (i, j), value in entries.items():
            real, imaginary = value.as_real_imag()
            rows[2 * i] |= {2 * j: real, 2 * j + 1: -imaginary}
            rows[2 * i + 1] |= {2 * j: imaginary, 2 * j + 1: real}
        nonzero = {(i, j): sp.QQ.convert(x) for i in rows for j, x in rows[i].items() if x}
        return DomainMatrix.from_dok(nonzero, (2 * size, 2 * width), sp.QQ)

    whole, feed = split(system.hopping, size), split(system.feed, lattice.dim)[2 * sites :, ::2]
    hopping, charge = whole[2 * sites :, 2 * sites :], whole[2 : 2 * sites, 2 * sites :]
    lift = charge.transpose() * (charge * charge.transpose()).inv().to_sparse()
    field, x = sp.field("x", sp.QQ)

    def along(start: DomainMatrix) -> Any:
        """start·(γ − K)⁻¹ start as Lanczos' continued fraction. K is antisymmetric."""
        ratios, last, norm, vector = [], start * sp.QQ.zero, sp.QQ.one, start
        while not (vector := vector - lift * (charge * vector)).is_zero_matrix:
            previous, norm = norm, (vector.transpose() * vector).to_list_flat()[0]
            ratios.append(norm / previous)
            last, vector = vector, hopping * vector + last * ratios[-1]
        above, below = field.ring.zero, field.ring.one
        for ratio in reversed(ratios):
            above, below = below * ratio, x.numer * below + above
        return field.new(above, below * sites)

    diagonal = [along(feed[:, k : k + 1]) for k in range(lattice.dim)]
    vectors = exact_rows(lattice.vectors)
    # Each entry of D is kept as a rational function for each square root that it holds.
    entries: list[dict[sp.Expr, Any]] = [defaultdict(lambda: field.zero) for _ in vectors]
    for k, j in combinations_with_replacement(range(lattice.dim), 2):
        if k == j:
            value = diagonal[k] / 2
        else:
            value = (along(feed[:, k : k + 1] + feed[:, j : j + 1]) - diagonal[k] - diagonal[j]) / 2
        outer = vectors[k, :].T * vectors[j, :]
        for entry, weight in zip(entries, outer + outer.T, strict=True):
            for root, share in weight.as_coefficients_dict().items():
                entry[root] += value * share
    values = [sum(root * part.as_expr(decay) for root, part in entry.items()) for entry in entries]
    return sp.Matrix(lattice.dim, lattice.dim, values)
