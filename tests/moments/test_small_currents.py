"""A resistance is right to a millionth of the equations solved, or comes with a warning."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
import sympy

import moments
from moments import Device, Lead

from devices import chain
from literal import rate

ENDS = {"density": 1, "rate": 1}, {"density": 0, "rate": 1}


def biased(level, bias, rate=1, model="lattice", hole=True):
    mask = np.ones((30, 12), bool)
    mask[12:16, 4:8] = not hole
    leads = {
        "a": Lead(
            np.s_[:2, 4:8] if model == "continuum" else np.s_[0, 4:8],
            density=level + bias,
            rate=rate,
        ),
        "b": Lead(
            np.s_[-2:, 4:8] if model == "continuum" else np.s_[-1, 4:8], density=level, rate=rate
        ),
    }
    return Device(mask, dephasing=0.3, leads=leads, model=model)


@pytest.mark.filterwarnings("error")
def test_a_tiny_bias_on_a_large_density_gives_the_resistance_of_any_other():
    assert moments.solve(biased(0.5, 1e-9), "exact").resistance() == pytest.approx(
        1.304124, abs=1e-6
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({"order": 3, "solver": "scipy"}, {}),
        ({"order": 2, "solver": "iterative"}, {"rate": None}),
        ({"order": 2, "first_flight": True}, {"rate": None}),
        ({"rtol": 0.3, "solver": "scipy"}, {}),
        ({"order": "exact"}, {"rate": None, "model": "continuum", "hole": False}),
    ],
)
def test_every_solver_works_on_the_deviation(options, kind):
    found, wanted = (
        moments.solve(biased(*x, **kind), **options) for x in [(1e6, 2.0**-20), (0, 1)]
    )
    assert found.resistance() == pytest.approx(wanted.resistance(), rel=1e-8)
    assert np.nanmin(found.density) == pytest.approx(1e6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_long_chain_at_huge_dephasing(order):
    flow = moments.solve(chain(200, 1e6, *ENDS), order)
    assert flow.resistance() == pytest.approx(99500002.5, rel=1e-7)


def test_a_current_lead_whose_reading_drowns_in_the_level_warns():
    with pytest.warns(UserWarning, match="Round-off may have cost the resistance"):
        moments.solve(chain(9, 1.0, {"current": 1e-13}, {"density": 1.0}), 2).resistance()


def in_fractions(device):
    """The resistance of a chain between reservoirs, by the master equation in fractions."""
    size = len(device.mask)
    units = [np.eye(size)[:, [i]] * np.eye(size)[j] for i in range(size) for j in range(size)]
    # ρ = X + Xᵀ + i(X − Xᵀ) for a real X, and the same packing takes its rate of change back.
    states = [0 * units[0], *(x + x.T + 1j * (x - x.T) for x in units)]
    forcing, *columns = (rate(device, rho) for rho in states)
    rows = [
        sympy.Matrix((x.real + x.imag).ravel().round(9)).applyfunc(lambda v: sympy.Rational(str(v)))
        for x in [forcing, *(c - forcing for c in columns)]
    ]
    matrix = sympy.Matrix.hstack(*rows[1:]).to_DM().to_field()
    solution = matrix.lu_solve((-rows[0]).to_DM().to_field()).to_Matrix()
    return float(1 / (2 * solution[-1]))  # the drain takes Γ ρ of its site, with Γ = 1


@pytest.mark.parametrize("height", [1e2, 1e3, 1e4, 1e5, 1e6, 1e7])
def test_a_current_through_a_barrier_is_right_or_warned_of(height):
    device = chain(8, 0.1, *ENDS, potential=height * np.array([0, 0, 0, 1, 2, 0, 0, 0]))
    wanted, silent = in_fractions(device), 0
    for order, solver in [("exact", "auto"), (7, "auto"), (7, "scipy"), (7, "iterative")]:
        with (
            warnings.catch_warnings(record=True) as caught,
            suppress(ValueError, moments.ConvergenceError),
        ):
            warnings.simplefilter("always")
            found = moments.solve(device, order, solver=solver).resistance()
            silent += not caught
            assert caught or found == pytest.approx(wanted, rel=1e-6), (order, solver)
    assert silent or height > 1e4
    assert height != 1e5 or wanted == pytest.approx(3e11, rel=1e-4)
