"""Any Hamiltonian: against outside numbers, the master equation, the Device and itself."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import moments
import symbolic
from moments import Device, Lead, Network, flake, solve

import literal

CHAIN = np.eye(4, k=1) + np.eye(4, k=-1)
ENDS = {"a": Lead(0, current=1), "b": Lead(-1, density=0)}
INLETS = [{"current": 1.5}, {"density": 2.0}, {"density": 2.0, "rate": 0.7}]


def random_network(seed, size=11, **changes):
    """The seed's bits say whether it is bipartite, is complex and has a potential."""
    rng = np.random.default_rng(seed)
    bonds = (rng.random((size, size)) < 0.1) | np.eye(size, k=1, dtype=bool)
    if seed & 1:
        bonds &= np.add.outer(range(size), range(size)) % 2 == 1
    values = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)) * (seed >> 1 & 1)
    upper = 3 * np.triu(bonds * values, 1)
    matrix = upper + upper.conj().T + np.diag(rng.normal(size=size)) * (seed >> 2 & 1)
    leads = {"a": Lead(0, **INLETS[seed % 3]), "b": Lead(size - 1, density=0)}
    return Network(matrix, **{"dephasing": rng.uniform(2, 5, size), "leads": leads} | changes)


def whole(flow):
    return sum(flow.correlator(n).toarray() for n in range(flow.device.size))


def assert_close(found, wanted, tolerance=1e-8):
    found, wanted = (x.toarray() if sparse.issparse(x) else x for x in (found, wanted))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())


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
    leads = {name: replace(x, sites=x.sites.ravel()) for name, x in device.leads.items()}
    network = Network(literal.hamiltonian(device), dephasing=0.4, leads=leads)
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


def test_equal_matrices_make_equal_and_immutable_networks():
    given = sparse.coo_array(([0.5, 0.5, 1, 0], ([0, 0, 1, 1], [1, 1, 0, 1])))
    forms = [given, [[0, 1], [1, 0]], np.complex64([[0, 1], [1, -0.0]]), sparse.lil_matrix(given)]
    first, *others = (Network(x, dephasing=1, leads=ENDS) for x in forms)
    assert {*others, pickle.loads(pickle.dumps(first))} == {first}
    assert first != replace(first, loss=0.1)
    assert first != replace(first, hamiltonian=2 * given)
    assert given.nnz == 4
    with pytest.raises(ValueError, match="read-only"):
        first.hamiltonian.data[0] = 2


def changed(i, j, value, matrix=CHAIN):
    result = matrix.astype(np.result_type(matrix, value))
    result[i, j] = value
    return result


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hamiltonian": np.ones((3, 4))}, r"square.*\(3, 4\)"),
        ({"hamiltonian": np.ones(4)}, "square"),
        ({"hamiltonian": changed(1, 2, 1.001)}, r"H\[1, 2\] is 1.001, but H\[2, 1\] is 1 "),
        ({"hamiltonian": changed(0, 3, 1e-4)}, r"H\[0, 3\]"),
        ({"hamiltonian": changed(1, 2, 1.01) + 1e5 * np.eye(4)}, r"H\[1, 2\]"),
        ({"hamiltonian": 1j * CHAIN}, "conjugate"),
        ({"hamiltonian": np.triu(CHAIN)}, "one triangle"),
        ({"hamiltonian": changed(2, 2, -0.01j)}, r"H\[2, 2\].*loss"),
        ({"hamiltonian": sparse.csc_array(changed(3, 1, np.nan))}, r"H\[3, 1\] is nan"),
        ({"hamiltonian": np.ma.masked_equal(CHAIN, 1)}, r"masked at index \(0, 1\)"),
        ({"leads": {"a": Lead([1, 4], current=1)}}, "'a' names site 4"),
        ({"leads": {"a": Lead([0, 0, 1, 1], current=1)}}, "like a mask"),
        ({"leads": {"a": Lead([True, False], current=1)}}, r"shape \(2,\)"),
        ({"leads": {"a": Lead(0.5, current=1)}}, "whole numbers"),
        ({"leads": {"a": Lead([], current=1)}}, "no site"),
        ({"leads": {"a": Lead(lambda x: x > 0, current=1)}}, "no positions"),
        ({"leads": ENDS | {"c": Lead(np.s_[2:], current=0)}}, "'b' and 'c' share the site 3"),
        ({"hamiltonian": np.pad(CHAIN, (0, 1))}, "'b' is cut off.*site 4"),
        ({"hamiltonian": np.kron(np.eye(2), CHAIN)}, r"'a', 'b'.*separate.*0.*7"),
        (
            {
                "hamiltonian": np.kron(np.eye(2), CHAIN),
                "leads": ENDS | {"b": Lead(3, density=0), "probe": Lead(6, current=0)},
            },
            "'probe' is cut off.*site 6",
        ),
        ({"dephasing": [1, 1, -1, 1]}, "negative.*site 2"),
        ({"loss": [1, 1]}, "each of the 4 sites"),
        ({"source": [0, np.inf, 0, 0]}, "site 1"),
        ({"positions": np.zeros((2, 4))}, "Transpose"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=message):
        solve(Network(**{"hamiltonian": CHAIN, "dephasing": 1, "leads": ENDS} | arguments), 2)


def test_the_rounding_of_single_precision_or_of_a_table_is_accepted():
    matrix = random_network(6).hamiltonian.toarray()
    rotation = np.linalg.qr(matrix + np.eye(11, k=2))[0].astype(np.complex64)
    single = rotation @ (matrix + 100 * np.eye(11)).astype(np.complex64) @ rotation.conj().T
    table = matrix.round(2)
    for rounded in (single, changed(0, 1, table[0, 1] + 0.01, table)):
        assert (rounded != rounded.conj().T).any()
        kept = Network(rounded, dephasing=1).hamiltonian.toarray()
        assert (kept == kept.conj().T).all()
        assert_close(kept, rounded, 1e-3)


def test_a_matrix_too_large_for_any_method_is_refused_before_allocating(monkeypatch):
    monkeypatch.setenv("MOMENTS_MEMORY_GB", "8")
    tracemalloc.start()
    for matrix in (np.broadcast_to(1.0, (200_000,) * 2), sparse.coo_array((10**9,) * 2)):
        with pytest.raises(MemoryError, match="No method"):
            Network(matrix, dephasing=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e7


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


@pytest.mark.parametrize("dephasing", [0.1, 3])
def test_the_backflow_of_a_square_flake_is_that_of_the_device(dephasing):
    device = moments.two_contacts((18, 6), lead_width=2, dephasing=dephasing)
    leads = {name: replace(x, sites=x.sites.ravel()) for name, x in device.leads.items()}
    points = np.argwhere(device.mask)
    network = Network(
        literal.hamiltonian(device), dephasing=dephasing, leads=leads, positions=points
    )
    wanted = solve(device, 4).backflow()
    assert (wanted > 0.05) == (dephasing < 1)
    assert solve(network, 4).backflow() == pytest.approx(wanted, rel=1e-8)
    tangled = replace(network, positions=np.random.default_rng(0).permutation(points))
    with pytest.raises(ValueError, match="bonds cross"):
        solve(tangled, 4).backflow()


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
