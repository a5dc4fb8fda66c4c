"""A spoilt cache, threads and launchers may cost time, but never the result."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import threadpoolctl
from scipy import sparse

import moments
from moments.hierarchy.ballistic.light_cone import Flight
from moments.problem.problem import problem_of
from moments.runtime import progress, threads


def cores(monkeypatch, number):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(number), raising=False)
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("available", "setting", "expected"),
    [(1, "8", 1), (4, "1,1", 1), (4, " 2, 1", 2), (4, "0", 1), (4, "", 4), (64, "many", 8)],
)
@pytest.mark.parametrize("name", ["NUMBA_NUM_THREADS", "OMP_NUM_THREADS"])
def test_a_setting_only_lowers_the_count(name, available, setting, expected, monkeypatch):
    cores(monkeypatch, available)
    monkeypatch.setenv(name, setting)
    assert threads.count() == expected


def test_a_task_that_fails_on_another_thread_fails_the_sum():
    started = threading.Event()
    with pytest.raises(ZeroDivisionError):
        threads.total([lambda: started.wait(30), lambda: started.set() or 1 / 0], 2)


def blas_threads():
    return {x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"}


def test_blas_is_restored_by_the_last_to_leave():
    first, second = threads.one_blas_thread(), threads.one_blas_thread()
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(1) as other:
        before = blas_threads()
        first.__enter__()
        other.submit(second.__enter__).result()
        first.__exit__(None, None, None)
        assert blas_threads() <= {1}
        other.submit(second.__exit__, None, None, None).result()
        assert blas_threads() == before


def test_two_first_flights_at_once_leave_blas_as_it_was(monkeypatch):
    """The first to start is the first to end, so neither may restore what it found."""
    bar, first_in, second_in = progress.bar, threading.Event(), threading.Event()
    problem = problem_of(moments.two_contacts((6, 4), lead_width=2, dephasing=1))

    def fly():  # below the solver, whose cached properties take turns before Python 3.12
        Flight(problem, 5).columns(sparse.eye_array(24, 1))

    def meeting(*arguments):
        if threading.current_thread() is threading.main_thread():
            second_in.set()
            first.result(60)
        else:
            first_in.set()
            assert second_in.wait(60)
        return bar(*arguments)

    monkeypatch.setattr(progress, "bar", meeting)
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(1) as other:
        for library in threadpoolctl.ThreadpoolController().lib_controllers:
            threads._set(library, 2)  # which leaves it free to heed either thread
        before = blas_threads()
        first = other.submit(fly)
        assert first_in.wait(60)
        fly()
        assert blas_threads() == before


@pytest.fixture
def doubling(tmp_path, monkeypatch):
    """A function that compiles one loop afresh, as a new process would, and calls it."""
    numba = pytest.importorskip("numba")
    from moments.runtime.compiling import compiled

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def run():
        loop = compiled(double)
        assert loop(21) == 42
        return "loaded" if loop.stats.cache_hits else "compiled"

    return run


def double(x):
    return 2 * x


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("spoil", [lambda _: b"", lambda x: x[: len(x) // 2], lambda x: x[::-1]])
def test_a_spoilt_cache_is_written_again(pattern, spoil, doubling, tmp_path):
    assert doubling() == "compiled"
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(spoil(file.read_bytes()))
    assert [doubling(), doubling()] == ["compiled", "loaded"]


def test_a_full_disk_only_costs_the_cache(doubling, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert [doubling(), doubling()] == ["compiled", "compiled"]


def test_a_solve_may_outlive_the_main_thread():
    code = """if True:
        import threading, moments

        def late():
            threading.main_thread().join()
            from moments.runtime import threads
            print(threads.total([lambda: 1.0] * 5, 2))
            device = moments.two_contacts((6, 4), lead_width=2, dephasing=1)
            a, b = (moments.solve(device, 2, solver=x).resistance() for x in ("iterative", "auto"))
            print(round(a / b, 5))

        threading.Thread(target=late).start()
    """
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=300)
    assert run.stdout.split() == ["5.0", "1.0"], run.stderr
