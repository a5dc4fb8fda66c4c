"""The rules that keep the layout readable, and the one derivation behind every solver."""

import ast
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import moments

ROOT = Path(__file__).parents[1]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for package in ("moments", "symbolic")
    for path in (ROOT / package).rglob("*.py")
}


def imports(nodes):
    """The package's own modules that some statements import."""
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in SOURCES else node.module for name in names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_every_loose_module_holds_a_public_name():
    homes = {
        getattr(getattr(moments, name), "__module__", "moments.analytic")
        for name in moments.__all__
    }
    loose = {f"moments.{path.stem}" for path in (ROOT / "moments").glob("[a-z]*.py")}
    assert loose <= homes


def test_imports_run_one_way():
    graph = {
        name: set(imports(tree.body)) & SOURCES.keys() - {name} for name, tree in SOURCES.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(SOURCES)


RESULTS = ("moments.solution", "moments.device", "moments.network", "moments.steady")


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("symbolic", ("moments",)),
        ("symbolic.printing", ("symbolic.hierarchy",)),
        ("moments.linalg", ("symbolic", "moments.problem", "moments.hierarchy", "moments.exact")),
        ("moments.problem", (*RESULTS, "moments.hierarchy", "moments.exact")),
        ("moments.exact", (*RESULTS, "symbolic", "moments.hierarchy")),
        ("moments.hierarchy", (*RESULTS, "moments.methods")),
        ("moments.observables", (*RESULTS, "moments.hierarchy", "moments.methods")),
        ("moments.methods", RESULTS),
    ],
)
def test_a_layer_knows_nothing_of_those_above_it(folder, forbidden):
    inside = {name: tree for name, tree in SOURCES.items() if f"{name}.".startswith(f"{folder}.")}
    assert inside
    for name, tree in inside.items():
        assert not [x for x in imports(ast.walk(tree)) if x.startswith(forbidden)], name


def test_no_module_reads_the_private_fields_of_another():
    for name, tree in SOURCES.items():
        own = set()
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                own.add(node.name)
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                own.add(getattr(node, "attr", None) or getattr(node, "id", None))
        read = {x.attr for x in ast.walk(tree) if isinstance(x, ast.Attribute) and x.attr[0] == "_"}
        assert not {
            x for x in read - own - {"_replace", "_make", "_asdict", "_exit"} if x[1] != "_"
        }, name


DOUBLING = """    def dephasing(*site, single=globals()["dephasing"]):
        return 2 * single(*site)

"""
SCRIPT = """
import sys, warnings
import numpy as np
import moments
from scipy.sparse.linalg import spsolve

warnings.simplefilter("ignore")
gamma = float(sys.argv[1])
box = moments.two_contacts((6, 5), lead_width=2, dephasing=gamma, model="continuum")
lattice = moments.two_contacts((6, 5), lead_width=2, dephasing=gamma)
strip = moments.channel(4, dephasing=gamma, model="continuum", walls="specular")
leads = {"a": moments.Lead([0], current=1), "b": moments.Lead([3], density=0)}
network = moments.Network(np.eye(5, k=1) + np.eye(5, k=-1), dephasing=gamma, leads=leads)
for solver in ("auto", "scipy", "iterative", spsolve):
    for device in (box, lattice, network):
        print(moments.solve(device, 3, solver=solver).resistance())
print(moments.solve(box, "exact").resistance(), moments.solve(strip, 2).resistivity)
print(moments.evolve(lattice, lattice.mask, [1], 3).density[0, 2, 0])
for device in (box, lattice):
    print(moments.impedance(device, [0.5], 3).values[0].real)
"""


def test_a_changed_master_equation_reaches_every_solver_of_the_hierarchy(tmp_path):
    """With the dephasing doubled in the derivation, γ must act as 2γ does without that."""
    shutil.copytree(
        ROOT / "symbolic", tmp_path / "symbolic", ignore=shutil.ignore_patterns("__py*")
    )
    master = tmp_path / "symbolic" / "master.py"
    text = master.read_text(encoding="utf-8")
    original = "    jumps = on_site * dephasing(*left)\n"
    assert text.count(original) == 1
    master.write_text(text.replace(original, DOUBLING + original), encoding="utf-8")

    def answers(gamma, folder):
        output = subprocess.check_output(
            [sys.executable, "-c", SCRIPT, gamma], cwd=folder, text=True
        )
        return [float(word) for word in output.split()]

    assert answers("0.4", tmp_path) == pytest.approx(answers("0.8", ROOT), rel=1e-8)
