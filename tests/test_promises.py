"""What has been released keeps working: names, parameters, defaults, flags and JSON keys.

``data/interface.json`` is what `interface` returned for the last release. Only ever add to it.
"""

import inspect
import json
import subprocess
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest
from click.testing import CliRunner

import moments
import symbolic
from moments.cli import main

RELEASED = Path(__file__).parent / "data" / "interface.json"
REPORTS = [
    "solve example:hall_bar --order 1",
    "solve example:holes --order 1",
    "converge example:holes --orders 1,2 --no-plot --no-exact",
    "evolve example:chain --times 0,1",
    "sweep example:hall_bar --order 1",
    "plot example:chain",
    "derive --dim 1",
]


def parameters(function):
    """Each parameter as "name", "name=default" or, if it is keyword-only, "*name=default"."""
    return [
        ("*" if x.kind in (x.KEYWORD_ONLY, x.VAR_KEYWORD) else "")
        + ("…" if x.kind == x.VAR_KEYWORD else x.name)
        + ("" if x.default is x.empty else f"={x.default!r}")
        for x in inspect.signature(function).parameters.values()
    ]


def interface():
    found = {}
    for module in (moments, moments.analytic, symbolic):
        found[f"names of {module.__name__}"] = module.__all__
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(thing) or name in ("Device", "Lead"):
                found[f"call {path}"] = parameters(thing)
            if is_dataclass(thing):
                members = {*dir(thing), *(x.name for x in fields(thing))}
                found[f"members of {path}"] = sorted(x for x in members if x[0] != "_")
                for member, method in inspect.getmembers(thing):
                    if inspect.isfunction(method) and member[0] != "_":
                        found[f"call {path}.{member}"] = parameters(method)
    for name, command in main.commands.items():
        found[f"flags of {name}"] = [x for p in command.params for x in p.opts + p.secondary_opts]
    for line in REPORTS:
        report = json.loads(CliRunner().invoke(main, [*line.split(), "--json"]).stdout)
        found[f"keys of {line}"] = [*report, *(f"row {x}" for x in report.get("rows", [[]])[0])]
        settings = ("order", "closure", "form", "format")
        found[f"defaults of {line}"] = [f"{x}={report[x]}" for x in settings if x in report]
    return found


def test_the_released_interface_is_all_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    today = interface()
    for key, released in json.loads(RELEASED.read_text(encoding="utf-8")).items():
        if not key.startswith("call"):
            assert set(released) <= set(today[key]), key
            continue
        # A parameter may gain a default. One that had a place keeps it, and new ones are optional.
        now = {x.partition("=")[0]: x for x in today[key]}
        names = [x.partition("=")[0] for x in released]
        assert all(
            now.get(name) == x or (name == x and name in now)
            for name, x in zip(names, released, strict=True)
        ), key
        placed = [name for name in names if name[0] != "*"]
        assert list(now)[: len(placed)] == placed, key
        assert all("=" in x for name, x in now.items() if name not in names), key


@pytest.mark.parametrize(
    "path",
    [
        "convergence.converge",
        "device.Device",
        "evolution.evolve",
        "krylov.ConvergenceError",
        "lead.Lead",
        "multiterminal.resistance_matrix",
        "presets.channel",
        "solution.Solution",
        "steady.solve",
        "study.Study",
    ],
)
def test_a_loose_module_keeps_its_path(path):
    name = path.rpartition(".")[2]
    assert f"{getattr(moments, name).__module__}.{name}" == f"moments.{path}"


def test_a_module_that_moved_is_found_by_its_released_path():
    program = """
from importlib import import_module
from moments.krylov import ConvergenceError
from moments.hierarchy import first_flight
from moments.hierarchy.system import System
from moments.runtime.moved import MOVED
import moments
assert System is moments.System and ConvergenceError is moments.ConvergenceError
assert first_flight.FirstFlight
assert all(import_module(old) is import_module(new) for old, new in MOVED.items())
"""
    subprocess.run([sys.executable, "-c", program], check=True)
