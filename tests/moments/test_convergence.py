"""Convergence studies and the absorbing closure."""

import csv

import numpy as np
import pytest

import moments
from moments.runtime import memory

from devices import X, assert_same_fields, small


def test_a_study_prints_and_saves_its_table(tmp_path, capfd):
    study = moments.converge(small(), [4, 1, 2, 3])
    assert capfd.readouterr() == ("", "")
    assert study.bounds == pytest.approx((0.3400162501, 0.7282820800))
    assert study.unknowns == [moments.assemble(small(), n).rhs.size for n in study.orders]
    assert "0.519282" in str(study)
    assert "<table>" in study._repr_html_()
    study.to_csv(tmp_path / "study.csv")
    rows = list(csv.DictReader((tmp_path / "study.csv").read_text().splitlines()))
    assert [float(row["resistance"]) for row in rows] == list(study.resistance)


def test_the_bracket_needs_no_exact_solution():
    device = moments.two_contacts((80, 80), lead_width=4, dephasing=1, walls="no-slip")
    study = moments.converge(device, [1, 2])
    assert study.reference is study.density_error is None
    assert study.bounds == tuple(study.resistance)


def test_a_channel_is_bracketed_and_its_flat_density_has_no_error():
    study = moments.converge(moments.channel(20, dephasing=0.3), range(1, 5))
    assert study.bounds[0] < study.reference.resistivity < study.bounds[1]
    assert study.density_error.max() < 1e-9


@pytest.mark.parametrize(
    ("device", "options"),
    [
        (small(), {"closure": "absorbing"}),
        (small(source=X - 2.5), {}),
        (small(), {"orders": [2, 4]}),
    ],
)
def test_no_bounds_are_claimed_where_there_are_none(device, options):
    study = moments.converge(device, **{"orders": range(1, 5), **options})
    assert study.bounds is None
    assert study.estimate > 0
    assert "Estimate only" in str(study)
    assert "Bracket" not in str(study)


@pytest.mark.parametrize("rtol", [0.1, 1e-4])
def test_rtol_stops_at_the_first_order_that_is_tight_enough(rtol):
    device = moments.two_contacts((16, 8), lead_width=2, dephasing=1)
    study = moments.converge(device, rtol=rtol)
    low, high = study.bounds
    assert study.converged
    assert study.reference is None
    assert low <= moments.solve(device, "exact").resistance() <= high <= low * (1 + rtol)
    assert abs(study.resistance[-2] - study.resistance[-3]) > rtol * low


def test_rtol_without_a_bracket_gives_an_estimate():
    device = moments.two_contacts((16, 8), lead_width=2, dephasing=1, source=np.eye(16, 8) - 1 / 16)
    study = moments.converge(device, rtol=1e-3)
    assert (study.converged, study.bounds) == (True, None)
    assert study.resistance[-1] == pytest.approx(
        moments.solve(device, "exact").resistance(), rel=study.estimate
    )


def test_rtol_ends_when_the_order_covers_the_sample():
    study = moments.converge(small(), rtol=1e-12)
    assert study.order == 8
    assert study.bounds == pytest.approx((0.5192819103,) * 2)


def test_running_out_of_memory_returns_the_best_bracket(monkeypatch):
    monkeypatch.setenv(memory.LIMIT_VARIABLE, "0.005")
    with pytest.warns(UserWarning, match="NOT met.*memory"):
        study = moments.converge(
            moments.two_contacts((60, 20), lead_width=4, dephasing=0.1), rtol=1e-3
        )
    assert study.converged is False
    assert study.bounds[0] < 0.385427 < study.bounds[1]


@pytest.mark.parametrize(
    "options",
    [
        {"orders": []},
        {"orders": 4},
        {"orders": [0]},
        {"rtol": 0},
        {"reference": "exakt"},
        {"closure": "absorb"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options)).rstrip("s")):
        moments.converge(small(), **options)


def test_the_absorbing_closure_gains_tenfold_on_two_contacts():
    device = moments.two_contacts((60, 20), lead_width=4, dephasing=0.1)
    plain = moments.converge(device, [1, 2, 4, 6])
    absorbing = moments.converge(
        device, [1, 2, 4, 6], closure="absorbing", reference=plain.reference
    )
    assert list(absorbing.resistance[:2]) == list(plain.resistance[:2])
    assert (absorbing.density_error[2:] < plain.density_error[2:] / 10).all()
    assert absorbing.resistance[3] == pytest.approx(0.3854270514, rel=0.02)


def test_the_absorbing_closure_converges_to_the_exact_solution():
    device = moments.two_contacts((20, 10), lead_width=2, dephasing=2)
    assert_same_fields(
        moments.solve(device, 18, closure="absorbing"), moments.solve(device, "exact"), 1e-7
    )
