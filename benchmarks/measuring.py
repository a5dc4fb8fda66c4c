"""Clocks and gauges for the benchmarks."""

import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np
import psutil

import moments
from moments.linalg import kernels


def timed(job: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The best time of a job, and its result."""
    times = []
    for _ in range(repeats):
        result = None  # so that two are never held
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak() -> float:
    """The most bytes that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def resident() -> float:
    return psutil.Process().memory_info().rss


def difference(found: np.ndarray, wanted: np.ndarray) -> float:
    return float(np.nanmax(np.abs(found - wanted)) / np.nanmax(np.abs(wanted)))


def contacts(*shape: int, dephasing: float = 0.5, **options: Any) -> moments.Device:
    return moments.two_contacts(
        shape, lead_width=max(shape[0] // 15, 1), dephasing=dephasing, **options
    )


def with_hole(side: int, width: int, dephasing: float = 0.5) -> moments.Device:
    x, y = np.ogrid[:side, :side]
    box = moments.two_contacts((side, side), lead_width=width, dephasing=dephasing)
    return replace(box, mask=np.hypot(x - 0.45 * side, y - side / 2) > 0.15 * side)


def isolated(case: Callable[..., Any], *args: Any) -> Any:
    """Run a case in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), warm_up) as pool:
        return pool.submit(case, *args).result()


def warm_up() -> None:
    """Imports, the derivation and loading the kernel are paid once, and are not measured."""
    warnings.filterwarnings("ignore", ".*one cell thick")
    for model in ("lattice", "continuum"):
        moments.solve(contacts(4, 4, model=model), 2)
    with mock.patch.object(kernels, "START_UP", 0):
        moments.solve(contacts(4, 4), 2, solver="iterative")
