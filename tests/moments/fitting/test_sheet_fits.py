"""Fits of sheets. They search on the hierarchy, so their data come from trajectories."""

from dataclasses import replace

import numpy as np
import pytest
from shapely import box

import moments
from moments.sheets import search

ENDS = {"a": box(-1, 0, 0, 1), "b": box(2, 0, 3, 1)}
STRIP = moments.Sheet(box(0, 0, 2, 1), ENDS, unit="µm", density=1e16, degeneracy=4, free_path=1e-6)
TWO_TERMINAL = {"source": "a", "drain": "b"}


def flown(sheet, *contacts):
    return moments.resistance_matrix(sheet, "exact", rtol=0.01).resistance(*contacts)


def test_the_free_path_of_a_nearly_ballistic_cross_is_recovered(tmp_path):
    cross, rows = moments.read_device("example:cross"), ["WEWE", "WNSE"]
    matrix = moments.resistance_matrix(cross, "exact", rtol=0.007)
    data = dict(zip(("source", "drain", "plus", "minus"), zip(*rows, strict=True), strict=True))
    data |= {"resistance": [matrix.resistance(*row) for row in rows], "error": 1.0}
    result = moments.fit(cross, data, {"free_path": "0.7 µm"})
    value, error = result.values["free_path"], result.errors["free_path"]
    assert abs(value - 2e-6) < 2 * error < 0.15e-6
    assert "µm" in result.plot().get_title()
    result.to_csv(tmp_path / "fit.csv")
    assert "error (Ω),fitted (Ω)" in (tmp_path / "fit.csv").read_text(encoding="utf-8")


def test_a_specularity_stays_within_its_limits():
    data = TWO_TERMINAL | {"resistance": [1.03 * flown(STRIP, "a", "b")] * 2, "error": 10}
    with pytest.warns(UserWarning, match="specularity ended on its limit, 0,"):
        result = moments.fit(STRIP, data, {"specularity": 0.5}, rtol=0.02)
    assert (result.values, result.errors) == ({"specularity": 0}, {"specularity": np.inf})


def test_a_specularity_that_ends_as_a_mirror_leaves_the_free_path_its_doubt():
    """Trajectories at 2 µm and 0.5, with noise. The slopes at the mirror alone give ±0.05 µm."""
    cross = moments.read_device("example:cross", {"field": 0.1})
    rows = ["WEWE", "WENS", "WNSE", "WNWN"]
    data = dict(zip(("source", "drain", "plus", "minus"), zip(*rows, strict=True), strict=True))
    data |= {"resistance": [304.6, 56.9, -0.7, 298.7], "error": 3}
    with pytest.warns(UserWarning, match="specularity"):
        result = moments.fit(cross, data, {"free_path": 1.45e-6, "specularity": 0.99})
    assert abs(result.values["free_path"] - 2e-6) < 4 * result.errors["free_path"]


def test_holes_stay_holes_and_a_mobility_can_stand_for_the_free_path():
    holes = replace(STRIP, density=-1e16)
    data = TWO_TERMINAL | {"resistance": flown(holes, "a", "b"), "error": 3, "mobility": 8.57}
    result = moments.fit(holes, data, {"density": "-2e12 cm^-2"}, rtol=0.02)
    assert result.values["density"] == pytest.approx(-1e16, abs=2 * result.errors["density"])


def test_an_interruption_inside_a_converged_solve_ends_the_fit(monkeypatch):
    def interrupted(*arguments, whole=search.cheapest):
        yield next(whole(*arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "cheapest", interrupted)
    data = TWO_TERMINAL | {"resistance": flown(STRIP, "a", "b"), "error": 3}
    with pytest.warns(UserWarning, match="The fit was interrupted"):
        result = moments.fit(STRIP, data, {"free_path": 3e-6})
    assert not result.converged
    assert result.values["free_path"] == pytest.approx(1e-6, rel=0.1)
