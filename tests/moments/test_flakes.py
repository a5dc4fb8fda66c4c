"""Networks cut from a lattice, against the Device, their geometry and pybinding."""

import numpy as np
import pytest

import symbolic
from moments import Device, Lead, Network, flake, solve

import literal
from graphs import assert_close


@pytest.mark.parametrize(
    "shape",
    [
        lambda x, y: (x >= 0) & (x < 2.1) & (y >= 0) & (y < 1.1),
        lambda x, y: 0 <= x < 2.1 and 0 <= y < 1.1,
        lambda r: 0 <= r[0] < 2.1 and 0 <= r[1] < 1.1,
    ],
)
def test_a_square_flake_has_the_hamiltonian_of_the_device(shape):
    units = {"dephasing": 1, "spacing": 0.5, "velocity": 3, "field": 0.7}
    device = Device(np.ones((5, 3)), potential=0.5 * np.arange(5)[:, None], **units)
    cut = flake("square", shape, potential=lambda x, y: x, **units)
    assert_close(cut.hamiltonian, literal.hamiltonian(device))
    assert_close(cut.positions, 0.5 * np.argwhere(device.mask))


@pytest.mark.parametrize(
    ("name", "degree", "area"),
    [("triangular", 6, 3**0.5 / 2), ("honeycomb", 3, 3**1.5 / 4), ("kagome", 4, 2 / 3**0.5)],
)
def test_a_flake_far_from_the_origin_joins_exactly_the_sites_one_bond_apart(name, degree, area):
    cut = flake(name, lambda x, y: np.hypot(x - 150, y + 90) < 12, dephasing=1)
    distance = np.linalg.norm(cut.positions[:, None] - cut.positions, axis=2)
    assert_close(cut.hamiltonian, 1.0 * np.isclose(distance, 1))
    assert cut.hamiltonian.sum(axis=1).max() == degree
    assert cut.size == pytest.approx(np.pi * 144 / area, rel=0.03)


def test_a_flake_is_whole_however_long_and_keeps_a_lattices_own_terms():
    hoppings = {(0, 0, (2,)): 1j, (0, 1, (0,)): 2, (1, 1, (0,)): 5}
    cut = flake(
        symbolic.Lattice([[1]], hoppings, [[0], [0.5]]), lambda x: 0 <= x < 9000, dephasing=1
    )
    assert cut.size == 18_000
    assert cut.hamiltonian[:2, :5].toarray().tolist() == [[0, 2, 0, 0, 1j], [2, 5, 0, 0, 0]]


def test_a_shape_without_end_needs_bounds(monkeypatch):
    monkeypatch.setattr("moments.problem.patches.LAST_SEARCH", 1e5)
    with pytest.raises(ValueError, match=r"no end.*bounds"):
        flake("square", lambda x, y: y > 0, dephasing=1)
    with pytest.raises(ValueError, match="no site"):
        flake("square", lambda x, y: y > np.inf, dephasing=1)
    assert flake("square", lambda x, y: y > 0, dephasing=1, bounds=[(0, 3), (-2, 2)]).size == 8


@pytest.mark.filterwarnings("ignore")  # pybinding's own, about the libraries that it imports
def test_a_model_of_pybinding_is_the_same_flake_in_either_precision():
    pb = pytest.importorskip("pybinding")
    from pybinding.repository import graphene

    leads = {
        "a": Lead(lambda r: r[0] < -0.7, current=1),
        "b": Lead(lambda r: r[0] > 0.7, density=0),
    }
    for precision in ([], [pb.force_double_precision()]):
        model = pb.Model(graphene.monolayer(), pb.rectangle(2, 1), *precision)
        sites = model.system.expanded_positions  # one for each orbital
        positions = np.column_stack([sites.x, sites.y, sites.z])
        network = Network(model.hamiltonian, dephasing=0.5, positions=positions, leads=leads)

        def among(r, theirs=positions[:, :2] - [0, graphene.a_cc / 2]):
            return np.linalg.norm(theirs - r, axis=1).min() < 1e-4

        units = {"spacing": graphene.a_cc, "velocity": 2.8 * graphene.a_cc}
        ours = flake("honeycomb", among, dephasing=0.5, leads=leads, bounds=[(-2, 2)] * 2, **units)
        assert ours.size == network.size
        assert solve(network, 4).resistance() == pytest.approx(solve(ours, 4).resistance(), 1e-6)
