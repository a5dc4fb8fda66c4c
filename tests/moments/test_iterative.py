"""The matrix-free solver against the direct one, with each of its two kernels."""

import os
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

import moments
from moments import Device, Lead
from moments.hierarchy.solvers import cost, iterative
from moments.linalg import conjugate, kernels, runs
from moments.runtime import threads
from moments.sweeps import points

from devices import assert_same_fields, chain, random_device, small, with_hole

NEEDS_NUMBA = pytest.mark.skipif(not find_spec("numba"), reason="Numba is not installed")


@pytest.fixture(params=["scipy", pytest.param("compiled", marks=NEEDS_NUMBA)])
def kernel(request, monkeypatch):
    monkeypatch.setattr(kernels, "compiles", lambda _: request.param == "compiled")
    monkeypatch.setattr(kernels, "ROWS_PER_THREAD", 2000)


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(kernels, "compiles", lambda _: kernels.has_numba())


@pytest.fixture
def steps(monkeypatch, quick):
    """The steps of each iteration to the usual tolerance."""
    counts, run = [], conjugate.Iteration.on_even_rows

    def counted(self, rhs, vector, stop, narrow):
        sizes = []
        run(self, rhs, vector, lambda size: sizes.append(size) or stop(size), narrow)
        counts.append(len(sizes))

    monkeypatch.setattr(conjugate.Iteration, "on_even_rows", counted)
    monkeypatch.setattr(iterative, "LITTLE_WORK", 0)
    return counts


def assert_agrees(device, order, tolerance=1e-9, **options):
    flow = moments.solve(device, order, solver="iterative", **options)
    direct = moments.solve(device, order, solver="scipy", **options)
    assert (flow.backend, flow.residual <= 1e-9) == ("iterative", True)
    assert_same_fields(flow, direct, tolerance)
    return flow, direct


@pytest.mark.parametrize(
    ("model", "terms"),
    [
        ("continuum", ("dephasing",)),
        ("lattice", ()),
        ("lattice", ("field",)),
        ("lattice", ("dephasing", "potential")),
        ("lattice", ("dephasing", "potential", "field")),
    ],
)
@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_the_direct_solver(seed, model, terms, kernel):
    device = random_device(seed, terms=terms, model=model, periodic=seed % 3 == 0)
    if device.periodic and device.walls == "specular":
        device = replace(device, drive=0.3 * np.eye(device.dim)[device.periodic[0]])
    closure = "absorbing" if seed % 2 and model == "lattice" else "truncate"
    flow, direct = assert_agrees(device, 1 + seed, closure=closure)
    for n in ([1] * device.dim, [-2] + [0] * (device.dim - 1)):
        np.testing.assert_allclose(flow.correlator(n), direct.correlator(n), atol=1e-8)


@pytest.mark.parametrize("accuracy", [4, 8])
def test_it_takes_wide_stencils_through_mirrors(accuracy, kernel):
    x, y = np.indices((30, 7))
    source = np.cos(np.pi * (x + 0.5) / 15) * (1 + y)
    device = Device(x >= 0, dephasing=1 + x / 30, model="continuum", source=source)
    assert_agrees(device, 3, accuracy=accuracy)


def test_threads_share_long_runs_in_single_precision(kernel, monkeypatch):
    monkeypatch.setattr(cost, "NARROW_FROM", 0)
    assert_agrees(replace(with_hole(90, 1.0), spacing=1e-9, velocity=1e-9), 3, 1e-7)


@pytest.mark.parametrize("gamma", [0.01, 1, 100])
@pytest.mark.parametrize("walls", ["specular", "no-slip"])
def test_it_follows_a_serpentine_between_thin_walls_and_skips_islands(gamma, walls, quick):
    mask = np.ones((31, 28), bool)
    mask[3::8, 3:] = mask[7::8, :-3] = mask[:, 23] = False
    mask[7::8, 20:23] = True
    leads = {"a": Lead(np.s_[0, :23], density=1), "b": Lead(np.s_[-1, :23], density=0, rate=1)}
    flow, _ = assert_agrees(Device(mask, dephasing=gamma, walls=walls, leads=leads), 2, 1e-6)
    assert np.isnan(flow.density[:, 24:]).all()


def test_the_steps_grow_with_neither_the_size_nor_the_order(steps):
    for side, order in [(50, 2), (300, 2), (50, 12)]:
        moments.solve(with_hole(side, 0.5), order, solver="iterative")
    assert len(steps) == 3
    assert max(steps) < min(1.3 * min(steps), 150 / 0.5)


@NEEDS_NUMBA
@pytest.mark.parametrize("device", [with_hole(200, 0.08), chain(20_000, 0.3)])
def test_single_precision_costs_few_steps(device, steps, monkeypatch):
    moments.solve(device, 2, solver="iterative")
    in_double = sum(steps)
    monkeypatch.setattr(cost, "is_narrow", lambda *_: True)
    moments.solve(device, 2, solver="iterative")
    assert sum(steps) - in_double < 1.25 * in_double


def test_a_study_starts_each_order_from_the_last(steps, monkeypatch):
    monkeypatch.setattr(kernels, "seconds", lambda _: -1.0)  # which makes it the cheapest
    device = with_hole(20, 2.0)
    moments.converge(device, [14, 15], reference=None)
    moments.solve(device, 14, solver="iterative")
    assert steps[1] < 0.6 * steps[2]


@pytest.mark.parametrize(("order", "wanted"), [(16, 0.4318046764), (31, 0.379379)])
def test_high_orders_give_the_reference_values(order, wanted, quick):
    device = moments.two_contacts((60, 20), lead_width=4, dephasing=0.1)
    flow = moments.solve(device, order)
    assert (flow.backend, flow.resistance()) == ("iterative", pytest.approx(wanted, abs=6e-7))


def test_the_direct_solver_is_chosen_for_a_low_order_on_a_fine_grid():
    device = replace(moments.read_device("example:constriction"), dephasing=5e11)
    assert moments.solve(device, 2).backend in ("cholmod", "scipy")


def test_a_solve_that_cannot_converge_raises_or_falls_back(monkeypatch):
    monkeypatch.setattr(iterative, "PATIENCE", 0.01)
    with pytest.raises(moments.ConvergenceError, match=r"after .* steps"):
        moments.solve(small(), 3, solver="iterative")
    monkeypatch.setattr(kernels, "seconds", lambda _: -1.0)
    assert moments.solve(small(), 3).backend in ("cholmod", "scipy")


def test_a_solve_of_days_is_refused_with_the_estimate():
    with pytest.raises(ValueError, match=r"would take about [\d,.]+ days"):
        moments.solve(with_hole(300, 1e-6), 8, solver="iterative")


def test_more_unknowns_than_the_kernel_can_number_are_refused(monkeypatch):
    with pytest.raises(MemoryError, match=r"4,294,967,296 unknowns.*MPI ranks"):
        runs.chunk_edges([10, 2**32 + 1])
    monkeypatch.setattr(runs, "MOST_ROWS", 50)
    with pytest.raises(MemoryError, match="MPI ranks"):
        moments.solve(moments.two_contacts((6, 4), lead_width=2, dephasing=1), 2)


def test_a_small_current_gets_its_own_digits(kernel):
    ends = {"density": 1, "rate": 1}, {"density": 0, "rate": 1}
    flow = moments.solve(chain(200, 1e6, *ends), 2, solver="iterative")
    assert flow.resistance() == pytest.approx(99500002.5, rel=1e-6)


def test_evolution_is_the_same_with_either_kernel(kernel):
    device, start = small(field=0.3, potential=np.eye(6, 4)), np.eye(6, 4)
    motions = [moments.evolve(device, start, [3.0], order).density for order in (8, "exact")]
    np.testing.assert_allclose(*motions, atol=1e-9)


def test_a_sweeps_workers_keep_to_one_thread(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    monkeypatch.setattr(points, "measure", lambda *_: threads.count())
    assert (points.measure_on_worker(small(), {}), threads.count()) == (1, 2)


def test_a_small_job_does_not_load_the_compiler():
    code = "import sys, moments as m; d = m.read_device('example:two_contacts')\n"
    code += "m.converge(d, reference=None, first_flight='beside'); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@NEEDS_NUMBA
def test_it_compiles_where_no_cache_can_be_written():
    code = "from numba.core import caching; caching.CacheImpl._locator_classes.clear()\n"
    code += "import numpy as np; from moments.linalg import compiled; total = np.zeros(1)\n"
    code += "compiled.gather(np.zeros(3, int), np.ones(3), total); print(total)"
    clean = {name: x for name, x in os.environ.items() if not name.startswith("NUMBA")}
    assert subprocess.check_output([sys.executable, "-c", code], text=True, env=clean) == "[3.]\n"
