"""What a solved sheet gives: its circuit, its stray field, its files and its pictures."""

import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import constants, special
from shapely import box

import moments
from moments.inputs.digest import fingerprint
from moments.runtime import threads
from moments.sheets import search
from moments.sheets.trajectories import Counting

from sheets import cross, polygon, random_sheet, sheet, strip

TESTS = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def flow():
    return moments.solve(cross(5, 0.2, field=0.1))


def test_voltages_and_currents_are_two_sides_of_one_state(flow):
    assert flow.currents == {"W": 1e-6, "E": -1e-6, "N": 0, "S": 0}
    volts = flow.voltages
    assert volts["N"] - volts["S"] == pytest.approx(1e-6 * flow.resistance(*"WENS"))
    held = moments.solve(replace(flow.sheet, voltages={"W": volts["W"] + 1, "E": 1}))
    assert held.currents == pytest.approx(flow.currents, abs=1e-15)
    assert held.potential(0, 0) == pytest.approx(flow.potential(0, 0) + 1, abs=1e-12)
    assert (held.resistance(), held.error) == (flow.resistance(), flow.error)


@pytest.mark.parametrize(
    ("circuit", "volts"), [({"voltages": {"b": 2}}, 2), ({"currents": {"a": 0, "b": 0}}, 0)]
)
def test_a_sheet_at_rest_has_a_level_and_no_current(circuit, volts):
    flow = moments.solve(strip(1e-4, **circuit))
    assert flow.voltages == {"a": volts, "b": volts}
    assert flow.potential(1e-6, 2e-7) == pytest.approx(volts)
    assert not flow.current(1e-6, 2e-7).any()


def test_a_piece_that_floats_has_no_potential(tmp_path):
    pads = {"c": box(-1, 2, 0, 3), **strip(1).contacts}
    both = sheet(box(0, 0, 2, 1) | box(0, 2, 1, 3), pads, 1e-4)
    with pytest.raises(ValueError, match="By default the current runs from 'c' to 'a'"):
        moments.solve(both)
    moments.solve(replace(both, voltages={"a": 3, "b": 1})).save(tmp_path / "flow.npz")
    flow = moments.load(tmp_path / "flow.npz")
    assert flow.potential(5e-7, [5e-7, 2.5e-6]) == pytest.approx([2.5, np.nan], 1e-3, nan_ok=True)
    with pytest.raises(ValueError, match="separate pieces"):
        flow.resistance("a", "c")
    study = moments.converge(replace(both, voltages={"a": 0}), [1])
    assert study.resistance[0] == pytest.approx(flow.resistance(), rel=1e-3)


def test_points_that_are_no_use(flow):
    assert np.isnan(flow.potential([np.nan, 0], [0, np.inf])).all()
    assert flow.current([], []).shape == flow.stray_field([], [], 1e-6)[:2].shape == (2, 0)
    with pytest.warns(UserWarning, match="in metres"):
        flow.stray_field(1, 0.5, 1e-7)
    with pytest.raises(ValueError, match="height"):
        flow.stray_field(0, 0, 1e-30)


def test_maps_take_a_coarser_mesh_where_memory_is_short(monkeypatch):
    monkeypatch.setenv("MOMENTS_MEMORY_GB", "0.02")
    assert moments.solve(strip(0.01)).current(1e-6, 0.5e-6)[0] == pytest.approx(1, rel=0.01)


def test_maps_of_closed_orbits_draw_a_warning():
    with pytest.warns(UserWarning, match="maps are not to be trusted"):
        moments.solve(strip(np.inf, field=10), rtol=0.2)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("matrix", lambda x: x * np.nan),
        ("corners", np.real),
        ("corners", lambda x: x[:0]),
        ("metadata", lambda x: str(x).replace('"share":', '"share": null, "was":')),
    ],
)
def test_a_damaged_file_is_refused(name, damage, tmp_path):
    arrays = dict(np.load(TESTS / "data" / "version3_sheet.npz"))
    np.savez(tmp_path / "flow.npz", **arrays | {name: damage(arrays[name])})
    with pytest.raises(ValueError, match="is damaged"):
        moments.load(tmp_path / "flow.npz")


def test_maps_keep_the_shape_of_their_points(flow):
    x, y = np.linspace(-1.5e-6, 1.5e-6, 5)[:, None], np.array([0, 0.5e-6, 1e-6])
    assert flow.current(x, y).shape == flow.stray_field(x, y, 1e-7)[:2].shape == (2, 5, 3)
    outside = (abs(x) > 0.5e-6) & (y > 0.6e-6)
    assert np.array_equal(np.isnan(flow.potential(x, y)), outside)
    assert np.isnan(flow.current(x, y)[:, outside]).all()
    assert flow.potential("0.5 µm", 0) == flow.potential(0.5e-6, 0)


@pytest.mark.parametrize("height", [2e-9, 1e-7, -1e-6])
def test_the_stray_field_of_a_strip(height):
    """Biot and Savart for a uniform current on a rectangle, at enough points to interpolate."""
    flow = moments.solve(strip(1e-4, length=4))
    x, y = np.meshgrid(np.linspace(-1e-6, 3e-6, 15), np.linspace(-0.52e-6, 1.5e-6, 21))
    expected = np.zeros((3, *x.shape))
    for u, v, sign in ((x, y, 1), (x - 4e-6, y, -1), (x, y - 1e-6, -1), (x - 4e-6, y - 1e-6, 1)):
        expected[1] -= sign * np.arctan(u * v / (height * np.sqrt(u**2 + v**2 + height**2)))
        expected[2] -= sign * np.arcsinh(u / np.hypot(v, height))
    expected *= constants.mu_0 / (4 * np.pi)  # times 1 A/m
    assert flow.stray_field(x, y, height) == pytest.approx(expected, abs=2e-3 * abs(expected).max())


def test_the_stray_field_of_a_ring():
    """The contacts fill a narrow cut, and the current density falls as 1/r."""
    ring = polygon(0, 0, 1, 720) - polygon(0, 0, 0.5, 720)
    cut = {"a": box(0, 1e-4, 2, 2e-4), "b": box(0, -2e-4, 2, -1e-4)}
    flow = moments.solve(sheet(ring - box(0, -1e-4, 2, 1e-4), cut, 1e-4))
    radius, weight = np.polynomial.legendre.leggauss(30)
    radius = (0.75 + radius / 4) * 1e-6
    amperes = 1e-6 * weight * 0.25e-6 / (radius * np.log(2))
    rho, z = np.array([[0], [0.4e-6], [0.9e-6], [1.5e-6]]), 0.2e-6
    far, near = (radius + rho) ** 2 + z**2, (radius - rho) ** 2 + z**2
    m = 1 - near / far
    loops = special.ellipk(m) + (radius**2 - rho**2 - z**2) / near * special.ellipe(m)
    expected = constants.mu_0 / (2 * np.pi) * (loops / np.sqrt(far)) @ amperes
    assert flow.stray_field(-rho[:, 0], 0, z)[2] == pytest.approx(expected, rel=5e-3)


def test_a_saved_solution_comes_back_whole(flow, tmp_path):
    flow.save(tmp_path / "flow.npz")
    for copy in (moments.load(tmp_path / "flow.npz"), pickle.loads(pickle.dumps(flow))):
        assert copy.sheet == flow.sheet
        assert (str(copy), copy.voltages, copy.converged) == (str(flow), flow.voltages, True)
        assert copy.matrix.error(*"WENS") == flow.matrix.error(*"WENS")
        assert np.array_equal(copy.current(1e-7, 2e-7), flow.current(1e-7, 2e-7))


def test_a_file_of_format_version_3_still_opens():
    stored = moments.load(TESTS / "data" / "version3_sheet.npz")
    assert stored.sheet == strip(0.5, field=0.1, currents={"a": 2e-6, "b": -2e-6})
    assert fingerprint(stored.sheet).startswith("f817e0ab491ae3dc")
    assert (stored.method, stored.converged) == ("trajectories", True)
    assert (stored.resistance(), stored.error) == pytest.approx((489.8285, 4.621538), rel=1e-5)
    assert stored.current(1e-6, 0.5e-6)[0] == pytest.approx(2.260427, rel=1e-5)


def test_pictures_have_units_and_keep_names_as_text(flow):
    ax = flow.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$x$ (µm)", "$y$ (µm)")
    assert ax.images[0].colorbar.ax.get_ylabel().split() == ["potential", "(µV)"]
    assert {"W", "E", "N", "S"} <= {text.get_text() for text in ax.texts}
    assert "left out" in flow.plot_stray_field(1e-6).get_title()
    named = dict(zip((r"$\bad{$", "b"), strip(1).contacts.values(), strict=True))
    replace(strip(1), contacts=named).plot().figure.canvas.draw()


def test_a_study_shows_the_orders_beside_the_reference(tmp_path):
    study = moments.converge(strip(0.5), rtol=0.03)
    assert study.converged
    assert study.error[-1] <= 0.03 * study.resistance[-1] < study.error[-2]
    assert f"{study.exact:.1f} ± " in repr(study)
    assert "reference, with its error" in study.plot().get_legend_handles_labels()[1]
    study.to_csv(tmp_path / "orders.csv")
    assert "resistance (Ω)" in (tmp_path / "orders.csv").read_text(encoding="utf-8")


def test_trajectories_do_not_depend_on_the_threads():
    with threads.at_most(1):
        alone = moments.resistance_matrix(cross(2), "exact", rtol=0.02)
    assert np.array_equal(
        moments.resistance_matrix(cross(2), "exact", rtol=0.02).matrix, alone.matrix
    )


def test_trajectories_run_without_numba():
    program = f"""
import sys; sys.modules["numba"] = None; sys.path.append({str(TESTS)!r})
import moments, sheets
found = moments.resistance_matrix(sheets.cross(2, field=0.1, specularity=0.5), "exact", rtol=0.1)
assert abs(found.resistance(*"WE") - 298.8) < found.error(*"WE") < 33
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("paths", [(2,), (5, 0.2), (20, 2)])
def test_a_tolerance_out_of_reach_gives_the_best_result_and_says_so(paths, monkeypatch):
    monkeypatch.setattr(search, "PATIENCE", 0.3)
    with pytest.warns(UserWarning, match="NOT met.*too long"):
        found = moments.solve(strip(*paths), rtol=1e-7)
    assert found.converged is False
    assert "NOT converged" in str(found)
    assert 1e-7 < found.error / found.resistance() < 0.03


def test_ctrl_c_keeps_the_best_so_far(monkeypatch):
    def run(self, seconds, run=Counting.run):
        if self.seconds:
            raise KeyboardInterrupt
        run(self, seconds)

    monkeypatch.setattr(Counting, "run", run)
    with pytest.warns(UserWarning, match="interrupted"):
        found = moments.solve(strip(0.5), "exact")
    assert found.converged is False
    assert abs(found.resistance() - 486.7) < found.error


@pytest.mark.parametrize("seed", [2, 5, 6, 9])
def test_the_error_holds_a_finer_result(seed):
    """A few cases of benchmarks/sheet_errors.py."""
    sample = random_sheet(seed)[1]
    coarse, fine = (moments.resistance_matrix(sample, rtol=x) for x in (0.04, 0.01))
    a, b = coarse.leads[:2]
    assert abs(coarse.resistance(a, b) - fine.resistance(a, b)) < coarse.error(a, b)


def test_the_error_holds_where_a_field_makes_the_low_orders_overshoot():
    """Orders 3 to 7 rise, and all higher ones fall. The values are from order 23."""
    found = moments.resistance_matrix(random_sheet(7042)[1], rtol=0.02)
    for drain, finer in {"b": 443.7, "c": 415.9, "d": 421.3}.items():
        assert abs(found.resistance("a", drain) - finer) < found.error("a", drain)
