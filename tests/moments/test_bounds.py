"""The proven bounds, against the exact solver, with the exact routes turned off."""

import json
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner
from moments.hierarchy.first_flight import FirstFlight

import moments
from moments import Device, Lead
from moments.cli import main
from moments.hierarchy import iterative
from moments.methods import narrowing, table
from moments.methods.bracketing import Bracketing
from moments.methods.tolerance import Judge
from moments.problem.problem import problem_of
from moments.runtime import memory

from devices import X, random_device, small, with_hole

KINDS = [
    ("lattice", ()),
    ("lattice", ("dephasing", "field")),
    ("lattice", ("dephasing", "potential")),
    ("lattice", ("dephasing", "potential", "field")),
    ("continuum", ("dephasing",)),
]


def exact(device):
    if device.model == "lattice":
        return moments.solve(device, "exact")
    return moments.solve(device, {1: 60, 2: 40, 3: 24}[device.dim], solver="iterative")


def varied(seed, model, terms):
    """Every third device is periodic, and some of those have only a drive."""
    dims = (1, 2) if seed % 3 == 0 or (model == "continuum" and seed != 1) else (1, 2, 2, 2, 3)
    device = random_device(seed, terms=terms, model=model, periodic=seed % 3 == 0, dims=dims)
    if model == "continuum" or device.periodic:  # so that the reference converges quickly
        device = replace(device, dephasing=device.dephasing + 3)
    if seed % 6 == 0:
        drive = np.eye(device.dim)[device.periodic[0]]
        mask = device.mask | (
            np.indices(device.mask.shape)[1 - device.periodic[0]] == 0 if device.dim == 2 else True
        )
        dephasing = np.maximum(device.dephasing, 1.5)
        return replace(
            device, mask=mask, dephasing=dephasing, leads={}, drive=drive, walls="specular"
        )
    return device


def value(flow):
    return flow.resistivity if flow.device.drive else flow.resistance()


def assert_holds(bounds, current_bound, current, truth):
    assert bounds[0] <= value(truth) * (1 + 1e-9) and value(truth) <= bounds[1] * (1 + 1e-9)
    error = np.linalg.norm(current - truth.current) / np.linalg.norm(truth.current)
    assert error <= current_bound + 1e-9


@pytest.mark.parametrize(("model", "terms"), KINDS)
@pytest.mark.parametrize("seed", range(9))
def test_the_exact_state_is_within_the_bounds(seed, model, terms):
    device, rtol = varied(seed, model, terms), (0.3, 1e-2, 1e-4)[seed // 3]
    flow = moments.solve(device, rtol=rtol, solver=("iterative", "scipy")[seed % 2])
    low, high = flow.bounds
    assert flow.converged and low <= value(flow) <= high <= low * (1 + rtol)
    assert flow.order == flow.order_map.max() and (flow.order_map[~device.mask] == 0).all()
    assert_holds(flow.bounds, flow.current_bound, flow.current, exact(device))


@pytest.mark.parametrize(("model", "terms"), KINDS)
@pytest.mark.parametrize("seed", range(20, 27))
def test_they_hold_for_any_order_map_and_any_unfinished_iteration(seed, model, terms, monkeypatch):
    device, rng = varied(seed, model, terms), np.random.default_rng(seed)
    problem, truth = problem_of(device), exact(device)
    feed = problem.feed(problem.level)
    bracketing = Bracketing(problem, [feed], table.named("iterative"))
    if (
        device.walls == "specular"
        and model == "lattice"
        and not (device.periodic or problem.drains)
    ):
        bracketing.fly(FirstFlight(problem, folds=rng.uniform(2, 8)))  # with a long tail
    for patience in (0.0, 0.02, 0.1, 10):
        monkeypatch.setattr(iterative, "PATIENCE", patience)
        result = bracketing.round(rng.integers(1, 6, problem.shape), lambda _: True)
        fields, guarantee, _ = Judge(problem, feed).of_round(result)
        assert_holds(*guarantee[:2], fields.current * device.velocity, truth)
    assert guarantee.bounds[1] < 30 * guarantee.bounds[0]


def test_the_bounds_are_those_of_an_odd_and_an_even_order():
    problem = problem_of(small())
    result = Bracketing(problem, [problem.feed()], table.named("scipy")).round(np.full((6, 4), 3))
    bounds = Judge(problem, problem.feed()).of_round(result).guarantee.bounds
    assert bounds == pytest.approx((0.3400162501, 0.7282820800))


@pytest.mark.parametrize("first_flight", [False, True])
def test_a_large_sample_meets_the_reference_bracket_with_local_orders(first_flight):
    flow = moments.solve(with_hole(200, 0.5), rtol=2e-3, first_flight=first_flight)
    assert flow.bounds[0] < 1.062126 and flow.bounds[1] > 1.061459
    assert 2 * np.median(flow.order_map) < flow.order_map[100, 0]
    assert flow.first_flight is first_flight


def test_a_large_box_agrees_with_the_box_solver():
    device = moments.two_contacts((150, 100), lead_width=6, dephasing=0.6)
    flow = moments.solve(device, rtol=1e-3, solver="iterative")
    assert_holds(flow.bounds, flow.current_bound, flow.current, moments.solve(device, "exact"))
    assert flow.backflow() < 1e-3  # the fields conserve particles well enough to be measured


def test_the_exact_solver_is_taken_where_it_is_the_cheapest():
    flow = moments.solve(small(), rtol=1e-9)
    assert (flow.order, flow.order_map, flow.converged) == ("exact", None, True)
    assert flow.bounds == pytest.approx((0.5192819103,) * 2, rel=1e-9)
    assert flow.bounds[0] < flow.resistance() < flow.bounds[1]


def test_without_a_resistance_the_tolerance_is_on_the_current():
    device = small(source=X - 2.5, potential=0.3 * X)
    flow, truth = moments.solve(device, rtol=0.02, solver="iterative"), exact(device)
    error = np.linalg.norm(flow.current - truth.current) / np.linalg.norm(truth.current)
    assert flow.bounds is None and error <= flow.current_bound <= 0.02


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 2, "rtol": 0.1}, "not both"),
        ({}, "either an order"),
        ({"order": 1e-3}, "Did you mean rtol"),
        ({"rtol": 0}, "rtol must be positive"),
        ({"rtol": np.nan}, "rtol must be finite"),
        ({"rtol": 1e-15}, "double precision"),
        ({"rtol": 0.1, "closure": "absorbing"}, "closure"),
        ({"rtol": 0.1, "solver": "transform"}, "continuum"),
    ],
)
def test_a_tolerance_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        moments.solve(small(), **options)


def test_running_out_of_memory_gives_the_best_bracket(monkeypatch):
    monkeypatch.setenv(memory.LIMIT_VARIABLE, "0.02")
    device = moments.two_contacts((60, 20), lead_width=4, dephasing=0.1)
    with pytest.warns(UserWarning, match="NOT met.*memory"):
        flow = moments.solve(device, rtol=1e-6, solver="iterative")
    assert flow.converged is False and "SHORT" in repr(flow)
    assert flow.bounds[0] < 0.385427 < flow.bounds[1]


def test_what_a_loose_iteration_leaves_at_a_reservoir_is_not_taken_for_round_off():
    leads = {"a": Lead((0, 0), density=1, rate=1), "b": Lead((-1, -1), density=0, rate=5)}
    potential = [[-0.2, 0.5], [0.7, 0.6], [-0.5, -1.7]]
    device = Device(np.ones((3, 2)), dephasing=0.1, potential=potential, leads=leads)
    flow = moments.solve(device, rtol=0.05, solver="iterative")
    assert flow.residual > 1e-4
    assert flow.resistance() == pytest.approx(exact(device).resistance(), rel=0.025)
    assert np.nanmax(np.abs(flow.stream_function())) > 0.1


@pytest.mark.filterwarnings("error")
def test_a_loose_iteration_with_a_loss_gives_no_warning_of_round_off():
    upper = np.eye(20, k=1) + 0.3j * np.eye(20, k=2)
    leads = {"a": Lead(0, current=1), "b": Lead(19, current=-0.5)}
    chain = moments.Network(upper + upper.conj().T, dephasing=1, loss=0.02, leads=leads)
    found = moments.solve(chain, rtol=0.02, solver="iterative").resistance()
    assert found == pytest.approx(moments.solve(chain, "exact").resistance(), rel=0.02)


def test_the_iterations_go_further_when_higher_orders_gain_nothing():
    upper, leads = np.diag([1, 0.05], 1), {"a": Lead(2, current=1), "b": Lead(1, density=0)}
    weak = moments.Network(upper + upper.T, dephasing=0.02, leads=leads)
    flow = moments.solve(weak, rtol=0.1, solver="iterative", first_flight=False)
    assert flow.converged
    assert flow.bounds[0] < moments.solve(weak, "exact").resistance() < flow.bounds[1]


def test_a_flight_is_followed_further_if_its_tail_keeps_a_bracket_open(monkeypatch):
    monkeypatch.setattr(narrowing, "_folds", lambda *_: 1.0)
    leads = {"a": Lead(0, density=1), "b": Lead(-1, density=0)}
    chain = Device(np.ones(4), dephasing=0.2, leads=leads)
    flow = moments.solve(chain, rtol=0.1, solver="iterative", first_flight=True)
    assert flow.converged and flow.bounds[0] < exact(chain).resistance() < flow.bounds[1]


def test_a_blocked_drive_ends_short_of_the_tolerance():
    blocked = replace(moments.channel(5, dephasing=1), mask=np.arange(30).reshape(5, 6) % 6 > 0)
    with pytest.warns(UserWarning, match="NOT met"):
        assert moments.solve(blocked, rtol=0.1, solver="iterative").bounds[1] == np.inf


def test_ctrl_c_gives_the_best_bracket_at_the_command_line_only(monkeypatch):
    real = Bracketing.round

    def interrupted(self, orders, *more):
        if orders.max() > 1:
            raise KeyboardInterrupt
        return real(self, orders, *more)

    monkeypatch.setattr(Bracketing, "round", interrupted)
    line = "solve example:two_contacts --rtol 1e-3 --solver scipy --no-first-flight --json"
    result = CliRunner().invoke(main, line.split())
    report = json.loads(result.stdout)
    assert report["converged"] is False and "interrupted" in result.stderr
    assert report["bounds"] == pytest.approx([0.0753872271, 2.184788], rel=1e-6)
    with pytest.raises(KeyboardInterrupt):
        moments.solve(small(), rtol=1e-3, solver="scipy", first_flight=False)


def test_a_plain_solve_prints_the_bounds_from_the_order_below():
    text = CliRunner().invoke(main, ["solve", "example:two_contacts"]).stdout
    assert "between 0.07538723 and 2.184788" in text and "--rtol" in text


@pytest.mark.parametrize("first_flight", [False, True])
def test_a_saved_solution_keeps_its_bounds_and_its_correlators(first_flight, tmp_path):
    device = moments.two_contacts((30, 9), lead_width=2, dephasing=1, field=0.2, velocity=0.7)
    flow = moments.solve(device, rtol=1e-3, solver="scipy", first_flight=first_flight)
    flow.save(tmp_path / "flow.npz")
    loaded = moments.load(tmp_path / "flow.npz")
    for name in ("bounds", "current_bound", "converged", "order", "first_flight"):
        assert getattr(loaded, name) == getattr(flow, name)
    np.testing.assert_array_equal(loaded.order_map, flow.order_map)
    for n in [(1, 0), (-1, 2), (3, -2), (flow.order, 1)]:
        np.testing.assert_allclose(loaded.correlator(n), flow.correlator(n), atol=1e-14)
    assert loaded.plot_order().images[0].get_array().max() == flow.order


def test_a_sweep_to_a_tolerance_has_bounds_and_is_reused(tmp_path):
    for reused in (0, 2):
        result = moments.sweep(small(), {"dephasing": [0.3, 1]}, rtol=0.01, store=tmp_path)
        assert (result.reused, result["converged"]) == (reused, [True, True])
    assert result["low"][0] <= 0.5192819103 + 1e-10 <= result["high"][0] + 2e-10
    with pytest.raises(ValueError, match="not both"):
        moments.sweep(small(), {}, order=2, rtol=0.01)


@pytest.mark.parametrize("first_flight", [False, True])
@pytest.mark.parametrize("field", [0, 0.4])
def test_a_study_has_bounds_with_a_potential(field, first_flight):
    device = small(potential=np.cos(X + np.arange(4)), field=field, dephasing=0.8)
    truth = exact(device).resistance()
    widths = []
    for top in (2, 6):
        low, high = moments.converge(device, [top], first_flight=first_flight).bounds
        assert low < truth < high
        widths.append(high - low)
    assert widths[1] < widths[0] / 20


def test_a_search_says_when_the_exact_solve_would_have_been_quicker(monkeypatch):
    monkeypatch.setattr("moments.convergence.NOTICEABLE_SECONDS", 0)
    with pytest.warns(UserWarning, match="longer than the exact solution"):
        study = moments.converge(small(potential=X), rtol=1e-6)
    assert study.converged and "cheapest route" in str(study)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("inlet", [{"current": 1}, {"density": 2}])
def test_with_a_loss_the_order_of_the_leads_does_not_matter(inlet):
    leads = {"out": Lead(29, density=0), "in": Lead(0, **inlet)}
    chain = np.eye(30, k=1) + np.eye(30, k=-1)
    network = moments.Network(chain, dephasing=0.3, loss=0.05, leads=leads)
    flow = moments.solve(network, rtol=0.01, solver="iterative")
    wanted = moments.solve(network, "exact").resistance("in", "out")
    assert flow.bounds[0] < wanted < flow.bounds[1]
    assert flow.resistance() == pytest.approx(np.mean(flow.bounds), rel=1e-4)
    values = moments.impedance(network, [0, 0.5], "exact").values
    assert values[0] == pytest.approx(wanted) and values[1].real > 0
