"""Continuum results that converge to the wrong thing are flagged, wherever they are asked for."""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Barrier

import numpy as np
import pytest
from click.testing import CliRunner

import moments
from moments import Device, Lead
from moments.cli import main
from moments.inputs.continuum import doubts
from moments.sweeps import points

from devices import small

X, Y = np.indices((48, 48))
DIAGONAL = (Y - X) % 48 < 34


def continuum(mask, **options):
    return Device(mask, **{"dephasing": 2, "model": "continuum", "spacing": 1 / 24, **options})


def test_a_specular_staircase_acts_as_no_slip_and_says_so():
    device = continuum(DIAGONAL, periodic=(0, 1), drive=(1, 1))
    with pytest.warns(UserWarning, match="staircase.*model='lattice'") as caught:
        assert moments.solve(device, 2).resistivity == pytest.approx(2.688, abs=1e-3)
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        rough = moments.solve(replace(device, walls="no-slip"), 2)
        mirror = moments.solve(replace(device, model="lattice"), 2)
    assert (rough.resistivity, mirror.resistivity) == pytest.approx((2.688, 1.030), abs=1e-3)


@pytest.mark.parametrize(
    ("mask", "is_staircase"),
    [
        (np.hypot(X - 24, Y - 24) > 9, True),
        (np.hypot(X - 24, Y - 24) < 20, True),
        (Y > X / 20, True),
        (np.stack([X > Y / 20] * 3, axis=1), True),
        (np.hypot(X // 2 - 12, Y // 2 - 12) > 9, True),
        (Y * 2 // 5 > X * 2 // 5, True),
        (np.stack([X // 3 > Y // 9] * 3, axis=1), True),
        (X // 12 >= Y // 12, False),
        ((X % 8 < 4) | (abs(Y - 24) < 10), False),
        ((X % 8 < 4) | (Y % 8 < 4), False),
        (np.ones((5, 5)), False),
        ((X < 20) | (Y < 30), False),
        ((abs(X - 24) > 5) | (abs(Y - 24) > 2), False),
        ((X != 24) | (Y > 30), False),
        (np.stack([(X < 20) | (Y < 30)] * 2), False),
        (np.array([1, 1, 0, 1]), False),
    ],
)
def test_slanted_and_curved_walls_are_told_from_square_corners(mask, is_staircase):
    for turned in (mask, mask.T, np.flip(mask), mask[::-1]):
        assert bool(doubts(continuum(turned))) == is_staircase


def test_a_sweep_may_have_a_parameter_called_warning():
    def device(warning):
        return moments.two_contacts((6, 4), lead_width=2, dephasing=1, model=warning)

    with pytest.warns(UserWarning, match="1 of 2 points"):
        table = moments.sweep(device, {"warning": ["lattice", "continuum"]}, order=1)
    assert table["warning"] == ["lattice", "continuum"]
    assert table["warning_"][0] is None and "one cell thick" in table["warning_"][1]
    assert "lattice" in str(table) and table.plot().get_ylabel() == "resistance"


LEADS = {
    "the end of a chain": lambda n: ((n,), Lead(0, current=1)),
    "a whole side": lambda n: ((n, n), Lead(0, density=1)),
    "part of a side": lambda n: ((n, n), Lead(np.s_[0, : n // 4], current=1)),
    "a line inside": lambda n: ((n, n), Lead(np.s_[n // 4, : n // 4], current=1)),
    "a reservoir": lambda n: ((n,), Lead(0, density=1, rate=1)),
    "a block": lambda n: ((n, n), Lead(np.s_[: n // 8, : n // 4], current=1)),
    "a block on a strip": lambda n: ((n, 1), Lead(np.s_[: n // 8], current=1)),
}


@pytest.mark.parametrize("kind", LEADS)
def test_a_lead_is_named_exactly_if_its_resistance_diverges(kind):
    def device(n):
        shape, lead = LEADS[kind](n)
        leads = {"tip": lead, "wide": Lead(np.s_[-n // 4 :], density=0)}
        return continuum(np.ones(shape), spacing=1 / n, leads=leads)

    def resistance(n):
        """For unit width, since a strip one cell wide narrows with the grid."""
        return moments.solve(device(n), 2).resistance() * device(n).mask.shape[-1] / n

    coarse, fine = resistance(16), resistance(32)
    assert [text[:10] for text in doubts(device(16))] == ["Lead 'tip'"] * int(fine > 1.3 * coarse)


def test_a_thin_lead_without_current_is_harmless():
    leads = {"a": Lead(np.s_[:2], current=1), "b": Lead(np.s_[-2:], current=-1)}
    leads |= {"probe": Lead((4, 0), current=0), "ground": Lead((5, 3), density=0)}
    device = continuum(np.ones((10, 4)), leads=leads)
    assert doubts(device) == []
    assert "Lead 'ground' is" in doubts(replace(device, source=1.0))[0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        response = moments.resistance_matrix(device, 2)
        assert response.resistance("a", "b", "probe", "ground") > 0
    for reading in (response.resistance, response.bounds):
        with pytest.warns(UserWarning, match="Lead 'probe' is one cell thick"):
            reading("a", "probe")


@pytest.mark.filterwarnings("default")
def test_the_command_line_warns(tmp_path):
    arguments = ["example:two_contacts", "--set", "model=continuum", "--json"]
    for command in (["solve"], ["sweep", "--store", str(tmp_path)]):
        run = CliRunner().invoke(main, command + arguments)
        assert run.stderr.count("'source', 'drain' are one cell thick") == 1
    assert "one cell thick" in json.loads(run.stdout)["rows"][0]["warning"]


@pytest.mark.parametrize("jobs", [None, 1])
def test_warnings_reach_the_table_from_any_process_and_from_the_store(jobs, tmp_path):
    values = {"dephasing": [1e-9, 0.3]}
    for reused in (0, 2):
        with pytest.warns(UserWarning, match="1 of 2 points.*round-off"):
            table = moments.sweep(small(), values, order=3, store=tmp_path, jobs=jobs)
        assert (table.reused, table["warning"][1], table["error"]) == (reused, None, [None] * 2)
        assert "round-off" in table["warning"][0]
    assert str(table).splitlines()[-1] == "[1] " + table["warning"][0]


@pytest.mark.filterwarnings("ignore")
def test_a_point_stored_without_its_warning_gets_it_back(tmp_path):
    first = moments.sweep(small(model="continuum"), {}, order=2, store=tmp_path)
    (file,) = tmp_path.iterdir()
    record = json.loads(file.read_text())
    del record["result"]["warnings"]
    file.write_text(json.dumps(record))
    again = moments.sweep(small(model="continuum"), {}, order=2, store=tmp_path)
    assert (again.reused, again["warning"]) == (1, first["warning"])
    assert again["warning"][0].count("one cell thick") == 1


@pytest.mark.filterwarnings("ignore")
def test_threads_that_warn_at_once_keep_their_own_warnings(monkeypatch):
    together = Barrier(2, timeout=20)

    def solve(device, **options):
        together.wait()
        warnings.warn(f"at {device.dephasing}", RuntimeWarning, stacklevel=1)
        warnings.warn("always", stacklevel=1)
        together.wait()
        return moments.solve(device, **options)

    monkeypatch.setattr(points, "solve", solve)
    moments.solve(small(), 1)  # libraries add filters of their own when they are imported
    before = warnings.showwarning, list(warnings.filters)
    with ThreadPoolExecutor(2) as executor:
        table = moments.sweep(small(), {"dephasing": [1, 2, 3, 4]}, order=1, executor=executor)
    assert table["warning"] == [f"at {rate}.0. always" for rate in (1, 2, 3, 4)]
    assert (warnings.showwarning, warnings.filters) == before
