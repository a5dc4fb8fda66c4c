"""The command line."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import moments
import symbolic
from moments.cli import arguments, main

SMALL = "example:two_contacts --set size=[6,4] --set dephasing=0.3"
SMALL += " --set leads.source.box=[[1,3],0] --set leads.drain.box=[[3,5],4]"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: CliRunner().invoke(main, line.split(), catch_exceptions=False)


def test_converge_prints_the_table_and_says_where_the_picture_is(run):
    result = run(f"converge {SMALL} --orders 1-4 --csv table.csv")
    assert result.exit_code == 0
    for expected in (
        "density error",
        "Exact resistance: 0.519282",
        "0.3400163 and 0.7282821",
        "two_contacts_convergence.png",
    ):
        assert expected in result.stdout
    assert Path("two_contacts_convergence.png").read_bytes().startswith(b"\x89PNG")
    assert len(Path("table.csv").read_text().splitlines()) == 5


def test_an_unmet_tolerance_is_flagged_on_both_streams(run):
    result = run(f"converge {SMALL} --rtol 1e-3 --orders 1-3 --no-plot --json")
    assert json.loads(result.stdout)["converged"] is False
    assert "NOT met" in result.stderr


def test_solve_saves_what_plot_draws(run):
    report = json.loads(run(f"solve {SMALL} --order Exact --save flow.npz --json").stdout)
    assert (
        report["resistance"] == moments.load("flow.npz").resistance() == pytest.approx(0.5192819103)
    )
    assert "Resistance: 1.673953" in run(f"solve {SMALL}").stdout
    assert "flow_flow.png" in run("plot flow.npz").stdout
    assert json.loads(run("plot example:hall_bar -o bar.pdf --json").stdout)["lead_sites"]["A"] == 4
    assert Path("bar.pdf").read_bytes().startswith(b"%PDF")


def test_evolve_reports_the_spread(run):
    report = json.loads(
        run("evolve example:chain --times 0:4:3 --order exact --json --plot p.png").stdout
    )
    assert report["spread_x"] == pytest.approx(moments.analytic.spread([0, 2, 4], 0.15))
    report = json.loads(run("evolve example:chain --times 0 --packet 50 --width 3 --json").stdout)
    assert (report["particles"], report["spread_x"]) == (pytest.approx([1]), pytest.approx([3]))


def test_derive_prints_each_format(run):
    hierarchy, line = symbolic.derive(2, 3), "derive --dim 2 --order 3 --form hydrodynamic"
    assert run(f"{line} --format latex").stdout == hierarchy.latex("hydrodynamic")
    assert run(line).stdout == hierarchy.text("hydrodynamic") + "\n"
    run(f"{line} -o page.md")
    assert Path("page.md").read_text(encoding="utf-8") == hierarchy.markdown("hydrodynamic")


def test_sweep_writes_its_table_and_plot_and_resumes(run):
    line = f"sweep {SMALL} --vary walls=specular,no-slip --order 1,exact --csv r.csv --plot r.png"
    assert "2.4546" in run(line).stdout
    assert "4 reused" in run(line).stderr
    assert Path("r.png").exists()


def test_examples_are_copied_without_overwriting(run):
    run("examples mine")
    Path("mine/holes.toml").write_text("edited")
    run("examples mine")
    assert Path("mine/holes.toml").read_text() == "edited"
    assert moments.read_device("mine/hall_bar.toml") == moments.read_device("example:hall_bar")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve gone.toml", "gone.toml"),
        ("solve example:hole", "Did you mean 'holes'"),
        ("solve example:chain", "Nothing drives"),
        ("solve example:holes --order 2.5", "order"),
        ("solve example:holes --order 3000", "memory"),
        ("solve example:holes --set walls=noslip", "'no-slip'"),
        ("solve example:holes --set dephasing", "KEY=VALUE"),
        ("solve example:holes --save nowhere/a.npz", "no folder"),
        ("solve example:holes -o holes.toml", ".npz"),
        ("solve example:holes --plot a.doc", ".png"),
        ("converge example:holes --orders 0-2", "order"),
        ("evolve example:chain --times 3,1", "sorted"),
        ("evolve example:chain --times 0:5", "start:stop:count"),
        ("evolve example:holes --times 1 --packet 16,16", "outside"),
        ("sweep example:holes --vary dephasin=1,2", "'dephasing'"),
        ("sweep example:chain", "Every point failed"),
        ("derive --dim 3 --order 99", "limit"),
    ],
)
def test_a_mistake_gives_one_message_and_a_failing_exit(run, line, message):
    result = run(line)
    assert (result.exit_code > 0, result.stdout, result.stderr.count("Error: ") > 0) == (
        True,
        "",
        True,
    )
    assert message in result.stderr


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("1-3,exact", [1, 2, 3, "exact"]),
        ("1e-3,.5", [1e-3, 0.5]),
        ("0:1:3", [0, 0.5, 1]),
        ("0.1:10:3:log", [0.1, 1, 10]),
        ("[1,0],[0,1]", np.eye(2).tolist()),
    ],
)
def test_lists_of_values(text, wanted):
    assert arguments.values(text) == wanted


def test_help_shows_examples_without_importing_anything_heavy(run):
    for command in ["", *main.commands]:
        assert "Examples:" in run(f"{command} --help").stdout
    assert moments.__version__ in run("--version").stdout
    code = (
        "import sys, moments.cli; print(sorted({'numpy', 'sympy', 'pydantic'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
