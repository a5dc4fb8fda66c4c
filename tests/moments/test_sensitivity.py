"""Derivatives from the transposed equations, against differences of whole solves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import moments
from moments import Device, Lead, Network
from moments.methods import transposed

from devices import chain, random_device, small
from graphs import random_network

STEP = 1e-4


def shifted(sample, by, change):
    if by == "potential" and isinstance(sample, Network):
        return replace(sample, hamiltonian=sample.hamiltonian + sparse.diags_array(change))
    return replace(sample, **{by: getattr(sample, by) + change})


def assert_matches_differences(sample, order, read=moments.Solution.resistance, **reading):
    """Along a random direction, which no wrong site could hide from."""
    found, rng = moments.sensitivity(sample, order, **reading), np.random.default_rng(0)
    assert found.value == pytest.approx(read(moments.solve(sample, order)), rel=1e-9)
    for by in ("dephasing", "potential")[: 1 + (getattr(sample, "model", "") != "continuum")]:
        direction = rng.normal(size=found.dephasing.shape)
        up, down = (
            read(moments.solve(shifted(sample, by, x * direction), order)) for x in (STEP, -STEP)
        )
        slope = np.sum(getattr(found, by) * direction)
        assert slope == pytest.approx((up - down) / (2 * STEP), rel=1e-5, abs=1e-8), by


def weighted(sample):
    shape = sample.size if isinstance(sample, Network) else sample.mask.shape
    weights = np.random.default_rng(1).normal(size=shape)
    return {"read": lambda flow: np.nansum(weights * flow.density), "weights": weights}


TERMS = [(), ("dephasing", "potential"), ("field",), ("dephasing", "potential", "field")]


@pytest.mark.parametrize("seed", range(12))
def test_random_devices_with_every_kind_of_lead_and_any_units(seed):
    device = random_device(seed, terms=TERMS[seed % 4])
    for order in (1 + seed % 3, "exact"):
        assert_matches_differences(device, order)
        assert_matches_differences(device, order, **weighted(device))


@pytest.mark.parametrize("seed", range(8))
def test_random_networks_with_complex_hoppings_and_a_loss(seed):
    network = random_network(seed, 8, loss=np.linspace(0, 1, 8) * (seed % 3 > 0))
    for order in (1 + seed % 2, "exact"):
        assert_matches_differences(network, order)
        assert_matches_differences(network, order, **weighted(network))


@pytest.mark.filterwarnings("ignore:.*(one cell thick|staircase)")
@pytest.mark.parametrize("seed", range(6))
def test_the_continuum(seed):
    device = random_device(seed, terms=["dephasing"][: seed % 2], model="continuum")
    assert_matches_differences(device, 2 + seed % 3)
    assert not moments.sensitivity(device, 2).potential.any()


@pytest.mark.parametrize("order", [3, "exact"])
def test_a_periodic_sample_and_its_resistivity(order):
    rates, energies = np.random.default_rng(0).uniform(1, 2, (2, 3, 3))
    options = {"periodic": [0], "field": 0.5, "spacing": 0.8, "velocity": 0.6}
    strip = Device(np.ones((3, 3)), dephasing=rates, potential=energies, drive=(2, 0), **options)
    assert_matches_differences(strip, order, read=lambda flow: flow.resistivity)
    assert_matches_differences(strip, order, **weighted(strip))


@pytest.mark.parametrize("order", [2, "exact"])
@pytest.mark.parametrize("between", ["ab", "ba", "ca", "bd", "cd"])
def test_any_two_of_several_leads(between, order):
    leads = {
        "a": Lead([0, 1], current=0.6),
        "b": Lead([2, 3], density=1.3),
        "c": Lead(5, density=0.2, rate=0.8),
        "d": Lead([6, 7], current=0),
    }
    network = random_network(6, 8, leads=leads, loss=0.1, source=np.linspace(0, 0.2, 8))
    assert_matches_differences(network, order, lambda x: x.resistance(*between), between=[*between])


def test_the_iterative_solver_gives_the_same(monkeypatch):
    device = small(field=0.4, potential=np.arange(6.0)[:, None] / 3)
    wanted = moments.sensitivity(device, 3)
    monkeypatch.setattr(transposed, "AT_ORDER", ["iterative"])
    found = moments.sensitivity(device, 3)
    assert found.dephasing == pytest.approx(wanted.dephasing, abs=1e-9)
    assert found.potential == pytest.approx(wanted.potential, abs=1e-9)


def test_the_slope_at_zero_dephasing_is_that_of_the_published_chain():
    """Žnidarič, arXiv:1005.1271: each bond adds its mean rate over 2v²."""
    wire = chain(5, 0, {"density": 1, "rate": 0.8}, {"density": 0, "rate": 0.8}, velocity=2)
    found = moments.sensitivity(wire, "exact")
    assert found.dephasing == pytest.approx(np.array([0.5, 1, 1, 1, 0.5]) / 8, rel=1e-9)


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        (small(), {"between": ("in", "out"), "weights": 1}, "not both"),
        (small(), {"between": "in"}, "two different leads"),
        (small(), {"between": ("in", "in")}, "two different leads"),
        (small(), {"between": ("in", "outt")}, "outt"),
        (small(), {"weights": np.ones(5)}, "weights has shape"),
        (small(), {"weights": np.full((6, 4), np.nan)}, "weights is NaN"),
        (small(walls="no-slip"), {"weights": np.eye(1, 24).reshape(6, 4)}, "no current reaches"),
        (small(model="continuum"), {}, "finite order"),
        (Network(np.ones((2, 2)), dephasing=1, source=1, loss=1), {}, "Say what to read"),
    ],
)
def test_a_bad_request_names_its_cause(sample, options, message):
    with pytest.raises(ValueError, match=message):
        moments.sensitivity(sample, "exact", **options)


def test_the_map_shows_the_derivative_that_is_asked_for():
    found = moments.sensitivity(small(potential=np.arange(6.0)[:, None]), 2)
    for by in ("dephasing", "potential"):
        ax = found.plot(by=by)
        assert np.array_equal(ax.images[0].get_array().T, getattr(found, by))
        assert "order 2" in ax.get_title()
    with pytest.raises(ValueError, match="potential"):
        found.plot(by="potental")


def test_a_chain_is_drawn_as_a_curve_and_a_network_on_its_sites():
    found = moments.sensitivity(chain(5, 1), 1)
    assert found.plot().lines[0].get_ydata() == pytest.approx(found.dephasing)
    found = moments.sensitivity(random_network(1), "exact", weights=1)
    assert np.array_equal(found.plot().collections[0].get_array(), found.dephasing)
