"""Run every example. The pictures go to the folder that is given, or else to figures/."""

import contextlib
import runpy
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt

if __name__ == "__main__":
    here = Path(__file__).resolve()
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "figures").resolve()
    folder.mkdir(parents=True, exist_ok=True)
    plt.switch_backend("agg")
    for script in sorted(set(here.parent.glob("*.py")) - {here}):
        start = time.perf_counter()
        with contextlib.chdir(folder):
            runpy.run_path(str(script), run_name="__main__")
        plt.close("all")
        print(f"{script.name}: {time.perf_counter() - start:.1f} s")
    print(f"The pictures are in {folder}")
