"""Speed and memory beside the peers. Usage: run.py [--quick] [NAME ...]"""

import argparse
from dataclasses import replace

import numpy as np
import peers
from measuring import contacts, difference, isolated, peak, resident, timed
from scipy import fft
from scipy.sparse.linalg import spsolve
from tabulate import tabulate

import moments


def against_spsolve(shape: tuple[int, int], gamma: float, order: int) -> list[str]:
    device = contacts(*shape, dephasing=gamma)
    ours, flow = timed(lambda: moments.solve(device, order), 5)
    system = moments.assemble(device, order)
    theirs, x = timed(lambda: spsolve(system.matrix, system.rhs))
    agreement = difference(x[system.current_rows[1]], flow.current[1][:, :-1].ravel())
    name = f"lattice {shape[0]}×{shape[1]}, order {order}"
    return [
        name,
        f"{ours:.2f} s",
        f"`spsolve` {theirs:.3g} s",
        f"{theirs / ours:.0f}× faster",
        f"{agreement:.0e}",
    ]


def alone(name: str, device: moments.Device, order: int | str) -> list[str]:
    seconds, flow = timed(lambda: moments.solve(device, order))
    return [
        name,
        f"{seconds:.1f} s, {peak() / 1e9:.2f} GB",
        "",
        "",
        f"residual {flow.residual:.0e}",
    ]


def hole(side: int) -> list[str]:
    mask = np.hypot(*(np.indices((side, side)) - side / 2)) > 0.15 * side
    return alone(
        f"lattice {side}×{side} with a hole, order 2", replace(contacts(side, side), mask=mask), 2
    )


def box(shape: tuple[int, ...], model: str, order: int | str) -> list[str]:
    size = "×".join(map(str, shape))
    name = f"{model} box {size}, {order if order == 'exact' else f'order {order}'}"
    return alone(name, contacts(*shape, model=model), order)


def footprint(side: int) -> tuple[float, float]:
    before = resident()
    return timed(lambda: moments.solve(contacts(side, side), 2))[0], peak() - before


def scaling(small: int, large: int) -> list[str]:
    (t1, m1), (t2, m2) = isolated(footprint, small), isolated(footprint, large)
    return [
        f"lattice {large}×{large}, order 2",
        f"{t2:.1f} s, {m2 / 1e9:.2f} GB",
        f"itself at {small}×{small}, {t1:.2g} s, {m1 / 1e9:.2f} GB",
        f"{t2 / t1:.0f}× the time, {m2 / m1:.0f}× the memory",
        "",
    ]


def against_dct(side: int, order: int | str) -> list[str]:
    device = contacts(side, side, model="continuum")
    ours, flow = timed(lambda: moments.solve(device, order), 3)
    theirs, _ = timed(lambda: fft.idctn(fft.dctn(flow.density)), 3)
    source = sum(lead.sites * lead.current / lead.sites.sum() for lead in device.leads.values())
    outflow = sum(np.diff(j, axis=k, prepend=0) for k, j in enumerate(flow.current))
    name = f"continuum box {side}×{side}, {order if order == 'exact' else f'order {order}'}"
    ratio = f"{ours / theirs:.1f}× the time"
    return [
        name,
        f"{ours:.2f} s",
        f"cosine transform and back {theirs:.2f} s",
        ratio,
        f"continuity {difference(outflow, source):.0e}",
    ]


def large_evolution(side: int) -> list[str]:
    start = np.exp(-((np.indices((side, side)) - side / 2) ** 2).sum(axis=0) / 50)
    device = moments.Device(start >= 0, dephasing=0.5)
    seconds, motion = timed(lambda: moments.evolve(device, start, np.linspace(0, 20, 21), 4))
    drift = abs(motion.particles[-1] / start.sum() - 1)
    return [
        f"evolution, {side}×{side}, order 4, to t = 20",
        f"{seconds:.1f} s, {peak() / 1e9:.2f} GB",
        "",
        "",
        f"particles {drift:.0e}",
    ]


# Each case: its function, its arguments, and those of the quick mode.
CASES = {
    "spsolve-wide": (against_spsolve, ((200, 200), 0.5, 2), ((100, 100), 0.5, 2)),
    "spsolve-deep": (against_spsolve, ((60, 20), 0.1, 6), ((30, 10), 0.1, 6)),
    "hole": (hole, (1000,), (400,)),
    "scaling": (scaling, (316, 1000), (140, 443)),
    "steadystate": (peers.steady_state, (24, 8), (12, 6)),
    "stepping": (peers.time_stepping, (60, 20), (30, 10)),
    "exact-box": (box, ((1000, 1000), "lattice", "exact"), ((300, 300), "lattice", "exact")),
    "transform": (against_dct, (4096, 2), (1024, 2)),
    "transform-exact": (against_dct, (4096, "exact"), (1024, "exact")),
    "transform-deep": (box, ((1024, 1024), "continuum", 6), ((512, 512), "continuum", 6)),
    "cube": (box, ((40, 40, 40), "lattice", 2), ((20, 20, 20), "lattice", 2)),
    "mesolve": (peers.evolution, (20, 20), (12, 10)),
    "evolution": (large_evolution, (300,), (100,)),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="smaller sizes, about a minute in all")
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(CASES)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - CASES.keys():
        parser.error(f"unknown cases: {', '.join(unknown)}")
    rows = [
        isolated(CASES[name][0], *CASES[name][1 + arguments.quick])
        for name in arguments.names or CASES
    ]
    print(
        tabulate(rows, ["case", "here", "peer", "ratio", "check"], "github", disable_numparse=True)
    )
