"""Four-terminal readings by their contacts, in sweeps and on the command line."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import moments
from moments import Device, Lead, Network
from moments.cli import arguments, main
from moments.studies.readings import with_error
from moments.sweeps import points

PLACES = dict(zip("abcd", (0, 3, 5, 9), strict=True))
WIRE = """size = [10]
dephasing = 1.0
[leads]
a = { box = [[0, 1]], current = 0 }
b = { box = [[3, 4]], current = 0 }
"c,1" = { box = [[5, 6]], current = 0 }
d = { box = [[9, 10]], current = 0 }
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("wire.toml").write_text(WIRE)
    return lambda line: CliRunner().invoke(main, line.split(), catch_exceptions=False)


def probes():
    return {name: Lead([site], current=0) for name, site in PLACES.items()}


def wire():
    return Device(
        np.ones(10), dephasing=1, leads={x: Lead(i, current=0) for x, i in PLACES.items()}
    )


def test_a_reading_on_a_wire_follows_ohms_law():
    table = moments.sweep(wire(), {"dephasing": [1, 3]}, order=1, readings={"R": list("adbc")})
    assert table["R"] == pytest.approx([1, 3])  # two bonds of γ/2 each
    assert table.units["R"] == table.units["R_error"] == "a/v"


@pytest.mark.parametrize("options", [{"order": 1}, {"order": 2}, {"rtol": 0.1}])
@pytest.mark.parametrize("seed", range(2))
def test_the_error_of_every_reading_on_a_random_network_holds_the_exact_value(seed, options):
    random = np.random.default_rng(seed)
    upper = np.eye(10, k=1) + np.triu(random.random((10, 10)) < 0.15, 2) * np.exp(1j * seed)
    network = Network(upper + upper.conj().T, dephasing=1, leads=probes())
    exact = moments.resistance_matrix(network, "exact")
    found = moments.sweep(network, {}, readings=[list("adbc")], matrix=True, **options).readings
    assert len(found["error"]) == 10
    for *contacts, value, error in zip(*found.values(), strict=True):
        assert abs(value - exact.resistance(*contacts)) <= error < np.inf


def test_stored_points_keep_their_readings_and_gain_new_ones(tmp_path, monkeypatch):
    def sweep(readings):
        return moments.sweep(wire(), {"dephasing": [1]}, order=1, readings=readings, store=tmp_path)

    sweep({"first": list("adbc")})
    monkeypatch.setattr(points, "solve", None)
    assert sweep({"second": list("adac")})["second"] == pytest.approx([2.5])
    monkeypatch.setattr(points, "resistance_matrix", None)
    table = sweep({"x": list("adbc"), "y": list("adac")})
    assert (table.reused, table["x"] + table["y"]) == (1, pytest.approx([1, 2.5]))


def test_a_reading_without_bounds_keeps_its_value_and_says_so():
    box = moments.two_contacts((8, 6), lead_width=2, dephasing=1, model="continuum")
    with pytest.warns(UserWarning, match="no proven error"):
        table = moments.sweep(box, {"accuracy": [4]}, order=2, readings={"R": ["source", "drain"]})
    assert (table["R"], table["R_error"]) == (pytest.approx(table["resistance"]), [None])
    assert "with no bounds" in str(table)


def test_solve_gives_readings_and_the_whole_matrix(run):
    line = 'solve wire.toml --order 1 --reading R=a,d,b,"c,1" --matrix --csv-readings r.csv'
    report = json.loads(run(f"{line} --json").stdout)
    assert report["readings"]["R"]["resistance"] == pytest.approx(1)
    shared = np.minimum.outer([9, 6, 4], [9, 6, 4])  # bonds that two paths to the ground share
    assert report["matrix"]["resistance"] == pytest.approx(shared / 2)
    assert (
        Path("r.csv").read_text().startswith('source,drain,plus,minus,resistance,error\na,d,b,"c')
    )
    assert "resistance (a/v)" in run(line).stdout


def test_a_sweep_of_readings_writes_units_and_draws_bands(run):
    run("sweep wire.toml --vary dephasing=1,2 --reading Rxx=a,d,a,b --csv r.csv")
    (row, _) = csv.DictReader(Path("r.csv").read_text().splitlines())
    assert {"dephasing (v/a)", "Rxx (a/v)", "Rxx_error (a/v)"} <= row.keys()

    readings = {"$one": list("adab"), "two": list("adbc")}
    table = moments.sweep(wire(), {"dephasing": [1, 2]}, order=2, readings=readings)
    ax = table.plot()
    ax.figure.canvas.draw()
    assert [text.get_text() for text in ax.get_legend().texts] == [r"\$one", "two"]
    ends = np.array(ax.collections[2].get_segments())[:, :, 1]
    assert np.ptp(ends, axis=1) / 2 == pytest.approx(table["two_error"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve wire.toml --reading a,d,b", "four contacts"),
        ("solve wire.toml --reading a,a,b,d", "zero on any sample"),
        ("solve wire.toml --reading a,d,b,e", "Unknown contact 'e'"),
        ("sweep wire.toml --reading a,d,b,e", "Unknown contact 'e'"),
        ("solve wire.toml --reading R=a,d --reading R=a,b", "twice"),
        ("sweep wire.toml --reading error=a,d", "another column"),
        ("solve wire.toml --csv-readings r.csv", "needs --reading"),
        ("solve example:chain --matrix", "two contacts"),
        ("solve wire.toml --plot-stray-field b.png --height 1um", "only to a sheet"),
        ("sweep wire.toml --vary field=1mT:2um:3", "one kind"),
        ("sweep wire.toml --vary field=-50:50mT:3", "each with its unit"),
        ("sweep wire.toml --vary field=0:50mT", "start:stop:count"),
    ],
)
def test_a_mistake_is_named(run, line, message):
    result = run(line)
    assert result.exit_code
    assert message in result.stderr


def test_a_range_may_have_units():
    assert arguments.values("-50mT:0.05T:3") == ["-0.05 T", "0.0 T", "0.05 T"]
    assert arguments.values("-0.3T:0.1T:5")[3] == "0.0 T"
    assert arguments.values("0:2 µm:2") == ["0.0 m", "2e-06 m"]
    assert arguments.values("10nm:1um:3:log") == ["1e-08 m", "1e-07 m", "1e-06 m"]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (486.31, 4.51, "486.3 ± 4.6"),
        (523.235, 4.99, "523.2 ± 5.0"),
        (72818.4, 153.0, "72820 ± 160"),
        (-0.004, 0.25, "0.00 ± 0.25"),
        (0.3854271234567, 2e-11, "0.385427123457 ± 2e-11"),
        (1.5, None, "1.5"),
    ],
)
def test_a_value_is_printed_to_the_digits_of_its_error(value, error, text):
    assert with_error(value, error) == text
