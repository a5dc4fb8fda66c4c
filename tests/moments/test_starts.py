"""Evolutions that start with coherence, and those of networks."""

import json
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import integrate, linalg, sparse

import moments
from moments import Device, Lead, Network, State, evolve
from moments.cli import main

import literal
from devices import assert_same_fields, full_order, random_device, small

pytestmark = pytest.mark.filterwarnings("ignore:.*(one cell|turns negative)")

ALL = ("dephasing", "potential", "field")


def wave(shape, seed=0):
    real, imaginary = np.random.default_rng(seed).normal(size=(2, *shape))
    return real + 1j * imaginary


def graph(seed=1, **options):
    h = wave((7, 7), seed) * (np.random.default_rng(seed).random((7, 7)) < 0.3)
    leads = {"a": Lead([0, 1], current=1), "b": Lead(5, density=0.2, rate=1)}
    return Network(
        h + h.conj().T + np.eye(7, k=1) + np.eye(7, k=-1),
        **{"dephasing": 0.5, "leads": leads, **options},
    )


def assert_stays(flow, order=None, tolerance=1e-8, **options):
    motion = evolve(flow.device, flow, [0, 1.5], order or flow.order, **options)
    for density, current in zip(motion.density, motion.current, strict=True):
        np.testing.assert_allclose(density, flow.density, atol=tolerance)
        assert abs(current - flow.current).max() < tolerance


@pytest.mark.parametrize("order", [1, 3, "exact"])
def test_a_packet_moves_at_the_group_velocity(order):
    a, v, k, width = 0.5, 1.3, -1.4, 2.5
    x = a * np.arange(160)
    psi = np.exp(-((x - 35) ** 2) / (4 * width**2) + 1j * k * x)
    device = Device(x >= 0, dephasing=0, spacing=a, velocity=v)
    motion = evolve(device, State(wavefunction=psi), [0, 4], order)
    np.testing.assert_allclose(motion.density[0], abs(psi) ** 2, atol=1e-14)
    speed = -2 * v * np.sin(k * a) * np.exp(-(a**2) / (8 * width**2))  # the mean over its momenta
    np.testing.assert_allclose(motion.centre[:, 0], [35, 35 + 4 * speed], rtol=1e-8)


@pytest.mark.parametrize("order", [1, 4, "exact"])
def test_the_current_of_a_plane_wave_decays_at_the_dephasing_rate(order):
    k, times = 2 * np.pi / 5, np.array([0, 1, 4])
    device = Device(np.ones((5, 2)), dephasing=0.4, periodic=0, velocity=0.7)
    psi = np.exp(1j * k * np.arange(5))[:, None] * [1, 1]
    current = evolve(device, State(wavefunction=psi), times, order).current[:, 0]
    wanted = -2 * 0.7 * np.sin(k) * np.exp(-0.4 * times)
    np.testing.assert_allclose(current, wanted[:, None, None] * np.ones((5, 2)), atol=1e-9)


@pytest.mark.parametrize("order", [3, "exact"])
@pytest.mark.parametrize("field", [0, 0.7])
def test_a_coherent_start_follows_the_literal_master_equation(field, order):
    leads = {"a": Lead((0, 0), current=0.3), "b": Lead((2, 1), density=1, rate=2)}
    device = Device(
        np.ones((3, 2)), dephasing=0.3, field=field, spacing=0.8, velocity=1.1, leads=leads
    )
    psi = wave((3, 2))
    rho = np.outer(psi, psi.conj()) * 0.8**2
    wanted = integrate.solve_ivp(
        lambda _, rho: literal.rate(device, rho.reshape(6, 6)).ravel(),
        (0, 2), rho.ravel(), "DOP853", rtol=1e-12, atol=1e-12,
    ).y[:, -1].reshape(6, 6)  # fmt: skip
    for given in (
        {"wavefunction": psi},
        {"density_matrix": rho},
        {"density_matrix": sparse.coo_array(rho)},
    ):
        last = evolve(device, State(**given), [2], order).state
        np.testing.assert_allclose(
            evolve(device, last, 0, "exact").state.density_matrix, wanted, atol=1e-9
        )


@pytest.mark.parametrize("terms", [(), ALL])
@pytest.mark.parametrize("seed", range(4))
def test_full_order_evolves_a_wave_as_the_density_matrix_does(seed, terms):
    device = random_device(seed, terms=terms)
    start = State(wavefunction=wave(device.mask.shape, seed))
    assert_same_fields(*(evolve(device, start, [0, 2], n) for n in (full_order(device), "exact")))


@pytest.mark.parametrize("axis", [0, 1])
def test_a_wave_repeats_along_a_periodic_axis_in_a_field(axis):
    device = Device(np.ones((3, 3)), dephasing=0.2, periodic=axis, field=0.5)
    start = State(wavefunction=wave((3, 3)))
    assert_same_fields(*(evolve(device, start, [0, 0.4], n) for n in (11, "exact")), 1e-7)


@pytest.mark.parametrize("order", [2, "exact"])
@pytest.mark.parametrize("seed", range(6))
def test_a_steady_state_stays_put(seed, order):
    assert_stays(moments.solve(random_device(seed, terms=ALL[: seed % 4]), order))


@pytest.mark.parametrize(
    ("device", "order", "options"),
    [
        (small(walls="no-slip", model="continuum", spacing=0.5), 4, {}),
        (small(model="continuum", velocity=2), 3, {}),
        (small(field=0.4, velocity=2), 3, {"closure": "absorbing"}),
        (moments.channel(4, dephasing=2, field=0.3), "exact", {}),
        (moments.channel(4, dephasing=1, field=0.3), 3, {}),
        (graph(loss=0.1), 2, {}),
        (graph(), "exact", {}),
    ],
)
def test_a_steady_state_stays_put_after_saving_too(device, order, options, tmp_path):
    flow = moments.solve(device, order, **options)
    flow.save(tmp_path / "flow.npz")
    assert_stays(flow, **options)
    assert_stays(moments.load(tmp_path / "flow.npz"), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"order": "exact", "solver": "box"},
        {"order": "exact", "solver": "density-matrix"},
        {"order": 5},
        {"order": 5, "first_flight": True},
        {"rtol": 1e-8, "solver": "scipy", "first_flight": False},
    ],
)
def test_any_solver_of_the_exact_state_starts_either_evolution(options, tmp_path):
    leads = {"a": Lead((0, 0), current=1), "b": Lead((3, 1), current=-1)}
    flow = moments.solve(Device(np.ones((4, 3)), dephasing=2, velocity=1.5, leads=leads), **options)
    flow.save(tmp_path / "flow.npz")
    for start in (flow, moments.load(tmp_path / "flow.npz")):
        for order in (5, "exact"):
            assert_stays(start, order, 1e-4 if "rtol" in options else 1e-7)


@pytest.mark.parametrize("options", [{}, {"periodic": 0, "drive": (0.3, 0)}])
def test_the_closed_form_of_the_continuum_stays_put_at_a_high_order(options):
    assert_stays(moments.solve(small(model="continuum", dephasing=5, **options), "exact"), 12, 1e-7)


@pytest.mark.filterwarnings("error")
def test_a_flow_that_is_switched_off_dies_away():
    device = Device(np.ones((1, 2)), dephasing=0.5, periodic=(0, 1), drive=(1, 0))
    for first, then in ((2, "exact"), ("exact", 2)):
        motion = evolve(replace(device, drive=None), moments.solve(device, first), [0, 2], then)
        np.testing.assert_allclose(motion.current[:, 0, 0, 0], 4 * np.exp([0, -1]))


def test_a_sudden_change_of_the_hamiltonian_keeps_the_density_matrix():
    flow = moments.solve(small(field=0.3), "exact")
    changed = small(field=-0.5, velocity=2, walls="no-slip", leads=[{"density": 1}, {"current": 0}])
    wanted = evolve(changed, State(density_matrix=flow.density_matrix), [0, 1], "exact")
    assert not wanted.current[:, 0, :, 0].any()
    assert (wanted.density[:, 1:3, 0] == 1).all()
    for start in (flow, moments.solve(flow.device, 8)):
        for order in (8, "exact"):
            assert_same_fields(evolve(changed, start, [0, 1], order), wanted)


def test_an_island_stays_undefined_unless_it_is_fed():
    mask = np.pad(np.ones((6, 4)), [(0, 3), (0, 0)])
    mask[7:, 1] = 1
    flow = moments.solve(small(mask), 2)
    assert np.isnan(evolve(replace(flow.device, leads=None), flow, 1, 2).density[0, 7:]).all()
    fed = replace(flow.device, leads={"new": Lead((7, 1), current=2)})
    assert evolve(fed, flow, 1, 2).density[0, 7:, 1].sum() == pytest.approx(2)


@pytest.mark.parametrize(
    ("device", "order", "is_wave"),
    [
        (small(walls="no-slip", leads=[{"density": 1}, {"current": 1}]), "exact", False),
        (small(spacing=0.7), "exact", True),
        (small(field=0.3, velocity=2), 3, True),
        (small(model="continuum", walls="no-slip"), 4, False),
        (Device(np.ones(3), dephasing=0, periodic=0), "exact", True),
        (Device(np.ones((2, 2)), dephasing=0.3, periodic=0, field=0.4), "exact", True),
        (Device(np.ones((2, 1)), dephasing=0.3, periodic=(0, 1)), "exact", True),
        (graph(), 2, True),
        (graph(), "exact", True),
    ],
)
def test_two_parts_of_a_run_make_the_whole(device, order, is_wave):
    psi = wave(device.mask.shape if isinstance(device, Device) else (7,))
    start = State(wavefunction=psi) if is_wave else abs(psi)
    first = pickle.loads(pickle.dumps(evolve(device, start, [0.1, 0.5], order)))
    rest, whole = evolve(device, first.state, 3.5, order), evolve(device, start, 4, order)
    np.testing.assert_allclose(rest.density, whole.density, atol=1e-7)
    assert abs(rest.current[0] - whole.current[0]).max() < 1e-7


@pytest.mark.parametrize("order", [6, "exact"])
def test_a_wave_on_a_network_obeys_schrodingers_equation(order):
    points = np.random.default_rng(0).random((7, 2))
    network = graph(dephasing=0, leads=None, loss=0.3, positions=points)
    h, psi = network.hamiltonian.toarray(), wave((7,))
    motion = evolve(network, State(wavefunction=psi), [0, 1.2], order)
    psi = linalg.expm(-1.2j * h) @ psi * np.exp(-0.3 * 1.2 / 2)
    density = abs(psi) ** 2
    np.testing.assert_allclose(motion.density[1], density, atol=1e-9)
    current = 2 * (h.T * np.outer(psi, psi.conj())).imag
    np.testing.assert_allclose(motion.current[1].toarray(), current, atol=1e-9)
    assert motion.particles[1] == pytest.approx(density.sum())
    variance = np.cov(points.T, aweights=density, ddof=0).diagonal()
    np.testing.assert_allclose(motion.spread[1] ** 2, variance)


def test_a_flow_carries_over_to_a_network_with_other_bonds():
    flow, other = moments.solve(graph(), "exact"), graph(2)
    wanted = evolve(other, State(density_matrix=flow.density_matrix), 1, "exact").density
    for start in (flow, moments.solve(graph(), 6)):
        np.testing.assert_allclose(evolve(other, start, 1, 6).density, wanted, atol=1e-9)
    with pytest.raises(ValueError, match="positions"):
        _ = evolve(other, np.ones(7), 1, 1).spread


def test_a_wave_on_a_large_grid_needs_no_density_matrix():
    device, start = Device(np.ones((100, 100)), dephasing=1), State(wavefunction=wave((100, 100)))
    tracemalloc.start()
    evolve(device, start, 0, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e8  # ρ would take 1.6e9


def test_a_density_matrix_of_one_period_says_what_it_lacks():
    device = Device(np.ones(2), dephasing=1, periodic=0)
    with pytest.warns(UserWarning, match="between periods"):
        motion = evolve(device, State(density_matrix=[[1, 1j], [-1j, 1]]), 0, 2)
    np.testing.assert_allclose(motion.current[0, 0], [2, 0])


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (lambda: State(), "either"),
        (lambda: State(wavefunction=[1], density_matrix=[[1]]), "either"),
        (lambda: State(density_matrix=np.eye(24, k=1)), r"not Hermitian: ρ\[0, 1\]"),
        (lambda: State(density_matrix=1j * sparse.eye_array(24)), "not real"),
        (lambda: State(density_matrix=np.ones((6, 4))), "square"),
        (lambda: State(density_matrix=np.full((24, 24), np.nan)), "finite"),
        (lambda: State(density_matrix=np.eye(23)), "23×23, but the sample has 24 sites"),
        (lambda: State(wavefunction=np.ones((4, 6))), r"shape \(4, 6\)"),
        (lambda: State(wavefunction=np.where(np.eye(6, 4), np.nan, 1)), r"site \(0, 0\)"),
        (lambda: State(wavefunction="psi"), "numbers"),
        (lambda: wave((6, 4)), "moments.State"),
        (lambda: evolve(small(), np.ones((6, 4)), 0, 1), r"\.state"),
        (lambda: moments.solve(small(np.ones((7, 4))), 1), "mask"),
        (lambda: moments.solve(small(spacing=2), 1), "spacing"),
        (lambda: moments.solve(small(model="continuum"), 1), "model"),
    ],
)
def test_a_bad_start_is_named_in_few_words(start, message):
    with pytest.raises((ValueError, TypeError), match=message) as caught:
        evolve(small(), start(), [1], 2)
    assert len(str(caught.value)) < 130


def test_the_continuum_has_no_wave_function():
    with pytest.raises(ValueError, match="model='lattice'"):
        evolve(small(model="continuum"), State(wavefunction=np.ones((6, 4))), [1], 2)


def run(command):
    result = CliRunner().invoke(main, f"{command} --json")
    return json.loads(result.stdout) if result.exit_code == 0 else result.stderr


def test_the_command_launches_a_packet_whatever_the_field(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "box.toml").write_text("size = [44, 30]\ndephasing = 0\nfield = 0.02\n")
    command = "evolve box.toml --times 0,0.01 --order 1 --packet 30,15"
    report = run(f"{command} --width 3 --momentum 0.5,-1")
    speeds = [np.diff(report[f"centre_{x}"])[0] / 0.01 for x in "xy"]
    np.testing.assert_allclose(speeds, -2 * np.sin([0.5, -1]), rtol=0.02)
    assert report["particles"] == pytest.approx([1, 1])
    assert "--width" in run(f"{command} --momentum 1,1")
    assert "2 axes" in run(f"{command} --width 3 --momentum 1")


def test_the_command_starts_from_a_saved_flow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    moments.solve(moments.read_device("example:two_contacts"), 1).save("flow.npz")
    command = "evolve example:two_contacts --order 1 --times 0,3 --plot"
    densities = []
    monkeypatch.setattr(moments.Evolution, "plot", lambda self: densities.append(self.density))
    run(f"{command} p.png --state flow.npz")
    run(f"{command} p.png --start flow.npz")
    assert np.ptp(densities[0], axis=0).max() < 1e-9
    assert np.ptp(densities[1], axis=0).max() > 0.01  # the density alone has no current


def test_the_command_takes_a_network_without_positions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", np.eye(4, k=1) + np.eye(4, k=-1))
    (tmp_path / "net.toml").write_text('hamiltonian = "h.npy"\ndephasing = 1\nloss = 0.5\n')
    report = run("evolve net.toml --times 0,2 --packet 3 --plot p.png")
    assert report["particles"] == pytest.approx([1, np.exp(-1)])
    assert report["files"] == {"picture": "p.png"}
    assert "number of a site" in run("evolve net.toml --times 1 --packet 4")
    assert "positions" in run("evolve net.toml --times 1 --width 1 --momentum 1")
