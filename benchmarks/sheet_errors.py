"""How often a sheet's ``error`` holds the true value, on seeded random sheets.

Each sheet is solved at rtol=0.02, and again with other random numbers for as long as an allowance
lasts or until it is five times finer. Every two- and four-terminal reading is compared.

    python benchmarks/sheet_errors.py [COUNT]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations
from pathlib import Path
from unittest import mock

import numpy as np
from tabulate import tabulate

import moments
from moments.runtime import threads
from moments.sheets import search, trajectories

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from sheets import REGIMES, random_sheet

RTOL, FINER, SECONDS = 0.02, 5, 30
FIRST_SEED = 9000  # tune the estimates on other seeds, so that these stay a fair test


def readings(names: tuple[str, ...]) -> list[tuple[str, ...]]:
    pairs = list(combinations(names, 2))
    return [*pairs, *(a + b for a, b in combinations(pairs, 2))]


def case(seed: int) -> dict:
    warnings.simplefilter("ignore")
    regime, sheet = random_sheet(seed)
    limits = {"PATIENCE": SECONDS, "BUDGET": 2 * SECONDS, "LONGEST_SOLVE": SECONDS / 2}
    with threads.at_most(1), mock.patch.multiple(search, **limits):
        found = moments.resistance_matrix(sheet, rtol=RTOL)
        with mock.patch.object(trajectories, "SEED", seed):
            rtol = min(found.estimate.relative(), RTOL) / FINER
            finer = moments.resistance_matrix(sheet, rtol=rtol)
    ratios = [
        abs(found.resistance(*x) - finer.resistance(*x)) / found.error(*x)
        for x in readings(found.leads)
    ]
    gain = found.estimate.relative() / finer.estimate.relative()
    print(
        f"{seed} {regime}: {found.estimate}; then {finer.estimate}; {max(ratios):.2f}", flush=True
    )
    return {"regime": regime, "ratios": ratios, "gain": gain, "converged": found.converged}


def row(name: str, cases: list[dict]) -> dict:
    ratios = np.concatenate([x["ratios"] for x in cases])
    return {
        "regime": name,
        "sheets": len(cases),
        "converged": sum(x["converged"] for x in cases),
        "with every reading held": sum(max(x["ratios"]) <= 1 for x in cases),
        "readings held": f"{(ratios <= 1).sum()} of {len(ratios)}",
        "distance/error, median": f"{np.median(ratios):.2f}",
        "largest": f"{ratios.max():.2f}",
        "finer by, median": f"{np.median([x['gain'] for x in cases]):.1f}",
    }


if __name__ == "__main__":
    with ProcessPoolExecutor(threads.count()) as pool:
        results = list(pool.map(case, range(FIRST_SEED, FIRST_SEED + int([*sys.argv, 100][1]))))
    rows = [row(name, [x for x in results if x["regime"] == name]) for name in REGIMES]
    print(tabulate([*rows, row("all", results)], "keys", "github"))
