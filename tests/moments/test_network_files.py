"""Networks in device files, saved solutions, sweeps, pictures and on the command line."""

import json
import re
import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace as Stub

import numpy as np
import pytest
import scipy
from click.testing import CliRunner
from matplotlib.collections import EllipseCollection, LineCollection, PolyCollection
from PIL import Image
from scipy import io, sparse

import moments
from moments import Lead, Network, read_device, solve
from moments.cli import main

import literal

ROOT = Path(__file__).parents[2]
MATRIX = np.array([[0.5, 1, 0, 2j], [1, 0, 1 - 1j, 0], [0, 1 + 1j, -1, 3], [-2j, 0, 3, 0]])
LEADS = {"a": Lead(0, current=1), "b": Lead(2, density=0)}
TAIL = "dephasing = 1\nleads.a = {sites = [0], current = 1}\nleads.b = {sites = [2], density = 0}\n"
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text):
    Path("device.toml").write_text(text, encoding="utf-8")
    return read_device("device.toml")


def ring(**changes):
    return Network(MATRIX, **{"dephasing": 1, "leads": LEADS} | changes)


def box(nx, ny):
    leads = {
        "in": Lead(lambda x, y: x == 0, current=1),
        "$out": Lead(lambda x, y: x == nx - 1, density=0),
    }
    corners = [(0, nx - 1), (0, ny - 1)]
    return moments.flake("square", lambda r: True, dephasing=1, leads=leads, bounds=corners)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("h.npy", np.save),
        ("h.npz", np.savez_compressed),
        ("h.npz", lambda path, h: np.savez(path, other=[1], hamiltonian=h)),
        ("h.npz", lambda path, h: sparse.save_npz(path, sparse.coo_array(h))),
        ("h.mtx", io.mmwrite),
        ("h.mtx", lambda path, h: io.mmwrite(path, sparse.coo_array(h))),
        ("h.txt", np.savetxt),
        ("h.csv", lambda path, h: pytest.importorskip("pandas").DataFrame(h).to_csv(path)),
        (
            "h.csv",
            lambda path, _: Path(path).write_text(
                "0,5;1;0;2i\r\n1;0;1-i;0\r\n0;1 + 1i;−1;3\r\n-2i;0;3;0\r\n", encoding="utf-16"
            ),
        ),
    ],
)
def test_a_hamiltonian_file_is_read_row_by_row(name, write):
    write(name, MATRIX)
    assert read(f'hamiltonian = "{name}"\n{TAIL}') == ring()


def test_positions_allow_shapes_and_arrays_give_a_value_to_each_site():
    np.savez("h.npz", hamiltonian=MATRIX - np.diag([0.5, 0, 0, 0]), positions=SQUARE)
    np.savetxt("loss.txt", [1, 2, 3, 4])
    network = read("""
        hamiltonian = "h.npz"
        positions = "h.npz"
        dephasing = 1
        loss = "loss.txt"
        potential.regions = [{ polygon = [[-1, -1], [1, -1], [-1, 1]], value = 0.5 }]
        leads.a = { disc = { center = [0, 0], radius = 0.5 }, current = 1 }
        leads.b = { box = [1, [0.5, 2]], density = 0 }
    """)
    assert network == ring(positions=SQUARE, loss=[1, 2, 3, 4])


def test_the_square_lattice_gives_the_sites_and_terms_of_the_device():
    picture = np.full((4, 6, 3), 0, np.uint8)
    picture[0, :2], picture[3, 2] = 255, (255, 215, 0)
    Image.fromarray(picture).save("mask.png")
    np.savetxt("rates.txt", 1 + np.arange(96).reshape(8, 12))
    text = """
        mask = "mask.png"
        size = [6, 4]
        spacing = 0.5
        velocity = 2
        field = 0.3
        dephasing = "rates.txt"
        geometry = [{ cut = true, disc = { center = [3.25, 2.25], radius = 0.5 } }]
        potential.regions = [{ polygon = [[0.25, 0.25], [4.25, 0.25], [2.25, 2.25]], value = 0.8 }]
        leads.a = { box = [1, [1, 2]], current = 1 }
        leads.b = { box = [6, [0, 1.25]], density = 0 }
        leads.c = { box = [6, [1.25, 4]], density = 0, rate = 2 }
        leads.d = { color = "gold", current = 0 }
    """
    device, network = read(text), read('lattice = "Square"' + text)
    np.testing.assert_allclose(network.hamiltonian.toarray(), literal.hamiltonian(device))
    np.testing.assert_array_equal(network.dephasing, device.dephasing[device.mask])
    for name, lead in device.leads.items():
        np.testing.assert_array_equal(network.leads[name].sites, lead.sites[device.mask])


def test_a_lattice_file_is_found_beside_the_device_file():
    Path("far").mkdir()
    Path("far/chain.toml").write_text("vectors = [[1]]\nhoppings = [{cell = [2], value = 3}]")
    Path("far/device.toml").write_text('lattice = "chain.toml"\nsize = 5\ndephasing = 1')
    matrix = read_device("far/device.toml").hamiltonian.toarray()
    np.testing.assert_array_equal(matrix, 3 * np.eye(5, k=2) + 3 * np.eye(5, k=-2))


def test_the_device_files_of_the_manual_solve():
    page = (ROOT / "docs" / "networks.md").read_text(encoding="utf-8")
    first, second = map(read, re.findall(r"```toml\n(.*?)```", page, re.DOTALL))
    assert min(solve(first, 2).resistance(), solve(second, 2).resistance()) > 0


def test_the_recipe_for_kwant_follows_each_sites_orbitals():
    """With a stand-in for a finalised system, whose sites have 1, 3 and 1 orbitals."""
    matrix = sparse.coo_matrix(np.ones((5, 5)))
    sites = [Stub(family=Stub(norbs=n), pos=(x, 0)) for x, n in enumerate([1, 3, 1])]
    system = Stub(sites=sites, lead_interfaces=[[1], [2]], hamiltonian_submatrix=lambda **_: matrix)
    page = (ROOT / "docs" / "networks.md").read_text(encoding="utf-8")
    Path("recipe.py").write_text("".join(re.findall(r"```py\n(.*?)```", page, re.DOTALL)))
    names = {"system": system, "np": np, "scipy": scipy, "moments": moments, "Lead": Lead}
    network = runpy.run_path("recipe.py", names)["network"]
    assert network.positions[:, 0].tolist() == [0, 1, 1, 1, 2]
    assert [x.sites.nonzero()[0].tolist() for x in network.leads.values()] == [[1, 2, 3], [4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('lattice = "honycomb"\nsize = [4, 4]', "Did you mean 'honeycomb'"),
        ('lattice = "kagome"\nsize = [4, 4]\nwalls = "no-slip"', "walls: .*square grid"),
        ('lattice = "kagome"\nsize = [4, 4, 4]', "size: .*2 dimensions"),
        ("size = [4]\nloss = 1", "loss: this needs a network"),
        ("hamiltonian = [[0, 1], [1, 0]]\nfield = 1", "field: .*as it is"),
        ("hamiltonian = [[0, 1], [2, 0]]", r"H\[0, 1\] is 1, but"),
        ("hamiltonian = [[0, 1], [1, 0]]", "leads.b: .*site 2.*out of range"),
        ("hamiltonian = [[1]]\nleads.c = {box = [0], current = 0}", "leads.c: .*needs positions"),
        ('hamiltonian = "h.xlsx"', "Save it as"),
    ],
)
def test_a_bad_network_file_is_refused_by_key(text, message):
    with pytest.raises(ValueError, match=message):
        read(f"{text}\n{TAIL}")


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("3 3 1\n2 1 1,5", "decimal point"),
        ("3 3 1\n2 1 1 5", "3 numbers"),
        ("3 3 2\n2 1 1\n1 2 1", "1 2 is given twice"),
        ("3 3 1\n4 1 1", "Matrix Market"),
        ("3 3 2\n2 1 1", "Matrix Market"),
        ("", "Matrix Market"),
    ],
)
def test_a_matrix_market_file_that_would_be_misread_is_refused(entries, message):
    Path("h.mtx").write_text(f"%%MatrixMarket matrix coordinate real symmetric\n{entries}\n")
    with pytest.raises(ValueError, match=message):
        read(f'hamiltonian = "h.mtx"\n{TAIL}')


@pytest.mark.parametrize(
    "options",
    [
        {"order": 2},
        {"order": "exact"},
        {"order": 1, "first_flight": True},
        {"rtol": 0.1, "solver": "scipy"},
    ],
)
def test_a_saved_solution_of_a_network_comes_back_whole(options):
    flow = solve(ring(positions=SQUARE, dephasing=[1, 2, 3, 4]), **options)
    flow.save("first.npz")
    moments.load("first.npz").save("second.npz")
    back = moments.load("second.npz")
    assert (back.device, back.order, back.bounds) == (flow.device, flow.order, flow.bounds)
    assert back.resistance() == flow.resistance()
    assert (back.current != flow.current).nnz == 0
    for hops in range(4):
        assert abs(back.correlator(hops) - flow.correlator(hops)).max() < 1e-14


def test_a_network_saved_in_version_2_opens():
    back = moments.load(ROOT / "tests" / "data" / "version2_network.npz")
    flow = solve(ring(positions=SQUARE, loss=[0, 0.1, 0, 0]), 2)
    assert back.device == flow.device
    assert abs(back.current - flow.current).max() < 1e-12
    assert abs(back.correlator(2) - flow.correlator(2)).max() < 1e-12


def test_a_saved_hamiltonian_with_an_index_out_of_range_is_damage():
    arrays = dict(np.load(ROOT / "tests" / "data" / "version2_network.npz"))
    arrays["hamiltonian_indices"][1] = 10**6
    np.savez("bad.npz", **arrays)
    with pytest.raises(ValueError, match="damaged"):
        moments.load("bad.npz")


def test_xarray_labels_the_sites_and_the_bonds():
    pytest.importorskip("xarray")
    flow = solve(ring(positions=SQUARE), 2)
    data = flow.to_xarray()
    assert data.density.where((data.x == 1) & (data.y == 0), drop=True) == flow.density[1]
    np.testing.assert_array_equal(data.current, flow.current[data.start.values, data.end.values])


def test_a_sweep_reuses_only_the_points_of_the_same_network():
    def run(*matrices):
        values = {"hamiltonian": matrices, "leads.a.current": [2]}
        return moments.sweep(ring(), values, order=2, store="points")

    assert run(MATRIX)["resistance"][0] == pytest.approx(solve(ring(), 2).resistance())
    assert run(sparse.csr_array(MATRIX), MATRIX.conj()).reused == 1


@pytest.mark.parametrize(
    "command",
    [
        "solve device.toml --rtol 0.1 --solver scipy --plot p.png --plot-order o.png -o f.npz",
        "solve device.toml",
        "converge device.toml --orders 1-3",
        "sweep device.toml --vary loss=0,1 --plot p.png",
        "plot device.toml",
    ],
)
def test_each_command_takes_a_network(command):
    read(f'lattice = "honeycomb"\nsize = [4, 3]\n{TAIL}')
    done = CliRunner().invoke(main, [*command.split(), "--json"], catch_exceptions=False)
    assert done.exit_code == 0
    assert "Warning" not in done.stderr
    written = json.loads(done.stdout)["files"].values()
    assert all(Path(name).stat().st_size for name in written)


def test_a_small_flake_shows_each_density_and_arrows_along_the_current():
    flow = solve(box(4, 2), 2)
    ax = flow.plot()
    discs = next(x for x in ax.collections if isinstance(x, EllipseCollection))
    np.testing.assert_array_equal(discs.get_offsets(), flow.device.positions)
    np.testing.assert_array_equal(discs.get_array(), flow.density)
    (heads,) = (x for x in ax.collections if isinstance(x, PolyCollection))
    tips = [path.vertices[0] - path.vertices[1:3].mean(axis=0) for path in heads.get_paths()]
    np.testing.assert_array_equal(np.sign(np.round(tips, 9)), [[1, 0]] * 6)
    ax.figure.canvas.draw()


def test_a_large_flake_shows_a_map_with_streamlines():
    flow = solve(box(45, 30), 1)
    ax = flow.plot()
    assert ax.images[0].get_array()[100, 12] == pytest.approx(flow.density.max(), rel=1e-12)
    (lines,) = (x for x in ax.collections if isinstance(x, LineCollection))
    steps = np.concatenate([np.diff(line, axis=0) for line in lines.get_segments()])
    assert steps[:, 0].sum() > 10 * 45
    assert np.abs(steps[:, 1]).max() < 1e-9


def test_an_evolution_is_drawn_as_curves_as_a_history_or_on_the_sites():
    def motion(network):
        density = np.random.default_rng(0).random((3, network.size))
        times = np.arange(3.0)
        return moments.Evolution(device=network, order=2, times=times, density=density, current=[])

    few, many, placed = map(motion, (ring(), replace(box(6, 2), positions=None), box(3, 2)))
    np.testing.assert_array_equal([x.get_ydata() for x in few.plot().lines], few.density.T)
    np.testing.assert_array_equal(many.plot().collections[0].get_array(), many.density)
    np.testing.assert_array_equal(
        placed.plot(frame=1).collections[0].get_array(), placed.density[1]
    )
    placed.animate("film.gif")
    with Image.open("film.gif") as film:
        assert film.n_frames == 3


def test_orbitals_of_one_atom_are_added_up():
    atoms = box(3, 2)
    both = Network(
        sparse.kron(atoms.hamiltonian, np.eye(2)),
        dephasing=1,
        positions=atoms.positions.repeat(2, axis=0),
        leads={name: replace(x, sites=x.sites.repeat(2)) for name, x in atoms.leads.items()},
    )
    drawn = solve(both, 2).plot().collections[0].get_array()
    np.testing.assert_allclose(drawn, solve(atoms, 2).density, atol=1e-12)


def test_without_positions_the_flow_is_drawn_against_the_hops_from_a_lead():
    network = replace(box(10, 3), positions=None)
    ax = solve(network, 1).plot()
    assert ax.get_xlabel() == "hops from in"
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), np.arange(9, -1, -1) / 6, atol=1e-12)
    np.testing.assert_allclose(ax.figure.axes[-1].lines[0].get_ydata(), 1)
    np.testing.assert_array_equal(
        network.plot().images[0].get_array().filled(0), network.hamiltonian.toarray()
    )


def test_a_layer_of_a_network_is_chosen_by_its_number():
    network = ring(positions=[[0, 0, 0], [1, 0, 0], [1, 1, 2.5], [0, 1, 2.5]])
    flow = solve(network, 2)
    ax = flow.plot(z=1)
    assert "2.5" in ax.get_title()
    np.testing.assert_array_equal(ax.collections[0].get_array(), flow.density[[3, 2]])
    with pytest.raises(ValueError, match="from 0 to 1"):
        network.plot(z=2)
