"""Clocks and gauges for the benchmarks."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import psutil

import moments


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


def isolated(case: Callable[..., Any], *args: Any) -> Any:
    """Run a case in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _warm_up) as pool:
        return pool.submit(case, *args).result()


def _warm_up() -> None:
    """Imports and the one derivation are paid once in a process, and are not what is measured."""
    for model in ("lattice", "continuum"):
        moments.solve(contacts(4, 4, model=model), 2)
