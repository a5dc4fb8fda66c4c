"""The hierarchy against the density matrix, and laws that both must obey, on random devices."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import moments
from moments import Device, Lead

from devices import assert_same_fields, full_order, random_device, small

ALL_TERMS = ("dephasing", "potential", "field")


@pytest.mark.parametrize("solver", ["auto", "scipy"])
@pytest.mark.parametrize("terms", [(), ("dephasing",), ("potential",), ("field",), ALL_TERMS])
@pytest.mark.parametrize("seed", range(8))
def test_full_order_equals_the_density_matrix(seed, terms, solver):
    device = random_device(seed, terms=terms)
    flow = moments.solve(device, full_order(device), solver=solver)
    exact = moments.solve(device, "exact")
    assert_same_fields(flow, exact)
    assert flow.lead_currents == pytest.approx(exact.lead_currents, rel=1e-9)
    for n in product((-2, 0, 1), repeat=device.dim):
        np.testing.assert_allclose(flow.correlator(n), exact.correlator(n), atol=1e-9)


@pytest.mark.parametrize("terms", [(), ALL_TERMS])
@pytest.mark.parametrize("seed", range(6))
def test_high_order_equals_the_bloch_average_on_periodic_devices(seed, terms):
    device = random_device(seed, terms=terms, dims=(1, 2), periodic=True)
    drive = np.eye(device.dim)[device.periodic[0]] * 0.3
    walls = "specular" if seed == 3 else device.walls  # its no-slip walls block the way
    device = replace(device, drive=drive, dephasing=device.dephasing + 2, walls=walls)
    flow, exact = moments.solve(device, 34), moments.solve(device, "exact")
    assert_same_fields(flow, exact)
    for n in product((-2, 0, 1), repeat=device.dim):
        np.testing.assert_allclose(flow.correlator(n), exact.correlator(n), atol=1e-8)


@pytest.mark.parametrize("order", [2, 3, "exact"])
@pytest.mark.parametrize("period", [1, 2, 3])
@pytest.mark.parametrize("field", [0, 0.5])
def test_a_channel_is_the_same_for_any_period_and_orientation(period, order, field):
    channel = moments.channel(5, dephasing=0.8, field=field)
    along_x = Device(
        np.ones((period, 5)), dephasing=0.8, periodic=0, drive=(1, 0), walls="no-slip", field=field
    )
    wanted = moments.solve(channel, order).resistivity
    assert moments.solve(along_x, order).resistivity == pytest.approx(wanted, rel=1e-9)


def test_array_of_holes_with_two_periodic_axes():
    mask = np.ones((3, 3), bool)
    mask[1, 1] = False
    device = Device(mask, dephasing=3.0, periodic=(0, 1), drive=(1, 0.5))
    assert_same_fields(moments.solve(device, 26), moments.solve(device, "exact"))


@pytest.mark.parametrize("model", ["lattice", "continuum"])
@pytest.mark.parametrize("seed", range(10))
def test_current_is_conserved(seed, model):
    device = random_device(seed, terms=("dephasing",), model=model)
    flow = moments.solve(device, 1 + seed % 4)
    outflow = sum(j - np.roll(j, 1, axis) for axis, j in enumerate(flow.current))
    outflow *= device.spacing ** (device.dim - 1)
    a, b = (lead.sites for lead in device.leads.values())
    assert np.abs(outflow[~(a | b)]).max(initial=0) < 1e-11
    assert outflow[a].sum() == pytest.approx(flow.lead_currents["a"])
    assert flow.lead_currents["a"] == pytest.approx(-flow.lead_currents["b"], rel=1e-10)


@pytest.mark.parametrize("terms", [(), ("dephasing", "field")])
@pytest.mark.parametrize("seed", range(10))
def test_odd_and_even_orders_bracket_the_exact_resistance(seed, terms):
    device = random_device(100 + seed, terms=terms)
    found = [moments.solve(device, n).resistance() for n in (1, 3, 5, "exact", 6, 4, 2)]
    assert (np.diff(found) > -1e-10 * found[-1]).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_bracket_holds_in_the_continuum(seed):
    device = random_device(seed, terms=("dephasing",), model="continuum")
    found = [moments.solve(device, n).resistance() for n in (1, 3, 5, 6, 4, 2)]
    assert (np.diff(found) > -1e-10 * found[-1]).all()


def four_terminal(device, order, source, drain, plus, minus):
    currents = {source: 1, drain: -1}
    leads = {name: Lead(x.sites, current=currents.get(name, 0)) for name, x in device.leads.items()}
    densities = moments.solve(replace(device, leads=leads), order).lead_densities
    return densities[plus] - densities[minus]


@pytest.mark.parametrize("order", [2, 3, "exact"])
@pytest.mark.parametrize("field", [0, 0.7])
@pytest.mark.parametrize("seed", range(3))
def test_resistance_obeys_reciprocity_and_onsagers_relation(seed, field, order):
    rng = np.random.default_rng(seed)
    places = {"a": (0, 1), "b": (4, 2), "c": (1, 3), "d": (2, 0)}
    device = Device(
        np.ones((5, 4)),
        dephasing=rng.uniform(0.2, 1, (5, 4)),
        potential=rng.normal(size=(5, 4)),
        walls=["specular", "no-slip"][seed % 2],
        leads={name: Lead(site, current=0) for name, site in places.items()},
        field=field,
    )
    direct = four_terminal(device, order, *"abcd")
    assert four_terminal(replace(device, field=-field), order, *"cdab") == pytest.approx(direct)
    if field:
        assert four_terminal(device, order, *"cdab") != pytest.approx(direct, rel=1e-4)


@pytest.mark.parametrize("order", [3, "exact"])
def test_a_constant_potential_changes_nothing(order):
    potential = np.random.default_rng(0).normal(size=(6, 4))
    flows = [moments.solve(small(potential=potential + shift), order) for shift in (0, 1e3)]
    assert_same_fields(*flows)
    assert_same_fields(moments.solve(small(potential=5.0), order), moments.solve(small(), order))


@pytest.mark.parametrize("order", [3, "exact"])
def test_moving_the_sample_in_a_field_changes_nothing(order):
    device = small(field=0.4)
    margin = ((3, 1), (2, 2))
    leads = {name: replace(x, sites=np.pad(x.sites, margin)) for name, x in device.leads.items()}
    moved = moments.solve(replace(device, mask=np.pad(device.mask, margin), leads=leads), order)
    flow = moments.solve(device, order)
    np.testing.assert_allclose(moved.density[3:-1, 2:-2], flow.density, atol=1e-10)
    np.testing.assert_allclose(moved.current[:, 3:-1, 2:-2], flow.current, atol=1e-10)


@pytest.mark.parametrize("order", [2, 3, "exact"])
def test_the_flow_is_periodic_in_the_flux_per_plaquette(order):
    fields = (0.4, 0.4 + 2 * np.pi / 0.5**2)
    assert_same_fields(*(moments.solve(small(spacing=0.5, field=b), order) for b in fields))
