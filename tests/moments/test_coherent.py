"""Steady states without dephasing, on some sites or on all."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import precise
import pytest

import moments
from moments import Device, Lead, Network

from devices import small
from graphs import assert_close, chain, grid, random_network

TRAP = {"a": Lead(0, current=1), "b": Lead(2, density=0, rate=5.309)}


def fmo(loss):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "fmo_complex.py"))
    upper = np.zeros((7, 7))
    upper[np.triu_indices(7, 1)] = np.concatenate(example["COUPLINGS"])
    matrix = upper + upper.T + np.diag(example["ENERGIES"])
    return Network(matrix, dephasing=0, loss=loss, leads=TRAP)


@pytest.mark.parametrize("options", [{"order": "exact"}, {"order": 1}, {"rtol": 1e-6}])
@pytest.mark.parametrize("loss", [5.309e-3, 0])
def test_the_fmo_complex_is_solved_without_dephasing(loss, options):
    network = fmo(loss)
    density, resistance = precise.steady_state(network)
    flow = moments.solve(network, **options)
    assert_close(flow.density, density, 1e-10)
    assert -flow.lead_currents["b"] == pytest.approx(1 - loss * density.sum(), rel=1e-10)
    if "rtol" in options:
        assert flow.bounds[0] <= resistance <= flow.bounds[1]


def test_a_sweep_may_start_at_zero():
    table = moments.sweep(fmo(5.309e-3), {"dephasing": [0, 1e-7]}, order="exact")
    assert table["current[b]"][0] == pytest.approx(table["current[b]"][1], rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("share", [0, 0.4])
def test_random_networks_with_coherent_sites(seed, share):
    rates = 1.0 * (np.random.default_rng(seed).random(6) < share)
    leads = {"a": Lead(0, density=1, rate=0.7), "b": Lead(5, density=0, rate=2)}
    network = random_network(seed, 6, dephasing=rates, leads=leads)
    density, resistance = precise.steady_state(network)
    for order in ("exact", 5):
        assert_close(moments.solve(network, order).density, density, 1e-10)
    low, high = moments.resistance_matrix(network, rtol=1e-6).bounds("a", "b")
    assert low <= resistance <= high


@pytest.mark.parametrize("length", [2, 9, 150])
def test_a_ballistic_chain_has_only_the_resistance_of_its_contacts(length):
    leads = {"a": Lead(0, density=1, rate=0.8), "b": Lead(-1, density=0, rate=0.8)}
    flow = moments.solve(Device(np.ones(length), dephasing=0, leads=leads), "exact")
    assert flow.resistance() == pytest.approx(2 / 0.8 + 0.8 / 2, rel=1e-9)


@pytest.mark.parametrize("order", ["exact", 8])
def test_a_coherent_region_is_the_limit_of_a_weakly_dephased_one(order):
    rates = 0.5 * (np.arange(6) < 3)[:, None] * np.ones((6, 4))
    limit = moments.solve(small(dephasing=rates + 1e-8), "exact").density
    assert_close(moments.solve(small(dephasing=rates), order).density, limit, 1e-6)


@pytest.mark.parametrize("matrix", [np.ones((4, 4)), grid(3, 3)])
def test_a_state_that_never_decays_is_refused_until_a_loss_reaches_it(matrix):
    leads = {"a": Lead(0, current=1), "b": Lead(-1, density=0, rate=1)}
    network = Network(matrix, dephasing=0, leads=leads)
    with pytest.raises(ValueError, match=r"on site \d never decays"):
        moments.solve(network, "exact")
    lossy = replace(network, loss=1e-3)
    assert_close(moments.solve(lossy, "exact").density, precise.steady_state(lossy)[0], 1e-10)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_truncation_that_leaves_a_state_undamped_is_refused(order, capfd):
    leads = {"a": Lead(0, density=1, rate=1), "b": Lead(-1, density=0, rate=1)}
    with pytest.raises(ValueError, match=r"not unique.*order='exact'"):
        moments.solve(Device(np.ones((7, 4)), dephasing=0, leads=leads), order)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "options", [{"order": 2, "solver": "iterative"}, {"rtol": 0.1, "solver": "scipy"}]
)
def test_a_solver_that_needs_dephasing_says_so(options):
    with pytest.raises(ValueError, match="dephasing"):
        moments.solve(Network(chain(3), dephasing=0, leads=TRAP), **options)
