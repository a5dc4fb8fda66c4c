"""Other lattices, against their bands and against the master equation on a patch."""

import pickle
from itertools import product

import numpy as np
import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

import symbolic
from symbolic import Lattice
from symbolic.lattice import as_lattice

gamma, v, a, x, y, t = sp.symbols("gamma v a x y t")
P, J_x, J_y = (sp.Function(name)(x, y, t) for name in ("P", "J_x", "J_y"))
SQUARE = {(0, 0, (1, 0)): 1, (0, 0, (0, 1)): 1}
TRIANGULAR = SQUARE | {(0, 0, (-1, 1)): 1}
OBLIQUE = Lattice(
    [[1, 0], [0.3, 0.8 * np.e]], SQUARE | {(0, 0, (1, 1)): -0.4, (0, 0, (2, 0)): 0.25}
)
TWISTED = Lattice(
    [[1, 0.1], [0.3, 1.2]],
    {
        (0, 1, (0, 0)): 1,
        (1, 0, (1, 0)): 0.5 + 0.25j,
        (0, 1, (0, 1)): -0.75,
        (0, 0, (1, 0)): 0.5j,
        (1, 1, (0, 0)): 0.5,
    },
    basis=[[0, 0], [0.4, 0.3]],
)


def bands(lattice, points=48):
    """H(k) and its gradient on a grid of the Brillouin zone."""
    zone = np.array(list(product(np.arange(points) / points, repeat=lattice.dim)))
    k, size = 2 * np.pi * zone @ np.linalg.inv(lattice.vectors).T, len(lattice.basis)
    both = np.zeros((1 + lattice.dim, len(k), size, size), complex)
    for (i, j, cell), value in lattice.hoppings.items():
        hop = cell @ lattice.vectors + lattice.basis[j] - lattice.basis[i]
        share = 0.5 if i == j and not any(cell) else 1
        both[:, :, i, j] += share * value * np.outer([1, *(1j * hop)], np.exp(1j * k @ hop))
    h, *velocity = both + both.conj().swapaxes(2, 3)
    return h, np.array(velocity)


@pytest.mark.parametrize("form", ["lattice", "continuum", "hydrodynamic", "kernel"])
def test_a_users_square_lattice_is_the_stock_one(form):
    mine = Lattice(sp.eye(2), {(0, 0, (0, -1)): 1.0, (0, 0, (1, 0)): sp.S.One})
    pages = {symbolic.derive(lattice, 3).text(form) for lattice in (2, "square", mine)}
    assert pages == {symbolic.derive(lattice=mine, order=3).text(form)}


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_square_lattice_in_a_skew_cell_has_the_same_hydrodynamics(order):
    skew = Lattice([[1, 0], [1, 1]], {(0, 0, (1, 0)): -1, (0, 0, (-1, 1)): 1})
    found, wanted = (symbolic.derive(z, order).equations("hydrodynamic") for z in (skew, 2))
    for mine, stock in zip(found, wanted, strict=True):
        assert mine.lhs == stock.lhs
        assert sp.expand(mine.rhs.doit() - stock.rhs.doit()) == 0


@pytest.mark.parametrize("height", [None, sp.sqrt(3) / 2, np.sqrt(3) / 2, np.sin(np.pi / 3)])
def test_the_triangular_lattice_has_an_isotropic_viscosity(height):
    lattice = Lattice([[1, 0], [0.5, height]], TRIANGULAR) if height else "triangular"
    _, *momentum = symbolic.derive(lattice, 2).equations("hydrodynamic")
    for equation, j, along in zip(momentum, (J_x, J_y), (x, y), strict=True):
        viscous = 9 * (j.diff(x, 2) + j.diff(y, 2)) / 4
        viscous += 3 * (J_x.diff(x) + J_y.diff(y)).diff(along) / 2
        wanted = -gamma * j - 3 * v**2 * P.diff(along) + v**2 / gamma * viscous
        assert sp.expand(equation.rhs.doit() - wanted) == 0


def test_a_rotated_lattice_prints_decimals_and_no_rounding_errors():
    turn = np.array([[np.cos(0.3), np.sin(0.3)], [-np.sin(0.3), np.cos(0.3)]])
    hierarchy = symbolic.derive(Lattice(as_lattice("triangular").vectors @ turn, TRIANGULAR), 2)
    assert "(v²/γ) (3.75 ∂_x² J_x + 2.25 ∂_y² J_x + 1.5 ∂_x ∂_y J_y)" in hierarchy.text(
        "hydrodynamic", width=120
    )
    assert hierarchy.diffusion(gamma)[0, 1] == 0


def on_a_wave(equations, q):
    """The matrix of linear equations for fields that go as exp(i q·r), at γ = v = 1."""
    unknowns = {eq.lhs.expr.func: i for i, eq in enumerate(equations)}
    matrix = np.zeros((len(unknowns),) * 2, complex)
    for row, equation in zip(matrix, equations, strict=True):
        for term in sp.expand(equation.rhs.xreplace({gamma: 1, v: 1})).args:
            number, part = term.as_independent(t)
            (field,) = part.atoms(AppliedUndef)
            slopes = [1j * q[(x, y).index(z)] for z in getattr(part, "variables", ())]
            row[unknowns[field.func]] += complex(number) * np.prod(slopes)
    return matrix


@pytest.mark.parametrize("lattice", [as_lattice("triangular"), OBLIQUE])
@pytest.mark.parametrize("form", ["continuum", "hydrodynamic"])
def test_each_order_gains_two_powers_of_q_on_the_kinetic_equation_of_the_band(lattice, form):
    """Under a source, i q·u W = P − W + 1 for the band's velocity u, and P is the mean of W."""
    velocity = bands(lattice, 16)[1][:, :, 0, 0].real
    for order in (2, 3):
        equations, errors = symbolic.derive(lattice, order).equations(form), []
        for q in np.outer([2, 1], [0.012, 0.009]):
            speed = q @ velocity
            scattered = np.mean(speed**2 / (1 + speed**2))
            density = np.linalg.inv(-on_a_wave(equations, q))[0, 0]
            errors.append(abs(density * scattered / (1 - scattered) - 1))
        assert errors[0] / errors[1] == pytest.approx(4**order, rel=0.05)


@pytest.mark.parametrize(
    "terms", [{}, dict.fromkeys(["field", "potential", "varying_dephasing"], True)]
)
@pytest.mark.parametrize("lattice", [*map(as_lattice, ("triangular", "kagome")), TWISTED])
def test_the_lattice_form_is_the_master_equation_of_a_patch(lattice, terms):
    rng, order, flux, step, speed = np.random.default_rng(1), 2, 0.3 * bool(terms), 0.5, 1.5
    sites = list(product(product(range(-4, 5), repeat=2), range(len(lattice.basis))))
    index = {site: k for k, site in enumerate(sites)}
    r = np.array([cell @ lattice.vectors + lattice.basis[i] for cell, i in sites])
    theta = flux * np.add.outer(r[:, 0], r[:, 0]) / 2 * -np.subtract.outer(r[:, 1], r[:, 1])
    h = np.zeros((len(sites),) * 2, complex)
    for (cell, i), ((first, second, hop), value) in product(sites, lattice.hoppings.items()):
        if i == first and (other := (tuple(np.add(cell, hop)), second)) in index:
            h[index[cell, i], index[other]] = value * speed / step
    rates, energies = (
        rng.uniform(0.5, 1, (2, len(sites))) if terms else (np.full(len(sites), 0.7), 0)
    )
    h = (h + h.conj().T - np.diag(np.diag(h))) * np.exp(-1j * theta) + np.eye(len(h)) * energies
    hops = sum(np.linalg.matrix_power(np.eye(len(h)) + abs(h), n) == 0 for n in range(order + 1))
    rho = rng.normal(size=h.shape) + 1j * rng.normal(size=h.shape)
    rho = (rho + rho.conj().T) * (hops <= order)
    change = -1j * (h @ rho - rho @ h) - np.add.outer(rates, rates) / 2 * rho * (hops > 0)
    factor = np.where(hops > 0, 2 * speed * (-1j) ** hops, 1) * np.exp(1j * theta)

    def value(field, matrix):
        place = [float(z.subs({x: 0, y: 0, a: 1})) for z in field.args[:2]]
        cell = np.rint(place @ np.linalg.inv(lattice.vectors)).astype(int)
        name, _, label = field.func.__name__.partition("_")
        if name == "f":
            *ends, n_1, n_2 = map(int, label[1:-1].replace(";", ",").split(","))
            i, j = ends or (0, 0)
            pair = index[tuple(cell), i], index[(cell[0] + n_1, cell[1] + n_2), j]
            return (factor * matrix)[pair]
        site = index[tuple(cell), int(label or 0)]
        return {"P": np.diag(matrix), "gamma": rates, "V": energies}[name][site]

    equations = symbolic.derive(lattice, order, **terms).equations()
    centre = [index[(0, 0), i] for i in range(len(lattice.basis))]
    assert 2 * len(equations) - len(centre) == np.count_nonzero(hops[centre] <= order)
    numbers = {a: step, v: speed, gamma: 0.7, sp.Symbol("phi"): flux}
    for equation in equations:
        values = {f: sp.sympify(value(f, rho)) for f in equation.rhs.atoms(AppliedUndef)}
        found = complex(equation.rhs.xreplace(values).xreplace(numbers))
        assert found == pytest.approx(value(equation.lhs.expr, change), abs=1e-10)


def test_the_honeycomb_lattice_has_real_equations_and_the_reference_diffusion():
    assert not sp.Tuple(*symbolic.derive("honeycomb", 3).equations()).has(sp.I, sp.conjugate)
    first, second = (symbolic.derive("honeycomb", n).diffusion(gamma, v, a) for n in (1, 2))
    assert first == 3 * v**2 / (2 * gamma) * sp.eye(2)
    wanted = 3 * gamma * v**2 / (2 * (gamma**2 + 2 * v**2 / a**2))
    assert sp.simplify(second - wanted * sp.eye(2)).is_zero_matrix
    for order, value in [(15, 1.879824809), (16, 1.870562632), (70, 1.8753209204)]:
        found = np.array(symbolic.derive("honeycomb", order).diffusion(0.5, 1, 1), float)
        np.testing.assert_allclose(found, value * np.eye(2), atol=2e-7 if order > 16 else 1e-9)


def test_a_bravais_lattice_diffuses_alike_at_every_order():
    lattice = Lattice([[1, 0], [0.5, 2]], SQUARE | {(0, 0, (2, -1)): 0.5j, (0, 0, (0, 0)): 3})
    hops = [(1, sp.Matrix([2, 0])), (1, sp.Matrix([1, 4])), (sp.S.Half, sp.Matrix([3, -4]))]
    wanted = sum((size**2 * hop * hop.T / 2 for size, hop in hops), sp.zeros(2)) * v**2 / gamma
    assert all(symbolic.derive(lattice, n).diffusion(gamma, v, a) == wanted for n in (1, 2, 900))
    assert symbolic.derive(3, 2).diffusion(gamma, v, a) == 2 * v**2 / gamma * sp.eye(3)


@pytest.mark.parametrize("lattice", [as_lattice("kagome"), TWISTED])
def test_diffusion_converges_to_that_of_the_bands(lattice):
    (h, velocity), rate, eye = bands(lattice), 3.0, np.eye(len(lattice.basis))
    size = len(eye)
    commutator = np.array([np.kron(m, eye) - np.kron(eye, m.T) for m in h])
    free = np.linalg.inv(rate * np.eye(size**2) + 1j * commutator)
    flow, sites = velocity.reshape(2, len(h), -1), np.eye(size**2)[:, :: size + 1]
    # Dephasing returns to each site what it takes from its density, averaged over the zone.
    fed = sites.T @ np.einsum("kab,lkb->al", free, flow) / len(h)
    loop = np.eye(size) - rate * sites.T @ free.mean(axis=0) @ sites
    returned = rate * sites @ np.linalg.pinv(loop, 1e-10) @ fed
    response = np.einsum("kab,lkb->lka", free, flow + returned.T[:, None])
    wanted = np.einsum("lka,mka->lm", flow.conj(), response).real / len(h) / size
    found = np.array(symbolic.derive(lattice, 18).diffusion(rate), float)
    np.testing.assert_allclose(found, (wanted + wanted.T) / 2, atol=1e-8)


@pytest.mark.parametrize(("lattice", "order"), [(TWISTED, 2), ("kagome", 3), ("kagome", 7)])
def test_symbolic_and_numerical_diffusion_agree(lattice, order):
    hierarchy = symbolic.derive(lattice, order)
    formula = hierarchy.diffusion(gamma, v, a).xreplace({gamma: 0.7, v: 1.5, a: 0.4})
    numbers = hierarchy.diffusion(0.7, 1.5, 0.4)
    np.testing.assert_allclose(np.array(formula, float), np.array(numbers, float), atol=1e-10)


def test_the_absorbing_closure_damps_the_last_level_of_the_continued_fraction():
    for closure, extra in [("truncate", 0), ("absorbing", 0.4)]:
        found = symbolic.derive("honeycomb", 3, closure=closure).diffusion(0.5)[0]
        assert found == pytest.approx(1.5 / (0.5 + 2 / (0.5 + 6 / (0.5 + extra))))


@pytest.mark.parametrize(("name", "count"), [("triangular", 6), ("honeycomb", 3), ("kagome", 4)])
def test_stock_lattices_have_bonds_of_unit_length(name, count):
    lattice = as_lattice(name)
    assert pickle.loads(pickle.dumps(lattice)) == lattice
    for start, row in zip(lattice.basis, lattice.neighbours, strict=True):
        ends = [cell @ lattice.vectors + lattice.basis[site] for site, cell, _ in row]
        np.testing.assert_allclose(np.linalg.norm(ends - start, axis=1), np.ones(count))


def test_a_hopping_that_is_given_with_its_conjugate_counts_once():
    twice = Lattice([1], {(0, 0, 1): 1j, (0, 0, -1): -1j, (0, 0, 2): 0})
    assert twice.hoppings == {(0, 0, (1,)): 1j}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[1, 0], [2, 0]], SQUARE), "linearly independent"),
        (([[1, 0]], SQUARE), "d rows of d numbers"),
        (([[1, 0], [1]], SQUARE), "all of one length"),
        (([[1, 0], [0, np.nan]], SQUARE), "finite"),
        (([[1, 0], [0, 1j]], SQUARE), "real"),
        (([[1, 0], [0, "1"]], SQUARE), "must be a number"),
        ((np.eye(2), SQUARE, [[0, 0, 0]]), "2 coordinates"),
        ((np.eye(2), list(SQUARE)), "must map"),
        ((np.eye(2), {(0, 0, (0, 0)): 1}), "at least two sites"),
        ((np.eye(2), {(1, 0): 1}), r"\(i, j, cell\)"),
        ((np.eye(2), {(0, 0, (1,)): 1}), "each of 2 vectors"),
        ((np.eye(2), {(0, 0, (0.5, 0)): 1}), "integers"),
        ((np.eye(2), {(0, 1, (1, 0)): 1}), "site 1"),
        ((np.eye(2), {(0, -1, (1, 0)): 1}), "site -1"),
        ((np.eye(2), {(0, 0, (1, 0)): t}), "must be a number"),
        ((np.eye(2), {(0, 0, (1, 0)): sp.oo}), "finite"),
        ((np.eye(2), SQUARE | {(0, 0, (0, 0)): 1j}), "must be real"),
        ((np.eye(2), SQUARE | {(0, 0, (-1, 0)): 2}), "not Hermitian"),
    ],
)
def test_a_bad_lattice_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Lattice(*arguments)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: symbolic.derive("honeycom", 2), "Did you mean 'honeycomb'"),
        (lambda: symbolic.derive("honeycomb", 2).text("continuum"), "Bravais"),
        (lambda: symbolic.derive(Lattice([1], {(0, 0, 1): 1j}), 2).text("hydrodynamic"), "real"),
        (lambda: symbolic.derive("triangular", 2).text("kernel"), "square lattice"),
        (lambda: symbolic.derive("triangular", 2).memory_kernel((1, 1), 0, 1, 1), "square lattice"),
        (lambda: symbolic.derive("triangular", 2).stencils(), "square lattice"),
        (lambda: symbolic.derive("triangular", 2, walls="no-slip"), "square lattice"),
        (lambda: symbolic.derive("triangular", 2, walls="specular").text("continuum"), "edge"),
        (lambda: symbolic.derive("kagome", 5000).text(), "limit"),
        (lambda: symbolic.derive("triangular", 5000).text("hydrodynamic"), "limit"),
        (lambda: symbolic.derive("kagome", 5000).diffusion(gamma), "limit"),
        (lambda: symbolic.derive("kagome", 2).diffusion(0), "gamma must be positive"),
        (lambda: symbolic.derive("kagome", 2, field=True).diffusion(1), "field"),
        (lambda: symbolic.derive(Lattice([1], {(0, 0, 1): 1}, [0, 0.5]), 1).diffusion(1), "site 1"),
        (lambda: symbolic.derive(2, 2, walls="slip"), "'no-slip'"),
    ],
)
def test_what_a_lattice_does_not_have_is_refused_with_the_reason(request_, message):
    with pytest.raises(ValueError, match=message):
        request_()
