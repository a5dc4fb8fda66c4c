"""The printed hierarchy of the Fermi circle, against its kinetic equation and the textbook."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from sympy.core.function import AppliedUndef

import symbolic
from symbolic.harmonics import coefficients

x, y, t, s, p, V = sp.symbols("x y t s p V")
gamma, gamma_N, omega, v_F = sp.symbols("gamma gamma_N omega_c v_F")
P, J_x, J_y = (sp.Function(name)(x, y, t) for name in ("P", "J_x", "J_y"))
NUMBERS = {gamma: 0.7, gamma_N: 1.1, omega: 0.4, v_F: 1.5}
EVERYTHING = {"collisions": True, "field": True}


def unknowns(order):
    return [eq.lhs.expr for eq in symbolic.derive("circle", order).equations()]


def rows(expressions, fields, q=(0, 0)):
    """The matrix of linear expressions for fields that go as exp(i q·r)."""
    matrix = np.zeros((len(expressions), len(fields)), complex)
    for row, expression in zip(matrix, expressions, strict=True):
        for term in sp.Add.make_args(sp.expand(expression.xreplace(NUMBERS))):
            number, part = term.as_independent(t)
            (field,) = part.atoms(AppliedUndef)
            slopes = [1j * q[(x, y).index(z)] for z in getattr(part, "variables", ())]
            row[fields.index(field)] += complex(number) * np.prod(slopes)
    return matrix


def on_a_wave(order, q, **terms):
    equations = symbolic.derive("circle", order, **terms).equations()
    return rows([eq.rhs for eq in equations], unknowns(order), q)


def defined(equations):
    """The numerical value of each symbol that some equations define."""
    values = dict(NUMBERS)
    for eq in sorted(equations, key=lambda eq: not str(eq.lhs).startswith("tau")):
        value = complex(eq.rhs.subs(values))
        if eq.lhs.is_Add:
            imaginary = eq.lhs.coeff(sp.I)
            values |= {eq.lhs - sp.I * imaginary: value.real, imaginary: value.imag}
        else:
            values[eq.lhs] = value
    return values


def eliminated(matrix, rate=0):
    """What the moments above the current add to its equation, at the Laplace variable ``rate``."""
    above = rate * np.eye(len(matrix) - 3) - matrix[3:, 3:]
    return matrix[1:3, 3:] @ np.linalg.solve(above, matrix[3:, 1:3])


@pytest.mark.parametrize("terms", [{}, {"collisions": True}, {"field": True}, EVERYTHING])
def test_the_page_holds_the_equations_that_a_sheet_solves(terms):
    q, found = np.array([0.3, -0.8]), coefficients("circle", 4)
    solved = 1.5j * np.tensordot(q, found.streaming, 1) + np.diag(0.7 * found.scattering)
    solved += np.diag(1.1 * found.collisions) * ("collisions" in terms)
    solved += 0.4 * found.turning * ("field" in terms)
    scale = np.where(found.orders, 1.5 / np.sqrt(2), 1)
    assert_allclose(on_a_wave(4, q, **terms), -scale[:, None] * solved / scale, atol=1e-14)


def test_order_2_is_navier_stokes_with_the_hall_viscosity():
    """Electrons turn left, and the Hall viscosity adds to ω_c as ν_H ∇² does."""
    hierarchy = symbolic.derive("circle", 2, **EVERYTHING)
    density, along_x, along_y, viscosity, hall = hierarchy.equations("hydrodynamic")
    b, nu, nu_H = 2 * omega / (gamma + gamma_N), viscosity.lhs, hall.lhs
    assert sp.simplify(viscosity.rhs - v_F**2 / (4 * (gamma + gamma_N) * (1 + b**2))) == 0
    assert sp.simplify(hall.rhs - b * nu) == 0
    assert sp.expand(density.rhs + J_x.diff(x) + J_y.diff(y)) == 0
    for eq, own, turned, axis in (along_x, J_x, -J_y, x), (along_y, J_y, J_x, y):
        wanted = -gamma * own + omega * turned - v_F**2 / 2 * P.diff(axis)
        wanted += sum((nu * own + nu_H * turned).diff(z, 2) for z in (x, y))
        assert sp.expand(eq.rhs - wanted) == 0
    assert "ν_H the Hall viscosity" in " ".join(hierarchy.text("hydrodynamic").split())


@pytest.mark.parametrize("terms", [{}, EVERYTHING])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_the_hydrodynamic_form_errs_by_two_more_gradients_than_it_shows(order, terms):
    equations = symbolic.derive("circle", order, **terms).equations("hydrodynamic")
    values, errors = defined(equations[3:]), []
    for q in np.outer([2, 1], [0.03, 0.02]):
        whole = on_a_wave(6, q, **terms)
        found = rows([eq.rhs.subs(values) for eq in equations[1:3]], [P, J_x, J_y], q)
        errors.append(np.linalg.norm(found[:, 1:] - whole[1:3, 1:3] - eliminated(whole)))
    assert errors[0] / errors[1] == pytest.approx(4**order, rel=0.05)


@pytest.mark.parametrize(("form", "size", "rtol"), [("kernel", 1, 1e-12), ("series", 0.1, 1e-8)])
def test_the_kernel_is_what_the_higher_harmonics_leave(form, size, rtol):
    q = size * np.array([0.6, 0.8])
    values = NUMBERS | dict(zip(sp.symbols("q_x q_y s"), [*q, 0.2], strict=True))
    for eq in reversed(symbolic.derive("circle", 5, **EVERYTHING).equations(form)):
        values[eq.lhs] = kernel = complex(eq.rhs.subs(values))
    wanted = eliminated(on_a_wave(5, q, **EVERYTHING), 0.2)
    assert_allclose([[kernel.real, -kernel.imag], [kernel.imag, kernel.real]], wanted, rtol)


def test_the_memory_kernel_converges_to_the_root_of_the_whole_continued_fraction():
    q = sp.Symbol("q")
    found = symbolic.derive("circle", 60).memory_kernel([0.6, 0.8], 0.25, 0.75, 2)
    assert_allclose(np.array(found, float), (1 - np.sqrt(5)) / 2 * np.eye(2), atol=1e-12)
    series, exact = (
        symbolic.derive("circle", 4).memory_kernel([q, 0], 0, 1, 1, series=flag)[0]
        for flag in (True, False)
    )
    assert series == sp.series((1 - sp.sqrt(1 + q**2)) / 2, q, 0, 8).removeO()
    assert series == sp.series(exact, q, 0, 8).removeO()


def test_diffusion_is_drudes_whatever_the_collisions():
    found = symbolic.derive("circle", 3, collisions=True).diffusion(gamma, v_F)
    assert found == v_F**2 / (2 * gamma) * sp.eye(2)


def allowed_states(order, equations, numbers):
    """The moments that some conditions allow, as columns, in the solver's orthonormal basis."""
    matrix = rows([(eq.lhs - eq.rhs).subs(numbers) for eq in equations], unknowns(order)).real
    return null_space(matrix * np.where(coefficients("circle", order).orders, 1.5 / np.sqrt(2), 1))


@pytest.mark.parametrize("order", [1, 2, 3, 4, 7, 14])
@pytest.mark.parametrize(
    ("walls", "share"), [("diffuse", 0), ("specular", 1), ("partial", 0.3), ("contact", 0)]
)
def test_the_conditions_are_the_half_range_projections_of_the_kinetic_ones(order, walls, share):
    is_wall, found = walls != "contact", coefficients("circle", order)
    places = symbolic.derive("circle", order, walls=walls if is_wall else None).conditions()
    equations = list(places.values())[not is_wall]
    states = allowed_states(order, equations, {p: share, V: 0})
    assert states.shape[1] == order + 1
    nodes, weights = np.polynomial.legendre.leggauss(40)
    mu, along = np.cos(np.pi / 2 * nodes), np.sin(np.pi / 2 * nodes)
    emitted, arriving = found.at(np.array([-mu, along])), found.at(np.array([mu, along]))
    tests = emitted[(order - found.orders) % 2 == 1] * mu * weights
    mismatch = tests @ (emitted - share * arriving).T @ states
    if is_wall:
        assert_allclose(states[1], 0, atol=1e-13)
        uniform = tests.sum(axis=1)  # the wall's voltage may take up any multiple of this
        mismatch -= np.outer(uniform, uniform @ mismatch) / (uniform @ uniform)
    assert_allclose(mismatch, 0, atol=1e-12)


def test_a_contact_is_at_rest_at_its_own_voltage():
    for eq in symbolic.derive("circle", 5).conditions()["On a contact"]:
        assert eq.rhs.xreplace(dict.fromkeys(unknowns(5), 0) | {P: V}) == 0


def test_the_stress_at_the_rim_is_the_steady_state_of_order_2():
    hierarchy, q = symbolic.derive("circle", 2, walls="diffuse", **EVERYTHING), (0.3, 0.5)
    values = defined(hierarchy.equations("hydrodynamic")[3:5])
    stress = hierarchy.conditions("hydrodynamic")["The stress in these conditions"]
    whole = on_a_wave(2, q, **EVERYTHING)
    found = rows([eq.rhs.subs(values) for eq in stress], [J_x, J_y], q)
    assert_allclose(found, -np.linalg.solve(whole[3:, 3:], whole[3:, 1:3]))


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: symbolic.derive("circel", 2), "Did you mean 'circle'"),
        (lambda: symbolic.derive("circle", 0), "at least 1"),
        (lambda: symbolic.derive("circle", 2, potential=True), "need a lattice"),
        (lambda: symbolic.derive("circle", 2, closure="absorbing"), "need a lattice"),
        (lambda: symbolic.derive("circle", 2, walls="no-slip"), "'diffuse'"),
        (lambda: symbolic.derive(2, 2, collisions=True), "'circle'"),
        (lambda: symbolic.derive("circle", 2).text("lattice"), "needs a lattice"),
        (lambda: symbolic.derive("circle", 2).text("staggered"), "needs a lattice"),
        (lambda: symbolic.derive("circle", 2).stencils(), "needs a lattice"),
        (lambda: symbolic.derive("circle", 3).conditions("hydrodynamic"), "up to order 2"),
        (lambda: symbolic.derive("circle", 10**6).text(), "limit"),
        (lambda: symbolic.derive("circle", 151).conditions(), "limit"),
        (lambda: symbolic.derive("circle", 2, field=True).diffusion(1), "field"),
        (lambda: symbolic.derive("circle", 2, field=True).memory_kernel((1, 1), 0, 1, 1), "ω_c"),
    ],
)
def test_what_the_circle_does_not_have_is_refused_with_the_reason(request_, message):
    with pytest.raises(ValueError, match=message):
        request_()
