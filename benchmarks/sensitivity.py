"""Derivatives on every site beside one solve, and the design of a chain.

Usage: sensitivity.py [--quick]
"""

import runpy
import sys
import tracemalloc
from pathlib import Path

import numpy as np
from measuring import contacts, isolated, peak, resident, timed

import moments

DESIGN = Path(__file__).parents[1] / "examples" / "chain_design.py"


def _measured(name: str, shape: tuple[int, int], order: int | str) -> tuple[float, float, float]:
    """The time, the memory and the resistance. Small jobs hide in what the process holds."""
    device, before = contacts(*shape), resident()

    def job() -> float:
        result = getattr(moments, name)(device, order)
        return result.resistance() if name == "solve" else result.value

    if order == "exact":
        tracemalloc.start()
    value = job()
    memory = tracemalloc.get_traced_memory()[1] or peak() - before
    tracemalloc.stop()
    return timed(job, 3)[0], memory, value


def beside_a_solve(shape: tuple[int, int], order: int | str) -> list[str]:
    ours, theirs = (isolated(_measured, name, shape, order) for name in ("sensitivity", "solve"))
    return [
        f"`sensitivity`, {shape[0]}×{shape[1]}, {order if order == 'exact' else f'order {order}'}",
        f"{ours[0]:.3g} s, {ours[1] / 1e6:.0f} MB",
        f"one solve {theirs[0]:.3g} s, {theirs[1] / 1e6:.0f} MB",
        f"{ours[0] / theirs[0]:.1f}× the time, {ours[1] / theirs[1]:.1f}× the memory",
        f"{abs(ours[2] / theirs[2] - 1):.0e}",
    ]


def design(size: int) -> list[str]:
    """From the best uniform rate. Both times include building the chain."""
    example = runpy.run_path(str(DESIGN))
    uniform = example["best_uniform"](size)
    start = np.full(size, uniform.x)
    ours, best = timed(lambda: example["best_by_site"](start), 3 if size < 50 else 1)
    theirs, _ = timed(lambda: moments.solve(example["chain"](start), "exact"), 5)
    return [
        f"the design of a chain of {size} sites",
        f"{ours:.3g} s, {best.nfev} gradients",
        f"one solve {theirs:.3g} s",
        f"{ours / theirs:.0f}× the time",
        f"flux {1 / best.fun:.9g}, from {1 / uniform.fun:.9g}",
    ]


if __name__ == "__main__":
    side, length = (60, 24) if "--quick" in sys.argv[1:] else (300, 200)
    print("| case | here | peer | ratio | check |\n|---|---|---|---|---|")
    for case, *arguments in (
        (beside_a_solve, (side, side), 4),
        (beside_a_solve, (20, 10), "exact"),
        (design, 12),
        (design, length),
    ):
        print(f"| {' | '.join(case(*arguments))} |", flush=True)
