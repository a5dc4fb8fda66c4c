"""The density-matrix solver and the box solver."""

from dataclasses import replace

import numpy as np
import pytest

import moments
from moments import Device, Lead
from moments.exact import lyapunov

import literal
from devices import assert_same_fields, chain, random_device


@pytest.mark.parametrize("terms", [(), ("dephasing", "potential", "field")])
@pytest.mark.parametrize("seed", range(8))
def test_rho_satisfies_the_master_equation(seed, terms):
    device = replace(random_device(seed, terms=terms), walls="specular")
    flow = moments.solve(device, "exact")
    rho = flow.density_matrix
    rate = literal.rate(device, rho)
    for name, lead in device.leads.items():
        if lead.kind == "held":  # the lead supplies whatever its sites lose
            held = np.flatnonzero(lead.sites[device.mask])
            assert -rate[held, held].sum() == pytest.approx(flow.lead_currents[name])
            rate[held, held] = 0
    assert np.abs(rate).max() < 1e-10
    np.testing.assert_allclose(rho, rho.conj().T, atol=1e-12)


def test_lopsided_device_matches_the_liouvillian_in_full():
    leads = {"a": Lead((0, 0), current=1), "b": Lead((1, 1), density=0.1, rate=0.6)}
    device = Device(np.ones((3, 2)), dephasing=0.4, leads=leads, spacing=0.5, velocity=1.5)
    constant = literal.rate(device, np.zeros((6, 6)))
    columns = [(literal.rate(device, e.reshape(6, 6)) - constant).ravel() for e in np.eye(36)]
    rho = np.linalg.solve(np.transpose(columns), -constant.ravel()).reshape(6, 6)
    assert np.abs(rho.imag).max() > 0.01
    np.testing.assert_allclose(moments.solve(device, "exact").density_matrix, rho, atol=1e-12)

    flow = moments.solve(device, 3)
    for i, r in enumerate(literal.sites(device)):
        for j, s in enumerate(literal.sites(device)):
            n = np.subtract(s, r)
            wanted = 2 * 1.5 * (-1j) ** n.sum() * rho[i, j] / 0.5**2
            assert flow.correlator(n)[r] == pytest.approx(wanted, abs=1e-11)


def test_a_defective_generator_is_solved():
    # Two sites whose losses differ by 4v are at an exceptional point.
    device = chain(2, 0.5, {"current": 1}, {"density": 0, "rate": 4})
    assert_same_fields(moments.solve(device, "exact"), moments.solve(device, 1))


def test_the_schur_route_agrees_with_the_eigenbasis(monkeypatch):
    gamma = np.random.default_rng(0).uniform(0.2, 1, (12, 9))
    device = moments.two_contacts((12, 9), lead_width=2, dephasing=gamma, field=0.2)
    wanted = moments.solve(device, "exact")
    monkeypatch.setattr(lyapunov, "WORST_CONDITION", 0)
    assert_same_fields(moments.solve(device, "exact"), wanted)


@pytest.mark.parametrize("dephasing", [0.1, 1.0, 1e4])
@pytest.mark.parametrize("shape", [(131,), (7, 1), (9, 6), (70, 3), (4, 3, 5)])
def test_the_box_solver_agrees_with_the_density_matrix(shape, dephasing):
    source = np.random.default_rng(1).normal(size=shape)
    leads = {"a": Lead(0, current=2), "b": Lead(-1, current=-2)}
    device = Device(
        np.ones(shape),
        dephasing=dephasing,
        source=source - source.mean(),
        leads=leads,
        spacing=0.8,
        velocity=1.3,
    )
    box, dense = (moments.solve(device, "exact", solver=s) for s in ("box", "density-matrix"))
    assert_same_fields(box, dense)
    n = (2, -1, 1)[: len(shape)]
    np.testing.assert_allclose(box.correlator(n), dense.correlator(n), atol=1e-8)


def test_the_box_solver_says_what_it_cannot_do():
    device = moments.two_contacts((6, 5), lead_width=2, dephasing=1)
    with pytest.raises(ValueError, match="specular"):
        moments.solve(replace(device, walls="no-slip"), "exact", solver="box")
    with pytest.raises(ValueError, match="solver='density-matrix'"):
        _ = moments.solve(device, "exact", solver="box").density_matrix
