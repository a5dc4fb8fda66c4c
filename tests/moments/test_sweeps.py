"""Sweeps: their tables, their store, and their survival when processes die."""

import csv
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest
import threadpoolctl

import moments
from moments import Device, Lead
from moments.sweeps import points
from moments.sweeps.processes import LocalProcesses

from devices import small

COMMAND = [
    sys.executable,
    "-m",
    "moments",
    "sweep",
    "example:two_contacts",
    "--json",
    "--order",
    "5",
]
COMMAND += ["--vary", "dephasing=0.1:2.4:24", "--store", "store"]


def test_a_sweep_is_a_tidy_table_of_solves():
    table = moments.sweep(small(), {"walls": ["specular", "no-slip"]}, order=[2, "exact"])
    assert list(zip(table["walls"], table["order"], strict=True))[1] == ("specular", "exact")
    assert table["resistance"] == pytest.approx(
        [1.6739534, 0.5192819103, 4.8253017642, 2.4545976287]
    )
    assert table["current[out]"] == [-1] * 4
    assert [list(line.get_ydata()) for line in table.plot().lines] == [
        table["resistance"][i::2] for i in (0, 1)
    ]


def test_devices_files_and_functions_give_the_same_points(tmp_path):
    def build(dephasing):
        return moments.two_contacts((60, 20), lead_width=4, dephasing=dephasing)

    templates = build(1), "example:two_contacts", build
    tables = [
        moments.sweep(x, {"dephasing": np.array([0.1, 0.5])}, order=1, store=tmp_path)
        for x in templates
    ]
    assert [table.reused for table in tables] == [0, 2, 2]
    assert tables[2]["resistance"] == pytest.approx([0.0753872271, 0.3769361355])


def test_a_rerun_does_only_what_is_missing_or_changed(tmp_path, monkeypatch):
    solved = []
    monkeypatch.setattr(
        points, "solve", lambda d, **o: solved.append(d.dephasing) or moments.solve(d, **o)
    )
    moments.sweep(small(), {"dephasing": [1, 2]}, order=2, store=tmp_path)
    moments.sweep(small(), {"dephasing": [1.0, 2, 3]}, order=2, store=tmp_path)
    assert solved == [1, 2, 3]
    next(tmp_path.glob("*.json")).write_text('{"version": 1, "res')
    assert moments.sweep(small(), {"dephasing": [1, 2, 3]}, order=2, store=tmp_path).reused == 2
    changed = small(np.arange(24).reshape(6, 4) > 0), small(leads=[{"current": 1}, {"density": -1}])
    for device, closure in [*((d, "truncate") for d in changed), (small(), "absorbing")]:
        assert (
            moments.sweep(
                device, {"dephasing": [1]}, order=2, closure=closure, store=tmp_path
            ).reused
            == 0
        )


def test_a_store_of_format_version_1_is_still_reused(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "data" / "version1.sweep", tmp_path / "store")
    table = moments.sweep(small(), {"dephasing": [0.3]}, order=2, store=tmp_path / "store")
    assert (table.reused, table["resistance"]) == (1, pytest.approx([1.6739534]))


def test_a_failing_point_is_recorded_and_the_rest_go_on(tmp_path):
    values = {"dephasing": [-1, 0, 0.3], "leads.in.current": [1, 2]}
    table = moments.sweep(small(), values, order=2, store=tmp_path)
    words = ["negative", "negative", "unique", "unique", "", "add to 1"]
    assert all(word in (error or "") for word, error in zip(words, table["error"], strict=True))
    assert table["resistance"] == [None] * 4 + [pytest.approx(1.6739534), None]
    assert sum("ValueError" in path.read_text() for path in tmp_path.iterdir()) == 3


@pytest.mark.parametrize("device", [small(), "example:two_contacts"])
def test_a_misspelt_parameter_is_refused(device):
    with pytest.raises(ValueError, match="Did you mean 'dephasing'"):
        moments.sweep(device, {"dephasin": [1, 2]}, order=2)


def test_users_text_stays_text(tmp_path):
    names = ['a,"b"', "=1+$x$\x1b[2J"]

    def build(**values):
        return Device(
            np.ones(4),
            dephasing=1,
            leads={names[0]: Lead(0, current=1), names[1]: Lead(3, current=-1)},
        )

    table = moments.sweep(build, {"=tag": ["=2*3", "$\\oops$ <b>"]}, order=[1, 2])
    table.to_csv(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["'=tag"], rows[0][f"current[{names[1]}]"], rows[0][f"current[{names[0]}]"]) == (
        "'=2*3",
        "-1.0",
        "1.0",
    )
    assert names[0] in str(table)
    assert "\x1b" not in str(table)
    assert "<b>" not in table._repr_html_()
    for x in ("=tag", "order"):
        table.plot(x=x, y=f"density[{names[1]}]").figure.canvas.draw()


def test_workers_keep_blas_to_one_thread(monkeypatch):
    def threads():
        return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

    seen = []
    monkeypatch.setattr(
        points, "solve", lambda d, **o: seen.append(threads()) or moments.solve(d, **o)
    )
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(2) as executor:
        points.measure_on_worker(small(), {"order": 1})
        moments.sweep(small(), {"dephasing": [1, 2, 3, 4]}, order=2, executor=executor)
        assert (seen, threads()) == ([1] * 5, 2)


def test_a_task_that_kills_its_process_harms_no_other():
    with LocalProcesses(1) as executor:
        fatal, harmless = executor.submit(os._exit, 1), executor.submit(abs, -2)
        assert isinstance(fatal.exception(), BrokenExecutor)
        assert harmless.result() == 2


def test_a_script_without_its_guard_is_told_so_once(tmp_path):
    script = "import moments\nprint(moments.sweep('example:holes', {}, order=1, jobs=1))"
    (tmp_path / "script.py").write_text(script)
    run = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert run.stdout.count("__main__") == 1


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def start(tmp_path):
    """Starts processes in the test's folder, and ends them afterwards."""
    with ExitStack() as stack:

        def start(*command):
            process = subprocess.Popen(
                command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


def stored(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "store").glob("*.json")}


def assert_complete(process, folder):
    report = json.loads(process.communicate(timeout=120)[0])
    assert [row["dephasing"] for row in report["rows"]] == pytest.approx(np.linspace(0.1, 2.4, 24))
    assert (report["failed"], len(stored(folder))) == (0, 24)
    assert (np.diff([row["resistance"] for row in report["rows"]]) > 0).all()
    return report


def test_a_killed_local_sweep_resumes_and_leaves_no_workers(start, tmp_path):
    first = start(*COMMAND, "--jobs", "2")
    wait_for(lambda: len(stored(tmp_path)) >= 3)
    workers = psutil.Process(first.pid).children()
    first.kill()
    first.communicate(timeout=30)  # the pipe closes when the last worker has gone
    before = stored(tmp_path)
    assert len(workers) >= 2
    assert len(before) < 24
    assert assert_complete(start(*COMMAND, "--jobs", "2"), tmp_path)["reused"] == len(before)
    assert before.items() <= stored(tmp_path).items()


def test_a_dask_sweep_survives_the_loss_of_a_worker(start, tmp_path):
    from distributed import Client

    dask, local = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
    start(*dask, "scheduler", "--port", "0", *local)
    workers = [start(*dask, "worker", "--no-nanny", "--nthreads", "1", *local) for _ in range(2)]
    with Client(scheduler_file=tmp_path / "scheduler.json", timeout=60) as client:
        client.wait_for_workers(2, timeout=60)
        sweep = start(*COMMAND, "--scheduler", client.scheduler.address)
        wait_for(lambda: len(stored(tmp_path)) >= 3)
        assert all(client.processing().values())
        workers[0].kill()
    assert assert_complete(sweep, tmp_path)["reused"] == 0
