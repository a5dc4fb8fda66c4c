"""The first flight, against reference values and the exact solver."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import moments
from moments import Device, Lead

from devices import X, assert_same_fields, full_order, random_device, small

CONTACTS = moments.two_contacts((60, 20), lead_width=4, dephasing=0.1)


def test_the_papers_case_closes_to_under_a_percent():
    study = moments.converge(CONTACTS, [1, 2, 3, 4, 7, 8], reference=None, first_flight="beside")
    wanted = [0.3766816, 0.4124352, 0.3806499, 0.3936227, 0.3837768, 0.3874237]
    assert study.first_flight.resistance == pytest.approx(wanted, abs=1e-7)
    assert study.bounds == pytest.approx((0.286, 0.571), abs=1e-3)
    assert "0.95% apart" in str(study)


def test_a_held_drain_gives_the_reference_values():
    drain = Lead(CONTACTS.leads["drain"].sites, density=0)
    device = replace(CONTACTS, leads={**CONTACTS.leads, "drain": drain})
    study = moments.converge(device, [3, 4], reference=None, first_flight=True)
    assert study.bounds == pytest.approx((0.3777335, 0.3905260), abs=1e-7)


def flying(seed, terms):
    """A random device to which the first flight applies, with a source on every other one."""
    device = random_device(seed, terms=terms)
    leads = {name: replace(x, rate=None) for name, x in device.leads.items()}
    is_grounded = any(x.density is not None for x in leads.values())
    source = 0.3 * device.leads["a"].sites if seed % 2 and is_grounded else None
    return replace(device, walls="specular", leads=leads, source=source)


@pytest.mark.parametrize(
    "terms", [(), ("dephasing",), ("potential",), ("field",), ("dephasing", "potential", "field")]
)
@pytest.mark.parametrize("seed", range(6))
def test_at_full_order_both_parts_add_up_to_the_exact_state(seed, terms):
    device = flying(seed, terms)
    flow = moments.solve(device, full_order(device), first_flight=True)
    exact = moments.solve(device, "exact")
    assert_same_fields(flow, exact, 1e-7)
    assert flow.lead_currents == pytest.approx(exact.lead_currents, rel=1e-7)
    for n in product((-2, 0, 1), repeat=device.dim):
        np.testing.assert_allclose(flow.correlator(n), exact.correlator(n), atol=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_odd_and_even_orders_still_bracket_the_exact_resistance(seed):
    device = replace(flying(40 + seed, ("dephasing", "field")), source=None)
    found = [moments.solve(device, n, first_flight=True).resistance() for n in (1, 3, 4, 2)]
    found.insert(2, moments.solve(device, "exact").resistance())
    assert (np.diff(found) > -1e-8 * found[-1]).all()


def test_a_cone_that_reaches_no_wall_loses_nothing():
    leads = {"a": Lead(700, current=1), "b": Lead(900, current=-1), "p": Lead(710, current=0)}
    device = Device(np.ones(1500), dephasing=0.5, leads=leads)
    flow, plain = moments.solve(device, 60, first_flight=True), moments.solve(device, 80)
    assert_same_fields(flow, plain, 1e-8)


def test_correlators_go_beyond_the_order_and_probes_gain_too():
    device = moments.two_contacts((20, 10), lead_width=2, dephasing=0.3)
    device = replace(device, leads={**device.leads, "probe": Lead((14, 0), current=0)})
    exact, plain = moments.solve(device, "exact"), moments.solve(device, 2)
    flow = moments.solve(device, 2, first_flight=True)
    wanted = exact.correlator((3, 3))
    assert np.linalg.norm(flow.correlator((3, 3)) - wanted) < 0.5 * np.linalg.norm(wanted)
    errors = [abs(x.lead_densities["probe"] - exact.lead_densities["probe"]) for x in (flow, plain)]
    assert errors[0] < errors[1] / 3


def test_a_sweep_keeps_flights_apart_from_plain_points(tmp_path):
    tables = [
        moments.sweep(small(), {}, order=2, first_flight=flies, store=tmp_path)
        for flies in (None, True, False)
    ]
    assert [table.reused for table in tables] == [0, 0, 1]
    assert tables[1]["resistance"] == [moments.solve(small(), 2, first_flight=True).resistance()]


@pytest.mark.parametrize(
    ("device", "order", "reason"),
    [
        (small(walls="no-slip"), 2, "specular walls"),
        (small(model="continuum"), 2, "model='lattice'"),
        (small(periodic=0), 2, "periodic"),
        (small(leads=[{"current": 1}, {"density": 0, "rate": 1}]), 2, "reservoir"),
        (small(source=X - 2.5), "exact", "finite order"),
        (
            Device(np.ones((300, 300)), dephasing=0.2, source=np.arange(300)[None] - 149.5),
            2,
            "compact",
        ),
    ],
)
def test_where_it_does_not_apply_it_is_refused_with_the_reason(device, order, reason):
    with pytest.raises(ValueError, match=reason):
        moments.solve(device, order, first_flight=True)
