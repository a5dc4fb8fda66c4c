"""The choice of "auto" against the better of the two solvers, and the estimates behind it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from measuring import contacts, isolated, timed, with_hole
from networks import honeycomb
from tabulate import tabulate

import moments
from moments.methods import table
from moments.problem.options import Options
from moments.problem.problem import problem_of


def disorder(*shape: int, strength: float = 1.0, **options: object) -> moments.Device:
    potential = np.random.default_rng(0).uniform(-strength, strength, shape)
    return contacts(*shape, potential=potential, **options)


def wire(length: int, dephasing: float) -> moments.Device:
    leads = {"a": moments.Lead(0, current=1), "b": moments.Lead(-1, density=0)}
    return moments.Device(np.ones(length), dephasing=dephasing, leads=leads)


def sponge(side: int) -> moments.Device:
    mask = np.random.default_rng(0).random((side, side)) > 0.15
    mask[:, :2] = mask[:, -2:] = True
    return replace(contacts(side, side), mask=mask)


def example(name: str, **overrides: object) -> moments.Device:
    return moments.read_device(f"example:{name}", overrides)


JOBS: dict[str, tuple[Callable[[], object], int]] = {
    "60×20, γ = 0.1, order 2": (lambda: example("two_contacts"), 2),
    "the same, order 5": (lambda: example("two_contacts"), 5),
    "the same, order 10": (lambda: example("two_contacts"), 10),
    "60×20, γ = 0.005, order 8": (lambda: example("two_contacts", dephasing=0.005), 8),
    "200×200, γ = 0.5, order 1": (lambda: with_hole(200, 4), 1),
    "the same, order 4": (lambda: with_hole(200, 4), 4),
    "300×300, γ = 0.1, order 2": (lambda: with_hole(300, 4, 0.1), 2),
    "300×300, γ = 0.02, order 3": (lambda: with_hole(300, 4, 0.02), 3),
    "500×500, γ = 10, order 1": (lambda: with_hole(500, 4, 10), 1),
    "chain of 200,000, γ = 0.2, order 6": (lambda: wire(200_000, 0.2), 6),
    "3000×8, γ = 0.1, order 4": (lambda: contacts(8, 3000, dephasing=0.1), 4),
    "20³, γ = 0.5, order 2": (lambda: contacts(20, 20, 20), 2),
    "12³, γ = 0.05, order 3": (lambda: contacts(12, 12, 12, dephasing=0.05), 3),
    "constriction, order 2": (lambda: example("constriction"), 2),
    "the same, order 7": (lambda: example("constriction"), 7),
    "the same on a grid 4 times finer, order 2": (
        lambda: example("constriction", spacing=6.25e-9),
        2,
    ),
    "holes, order 8": (lambda: example("holes"), 8),
    "200×200 sponge, order 3": (lambda: sponge(200), 3),
    "100×100 in a field, order 3": (lambda: contacts(100, 100, field=0.1), 3),
    "100×100, potential within ±1, order 3": (lambda: disorder(100, 100), 3),
    "100×100, potential within ±20, order 2": (lambda: disorder(100, 100, strength=20), 2),
    "60×60, potential and field, order 4": (lambda: disorder(60, 60, field=0.1), 4),
    "200×200, potential and field, order 3": (lambda: disorder(200, 200, field=0.1), 3),
    "honeycomb of 11,000 sites, order 2": (lambda: honeycomb(11_000), 2),
    "the same, order 6": (lambda: honeycomb(11_000), 6),
}


def measure(name: str) -> list[str]:
    make, order = JOBS[name]
    device = make()
    problem = problem_of(device)
    offers = {
        x.method.name: x.cost for x in table.offers(problem, Options(order), table.named("auto"))
    }
    chosen, times = next(iter(offers)), {}
    for solver in ("cholmod" if "cholmod" in offers else "scipy", "iterative"):
        repeats = 3 if offers[solver].seconds < 1 else 1
        times[solver] = timed(lambda s=solver: moments.solve(device, order, solver=s), repeats)[0]
    cells = [f"{seconds:.2f} ({offers[x].seconds:.2f})" for x, seconds in times.items()]
    return [name, *cells, chosen, f"{times[chosen] / min(times.values()):.2f}"]


if __name__ == "__main__":
    headers = [
        "job",
        "direct, s (estimate)",
        "iterative, s (estimate)",
        "chosen",
        "over the better",
    ]
    rows = [isolated(measure, name) for name in JOBS]
    print(tabulate(rows, headers, "github", disable_numparse=True))
