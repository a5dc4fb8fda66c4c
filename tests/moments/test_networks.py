"""Any Hamiltonian: against outside numbers, the master equation, the Device and itself."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import moments
from moments import Device, Lead, Network, solve

from graphs import CHAIN, ENDS, INLETS, as_network, assert_close, random_network


def whole(flow):
    return sum(flow.correlator(n).toarray() for n in range(flow.device.size))


def test_the_triangular_patch_has_its_reference_values():
    x, y = np.divmod(np.arange(18), 3)
    steps = np.subtract.outer(x + 1j * y, x + 1j * y)
    hops = np.isin(steps, [1, 1j, -1 + 1j])
    leads = {"a": Lead(0, current=1), "b": Lead(17, current=-1)}
    patch = Network(hops + hops.T + np.diag(np.cos(range(18))), dephasing=0.5, leads=leads)
    assert solve(patch, "exact").resistance() == pytest.approx(1.5604157226, abs=1e-9)
    for order, plain, *bounds in [
        (1, 2.3291945392, 0.8844088894, 3.6813694394),
        (2, 1.4809416452, 1.1719739474, 2.0813537514),
        (4, 1.6259807602, 1.4694512535, 1.6633303391),
    ]:
        study = moments.converge(patch, [order], reference=None)
        assert study.resistance[0] == pytest.approx(plain, abs=1e-9)
        assert study.bounds == pytest.approx(bounds, abs=1e-8)


@pytest.mark.parametrize("order", ["exact", 1])
@pytest.mark.parametrize(
    ("exponent", "dephasing", "flux"),
    [
        (1, 0.12063766994213132, 0.001867997460183162),
        (3, 0.07866836558023996, 0.0014838345023260738),
        (5, 0.0782305270802312, 0.0014715280018766318),
    ],
)
def test_the_power_law_chain_has_the_published_flux(exponent, dephasing, flux, order):
    """Stored results of arXiv:2604.23005, in the repository maggielawrence/Optimized-Dephasing."""
    distance = np.abs(np.subtract.outer(range(12), range(12)))
    matrix = 0.1 * (distance > 0) / np.maximum(distance, 1) ** exponent - np.diag(range(12)) / 12
    leads = {"in": Lead(0, current=1), "out": Lead(11, density=0, rate=0.1)}
    flow = solve(Network(matrix, dephasing=dephasing, leads=leads), order)
    assert 1 / flow.density.sum() == pytest.approx(flux, rel=1e-8)


def test_the_fmo_complex_has_the_stored_yields():
    """H and the yields are stored in the repository GrandMastaShake/enaqt-open-quantum-chains."""
    upper = np.zeros((7, 7))
    upper[np.triu_indices(7, 1)] = [
        *(-87.7, 5.5, -5.9, 6.7, -13.7, -9.9, 30.8, 8.2, 0.7, 11.8, 4.3),
        *(-53.5, -2.2, -9.6, 6, -70.7, -17, -63, 81.1, -1.3, 39.7),
    ]
    matrix = upper + upper.T + np.diag([12445, 12520, 12205, 12335, 12490, 12640, 12450])
    leads = {"in": Lead(0, current=1), "trap": Lead(6, density=0, rate=0.1)}
    fmo = Network(matrix / 87.7, dephasing=1, loss=0.01, leads=leads)
    rates = {"dephasing": [0.001, 1.5702901247293775, 1000]}
    found = moments.sweep(fmo, rates, order=["exact", 1])["current[trap]"]
    yields = [0.013835688401438562, 0.44435835376135735, 0.0022577433976094974]
    np.testing.assert_allclose(np.negative(found), np.repeat(yields, 2), rtol=1e-8)


@pytest.mark.parametrize(
    "terms", [{}, {"potential": np.cos(np.arange(20)).reshape(5, 4), "field": 0.3}]
)
@pytest.mark.parametrize("closure", ["truncate", "absorbing"])
def test_a_square_box_is_the_device_at_every_order(terms, closure):
    leads = {"a": Lead((0, 1), current=1), "b": Lead(np.s_[-1, 2:], density=0.3, rate=2)}
    device = Device(np.ones((5, 4)), dephasing=0.4, velocity=2, leads=leads, **terms)
    network = as_network(device)
    for order in [*range(1, 9), "exact"]:
        flow, wanted = (solve(x, order, closure=closure) for x in (network, device))
        assert_close(flow.density, wanted.density.ravel())
        assert_close(flow.current.diagonal(4), wanted.current[0, :-1].ravel())


@pytest.mark.parametrize("seed", [0, 3, 6])
def test_the_exact_state_solves_the_master_equation_as_written(seed):
    rng = np.random.default_rng(seed)
    leads = {"a": Lead([0, 2], current=1), "b": Lead(5, density=0.4, rate=2)}
    network = random_network(seed, leads=leads, loss=rng.random(11), source=rng.random(11))
    flow, h = solve(network, "exact"), network.hamiltonian.toarray()
    rho, site = flow.density_matrix, np.eye(11)
    decay = network.dephasing + network.loss + 2 * site[5]
    gain = network.dephasing * flow.density + network.source + (site[0] + site[2]) / 2
    lost = 1j * (h @ rho - rho @ h) + np.add.outer(decay, decay) / 2 * rho
    assert_close(lost, np.diag(gain + 0.8 * site[5]))
    assert_close(flow.current, 2 * (h.T * rho).imag)
    assert_close(whole(flow), rho)
    assert sum(flow.lead_currents.values()) + network.source.sum() == pytest.approx(
        network.loss @ flow.density
    )


@pytest.mark.parametrize("seed", range(8))
def test_on_a_random_graph_the_full_order_is_exact_and_the_bounds_hold(seed):
    network = random_network(seed)
    exact = solve(network, "exact")
    for options in [{"solver": "scipy"}, {"solver": "iterative"}, {"first_flight": seed % 3 < 2}]:
        flow = solve(network, 10, **options)
        assert_close(whole(flow), exact.density_matrix, 1e-5 if flow.first_flight else 1e-7)
        assert_close(flow.current, exact.current, 1e-5 if flow.first_flight else 1e-7)
    near = solve(network, rtol=0.05, solver="scipy")
    assert near.converged
    for low, high in (
        near.bounds,
        moments.converge(network, [1, 2], reference=None).bounds,
        moments.resistance_matrix(network, 2).bounds("a", "b"),
    ):
        assert low - 1e-9 <= exact.resistance() <= high + 1e-9


@pytest.mark.parametrize("inlet", INLETS)
def test_the_bounds_hold_with_a_loss_on_the_leads_too(inlet):
    network = random_network(1, loss=0.5, leads=ENDS | {"a": Lead([0, 1], **inlet)})
    flow = solve(network, rtol=1e-3, solver="scipy")
    assert flow.converged
    assert flow.bounds[0] <= solve(network, "exact").resistance() <= flow.bounds[1]
    low, high = moments.resistance_matrix(network, 3).bounds("a", "b")
    assert low <= moments.resistance_matrix(network, "exact").resistance("a", "b") <= high


@pytest.mark.parametrize("order", [1, 2, 3, "exact"])
@pytest.mark.parametrize("seed", [1, 4, 6])
def test_renumbering_and_rephasing_the_sites_changes_nothing(seed, order):
    network, rng = random_network(seed, loss=0.1), np.random.default_rng(0)
    old = rng.permutation(11)
    unitary = np.exp(6j * rng.random((11, 1))) * np.eye(11)[old]
    other = Network(
        unitary @ network.hamiltonian @ unitary.conj().T + 50 * np.eye(11),
        dephasing=network.dephasing[old],
        loss=0.1,
        leads={name: replace(x, sites=x.sites[old]) for name, x in network.leads.items()},
    )
    flow, wanted = solve(other, order), solve(network, order)
    assert_close(whole(flow), unitary @ whole(wanted) @ unitary.conj().T)
    assert_close(flow.current, wanted.current[old][:, old])


def test_a_correlator_holds_the_pairs_that_many_hops_apart():
    flow = solve(Network(CHAIN, dephasing=1, leads=ENDS), 2)
    assert np.argwhere(flow.correlator(2).toarray()).tolist() == [[0, 2], [1, 3], [2, 0], [3, 1]]
    assert flow.correlator(3).nnz == 0
    for bad in (-1, 1.5, (1, 0)):
        with pytest.raises(ValueError, match="hops"):
            flow.correlator(bad)


def test_the_assembled_system_of_a_network_gives_its_density():
    network = random_network(6)
    system = moments.assemble(network, 2)
    found = sparse.linalg.spsolve(system.matrix, system.rhs)[system.density_rows]
    assert_close(found, solve(network, 2).density[:-1])


def test_sites_without_hopping_balance_source_and_loss():
    for order in (2, "exact"):
        flow = solve(Network(np.diag([1, 2]), dephasing=1, source=[1, 3], loss=2), order)
        assert_close(flow.density, np.array([0.5, 1.5]))
        assert flow.current.nnz == 0


def test_a_dense_matrix_that_no_order_can_hold_is_sent_to_the_exact_solver(monkeypatch):
    monkeypatch.setenv("MOMENTS_MEMORY_GB", "0.1")
    with pytest.raises(MemoryError, match="order='exact' needs less"):
        solve(Network(np.ones((400, 400)), dephasing=1, leads=ENDS), 2)


def test_what_needs_a_grid_is_refused_with_the_reason():
    network = Network(CHAIN, dephasing=1, leads=ENDS)
    flow = solve(network, 2)
    for call, reason in [
        (flow.stream_function, "plaquettes"),
        (flow.vorticity, "plaquettes"),
        (flow.backflow, "positions"),
        (lambda: flow.resistivity, "drive"),
        (lambda: solve(network, 2, accuracy=4), "continuum"),
        (lambda: solve(network, "exact", solver="box"), "box"),
        (lambda: solve(network, 2, solver="transform"), "continuum"),
    ]:
        with pytest.raises(ValueError, match=reason):
            call()


@pytest.mark.parametrize("dephasing", [0.1, 3])
def test_the_backflow_of_a_square_flake_is_that_of_the_device(dephasing):
    device = moments.two_contacts((18, 6), lead_width=2, dephasing=dephasing)
    points = np.argwhere(device.mask)
    network = as_network(device, positions=points)
    wanted = solve(device, 4).backflow()
    assert (wanted > 0.05) == (dephasing < 1)
    assert solve(network, 4).backflow() == pytest.approx(wanted, rel=1e-8)
    tangled = replace(network, positions=np.random.default_rng(0).permutation(points))
    with pytest.raises(ValueError, match="bonds cross"):
        solve(tangled, 4).backflow()
