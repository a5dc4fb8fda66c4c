"""The memory estimates behind the refusals, against the measured peaks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
from measuring import contacts, isolated, peak, resident
from networks import honeycomb
from tabulate import tabulate

import moments
from moments import solve
from moments.runtime import memory


def ring() -> moments.Device:
    x, y = np.indices((700, 700)) - 349.5
    mask = abs(np.hypot(x, y) - 320) < 30
    leads = {"a": moments.Lead(x < -340, current=1), "b": moments.Lead(x > 340, current=-1)}
    return moments.Device(mask, dephasing=0.5, leads=leads)


def rough(side: int) -> moments.Device:
    return contacts(side, side, model="continuum", walls="no-slip")


direct, iterated = partial(solve, solver="cholmod"), partial(solve, solver="iterative")


def evolved(device: moments.Device, order: int | str) -> object:
    return moments.evolve(device, 1.0 * device.mask, [1, 2], order)


JOBS: dict[str, Callable[[], object]] = {
    "direct 600×600, order 1": lambda: direct(contacts(600, 600), 1),
    "direct 400×400, order 2, SciPy": lambda: solve(contacts(400, 400), 2, solver="scipy"),
    "direct 60×20, order 14": lambda: direct(contacts(60, 20), 14),
    "direct, a ring in 700×700, order 3": lambda: direct(ring(), 3),
    "direct 14×14×14, order 4": lambda: direct(contacts(14, 14, 14), 4),
    "direct 100×100 in a field, order 4": lambda: direct(contacts(100, 100, field=0.1), 4),
    "direct 120×120 with a potential, order 3": lambda: direct(
        contacts(120, 120, potential=np.eye(120)), 3
    ),
    "direct continuum 200×200, order 5": lambda: direct(rough(200), 5),
    "direct, a flake of 20,000 sites, order 5": lambda: direct(honeycomb(20_000), 5),
    "iterative 600×600, order 5": lambda: iterated(contacts(600, 600), 5),
    "iterative 50×50×50, order 4": lambda: iterated(contacts(50, 50, 50), 4),
    "iterative 300×300 with a potential, order 4": lambda: iterated(
        contacts(300, 300, potential=np.eye(300)), 4
    ),
    "iterative continuum 400×400, order 8": lambda: iterated(rough(400), 8),
    "iterative, a flake of 100,000 sites, order 5": lambda: iterated(honeycomb(100_000), 5),
    "600×600 to 0.1%": lambda: solve(contacts(600, 600), rtol=1e-3, solver="iterative"),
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
