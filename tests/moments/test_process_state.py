"""Paths, kinds of files, encodings, memory limits, and the state of the user's process."""

import io
import os
import runpy
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import moments
import symbolic
from moments.cli import main
from moments.files.atomic import replacing
from moments.runtime import memory

from devices import small

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def test_a_tilde_is_the_home_folder_in_every_path(tmp_path, monkeypatch):
    home, here = tmp_path / "home", tmp_path / "here"
    for folder in (home, here):
        folder.mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("USERPROFILE", str(home))
    monkeypatch.chdir(here)
    (home / "m.txt").write_text("111")
    (home / "d.toml").write_text("mask = '~/m.txt'\ndephasing = 1")
    moments.evolve(moments.read_device("~/d.toml"), [0, 1, 0], [0], 1).animate("~/a.gif")
    moments.solve(small(), 1).save("~/f.npz")
    assert moments.load(Path("~/f.npz")).device == small()
    moments.sweep(small(), {}, order=1, store="~/points").to_csv("~/t.csv")
    for command in ("examples ~/stock", "sweep ~/stock/holes.toml --store=~/more --csv=~/u.csv"):
        assert CliRunner().invoke(main, command).exit_code == 0
    assert {"a.gif", "points", "t.csv", "more", "u.csv"} < {path.name for path in home.iterdir()}
    assert not any(here.iterdir())
    moments.solve(small(), 1).save("~draft.npz")
    assert (here / "~draft.npz").exists()


def write(path, content=b"new"):
    with replacing(path) as file:
        file.write(content)


@posix
def test_a_pipe_is_written_to_and_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as reader:
        received = reader.submit(pipe.read_bytes)
        moments.solve(small(), 1).save(pipe)
    assert pipe.is_fifo()
    assert np.load(io.BytesIO(received.result()))["density"].shape == (6, 4)


@posix
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_links_and_modes_outlast_a_write_and_a_failed_write_changes_nothing(link, tmp_path):
    file, other = tmp_path / "file", tmp_path / "other"
    file.write_text("old and long")
    file.chmod(0o640)
    link(file, other)
    with pytest.raises(TypeError):
        write(other, "not bytes")
    assert file.read_text() == "old and long"
    write(other)
    assert (file.read_text(), stat.S_IMODE(file.stat().st_mode)) == ("new", 0o640)
    assert other.samefile(file) and len(list(tmp_path.iterdir())) == 2


def test_a_read_only_file_is_refused_and_kept(tmp_path, monkeypatch):
    (file := tmp_path / "file").write_text("old")
    file.chmod(0o444)
    # The superuser may write anything, so permissions are read as they are for other owners.
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).stat().st_mode & stat.S_IWUSR)
    with pytest.raises(PermissionError, match="file: it is read-only"):
        write(file)
    assert file.read_text() == "old"


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "shift_jis"])
def test_everything_prints_in_a_legacy_encoding(encoding, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    device, hierarchy = small(), symbolic.derive(1, 2)
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as out:
        print([device], moments.solve(device, 1), moments.evolve(device, device.mask, 0, 1))
        print(moments.converge(device, [1, 2]), moments.resistance_matrix(device, 1))
        print(moments.sweep(lambda ω: small(dephasing=ω), {"ω": [1, -1]}, order=1))
        print(hierarchy, hierarchy.show(), hierarchy.markdown())
        assert "γ" in hierarchy.text()
        out.seek(0)
        printed = out.read()
        example = Path(__file__).parents[2] / "examples" / "printed_equations.py"
        runpy.run_path(str(example), run_name="__main__")
    assert ("γ = 0.3" if encoding == "shift_jis" else "gamma = 0.3") in printed
    assert "\\u2" not in printed


def test_the_start_method_of_processes_is_still_free_after_a_solve():
    code = """if True:
        import multiprocessing, moments
        from moments.sweeps.processes import LocalProcesses
        moments.converge(moments.channel(5, dephasing=1), [1])
        with LocalProcesses(1) as workers:
            workers.submit(abs, 1).result()
        multiprocessing.set_start_method("spawn")
    """
    subprocess.run([sys.executable, "-c", code], check=True, timeout=120)


@pytest.mark.parametrize("prefix", ["", "total_"])
def test_the_page_cache_of_a_container_counts_as_free(prefix, tmp_path, monkeypatch):
    counts = f"{prefix}active_file 3700\n{prefix}inactive_file 100\nshmem 50\n"
    files = {"memory.max": "4000", "memory.current": "3950", "memory.stat": counts, "list": "0::/"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(memory, "CGROUP_LIST", tmp_path / "list")
    assert memory.available() == 3850
    monkeypatch.setenv("MOMENTS_MEMORY_GB", "2")
    assert memory.available() == 2e9


@pytest.mark.parametrize("setting", ["8GB", "nan", "-1"])
def test_a_memory_setting_that_is_no_amount_is_named(setting, monkeypatch):
    monkeypatch.setenv("MOMENTS_MEMORY_GB", setting)
    with pytest.raises(ValueError, match="MOMENTS_MEMORY_GB must be a number"):
        memory.available()


def test_a_bad_list_on_the_command_line_is_explained():
    run = CliRunner().invoke(main, "converge example:holes --orders 1:2")
    assert "start:stop:count" in run.stderr
