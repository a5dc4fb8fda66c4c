"""A fit of both scattering lengths of a Hall bar, beside one converged sweep over its fields.

Usage: fits.py [--quick] [--chip]
"""

import argparse
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import isolated, timed

import moments

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "hall_bar_fit.py"))
TRUTH = {"free_path": 6e-6, "collision_path": 0.25e-6}
GUESSES = {"free_path": 3e-6, "collision_path": 0.5e-6}


def hall_bar(is_chip: bool, count: int, rtol: float) -> list[str]:
    """The sweep makes the data. The fields have one sign, since opposite ones share a solve."""
    if is_chip:
        sheet = moments.read_device("example:hall_chip", TRUTH)
    else:
        sheet = replace(EXAMPLE["hall_bar"](), **TRUTH)
    moments.resistance_matrix(sheet, rtol=0.1)  # loads the compiled code
    sweep, data = timed(lambda: EXAMPLE["simulated"](sheet, np.linspace(0, 0.6, count), rtol))
    seconds, result = timed(lambda: moments.fit(sheet, data, GUESSES, rtol=rtol))
    pulls = (f"{(result.values[x] - TRUTH[x]) / result.errors[x]:+.1f}" for x in TRUTH)
    name = "`example:hall_chip`" if is_chip else "the bar of `hall_bar_fit.py`"
    return [
        f"two lengths of {name}, {count} fields, `rtol={rtol:g}`",
        f"{seconds:.0f} s",
        f"one sweep {sweep:.0f} s",
        f"{seconds / sweep:.1f}× the time",
        f"{' and '.join(pulls)} errors from the truth",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="3 fields, to 3%%")
    parser.add_argument("--chip", action="store_true", help="the stock layout, which is larger")
    arguments = parser.parse_args()
    row = isolated(hall_bar, arguments.chip, *((3, 0.03) if arguments.quick else (11, 0.01)))
    print(f"| case | here | peer | ratio | check |\n|---|---|---|---|---|\n| {' | '.join(row)} |")
