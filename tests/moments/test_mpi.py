"""One solve over several ranks, started by a real mpiexec."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import moments

from devices import assert_same_fields, small

pytest.importorskip("mpi4py")
MPIEXEC = shutil.which(
    "mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
)
pytestmark = pytest.mark.skipif(not MPIEXEC and not os.environ.get("CI"), reason="no mpiexec")
SCENES = str(Path(__file__).parents[1] / "ranks.py")


def mpiexec(count, *arguments, folder=None):
    command = [MPIEXEC, "-n", str(count), sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=150, cwd=folder)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_ranks_give_the_serial_answer(count):
    run = mpiexec(count, "-m", "mpi4py", SCENES, "agreement")
    assert run.stdout.count("passed") == count, run.stderr


def test_a_failure_on_one_rank_is_raised_on_all():
    run = mpiexec(2, "-m", "mpi4py", SCENES, "failures")
    assert run.stdout.count("passed") == 2, run.stderr


def test_a_rank_that_is_killed_ends_the_others():
    run = mpiexec(2, SCENES, "killed")
    assert run.returncode and "passed" not in run.stdout


def test_only_the_first_rank_prints_and_saves(tmp_path):
    line = "-m moments solve example:hall_bar --set dephasing=2 --order 3 --mpi --json --save a.npz"
    report = json.loads(mpiexec(2, *line.split(), folder=tmp_path).stdout)
    saved = moments.load(tmp_path / "a.npz")
    serial = moments.solve(saved.device, 3)
    assert_same_fields(saved, serial)
    assert report["ranks"] == 2
    assert report["resistance"] == pytest.approx(serial.resistance(), rel=1e-9)
    with pytest.raises(ValueError, match="MPI"):
        saved.correlator((1, 1))


@pytest.mark.parametrize(
    "words", ["gone.toml", "example:hall_bar --order exact", "example:holes -o a.txt"]
)
def test_a_mistake_gives_one_message(words, tmp_path):
    run = mpiexec(2, "-m", "moments", "solve", *words.split(), "--mpi", folder=tmp_path)
    assert (run.returncode > 0, run.stderr.count("Error: "), run.stdout) == (True, 1, "")


@pytest.mark.parametrize("name", ["SLURM_NTASKS", "OMPI_COMM_WORLD_SIZE"])
def test_processes_that_were_started_alone_are_refused(name, tmp_path):
    line = ["-m", "moments", "solve", "example:two_contacts", "--mpi", "--save", "a.npz"]
    options = {"env": os.environ | {name: "16"}, "cwd": tmp_path, "timeout": 150}
    run = subprocess.run([sys.executable, *line], capture_output=True, text=True, **options)
    assert run.returncode == 1 and f"{name} is 16, but MPI has only 1 rank" in run.stderr
    assert not list(tmp_path.iterdir())


def test_one_rank_that_was_asked_for_may_run_in_a_larger_allocation(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "16")
    run = mpiexec(1, "-m", "moments", "solve", "example:two_contacts", "--mpi")
    assert "MPI ranks: 1" in run.stdout, run.stderr


def test_what_is_no_communicator_is_refused():
    with pytest.raises(TypeError, match="comm must be"):
        moments.solve(small(), 2, comm=2)
