"""The printed conditions at walls and leads hold on numerical solutions, and are enough."""

from functools import partial

import numpy as np
import pytest
import sympy as sp
from scipy.interpolate import RectBivariateSpline
from sympy.core.function import AppliedUndef

import moments
import symbolic

x, y, t = sp.symbols("x y t")
STEP, SPEED, GAMMA = 0.5, 1.5, 0.8
LEADS = {"current": "On a current lead", "held": "On a held lead", "reservoir": "On a reservoir"}


def offset_of(name):
    named = {"P": (0, 0), "J_x": (1, 0), "J_y": (0, 1)}
    return named.get(name) or tuple(map(int, name[3:-1].split(",")))


def values_of(flow, name):
    return flow.density if name == "P" else flow.correlator(offset_of(name))


def terms_of(equation, value, numbers):
    """The terms of left − right in a steady state. ``value`` gives each field or derivative."""
    left = 0 if isinstance(equation.lhs, sp.Derivative) and t in equation.lhs.variables else 1
    difference = (left * equation.lhs - equation.rhs).doit()
    values = {part: value(part) for part in difference.atoms(AppliedUndef, sp.Derivative)}
    symbols = {sp.Symbol(name): number for name, number in numbers.items()}
    terms = sp.Add.make_args(sp.expand(difference))
    return [complex(term.xreplace(values | symbols)) for term in terms]


@pytest.mark.parametrize("walls", ["specular", "no-slip"])
@pytest.mark.parametrize("field", [0, 0.6])
def test_lattice_conditions_fix_just_the_unknowns_that_vanish_and_the_rest_obey_their_equations(
    walls, field
):
    mask = np.ones((9, 8), bool)
    mask[4, 4] = False
    sites = {kind: np.zeros_like(mask) for kind in LEADS}
    sites["current"][0, 2:5] = sites["held"][-1, 1:3] = sites["reservoir"][5:7, -2:] = True
    leads = {
        "in": moments.Lead(sites["current"], current=0.7),
        "held": moments.Lead(sites["held"], density=0.2),
        "bath": moments.Lead(sites["reservoir"], density=-0.4, rate=1.3),
    }
    device = moments.Device(
        mask, dephasing=GAMMA, spacing=STEP, velocity=SPEED, walls=walls, leads=leads, field=field
    )
    flow = moments.solve(device, 3)
    hierarchy = symbolic.derive(2, 3, walls=walls, field=bool(field))
    bulk, conditions = symbolic.derive(2, 3, field=bool(field)).equations(), hierarchy.conditions()
    assert hierarchy.equations() == bulk + [eq for alike in conditions.values() for eq in alike]
    margin = 4
    inside = np.pad(mask, margin)

    def shift_of(part):
        return tuple(int(coordinate.coeff(sp.Symbol("a"))) for coordinate in part.args[:2])

    def grid(part):
        name = part.func.__name__
        if name == "Gamma":
            values = 1.3 * sites["reservoir"]
        else:
            n, column = offset_of(name), np.arange(len(mask))[:, None]
            phase = np.exp(1j * field * STEP**2 * (column + n[0] / 2) * n[1])
            values = np.nan_to_num(values_of(flow, name)) * phase
        return np.roll(np.pad(values, margin), np.negative(shift_of(part)), (0, 1))

    def residual(expression, density=0):
        parts = list(expression.atoms(AppliedUndef))
        numbers = (STEP, SPEED, GAMMA, field * STEP**2, 0.7, 3 * STEP**2, density)
        names = sp.symbols("a v gamma phi I_L W_L P_L")
        dummies = sp.symbols(f"u:{len(parts)}")
        plain = expression.xreplace(dict(zip(parts, dummies, strict=True)))
        return sp.lambdify([*dummies, *names], plain)(*map(grid, parts), *numbers)

    # Where the page replaces the equation of each unknown, or of its real part.
    replaced = {(eq.lhs.expr.func, whole): np.zeros_like(inside) for eq in bulk for whole in (0, 1)}
    for place in conditions.keys() - set(LEADS.values()):
        for equation in conditions[place]:
            assert np.abs(residual(equation.lhs - equation.rhs)[~inside]).max() < 1e-12
            (part,) = equation.lhs.atoms(AppliedUndef)
            whole = not equation.lhs.has(sp.conjugate)
            replaced[part.func, whole] |= np.roll(~inside, shift_of(part), (0, 1))
    fed, held = (np.pad(sites[kind], margin) for kind in ("current", "held"))
    ((feeding,), (holding,), coupled) = (conditions[place] for place in LEADS.values())
    assert np.abs(residual(holding.lhs - holding.rhs, 0.2)[held]).max() < 1e-12
    assert np.abs(residual(feeding.rhs)[fed]).max() < 1e-10
    replaced[sp.Function("P"), 1] = fed | held | ~inside
    for equation in coupled:
        unknown, rate = equation.lhs.expr, residual(equation.rhs, -0.4)
        free = ~replaced[unknown.func, 1]
        assert np.abs(rate.real[free & ~replaced[unknown.func, 0]]).max() < 1e-10
        assert np.abs(rate.imag[free]).max() < 1e-10


def unit_box(cells, **options):
    settings = {"dephasing": 6.0, "velocity": SPEED, "spacing": 1 / cells, "model": "continuum"}
    return moments.Device(np.ones((cells, cells), bool), **settings, **options)


def smooth_value(flow, part, point):
    """A field of a continuum solution, or a derivative, by a spline that extends to the walls."""
    counts = dict(part.variable_count) if isinstance(part, sp.Derivative) else {}
    (field,) = part.atoms(AppliedUndef)
    values = values_of(flow, field.func.__name__)
    centres = np.arange(len(values)) + 0.5
    axes = [(centres + n % 2 / 2) / len(values) for n in offset_of(field.func.__name__)]
    spline = RectBivariateSpline(*axes, values, bbox=[0, 1, 0, 1])
    return float(spline.ev(*point, dx=counts.get(x, 0), dy=counts.get(y, 0)))


@pytest.mark.parametrize("walls", ["specular", "no-slip"])
@pytest.mark.parametrize(
    ("form", "order"), [*(("continuum", n) for n in (1, 2, 3, 4, 5)), ("hydrodynamic", 2)]
)
def test_continuum_conditions_hold_on_a_wall(walls, form, order):
    cells = 13 * order  # the boundary layers thin as the order grows
    centres = (np.arange(cells) + 0.5) / cells
    source = np.outer(1 + np.cos(np.pi * centres), np.cos(2 * np.pi * centres + 0.4))
    flow = moments.solve(unit_box(cells, walls=walls, periodic=(1,), source=source), order)
    conditions = symbolic.derive(2, order, walls=walls).conditions(form)
    for equation in conditions[f"At a {walls} wall normal to x"]:

        def largest(depth, equation=equation):
            # No entry lies on the wall at x = 0, so the value there is an extrapolation.
            return max(
                abs(sum(terms_of(equation, partial(smooth_value, flow, point=(depth, along)), {})))
                for along in (0.2, 0.45)
            )

        assert largest(0) < 0.03 * max(largest(0.15), largest(0.3))


@pytest.mark.parametrize("walls", ["specular", "no-slip"])
@pytest.mark.parametrize(("dim", "order"), [(1, 3), (1, 4), (2, 2), (2, 3), (2, 5), (3, 3)])
def test_a_wall_has_one_independent_condition_for_each_wave_that_it_sends_in(dim, order, walls):
    bulk = symbolic.derive(dim, order).equations("continuum")
    unknowns = [eq.lhs.expr for eq in bulk]
    flux = [[sp.expand(eq.rhs).coeff(u.diff(x)).subs("v", 1) for u in unknowns] for eq in bulk]
    speeds = np.linalg.eigvals(np.array(flux, float)).real
    conditions = symbolic.derive(dim, order, walls=walls).conditions("continuum")
    wall = conditions[f"At a {walls} wall normal to x"]
    rows = sp.Matrix([[(eq.lhs - eq.rhs).diff(u) for u in unknowns] for eq in wall])
    assert rows.rank() == len(wall) == np.count_nonzero(speeds > 1e-9)


@pytest.mark.parametrize(("form", "order"), [("continuum", 3), ("hydrodynamic", 2)])
def test_continuum_conditions_hold_on_each_lead(form, order):
    sites = {kind: np.zeros((32, 32), bool) for kind in LEADS}
    sites["current"][2:14, 2:14] = sites["held"][2:8, 22:30] = sites["reservoir"][18:, 4:28] = True
    leads = {
        "in": moments.Lead(sites["current"], current=0.7),
        "held": moments.Lead(sites["held"], density=0.2),
        "bath": moments.Lead(sites["reservoir"], density=-0.4, rate=5.0),
    }
    flow = moments.solve(unit_box(32, leads=leads), order)
    conditions = symbolic.derive(2, order, walls="specular").conditions(form)
    for kind, point, density in [
        ("current", (0.25, 0.25), 0),
        ("held", (5.5 / 32, 26.5 / 32), 0.2),
        ("reservoir", (0.75, 0.4), -0.4),
    ]:

        def value(part, point=point):
            if part.has(sp.Function("Gamma")):
                return 0 if isinstance(part, sp.Derivative) else 5.0
            return smooth_value(flow, part, point)

        numbers = {"v": SPEED, "gamma": 6, "I_L": 0.7, "W_L": (12 / 32) ** 2, "P_L": density}
        for equation in conditions[LEADS[kind]]:
            terms = terms_of(equation, value, numbers)
            assert abs(sum(terms)) < 0.02 * max(map(abs, terms))


def test_above_order_2_the_hydrodynamic_form_is_called_an_expansion_and_has_no_conditions():
    hierarchy = symbolic.derive(2, 3, walls="no-slip")
    words = " ".join(hierarchy.text("hydrodynamic").split())
    assert "an expansion" in words
    assert "use the continuum form" in words
    assert len(hierarchy.equations("hydrodynamic")) == 3
    with pytest.raises(ValueError, match="up to order 2"):
        hierarchy.conditions("hydrodynamic")
