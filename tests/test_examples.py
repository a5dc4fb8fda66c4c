"""The example scripts at small size, and the numbers that their pictures claim."""

import os
import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from scipy.constants import e, h

from moments import Lead, analytic, read_device, solve

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(name, *args):
    figure, numbers = runpy.run_path(str(EXAMPLES / f"{name}.py"))["draw"](*args)
    figure.canvas.draw()
    return numbers


def test_fig1b_light_cone():
    motions = run("fig1b_light_cone", 101)
    assert len({ax.collections[0].get_clim() for ax in plt.gcf().axes}) == 1
    errors = [np.abs(motions[n].density - motions["exact"].density).max() for n in (2, 8)]
    assert errors[1] < errors[0] / 10
    assert motions["exact"].density[30, 50 + 24 :].sum() < 1e-6  # the cone is at 10 sites


def test_fig2a_channel_map():
    maps = run("fig2a_channel_map", 30, 9)
    assert maps["exact"][:, 15].argmax() == 5  # γL/v = 9.5, the nearest to 2π
    assert maps[2][0, 15] == pytest.approx(1.5, abs=0.06)


def test_fig2b_channel_profiles():
    peaks = run("fig2b_channel_profiles", 30)
    assert max(peaks[0.1, "exact"], peaks[60, "exact"]) < 1.1 < 1.25 < peaks[2 * np.pi, "exact"]
    assert peaks[2 * np.pi, 4] == pytest.approx(peaks[2 * np.pi, "exact"], rel=0.01)


def test_fig2c_channel_resistivity():
    curve = run("fig2c_channel_resistivity", 20, 4)["exact"]
    assert (curve[0], curve[-1]) == pytest.approx((3 * 20 / 18, 20 / 18), rel=0.01)


def test_fig2d_vortices():
    backflow = run("fig2d_vortices", 10)
    assert min(backflow[2, n] for n in ("exact", 2, 6)) > 0.08 > 1e-3 > backflow[10, "exact"]


def test_fig2e_edge_density():
    lowest = run("fig2e_edge_density", 10)
    assert lowest[2, 2] < lowest[2, "exact"] < -0.01 < -1e-3 < lowest[10, "exact"]
    assert plt.gcf().axes[0].get_ylim()[0] < lowest[2, 2]


@pytest.mark.filterwarnings("ignore:The density turns negative")
def test_figS1_wave_packet():
    times, variances = run("figS1_wave_packet", 0.2)
    assert times[-1] > 50  # well into diffusion, since γ = 1
    for values in variances.values():
        np.testing.assert_allclose(values, analytic.spread(times, 1) ** 2, rtol=1e-6)


def test_figS3_fourier_solution():
    numerical, fourier = run("figS3_fourier_solution", 10)
    far = np.s_[:6]  # from the contacts, which are lines in one and cells in the other
    assert np.abs(numerical.density - fourier)[far].max() < 0.2 * np.abs(fourier[far]).max()


def test_convergence_study():
    study = run("convergence_study", 15)
    low, high = study.bounds
    assert low < study.reference.resistance() < high
    hole = ~study.solution.device.mask
    assert 1 not in (*hole.sum(axis=0), *hole.sum(axis=1))
    assert 0 < high - low < 1e-3 * low


def test_printed_equations():
    q, gamma, v = sp.symbols("q gamma v", positive=True)
    kernel = runpy.run_path(str(EXAMPLES / "printed_equations.py"))["transverse_kernel"]
    assert kernel(2) == -2 * v**2 * q**2 / gamma


def test_printed_equations_prints_under_a_windows_code_page(tmp_path):
    command = [sys.executable, str(EXAMPLES / "printed_equations.py")]
    settings = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run(command, cwd=tmp_path, env=settings, capture_output=True, check=True)
    assert "∂_t J_x" in done.stdout.decode()
    assert (tmp_path / "printed_equations.tex").read_bytes().isascii()


def test_lattice_viscosity():
    viscosities = run("lattice_viscosity")
    assert viscosities["triangular"] == sp.Rational(9, 4)
    assert [viscosities["square"].subs("angle", a) for a in (0, sp.pi / 4)] == [2, sp.S.Half]


def test_large_sample():
    low, high = run("large_sample", 5e-8).bounds
    assert analytic.drude_resistivity(5e12, 5e5) * 5.6 / 4 < low < high < 1.01 * low


@pytest.mark.parametrize("model", ["lattice", "continuum"])
def test_the_recipe_for_ohms_gives_drudes_conductivity(model):
    recipe = runpy.run_path(str(EXAMPLES / "large_sample.py"))
    sample = recipe["constriction"](1e-7)
    leads = {"in": Lead(np.s_[:2], density=1.0), "out": Lead(np.s_[-2:], density=0.0)}
    two_squares = replace(
        sample, mask=np.ones((23, 10)), leads=leads, model=model, walls="specular"
    )
    ohms = solve(two_squares, 1).resistance() / (e**2 * recipe["DENSITY_OF_STATES"])
    conductivity = 4 * e**2 / h * np.sqrt(np.pi * 1e16) * recipe["FREE_PATH"] / 2
    assert ohms == pytest.approx(2 / conductivity, rel=1e-9)
    assert ohms * recipe["FREE_PATH"] / 0.5e-6 == pytest.approx(291.27, abs=0.005)


def test_closures():
    studies = run("closures", 10, 6)
    assert (studies["absorbing"].density_error < studies["truncate"].density_error)[2:].all()


def test_noise_assisted_transport():
    resistance = run("noise_assisted_transport", (10, 3), 5)["resistance"][::3]
    assert min(resistance[0], resistance[-1]) > 3 * resistance[2]


def test_vortices_in_a_field():
    backflow = run("vortices_in_a_field", 10)
    assert backflow[0] > backflow[1] > 2 * backflow[2]


def test_negative_resistance():
    for curve in run("negative_resistance", 8, 2, 1e-3).values():
        assert curve[0][1] < 0 < curve[-1][0]  # both signs are proven


@pytest.mark.filterwarnings("ignore:The data can hardly tell")
def test_hall_bar_fit():
    truth = {"free_path": 6e-6, "collision_path": 0.25e-6, "specularity": 0.3}
    result = run("hall_bar_fit", [0, 0.2, 0.6], truth | {"free_path": 5.5e-6}, 0.03)
    assert "Simulated" in plt.gcf().get_suptitle()
    for name, value in truth.items():
        assert abs(result.values[name] - value) < result.errors[name] < value


def test_honeycomb_vortices():
    weak, strong = run("honeycomb_vortices", 12)
    assert weak > 0.01 > strong == 0


def test_fmo_complex():
    efficiency = run("fmo_complex", 11)
    assert efficiency[-1] < 0.1 < efficiency[0] < 0.9 < 0.98 < efficiency[5] < 1


def test_chain_design():
    """The stored results of arXiv:2604.23005, in maggielawrence/Optimized-Dephasing."""
    uniform, designed = run("chain_design")
    assert uniform == pytest.approx(0.001867997460183, rel=1e-8)
    assert 0.001970937014 <= designed < 0.001971


def test_hall_chip(tmp_path):
    layout = str(tmp_path / "chip.gds")
    runpy.run_path(str(EXAMPLES / "hall_chip.py"))["write_layout"](layout)
    assert read_device("example:hall_chip", {"layout": layout}) == read_device("example:hall_chip")
    ratios = run("hall_chip", 2, 0.03)  # to Drude's resistances
    assert ratios["xx"][0] > 3 > 1.7 > ratios["xx"][-1] > 1
    assert ratios["xy"] == pytest.approx(1, abs=0.05)


def test_bend_resistance():
    (zero, strong), (error, _) = run("bend_resistance", 2, [2], 0.02)[2]
    assert abs(zero + 24.0) < error < 5  # a separate code gives −24.0 ± 0.3 Ω
    assert strong > 0


def test_gurzhi_effect():
    ohms, errors = run("gurzhi_effect", (3, 10), 4, 0.05)
    assert ohms[1] + errors[1] < 0.9 * (ohms[0] - errors[0])


def test_whirlpools(monkeypatch):
    monkeypatch.setattr("moments.sheets.pictures.PIXELS", 30)
    signals = run("whirlpools", 0.5)  # the current along x, and the field along y above it
    assert np.sign([signals["ohmic"], signals["viscous"]]).tolist() == [[1, -1], [-1, 1]]


def test_regimes():
    (ballistic, critical), (viscous, _) = run("regimes", 2, 4)
    assert ballistic < 1.05 < critical < 1.2 < viscous < 1.5


def test_every_example_is_tested_and_in_the_gallery():
    gallery = (EXAMPLES.parent / "docs" / "gallery.md").read_text(encoding="utf-8")
    for name in {path.stem for path in EXAMPLES.glob("*.py")} - {"draw_all"}:
        assert f"test_{name}" in globals()
        assert f"{name}.py" in gallery
