"""Samples whose rates differ by many decades, against the master equation in 50 digits or more."""

from dataclasses import replace

import numpy as np
import precise
import pytest

import moments
from moments import Lead, Network
from moments.linalg import decimals

from graphs import between, chain, grid


@pytest.fixture
def only_doubles(monkeypatch):
    """As for a sample that is too large to be solved with more digits."""
    monkeypatch.setattr(decimals, "MOST_UNKNOWNS", 0)


def weak_link(link):
    matrix = np.zeros((6, 6))
    matrix[:4, :4], matrix[4:, 4:] = chain(4), chain(2)
    matrix[1, 4] = matrix[4, 1] = link
    return between(matrix, 0.4, 0, 3)


def test_the_bracket_holds_at_weak_dephasing():
    upper = np.diag([1, 0.5, 1, 1 + 0j], 1)
    upper[0, 3] = 1j
    matrix = upper + upper.conj().T + np.diag([0, 0, 0, 1, 0])
    leads = {"a": Lead([3, 4], density=1), "b": Lead([0, 2], density=0)}
    network = Network(matrix, dephasing=1e-4, leads=leads)
    low, high = moments.solve(network, rtol=1e-3).bounds
    assert low <= precise.steady_state(network)[1] <= high
    assert (low, high) == pytest.approx([3.05335014e-4] * 2, rel=1e-8)


@pytest.mark.parametrize("order", ["exact", 5])
@pytest.mark.parametrize("link", [1e-5, 1e-6, 1e-9, 1e-17])
def test_the_density_is_right_behind_a_weak_link(link, order):
    network = weak_link(link)
    density = moments.solve(network, order).density
    assert density[4] == pytest.approx(-0.061036, abs=1e-6)
    assert density == pytest.approx(precise.steady_state(network)[0], abs=1e-10)


@pytest.mark.parametrize("order", ["exact", 5])
@pytest.mark.parametrize("link", [1e-5, 1e-6])
def test_refining_in_double_precision_is_enough_for_that(only_doubles, link, order):
    network = weak_link(link)
    density = moments.solve(network, order).density
    assert density == pytest.approx(precise.steady_state(network)[0], abs=1e-8)


@pytest.mark.parametrize(
    ("link", "options"), [(1e-20, {"order": "exact"}), (1e-30, {"order": 5, "solver": "iterative"})]
)
def test_a_density_that_cannot_be_trusted_warns(only_doubles, link, options):
    with pytest.warns(UserWarning, match="Round-off may have moved the density"):
        flow = moments.solve(weak_link(link), **options)
    assert flow.resistance() == pytest.approx(precise.steady_state(weak_link(link))[1])


@pytest.mark.parametrize("seed", range(4))
def test_a_disordered_chain_keeps_its_digits(only_doubles, seed):
    energies = np.random.default_rng(seed).uniform(-20, 20, 8)
    network = between(chain(8) + np.diag(energies), 10.0 ** -(1 + seed), 0, 7)
    wanted, _ = precise.steady_state(network)
    for order in ("exact", 7):
        assert moments.solve(network, order).density == pytest.approx(wanted, abs=1e-12 * wanted[0])


@pytest.mark.filterwarnings("ignore:Round-off may have moved the density")
@pytest.mark.parametrize(
    "options",
    [{"order": "exact"}, {"rtol": 1e-3}]
    + [{"order": 4, "solver": name} for name in ("auto", "scipy", "iterative")],
)
def test_a_hopping_that_should_be_zero_does_no_harm(options):
    spin = np.array([[-1, np.sin(np.pi)], [np.sin(np.pi), 1]])
    network = between(np.kron(chain(5), np.eye(2)) + np.kron(np.eye(5), 0.3 * spin), 0.4, 0, 8)
    assert moments.solve(network, **options).resistance() == pytest.approx(0.8, rel=1e-9)


@pytest.mark.parametrize("options", [{"rtol": 1e-3}, {"order": "exact"}, {"order": 5}])
def test_a_site_far_above_the_band_is_solved(options):
    matrix = grid(4, 3)
    matrix[4, 4] = 1e7
    flow = moments.solve(between(matrix, 0.01, [0, 1, 2], [9, 10, 11]), **options)
    assert flow.resistance() == pytest.approx(18.932546, abs=1e-6)


@pytest.mark.filterwarnings("ignore:dephasing over the largest hopping")
@pytest.mark.parametrize("seed", [*range(20), 41, 82, 93, 101, 119, 144, 571])
def test_no_bracket_misses_across_ten_decades(seed):
    network = precise.stiff_network(seed)
    density, resistance = precise.steady_state(network)
    for low, high in (
        moments.solve(network, rtol=1e-3).bounds,
        moments.resistance_matrix(network, "exact").bounds("a", "b"),
    ):
        assert low <= resistance <= high < low * (1 + 1e-5)
    for order in ("exact", network.size):
        found = moments.solve(network, order).density
        assert found == pytest.approx(density, abs=1e-9 * np.abs(density).max())


@pytest.mark.filterwarnings("ignore:dephasing over the largest hopping")
@pytest.mark.parametrize(("seed", "order"), [(15, 2), (84, 1), (124, 2), (166, 1), (135, 1)])
def test_the_iterative_solver_agrees_with_the_direct_one_across_ten_decades(seed, order):
    network = precise.stiff_network(seed, 8)
    found, wanted = (moments.solve(network, order, solver=x) for x in ("iterative", "scipy"))
    assert found.density == pytest.approx(wanted.density, abs=1e-6 * np.abs(wanted.density).max())
    assert abs(found.current - wanted.current).max() < 1e-6 * abs(wanted.current).max()


def test_currents_that_the_iterative_solver_cannot_reach_warn_at_the_users_line():
    with pytest.warns(UserWarning, match="Round-off may have") as caught:
        moments.solve(precise.stiff_network(80, 8), 2, solver="iterative")
    assert "moved the currents" in str(caught[0].message)
    assert {x.filename for x in caught} == {__file__}


def test_the_bracket_holds_beside_a_large_current_within_a_lead():
    leads = {"a": Lead([1, 2], density=1), "b": Lead([0, 4], density=0)}
    network = replace(precise.stiff_network(158, 7), leads=leads)
    _, resistance = precise.steady_state(network)
    for order in (2, "exact"):
        low, high = moments.resistance_matrix(network, order).bounds("a", "b")
        assert low < resistance < high
    low, high = moments.solve(network, rtol=1e-3).bounds
    assert low < resistance < high


def test_a_fine_tolerance_is_met_by_further_refining():
    flow = moments.solve(moments.two_contacts((14, 8), lead_width=2, dephasing=0.1), rtol=2e-12)
    assert (flow.order, flow.converged) == ("exact", True)
