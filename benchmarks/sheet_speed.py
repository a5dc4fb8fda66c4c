"""Sheets, beside T: the direct order 2 on a lattice of 1000×1000 sites with a hole.

python benchmarks/sheet_speed.py [CASE ...]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from converged import direct
from measuring import isolated, peak, timed, with_hole
from shapely import box

import moments

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from sheets import REFERENCE, beam, cross, hall_bar, sheet, strip


def padded(pairs: int) -> moments.Sheet:
    """A bar whose probes lie on its walls."""
    pads = dict(strip(1, length=6).contacts)
    for i, x in enumerate(6 * np.arange(1, pairs + 1) / (pairs + 1) - 0.15):
        pads |= {f"t{i}": box(x, 1, x + 0.3, 2), f"b{i}": box(x, -1, x + 0.3, 0)}
    return sheet(box(0, 0, 6, 1), pads, 5, 0.2)


CASES = {name: (make, 0.01) for name, (make, _) in REFERENCE.items()} | {
    "bar, L/ℓ = 10⁵": (lambda: strip(1e-4, length=10), 0.001),
    "beam, 50 vertices": (lambda: beam(0.5, sides=46), 0.01),
    "beam, 5,000 vertices": (lambda: beam(0.5, sides=4996), 0.01),
    "viscous beam, 50 vertices": (lambda: beam(5, 0.05, sides=46), 0.01),
    "viscous beam, 5,000 vertices": (lambda: beam(5, 0.05, sides=4996), 0.01),
    "Hall bar with pads, 4 contacts": (lambda: padded(1), 0.01),
    "Hall bar with pads, 20 contacts": (lambda: padded(9), 0.01),
    "Hall bar with arms, 4 contacts": (lambda: hall_bar(5, 0.2, pairs=1), 0.01),
    "Hall bar with arms, 20 contacts": (lambda: hall_bar(5, 0.2, pairs=9), 0.01),
    "cross, finely": (lambda: cross(2), 0.001),
    "cross, collisions, finely": (lambda: cross(5, 0.2, field=0.1), 0.001),
    "cross, 1 T": (lambda: cross(2, field=1), 0.01),
    "cross, 5 T": (lambda: cross(2, field=5), 0.01),
    "cross, ℓ = 20 µm, ℓc = 2 µm": (lambda: cross(20, 2), 0.01),
}


def solved(name: str) -> tuple[float, float, str]:
    """The time includes the drawing's checks and the maps."""
    warnings.simplefilter("ignore")
    moments.solve(strip(0.7, length=1), rtol=0.1)  # which loads the libraries
    make, rtol = CASES[name]
    seconds, flow = timed(lambda: moments.solve(make(), rtol=rtol))
    return seconds, peak() / 1e9, str(flow).partition(", maps")[0]


def imaged() -> tuple[float, float]:
    moments.solve(strip(0.7, length=1), rtol=0.1).stray_field(0, 0, 1e-7)
    solving, flow = timed(lambda: moments.solve(cross(5, 0.2, field=0.1)))
    x = np.linspace(-2e-6, 2e-6, 200)
    return timed(lambda: flow.stray_field(x[:, None], x, 1e-7))[0], solving


if __name__ == "__main__":
    peer = isolated(direct, with_hole, (1000, 20), [2])
    print(
        f"T = {peer:.1f} s\n\n| case | `rtol` | time | over T | memory | result |\n"
        + "|---" * 6
        + "|"
    )
    for case in sys.argv[1:] or CASES:
        (time, memory, result), tolerance = isolated(solved, case), CASES[case][1]
        cells = case, tolerance, f"{time:.1f} s", f"{time / peer:.2f}", f"{memory:.2f} GB", result
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
    image, solve = isolated(imaged)
    print(f"\nA stray field of 200×200 points: {image:.2f} s, or {image / solve:.1f}× the solve")
