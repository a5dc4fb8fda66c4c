"""The response of all the leads, and the bounds on four-terminal resistances."""

from dataclasses import replace

import numpy as np
import pytest

import moments
from moments import Device, Lead
from moments.linalg import backends

from devices import random_device


@pytest.mark.parametrize("order", [3, "exact"])
@pytest.mark.parametrize("seed", range(8))
def test_the_resistance_matrix_holds_the_two_terminal_resistance(seed, order):
    device = random_device(seed, terms=("dephasing", "field"))
    found = moments.resistance_matrix(device, order).resistance("a", "b")
    assert found == pytest.approx(moments.solve(device, order).resistance())


def test_the_resistance_matrix_predicts_the_probes_from_one_factorisation(monkeypatch):
    disorder, calls = np.random.default_rng(0).normal(size=(48, 22)), []
    device = replace(moments.read_device("example:hall_bar"), field=0.3, potential=disorder)
    monkeypatch.setitem(
        backends.BACKENDS, "scipy", lambda m: calls.append(1) or backends.superlu(m)
    )
    result = moments.resistance_matrix(device, 3)
    assert len(calls) == 1
    densities = moments.solve(device, 3).lead_densities
    for pair in ("AB", "AC"):
        assert result.resistance("source", "drain", *pair) == pytest.approx(
            densities[pair[0]] - densities[pair[1]]
        )
    reversed_field = moments.resistance_matrix(replace(device, field=-device.field), 3)
    np.testing.assert_allclose(reversed_field.matrix, result.matrix.T, atol=1e-10)
    assert np.abs(result.matrix - result.matrix.T).max() > 1e-3


def test_a_field_gives_no_hall_voltage_without_a_potential():
    result = moments.resistance_matrix(moments.read_device("example:hall_bar", {"field": 0.3}), 3)
    assert abs(result.resistance("source", "drain", "A", "C")) < 1e-12


def test_a_resistance_matrix_needs_connected_leads():
    leads = {"a": Lead(0, current=0), "b": Lead(1, current=0), "far": Lead(4, current=0)}
    with pytest.raises(ValueError, match="'far' cannot reach"):
        moments.resistance_matrix(Device([1, 1, 0, 1, 1], dephasing=1, leads=leads), 1)


@pytest.mark.parametrize("request_", [{"order": "exact"}, {"rtol": 1e-4, "solver": "scipy"}])
@pytest.mark.parametrize("rate", [None, 0.7])
def test_leads_that_set_a_density_join_separate_parts(request_, rate):
    leads = {
        "left": Lead(np.s_[0, :2], density=0),
        "bridge": Lead(np.s_[-1, :], density=0, rate=rate),
        "probe": Lead(np.s_[3, 1:4], current=0),
        "far": Lead(np.s_[0, 3:], current=0),
    }
    strips = Device(np.tile([1, 1, 0, 1, 1], (7, 1)), dephasing=0.5, leads=leads)
    matrix = moments.resistance_matrix(strips, **request_)
    driven = replace(strips, leads=leads | {"far": replace(leads["far"], current=1)})
    wanted = moments.solve(driven, "exact").lead_densities["probe"]
    low, high = matrix.bounds("far", "bridge", "probe", "left")
    assert low - 1e-9 < wanted < high + 1e-9 and high - low < 1e-3 * wanted
    series = sum(matrix.resistance(end, "bridge") for end in ("far", "left"))
    assert matrix.resistance("far", "left") == pytest.approx(series, rel=1e-4)


def test_leads_with_a_current_do_not_join_separate_parts():
    leads = {"a": Lead(np.s_[0, :], current=1), "b": Lead(np.s_[-1, :], current=-1)}
    strips = Device(np.tile([1, 0, 1], (4, 1)), dephasing=0.5, leads=leads)
    with pytest.raises(ValueError, match="'a', 'b' each cover several separate parts"):
        moments.resistance_matrix(strips, 2)


@pytest.mark.parametrize("options", [{"order": 5}, {"rtol": 0.05, "solver": "iterative"}])
@pytest.mark.parametrize("seed", range(8))
def test_four_terminal_resistances_are_within_their_bounds(seed, options):
    rng = np.random.default_rng(seed)
    places = {"a": np.s_[0, 1:3], "b": np.s_[6, 1:4], "c": np.s_[2:4, 4], "d": np.s_[3, 0]}
    kinds = [{"current": 0}, {"density": 0}, {"density": 1, "rate": 0.7}][: 1 + seed % 3]
    device = Device(
        np.ones((7, 5)),
        dephasing=rng.uniform(0.8, 2, (7, 5)),
        potential=rng.normal(size=(7, 5)) * (seed % 2),
        field=0.5 * (seed // 2 % 2),
        spacing=0.8,
        leads={x: Lead(at, **kinds[rng.integers(len(kinds))]) for x, at in places.items()},
    )
    found, truth = (
        moments.resistance_matrix(device, **options),
        moments.resistance_matrix(device, "exact"),
    )
    for names in ("ab", "cd", "abcd", "cdab", "acbd", "adac"):
        low, high = found.bounds(*names)
        assert low <= truth.resistance(*names) <= high < low + 0.5 * truth.resistance("a", "b")
        assert truth.bounds(*names) == pytest.approx([truth.resistance(*names)] * 2, abs=1e-8)
        if "rtol" in options:
            assert low <= found.resistance(*names) <= high
            assert len(names) > 2 or high <= 1.05 * low
