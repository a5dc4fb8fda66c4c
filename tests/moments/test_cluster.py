"""Sweeps on a real Dask scheduler and worker, which listen on the loopback address."""

import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client, KilledWorker

import moments
from moments.sweeps.cluster import explained

from devices import small


@pytest.fixture
def cluster(tmp_path_factory):
    """A client, and the process of its scheduler."""
    folder = tmp_path_factory.mktemp("cluster")
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", "scheduler.json"]
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, *local]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        start("worker", "--no-nanny", "--nthreads", "1", "--memory-limit", "400MB")
        client = stack.enter_context(Client(scheduler_file=folder / "scheduler.json", timeout=60))
        client.wait_for_workers(1, timeout=60)
        yield client, scheduler


def test_a_client_is_an_executor_until_its_scheduler_dies_and_the_sweep_resumes(cluster, tmp_path):
    client, scheduler = cluster
    with pytest.warns(UserWarning, match="round-off"):
        table = moments.sweep(small(), {"dephasing": [0.3, 1e-9]}, order=2, executor=client)
    assert table["resistance"][0] == pytest.approx(1.6739534)

    table = moments.sweep("example:holes", {}, order=400, executor=client)
    assert "MemoryError" in table["error"][0]

    def build(rate):
        if len(list(tmp_path.glob("*.json"))) >= 3:
            scheduler.kill()
        return small(dephasing=rate)

    rates = range(1, 1501)
    with pytest.warns(UserWarning, match="scheduler was lost.*resume"):
        table = moments.sweep(build, {"rate": rates}, order=1, executor=client, store=tmp_path)
    solved = [row["rate"] for row in table.rows if row["error"] is None]
    assert len(table) == 1500 and 3 <= len(solved) < 1500
    assert all("scheduler was lost" in error for error in filter(None, table["error"]))
    again = moments.sweep(build, {"rate": [*solved, 1500]}, order=1, store=tmp_path)
    assert (again.reused, any(again["error"])) == (len(solved), False)


def test_a_point_that_kills_its_workers_names_both_causes():
    assert "memory-limit" in (text := str(explained(KilledWorker("task", None, 3))))
    assert "worker-ttl" in text


def test_what_is_no_executor_is_refused():
    with pytest.raises(TypeError, match="executor must be"):
        moments.sweep(small(), {}, order=1, executor=4)
