"""The memory estimates behind the refusals, against the measured peaks."""

from collections.abc import Callable
from dataclasses import replace
from unittest import mock

import numpy as np
from measuring import contacts, isolated, peak, resident
from tabulate import tabulate

import moments
from moments import solve
from moments.runtime import memory


def ring() -> moments.Device:
    x, y = np.indices((700, 700)) - 349.5
    mask = abs(np.hypot(x, y) - 320) < 30
    leads = {"a": moments.Lead(x < -340, current=1), "b": moments.Lead(x > 340, current=-1)}
    return moments.Device(mask, dephasing=0.5, leads=leads)


def evolved(device: moments.Device, order: int | str) -> object:
    return moments.evolve(device, 1.0 * device.mask, [1, 2], order)


JOBS: dict[str, Callable[[], object]] = {
    "600×600, order 1": lambda: solve(contacts(600, 600), 1),
    "400×400, order 2": lambda: solve(contacts(400, 400), 2),
    "400×400, order 2, SciPy": lambda: solve(contacts(400, 400), 2, solver="scipy"),
    "60×20, order 14": lambda: solve(contacts(60, 20), 14),
    "2000×10, order 5": lambda: solve(contacts(2000, 10), 5),
    "a ring in 700×700, order 3": lambda: solve(ring(), 3),
    "14×14×14, order 4": lambda: solve(contacts(14, 14, 14), 4),
    "100×100 in a field, order 4": lambda: solve(contacts(100, 100, field=0.1), 4),
    "80×80 with a potential, order 3": lambda: solve(contacts(80, 80, potential=np.eye(80)), 3),
    "continuum 200×200, order 5": lambda: solve(
        contacts(200, 200, model="continuum", walls="no-slip"), 5
    ),
    "transform 3000×3000": lambda: solve(contacts(3000, 3000, model="continuum"), 2),
    "transform 2000×2000, periodic": lambda: solve(
        contacts(2000, 2000, model="continuum", periodic=0), 2
    ),
    "exact box 800×800": lambda: solve(contacts(800, 800, dephasing=2), "exact"),
    "density matrix 60×24": lambda: solve(contacts(60, 24), "exact"),
    "density matrix 50×20, graded": lambda: solve(
        replace(contacts(50, 20), dephasing=1 + np.eye(50, 20)), "exact"
    ),
    "evolving 300×300, order 4": lambda: evolved(contacts(300, 300), 4),
    "evolving 50×40, exact": lambda: evolved(contacts(50, 40), "exact"),
}


def measure(name: str) -> list[str]:
    before = resident()
    with mock.patch.object(memory, "require", wraps=memory.require) as spy:
        JOBS[name]()
    estimate, used = max(call.args[0] for call in spy.call_args_list), peak() - before
    return [name, f"{used / 1e9:.2f}", f"{estimate / used:.2f}"]


if __name__ == "__main__":
    rows = [isolated(measure, name) for name in JOBS]
    print(tabulate(rows, ["job", "peak (GB)", "estimate / peak"], "github", disable_numparse=True))
