"""One test for each place where docs/paper.md departs from Shtanko and Lloyd (arXiv:1807.07087)."""

import re
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy import integrate

import moments
import symbolic
from moments import Device, Lead, analytic

import literal
from devices import chain, small

PAGE = (Path(__file__).parents[1] / "docs" / "paper.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def exact():
    """A solution with v = 2, and its ρ as a function of two sites."""
    flow = moments.solve(small(velocity=2), "exact")
    return flow, flow.density_matrix.reshape(6, 4, 6, 4)


def test_phase_of_the_correlators(exact):
    flow, rho = exact
    printed = 1j * 2 * (rho[2, 1, 3, 1] - rho[3, 1, 2, 1])
    assert printed == pytest.approx(-flow.current[0][2, 1])
    assert flow.correlator((1, 0))[2, 1] == pytest.approx(flow.current[0][2, 1])


def test_velocity_in_the_stress(exact):
    flow, rho = exact
    assert flow.correlator((1, 1))[2, 1] == pytest.approx(-2 * 2 * rho[2, 1, 3, 2].real)
    assert flow.correlator((1, -1))[2, 1] == pytest.approx(2 * 2 * rho[2, 1, 3, 0].real)


def test_factor_two_in_the_current(exact):
    _, rho = exact
    assert sum(2 * 2 * rho[x, 1, x, 2].imag for x in range(6)) == pytest.approx(1)


def test_sign_of_the_unitary():
    from scipy.linalg import expm

    device, start = Device(np.ones(3), dephasing=0), np.diag([1.0, 0, 0])
    current = moments.evolve(device, start.diagonal(), [0.3], "exact").current[0, 0, 0]
    printed = expm(0.3j * literal.hamiltonian(device))
    assert 2 * (printed @ start @ printed.conj().T)[0, 1].imag == pytest.approx(-current)


def test_sign_of_the_kernel():
    printed = np.sqrt(1.5**2 / 4 + 0.7**2) - 1.5 / 2
    assert float(symbolic.derive(1, 40).memory_kernel(0.7, 0.5, 1, 1)[0]) == pytest.approx(-printed)


def test_limit_of_the_recurrence():
    assert analytic.memory_kernel(1e-6, 0.5, 2) / -1e-12 == pytest.approx(1 / 2.5)


def test_normalisation_of_the_greens_function():
    from mpmath import invertlaplace, sqrt

    # mpmath's inverse has the factor 1/2πi.
    wave = invertlaplace(lambda s: 1 / (sqrt(s + 1 + 1j) * sqrt(s + 1 - 1j) - 1), 2)
    direct = integrate.quad(
        lambda u: np.cos(2 * np.sin(u)) * analytic.propagator(4 * np.sin(u), 2, 1) * 8 * np.cos(u),
        0,
        np.pi / 2,
    )
    assert direct[0] == pytest.approx(float(wave.real))


def test_diffusion_constant():
    gamma, v = 4.0, 0.5
    motion = moments.evolve(
        Device(np.ones(61), dephasing=gamma, velocity=v), np.eye(61)[30], [20, 40], "exact"
    )
    assert np.diff(motion.spread[:, 0] ** 2) / 20 == pytest.approx(2 * (2 * v**2 / gamma))


def test_ballistic_speeds():
    motion = moments.evolve(Device(np.ones(301), dephasing=0), np.eye(301)[150], [60], "exact")
    assert motion.spread[0, 0] == pytest.approx(np.sqrt(2) * 60)
    assert motion.density[0, 150:].argmax() == pytest.approx(2 * 60, rel=0.05)


def test_ohms_law_in_the_inverse_operator():
    assert moments.solve(chain(11, 0.8, velocity=2), 2).resistance() == pytest.approx(
        10 * 0.8 / (2 * 2**2)
    )


def channel(ratio):
    return moments.solve(moments.channel(1000, dephasing=ratio, spacing=1e-3, model="continuum"), 2)


def test_width_of_the_boundary_layer():
    deficit = 1 - channel(40).current[1][:, 0] * 20
    assert deficit[50] / deficit[100] == pytest.approx(np.exp(0.05 * 40 / np.sqrt(2)), rel=1e-3)


def test_which_limit_is_diffusive():
    assert channel(1000).resistivity / 500 == pytest.approx(1, abs=0.01)
    assert channel(0.1).resistivity / 0.05 > 1000


def test_poiseuille_limit():
    assert channel(0.01).resistivity / 0.005 == pytest.approx(24 / 0.01**2, rel=1e-4)


def test_denominator_of_the_two_contact_solution():
    x, y, free_path = sp.symbols("x y lambda")
    friction = sp.eye(2) - symbolic.derive(2, 2).memory_kernel((x, y), 0, 1, free_path)
    q = sp.Matrix([x, y])
    found = (q.T * friction.adjugate() * q)[0]
    assert sp.expand(found - x**2 - y**2 - 2 * free_path**2 * (x**4 + y**4 - x**2 * y**2)) == 0


def test_current_at_the_leads():
    flow = analytic.two_contact_flow(
        0, [-0.5, 0.5], size=(3, 1), lead_width=0.5, dephasing=2, modes=3000
    )
    assert flow[2] == pytest.approx([1 / 0.5, 1 / 0.5], rel=1e-3)


def test_strength_of_the_mirrored_source():
    def through(current):
        leads = {
            "a": Lead(np.s_[2:4, 0], current=current),
            "b": Lead(np.s_[2:4, 5], current=-current),
        }
        device = Device(
            np.ones((6, 10)), dephasing=1, model="continuum", periodic=(0, 1), leads=leads
        )
        return moments.solve(device, 2).current[1][:, 2].sum()

    assert through(2) == pytest.approx(1)


def test_every_listed_error_names_a_test_of_this_file():
    listed = set(re.findall(r"`(test_\w+)`", PAGE))
    assert listed == {name for name in globals() if name.startswith("test_")} - {
        "test_every_listed_error_names_a_test_of_this_file",
        "test_the_table_of_trust_is_current",
    }


@pytest.mark.parametrize("ratio", [2, 5, 10, 20, 40, 80])
def test_the_table_of_trust_is_current(ratio):
    contacts = moments.two_contacts((60, 20), lead_width=4, dephasing=ratio / 20)
    reference = moments.solve(contacts, "exact", solver="box")
    study = moments.converge(contacts, [2], reference=reference)
    viscous, exact = (
        moments.solve(moments.channel(20, dephasing=ratio / 20), n).resistivity
        for n in (2, "exact")
    )
    errors = (
        viscous / exact - 1,
        study.resistance[0] / reference.resistance() - 1,
        study.current_error[0],
    )
    assert (
        f"| {ratio} | " + " | ".join(f"{float(f'{100 * e:.2g}'):g}%" for e in errors) + " |" in PAGE
    )
