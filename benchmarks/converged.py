"""Solves to a tolerance, beside direct solves at fixed orders."""

import runpy
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from measuring import contacts, isolated, peak, timed, with_hole

import moments


def disordered(side: int) -> moments.Device:
    potential = np.random.default_rng(0).uniform(-1, 1, (side, side))
    return contacts(side, side, potential=potential)


def large_sample(spacing: float) -> moments.Device:
    script = Path(__file__).parents[1] / "examples" / "large_sample.py"
    return runpy.run_path(str(script))["constriction"](spacing)


def to_tolerance(make, arguments: tuple, rtol: float) -> tuple[float, float, str, str]:
    device = make(*arguments)
    seconds, flow = timed(lambda: moments.solve(device, rtol=rtol))
    route = "exact" if flow.order == "exact" else f"orders up to {flow.order}"
    route += ", first flight" if flow.first_flight else ""
    return seconds, peak() / 1e9, route, "{:.6g} to {:.6g}".format(*flow.bounds)


def direct(make, arguments: tuple, orders: Sequence[int]) -> float:
    device = make(*arguments)
    return sum(timed(lambda n=n: moments.solve(device, n, solver="cholmod"))[0] for n in orders)


def case(name: str, make, arguments: tuple, rtol: float, orders: Sequence[int] = (2,)) -> list[str]:
    ours, memory, route, bounds = isolated(to_tolerance, make, arguments, rtol)
    row = [f"{name}, `rtol={rtol:g}`", f"{ours:.1f} s, {memory:.2f} GB; {route}"]
    if not orders:
        return [*row, "", "", bounds]
    theirs = isolated(direct, make, arguments, orders)
    which = f"order {orders[0]}" if len(orders) == 1 else f"orders {orders[0]} to {orders[-1]}"
    return [*row, f"direct {which} {theirs:.2g} s", f"{ours / theirs:.2g}× the time", bounds]


def hole(side: int, width: int, dephasing: float, rtol: float) -> list[str]:
    name = f"{side}×{side} with a hole, γ = {dephasing}"
    return case(name, with_hole, (side, width, dephasing), rtol)


def example(name: str, orders: Sequence[int]) -> list[str]:
    return case(f"`example:{name}`", moments.read_device, (f"example:{name}",), 0.01, orders)


def potential(side: int) -> list[str]:
    return case(f"{side}×{side}, potential within ±1, γ = 0.5", disordered, (side,), 0.01)


def cube(side: int) -> list[str]:
    return case(f"{side}³ box, γ = 0.5", contacts, (side,) * 3, 0.01, ())


def script(spacing: float) -> list[str]:
    return case("`large_sample.py`", large_sample, (spacing,), 0.01)
