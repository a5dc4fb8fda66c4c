"""Fits of lattices and networks: the values, the honesty of their errors, and the notes."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats
from scipy.optimize import curve_fit

import moments
from moments import Device, Lead
from moments.cli import main
from moments.fitting import model

PLACES = {"s": np.s_[0, :], "d": np.s_[-1, :], "a": (1, 0), "b": (2, 2)}
LEADS = {name: Lead(place, current=0) for name, place in PLACES.items()}
BAR = Device(np.ones((4, 3)), dephasing=0.5, leads=LEADS)
ROWS = ["sdsd", "sdab", "abab", "sasa", "sbsb"]
WIRE = Device(np.ones(10), dephasing=1, leads={"a": Lead(0, current=1), "b": Lead(9, density=0)})
ENDS = {"source": "a", "drain": "b"}


def measured(sample, rows, **settings):
    """Exact readings, for each value of the settings, with errors of 1%."""
    table = []
    for values in zip(*settings.values(), strict=True) if settings else [()]:
        setting = dict(zip(settings, values, strict=True))
        matrix = moments.resistance_matrix(replace(sample, **setting), "exact")
        for row in rows:
            contacts = dict(zip(("source", "drain", "plus", "minus"), row, strict=True))
            table.append(contacts | setting | {"resistance": matrix.resistance(*row)})
    return pd.DataFrame(table).assign(error=lambda x: 0.01 * x.resistance.abs())


def noisy(data, seed):
    return data.assign(resistance=np.random.default_rng(seed).normal(data.resistance, data.error))


def test_the_dephasing_of_the_stock_hall_bar_is_recovered():
    """Least squares at order 2 gives 0.22. The readings are those of order="exact" at γ = 0.3."""
    exact = np.array([0.27198661, 0.27198661, 0.63202722])
    data = {"source": "source", "drain": "drain", "resistance": exact, "error": 0.01 * exact}
    data |= {"plus": ["A", "C", "source"], "minus": ["B", "D", "drain"]}
    bar = moments.read_device("example:hall_bar")
    result = moments.fit(bar, noisy(pd.DataFrame(data), 0), {"dephasing": 0.4}, rtol=0.004)
    assert abs(result.values["dephasing"] - 0.3) < result.errors["dephasing"] < 0.005


def test_a_fit_owes_nothing_to_the_order_that_it_searches_at(monkeypatch):
    """Order 1 cannot even tell these two apart."""
    data, guesses = noisy(measured(BAR, ROWS), 1), {"dephasing": 0.7, "velocity": 1.1}
    wanted = moments.fit(BAR, data, guesses)
    for order in (1, 2):
        rough = partial(moments.resistance_matrix, order=order)
        monkeypatch.setattr(model, "_rough", lambda _, rough=rough: rough)
        found = moments.fit(BAR, data, guesses)
        for name, error in wanted.errors.items():
            assert found.values[name] == pytest.approx(wanted.values[name], abs=0.1 * error)
            assert found.errors[name] == pytest.approx(error, rel=0.1)


def test_the_truth_is_within_one_error_two_times_in_three():
    exact, pulls = measured(replace(WIRE, dephasing=0.3), ["abab"] * 4), []
    for seed in range(40):
        result = moments.fit(WIRE, noisy(exact, seed), {"dephasing": 0.3})
        pulls.append((result.values["dephasing"] - 0.3) / result.errors["dephasing"])
    assert 22 <= (np.abs(pulls) < 1).sum() <= 33  # 27 ± 3, within two deviations


def test_without_errors_the_scatter_gives_students_interval():
    readings = [1.33, 1.37, 1.36, 1.34]
    result = moments.fit(WIRE, ENDS | {"resistance": readings}, {"dephasing": 0.5})
    _, half = stats.t.interval(0.6827, 3, scale=stats.sem(readings))
    assert result.errors["dephasing"] == pytest.approx(half / 4.5, rel=1e-3)  # R = 4.5 γ
    assert np.isnan(result.chi2)


def test_a_network_gives_its_loss():
    hamiltonian = [[0, 1, 0.5j], [1, 0.4, 1], [-0.5j, 1, 0]]
    leads = {x: Lead(i, current=0) for i, x in enumerate("abc")}
    network = moments.Network(hamiltonian, dephasing=0.7, loss=0.2, leads=leads)
    data = measured(network, ["abab", "acac", "abcb", "cbab"])
    result = moments.fit(network, data, {"dephasing": 1, "loss": 0.1})
    assert result.values == pytest.approx({"dephasing": 0.7, "loss": 0.2}, rel=1e-3)


def test_errors_and_correlations_are_those_of_the_closed_form():
    def chain(velocity, dephasing, rate):
        return (9 * dephasing + rate / 2) / (2 * velocity**2) + 1 / rate

    wire = replace(WIRE, leads=WIRE.leads | {"b": Lead(9, density=0, rate=2.0)})
    data = noisy(measured(wire, ["abab"], velocity=[0.8, 1.2, 2]), 2)
    result = moments.fit(wire, data, {"dephasing": 2, "leads.b.rate": 1})
    values, cov = curve_fit(chain, data.velocity, data.resistance, (1, 2), data.error, True)
    errors = np.sqrt(np.diag(cov))
    assert list(result.values.values()) == pytest.approx(values, rel=1e-4)
    assert list(result.errors.values()) == pytest.approx(errors, rel=1e-3)
    assert result.correlations[0, 1] == pytest.approx(cov[0, 1] / errors.prod(), abs=1e-3)
    assert result.chi2 == pytest.approx(np.sum(np.square(result.table["residual"])))
    assert result.sample.leads["b"].rate == result.values["leads.b.rate"]


def test_a_column_sets_the_field_in_both_directions():
    bar = replace(BAR, potential=np.random.default_rng(0).normal(size=(4, 3)))
    data = measured(bar, ["sdsd", "sdab"], field=[-0.6, 0.6])
    assert data.resistance[1] != pytest.approx(data.resistance[3], rel=0.01)
    result = moments.fit(bar, data, {"dephasing": 0.7})
    assert result.values["dephasing"] == pytest.approx(0.5, rel=1e-4)
    assert result.table["fitted"] == pytest.approx(list(data.resistance), rel=1e-3)
    ax = result.plot()
    assert len(ax.get_legend().get_texts()) == 2
    assert ax.figure.axes[1].get_xlabel() == "field"


def test_a_field_is_found_from_a_guess_of_zero():
    data = measured(replace(BAR, field=0.4), ROWS[:2])
    assert moments.fit(BAR, data, {"field": 0}).values["field"] == pytest.approx(0.4, rel=1e-3)


def test_the_solvers_error_counts(monkeypatch):
    """With precise data and a loose tolerance, it is all that keeps the truth inside the bar."""
    monkeypatch.setattr(model, "_converged", lambda x, rtol: moments.resistance_matrix(x, 3))
    data = measured(replace(BAR, dephasing=2.0), ROWS[2:]).assign(error=1e-6)
    result = moments.fit(BAR, data, {"dephasing": 1})
    assert 1e-5 < abs(result.values["dephasing"] - 2) < 2 * result.errors["dephasing"] < 0.1
    assert "lower rtol" in repr(result)


def test_parameters_that_act_only_together_get_no_error_bar():
    data = ENDS | {"resistance": [1.34, 1.36, 1.35], "error": 0.02}
    with pytest.warns(UserWarning) as caught:
        result = moments.fit(WIRE, data, {"dephasing": 1, "velocity": 1})
    assert "cannot tell dephasing and velocity apart" in str(caught[0].message)
    assert set(result.errors.values()) == {np.inf}


def test_a_rate_that_may_be_zero_is_said_to_be():
    with pytest.warns(UserWarning, match="barely determine dephasing"):
        moments.fit(WIRE, ENDS | {"resistance": 1.35, "error": 1}, {"dephasing": 0.3})


def test_a_parameter_without_effect_spoils_no_other():
    wire = Device(np.ones((10, 1)), dephasing=1, leads=WIRE.leads)  # with no loop for a flux
    data = ENDS | {"resistance": [1.34, 1.36, 1.35], "error": 0.02}
    with pytest.warns(UserWarning, match="do not determine field"):
        result = moments.fit(wire, data, {"dephasing": 1, "field": 1})
    assert result.values["dephasing"] == pytest.approx(0.3, rel=1e-3)
    assert result.errors == pytest.approx(
        {"dephasing": 0.02 / 3**0.5 / 4.5, "field": np.inf}, rel=1e-3
    )


def test_a_parameter_that_runs_to_its_limit_gets_no_error_bar():
    with pytest.warns(UserWarning) as caught:
        result = moments.fit(WIRE, ENDS | {"resistance": 1e5, "error": 1e3}, {"dephasing": 1})
    assert any("dephasing ended on its limit, 1000" in str(x.message) for x in caught)
    assert result.errors["dephasing"] == np.inf


@pytest.mark.parametrize("errors", [{"error": 0.02}, {}])
def test_a_model_that_does_not_fit_is_said_and_widens_the_errors(errors):
    data = ENDS | errors | {"velocity": [1, 1.2, 1.5], "resistance": [1.35, 1.35, 1.35]}
    with pytest.warns(UserWarning, match="does not fit"):
        result = moments.fit(WIRE, data, {"dephasing": 0.4})
    assert result.errors["dephasing"] > 0.2 * result.values["dephasing"]


@pytest.fixture
def interrupt(monkeypatch):
    def after(count):
        def solve(*args, **options):
            if next(left, None) is None:
                raise KeyboardInterrupt
            return moments.resistance_matrix(*args, **options)

        left = iter(range(count))
        monkeypatch.setattr(model, "resistance_matrix", solve)

    return after


@pytest.mark.parametrize(("solves", "highest"), [(0, 3), (6, 1)])
def test_an_interruption_returns_the_best_point_so_far(interrupt, solves, highest):
    interrupt(solves)
    with pytest.warns(UserWarning, match="interrupted"):
        result = moments.fit(WIRE, ENDS | {"resistance": 1.35, "error": 0.02}, {"dephasing": 3})
    assert 0.3 < result.values["dephasing"] <= highest
    assert (result.converged, result.errors["dephasing"]) == (False, np.inf)
    result.plot().figure.canvas.draw()


@pytest.mark.parametrize(
    ("guesses", "message"),
    [
        ({"dephasng": 1}, "Did you mean 'dephasing'"),
        ({"dephasing": 0}, "first guess of dephasing must be positive"),
        ({"dephasing": 1, "velocity": 1}, "fewer readings than parameters: 1 for dephasing, vel"),
        ({"spacing": 1}, "spacing is a column of the data"),
        ({}, "Name a parameter"),
    ],
)
def test_bad_parameters_are_named(guesses, message):
    with pytest.raises(ValueError, match=message):
        moments.fit(WIRE, ENDS | {"resistance": 1, "spacing": 1}, guesses)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wire.toml").write_text(
        "size = [10]\ndephasing = 1.0\n"
        "leads = { a = { box = [0], current = 1 }, b = { box = [10], density = 0 } }"
    )
    (tmp_path / "data.csv").write_text("source,drain,resistance,error\na,b,1.34,.02\na,b,1.36,.02")
    return lambda options: CliRunner().invoke(main, f"fit wire.toml data.csv {options}".split())


def test_the_command_fits_the_dephasing_and_writes_its_files(run, tmp_path):
    report = json.loads(run("--json --csv out.csv --plot out.png").stdout)
    assert report["values"] == pytest.approx({"dephasing": 0.3})
    assert list(pd.read_csv("out.csv").residual) == pytest.approx([-0.5, 0.5], abs=1e-3)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert "2.000" in run("--vary velocity=3 --set dephasing=1.2").stdout


def test_the_command_keeps_the_data_and_reports_an_interruption(run, interrupt):
    assert "would overwrite" in run("--csv data.csv").stderr
    interrupt(3)
    result = run("")
    assert result.exit_code == 130
    assert "best point so far" in result.stdout
