"""Sheets in sweeps and on the command line."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.constants import e

import moments
from moments.cli import main
from moments.fitting.columns import columns_of
from moments.sheets import routes

# Diffusive, and long enough for Drude's and Hall's formulas to hold between the narrow probes.
BAR = """unit = "µm"
outline = { box = [[0, 80], [0, 10]] }
density = "1e12 cm^-2"
degeneracy = 4
mobility = "5000 cm^2/Vs"
[contacts]
source = { box = [0, [0, 10]] }
drain = { box = [80, [0, 10]] }
A = { box = [[29.9, 30.1], 10] }
B = { box = [[49.9, 50.1], 10] }
C = { box = [[29.9, 30.1], 0] }
"""
PER_SQUARE, HALL = 1 / (1e16 * e * 0.5), 1 / (1e16 * e)
READINGS = "--reading Rxx=source,drain,A,B --reading Rxy=source,drain,A,C"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("bar.toml").write_text(BAR, encoding="utf-8")
    return lambda line: CliRunner().invoke(main, line, catch_exceptions=False)


def strip(**values):
    ends = {"in": [(-1, 0), (0, 0), (0, 1), (-1, 1)], "out": [(2, 0), (3, 0), (3, 1), (2, 1)]}
    material = {
        "density": 1e16,
        "degeneracy": 4,
        "free_path": 5e-8,
        "specularity": 1,
        "unit": 1e-6,
    } | values
    return moments.Sheet([(0, 0), (2, 0), (2, 1), (0, 1)], ends, **material)


def test_one_command_gives_the_hall_curves_with_units_and_resumes(run):
    line = f"sweep bar.toml --vary field=-200mT:0.2T:2 --rtol 0.05 {READINGS} --csv r.csv"
    run(f"{line} --plot r.png --csv-readings data.csv")
    rows = list(csv.DictReader(Path("r.csv").read_text(encoding="utf-8").splitlines()))
    field, xx, xy, error = (
        np.array([float(row[name]) for row in rows])
        for name in ("field (T)", "Rxx (Ω)", "Rxy (Ω)", "Rxy_error (Ω)")
    )
    assert field.tolist() == [-0.2, 0.2]
    assert xx == pytest.approx(2 * PER_SQUARE, rel=0.02)
    assert xy * np.sign(xy[1]) == pytest.approx(HALL * field, rel=0.02)
    assert (error > 0).all()
    assert Path("r.png").exists()
    assert "2 reused" in run(line).stderr
    data = {x.name: x for x in columns_of("data.csv", ()).columns}  # as a fit reads them
    assert [data[x].unit for x in ("field", "resistance", "error")] == ["T", "Ω", "Ω"]
    assert [float(x) for x in data["resistance"].cells if x] == [xx[0], xy[0], xx[1], xy[1]]


def test_a_sweep_varies_any_argument_in_any_unit_and_stores_it_once(tmp_path, monkeypatch):
    values = {"density": ["1e12 cm^-2", 4e16], "currents.in": ["2 nA"], "voltages.out": [0]}
    table = moments.sweep(strip(), values, store=tmp_path)
    assert table["density"] == [1e16, 4e16]
    assert table["resistance"][0] == pytest.approx(2 * table["resistance"][1])  # as 1/k_F
    assert table["voltage[in]"] == pytest.approx(2e-9 * np.array(table["resistance"]))
    assert table.plot().get_xlabel() == "density ($10^{16}$ m$^{-2}$)"

    monkeypatch.setattr(routes, "solve", None)
    again = moments.sweep(strip(), values | {"density": [1e16]}, store=tmp_path)
    assert (again.reused, again["resistance"]) == (1, table["resistance"][:1])


def test_a_sheet_has_a_default_tolerance_and_a_bad_point_spoils_no_other():
    table = moments.sweep(strip(), {"specularity": [1, 2, "1 T"]})
    assert table["rtol"] == [0.01] * 3
    assert table["resistance_error"][0] < 0.01 * table["resistance"][0]
    assert [error is None for error in table["error"]] == [True, False, False]
    assert len(table.plot().lines) == 1


def test_trajectories_take_a_tolerance_and_a_field_of_round_off_is_none():
    sheet = strip(free_path=1e-6)
    table = moments.sweep(sheet, {"field": [0, 5e-17]}, order="exact", rtol=0.05)
    assert (table["method"], table["converged"]) == (["trajectories"] * 2, [True] * 2)
    assert abs(np.diff(table["resistance"])) <= sum(table["resistance_error"])


def test_sheets_are_solved_on_dask_workers_in_other_processes():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **local) as cluster, Client(cluster) as client:
        there = moments.sweep(strip(), {"field": [0.1]}, executor=client)
    here = moments.solve(strip(field=0.1))
    assert there["resistance"] == pytest.approx([here.resistance()])


def test_solve_gives_ohms_and_saves_what_plot_draws(run):
    line = "solve example:cross --set free_path=1mm --rtol 0.05 --reading bend=W,S,N,E --matrix"
    report = json.loads(run(f"{line} --save flow.npz --json").stdout)
    bend, saved = report["readings"]["bend"], moments.load("flow.npz")
    assert bend["resistance"] < -bend["error"] < 0  # ballistic carriers overshoot the corner
    assert (report["resistance"], report["error"]) == (saved.resistance(), saved.error)
    assert report["matrix"]["error"][0][1] == saved.matrix.error("E", "S", "W", "S")
    run("plot flow.npz -o flow.png --plot-stray-field field.png --height 2um")
    assert {"flow.png", "field.png"} <= {path.name for path in Path().iterdir()}


def test_converge_gives_each_order_with_its_error_and_draws_them(run):
    report = json.loads(run("converge example:cross --orders 1,2 --rtol 0.1 --json").stdout)
    assert (abs(np.subtract(report["resistance"], report["exact"])) <= report["error"]).all()
    assert report["files"] == {"picture": "cross_convergence.png"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("evolve bar.toml --times 1", "is a sheet"),
        ("impedance bar.toml --frequencies 1", "is a sheet"),
        ("solve bar.toml --closure absorbing", "--closure applies only"),
        ("solve bar.toml --plot-order o.png", "--plot-order applies only"),
        ("converge bar.toml --no-first-flight", "first-flight applies only"),
        ("sweep bar.toml --closure absorbing", "does not apply to a Sheet"),
        ("sweep bar.toml --vary field=1um,2um", "wrong dimension"),
        ("sweep bar.toml --vary field=0,50,100mT --jobs 0", "50 does not take the others' unit"),
        ("solve bar.toml --plot-stray-field b.png", "--height"),
        ("solve bar.toml --plot-stray-field b.png --height 100", "with its unit"),
        ("plot bar.toml --plot-stray-field b.png --height 1um", "saved solution"),
    ],
)
def test_what_makes_no_sense_for_a_sheet_is_named(run, line, message):
    result = run(line)
    assert result.exit_code
    assert message in result.stderr
