"""A fixed order reaches no table, file or picture without its bracket, or a word of warning."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import moments
from moments.cli import main
from moments.sweeps import points

from devices import small

WIRE = """size = [6]
dephasing = 0.3
leads = { a = { box = [0], current = 1 }, b = { box = [6], density = 0 } }
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wire.toml").write_text(WIRE)
    return lambda line: CliRunner().invoke(main, line, catch_exceptions=False).stdout


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def test_the_default_sweep_brackets_the_curve_whose_minimum_is_not_there(run):
    assert "--rtol" in run("sweep example:two_contacts --vary dephasing=0.05:2:2:log --csv r.csv")
    for row, exact in zip(rows("r.csv"), (0.350, 1.627), strict=True):
        assert row["order"] == "2"
        assert float(row["low"]) < exact < float(row["high"])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("order", [1, 2, 3])
def test_every_point_of_a_sweep_brackets_the_exact_value(seed, order):
    random = np.random.default_rng(seed)
    device = replace(small(), potential=seed * random.normal(size=(6, 4)))
    table = moments.sweep(device, {"dephasing": random.uniform(0.1, 2, 2)}, order=[order, "exact"])
    for fixed, exact in zip(table.rows[::2], table.rows[1::2], strict=True):
        assert 0 <= fixed["low"] < exact["resistance"] < fixed["high"]


def test_the_picture_of_a_sweep_draws_the_bounds_or_says_that_it_has_none():
    table = moments.sweep(small(), {"dephasing": [0.3, 1.0]}, order=2)
    ax = table.plot()
    bars = np.array(ax.collections[0].get_segments())[:, :, 1]
    assert bars.T.tolist() == [table["low"], table["high"]]
    assert ax.get_title().startswith("order 2 (approximate)")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("dephasing ($v/a$)", "resistance ($a/v$)")

    table = moments.sweep(small(), {"dephasing": [0.3, 1.0]}, order=2, closure="absorbing")
    assert "no proven bounds" in table.plot().get_title()
    assert all("absorbing closure" in note for note in table["note"])


def test_a_point_stored_without_a_bracket_gains_one_and_is_not_solved_again(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "data" / "version1.sweep", tmp_path / "store")
    for spared in ("solve", "bracket_of"):
        monkeypatch.setattr(points, spared, None)
        table = moments.sweep(small(), {"dephasing": [0.3]}, order=2, store=tmp_path / "store")
        assert (table.reused, table["error"]) == (1, [None])
        assert table["low"][0] < 0.5192819 < table["high"][0] == pytest.approx(1.6739534)


def test_a_parameter_may_be_named_like_a_column_of_the_bracket():
    table = moments.sweep(lambda low, note: small(), {"low": [7], "note": ["mine"]}, order=2)
    assert (table["low"], table["note"]) == ([7], ["mine"])
    assert table["low_"][0] < 0.5192819 < table["high"][0]


def test_a_saved_solution_keeps_its_bracket_for_pictures_and_datasets(run):
    report = json.loads(run("solve wire.toml --save flow.npz --json"))
    flow = moments.load("flow.npz")
    assert list(flow.bounds) == report["bounds"]
    assert "the exact value lies between" in flow.plot().get_title()
    assert flow.to_xarray().attrs["bounds"] == flow.bounds


def test_a_solution_without_a_bracket_says_so(run):
    assert "No bounds: the absorbing closure" in run("solve wire.toml --closure absorbing")
    flow = moments.solve(small(), 2)
    assert "approximate" in flow.plot().get_title()
    assert "approximation" in flow.to_xarray().attrs["note"]
    assert "approximate" not in moments.solve(small(), "exact").plot().get_title()


@pytest.mark.parametrize("line", ["evolve --times 0,1", "impedance --frequencies 0,1"])
def test_a_result_over_time_or_frequency_says_that_it_has_no_bounds(run, line):
    assert "no proven bounds" in run(f"{line} wire.toml --csv t.csv")
    assert "no proven bounds" in json.loads(run(f"{line} wire.toml --json"))["note"]
    assert rows("t.csv")[0]["approximate_at_order"] == "2"
    assert np.loadtxt("t.csv", delimiter=",", skiprows=1, usecols=-1).tolist() == [2, 2]
    assert "approx" not in run(f"{line} wire.toml --order exact --csv t.csv")
    assert "approx" not in Path("t.csv").read_text()


def test_spectra_histories_and_the_frames_of_films_call_an_order_approximate():
    wire = moments.Device(np.ones(6), dephasing=1)
    results = [
        moments.impedance(small(), [0, 1], 2),
        moments.evolve(wire, np.ones(6), [0, 1], 2),
        moments.evolve(replace(small(), leads={}), np.ones((6, 4)), [0, 1], 2),
    ]
    for result in results:
        assert "order 2 (approximate)" in result.plot().get_title()
