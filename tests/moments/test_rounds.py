"""What makes a search for a tolerance quick, counted in steps and unknowns and never timed."""

import gc
from dataclasses import replace

import numpy as np
import pytest

import moments
from moments import Device, Lead
from moments.hierarchy.assembly.equations import Equations, unknowns_of
from moments.hierarchy.ballistic import light_cone
from moments.hierarchy.proof import local
from moments.hierarchy.solvers import ohm
from moments.hierarchy.solvers.iterative import Iterative
from moments.linalg import kernels
from moments.linalg.conjugate import Mixing
from moments.methods.bracketing import Bracketing
from moments.problem.options import Options
from moments.problem.problem import problem_of
from moments.runtime import threads

from devices import assert_same_fields


def viscous(width):
    x, y = np.ogrid[: 3 * width, :width]
    box = moments.two_contacts((3 * width, width), lead_width=width // 5, dephasing=2 / width)
    return replace(box, mask=np.hypot(x - 11 * width / 6, y - width / 2) > 0.15 * width)


def solver_of(device, order):
    problem = problem_of(device)
    unknowns = unknowns_of(problem, Options(order))
    return Iterative(Equations(unknowns)), unknowns.forcing(problem.feed())


@pytest.mark.parametrize("narrow", [False, True])
def test_the_mean_of_the_iterates_reaches_a_goal_sooner_than_any_of_them(narrow):
    if narrow:
        pytest.importorskip("numba")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernels, "compiles", lambda _: narrow)
        solver, rhs = solver_of(viscous(15), 5)
    iterate, goal, mixing = solver.iteration.on_even_rows, 1e-7, Mixing(1e-7)
    plain, mixed, true, vector = [], [], [], np.zeros_like(rhs)
    iterate(rhs, 0 * rhs, lambda size: plain.append(size) or size <= goal, narrow)
    iterate(rhs, vector, lambda size: mixed.append(size) or mixing(size), narrow)
    iterate(rhs, vector, lambda size: true.append(size) or True, narrow)
    assert true[0] == pytest.approx(mixing.size, rel=0.02)
    assert mixing.size <= goal < min(mixed) and len(mixed) < len(plain) - 15


def test_boosting_the_blocks_saves_steps_where_the_free_path_is_long(monkeypatch):
    steps = []
    for most in (ohm.MOST_BOOST, 1):
        monkeypatch.setattr(ohm, "MOST_BOOST", most)
        solver, rhs = solver_of(viscous(20), 3)
        solver.solve(rhs)
        steps.append(solver.steps)
    assert steps[0] < 0.9 * steps[1]


def test_a_forecast_learns_its_rate_and_then_aims_at_the_wanted_width():
    problem = problem_of(moments.two_contacts((64, 48), lead_width=4, dephasing=0.3))
    gap = np.exp(-np.hypot(*np.indices(problem.shape)) / 10)
    low, high = (np.full(problem.shape, order, np.int16) for order in (2, 5))
    first = local.Forecast.of(problem, low, gap, None)
    fallen = gap * np.exp(-1.4 * (6**first.stretch - 3**first.stretch))
    forecast = local.Forecast.of(problem, high, fallen, first)
    assert forecast.rate == pytest.approx(1.4, abs=0.02)
    orders = local.raised(problem, forecast, 0.1, 6)
    assert 0.07 < forecast.shrinks(orders) <= 0.105
    assert orders[0, 0] > orders[-1, -1] == 5


def test_the_last_round_takes_most_of_the_unknowns_and_is_not_far_too_narrow(monkeypatch):
    sizes, real = [], Bracketing.round

    def counted(self, orders, *more):
        sizes.append(np.sum((orders + 2.0) ** 2))
        return real(self, orders, *more)

    monkeypatch.setattr(Bracketing, "round", counted)
    flow = moments.solve(viscous(15), rtol=0.01, solver="iterative", first_flight=True)
    low, high = flow.bounds
    assert 0.005 < high / low - 1 <= 0.01
    assert sum(sizes) < 1.7 * sizes[-1]


@pytest.mark.parametrize("terms", [(), ("dephasing", "potential", "field")])
def test_the_compiled_flight_on_threads_gives_the_exact_state(terms, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr(light_cone, "_seconds", lambda *_: (0.0, 1.0))
    monkeypatch.setattr(light_cone.steps, "IN_NUMPY", None)
    monkeypatch.setattr(light_cone, "MOST_WAVES", 5)  # four together and one alone
    monkeypatch.setattr(threads, "count", lambda: 2)
    rng, shape = np.random.default_rng(0), (7, 4)
    extra = {"dephasing": rng.uniform(0.5, 2, shape), "potential": rng.normal(size=shape)}
    options = {"dephasing": 0.4} | ({**extra, "field": 0.3} if terms else {})
    leads = {"a": Lead(np.s_[:, 0], current=1), "b": Lead(np.s_[1:, -1], density=0)}
    device = Device(np.ones(shape), leads=leads, **options)
    flow = moments.solve(device, 9, first_flight=True)
    assert_same_fields(flow, moments.solve(device, "exact"), 1e-7)


def test_the_pairs_of_a_honeycomb_flake_lie_in_runs():
    flake = moments.flake("honeycomb", lambda x, y: (abs(x) < 10) & (abs(y) < 60), dephasing=1)
    matrix = Equations(unknowns_of(problem_of(flake), Options(4))).coupling
    assert len(matrix.entry_rows) < 0.2 * matrix.run_lengths.sum()


@pytest.mark.parametrize("folds", [1.0, 6.5, 14.0, 22.0])
@pytest.mark.parametrize("varied", [False, True])
def test_a_flight_is_exact_for_a_source_that_differs_by_at_most_its_tail(varied, folds):
    rng, size = np.random.default_rng(1), 150
    rates = 0.1 + varied * rng.uniform(0, 0.05, size) * (np.arange(size) > 0)
    potential = varied * rng.normal(0, 0.3, size)
    problem = problem_of(Device(np.ones(size), dephasing=rates, potential=potential))
    source = np.eye(size, 1, -20)
    first, second = np.indices((size, size)).reshape(2, -1)
    rho = light_cone.Flight(problem, folds).elements(source, first, second).toarray()
    hamiltonian = np.eye(size, k=1) + np.eye(size, k=-1) + np.diag(potential)
    change = (1j * hamiltonian + np.diag(rates) / 2) @ rho.reshape(size, size)
    missing = np.linalg.norm(np.diag(source[:, 0]) - change - change.conj().T)
    assert missing <= light_cone.tail(problem, source, folds) * np.sqrt(0.1)
    assert varied or missing == pytest.approx(np.exp(-folds), rel=0.02)


def test_a_cube_goes_to_its_exact_solver_without_a_round_in_vain(monkeypatch):
    monkeypatch.setattr(kernels, "START_UP", 0)
    monkeypatch.setattr(Bracketing, "round", lambda *_: pytest.fail("a round was begun"))
    cube = moments.two_contacts((30, 30, 30), lead_width=2, dephasing=0.5)
    assert moments.solve(cube, rtol=0.01).backend == "box"


def test_a_search_frees_its_vectors_without_the_garbage_collector():
    gc.collect()
    gc.disable()
    try:
        assert moments.solve(viscous(10), rtol=0.3, solver="iterative").order != "exact"
        assert not [x for x in gc.get_objects() if type(x) is Bracketing]
    finally:
        gc.enable()
