"""Speed and memory beside the peers. Usage: run.py [--quick] [NAME ...]"""

import argparse

import converged
import iterative
import layouts
import networks
import numpy as np
import peers
import viscous
from measuring import contacts, difference, isolated, peak, timed
from scipy import fft
from scipy.sparse.linalg import spsolve

import moments


def against_spsolve(shape: tuple[int, int], gamma: float, order: int) -> list[str]:
    device = contacts(*shape, dephasing=gamma)
    ours, flow = timed(lambda: moments.solve(device, order, solver="cholmod"), 5)
    system = moments.assemble(device, order)
    theirs, x = timed(lambda: spsolve(system.matrix, system.rhs))
    agreement = difference(x[system.current_rows[1]], flow.current[1][:, :-1].ravel())
    name = f"direct {shape[0]}×{shape[1]}, order {order}"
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


def box(shape: tuple[int, ...], model: str, order: int | str) -> list[str]:
    size = "×".join(map(str, shape))
    name = f"{model} box {size}, {order if order == 'exact' else f'order {order}'}"
    return alone(name, contacts(*shape, model=model), order)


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
    "rtol-million": (converged.hole, (1000, 20, 0.5, 1e-3), (300, 6, 0.5, 1e-2)),
    "rtol-hole": (converged.hole, (200, 4, 0.5, 1e-3), (100, 4, 0.5, 1e-3)),
    "rtol-ballistic": (converged.hole, (200, 4, 0.1, 1e-2), (80, 4, 0.1, 1e-2)),
    "rtol-constriction": (converged.example, ("constriction", [12]), ("constriction", [6])),
    "rtol-holes": (converged.example, ("holes", range(1, 14)), ("holes", range(1, 8))),
    "rtol-potential": (converged.potential, (300,), (80,)),
    "rtol-cube": (converged.cube, (60,), (20,)),
    "rtol-script": (converged.script, (1e-8,), (5e-8,)),
    "viscous": (viscous.bounded, (80, "lattice", 8), (20, "lattice", 8)),
    "viscous-40": (viscous.bounded, (40, "lattice", 8), (10, "lattice", 8)),
    "viscous-flight": (viscous.flight, (80,), (20,)),
    "viscous-no-slip": (viscous.bounded, (30, "no-slip", 8), (10, "no-slip", 8)),
    "viscous-continuum": (viscous.bounded, (20, "continuum", 8), (10, "continuum", 8)),
    "viscous-scaling": (viscous.scaling, (80, 160), (15, 30)),
    "hole": (iterative.hole, (1000, 2), (400, 2)),
    "hole-deep": (iterative.hole, (1000, 6), (200, 6)),
    "cube": (iterative.large_cube, (100, 40), (50, 20)),
    "scaling": (iterative.scaling, (1000, 3162), (200, 632)),
    "deep": (iterative.deep, (24, 24, "cholmod"), (10, 10, "cholmod")),
    "deeper": (iterative.deep, (64, 24, "iterative"), (24, 10, "iterative")),
    "streaming": (iterative.streaming, (1000, 2), (500, 2)),
    "streaming-deep": (iterative.streaming, (1000, 6), (300, 6)),
    "krylov": (iterative.scipy_krylov, (200, 20), (50, 2)),
    "ranks": (iterative.ranks, (1000, 6), (300, 4)),
    "network": (networks.beside_device, (200, 200, 2), (100, 100, 2)),
    "network-deep": (networks.beside_device, (200, 200, 6), (60, 60, 6)),
    "flake": (networks.flake_at_order, (100_000, 4), (10_000, 4)),
    "flake-rtol": (networks.flake_to_tolerance, (100_000, 0.01), (5000, 0.01)),
    "flake-qutip": (networks.beside_qutip, (190,), (60,)),
    "power-law": (networks.power_law_chain, (3000,), (400,)),
    "layout-gds": (layouts.cropped, ("gds", 100_000), ("gds", 10_000)),
    "layout-oas": (layouts.cropped, ("oas", 100_000), ("oas", 10_000)),
    "layout-dxf": (layouts.cropped, ("dxf", 100_000), ("dxf", 3000)),
    "spsolve-wide": (against_spsolve, ((200, 200), 0.5, 2), ((100, 100), 0.5, 2)),
    "spsolve-deep": (against_spsolve, ((60, 20), 0.1, 6), ((30, 10), 0.1, 6)),
    "steadystate": (peers.steady_state, (24, 8), (12, 6)),
    "stepping": (peers.time_stepping, (60, 20), (30, 10)),
    "exact-box": (box, ((1000, 1000), "lattice", "exact"), ((300, 300), "lattice", "exact")),
    "transform": (against_dct, (4096, 2), (1024, 2)),
    "transform-exact": (against_dct, (4096, "exact"), (1024, "exact")),
    "transform-deep": (box, ((1024, 1024), "continuum", 6), ((512, 512), "continuum", 6)),
    "mesolve": (peers.evolution, (20, 20), (12, 10)),
    "evolution": (large_evolution, (300,), (100,)),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="smaller sizes, a few minutes in all")
    parser.add_argument("names", nargs="*", help=f"some of: {', '.join(CASES)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - CASES.keys():
        parser.error(f"unknown cases: {', '.join(unknown)}")
    print("| case | here | peer | ratio | check |\n|---|---|---|---|---|")
    for name in arguments.names or CASES:
        row = isolated(CASES[name][0], *CASES[name][1 + arguments.quick])
        print(f"| {' | '.join(row)} |", flush=True)
