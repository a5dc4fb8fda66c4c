"""The threads that compiled loops run on."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

MOST = 8  # the loops are bound by memory, which more threads than this seldom make faster

_limit: ContextVar[int] = ContextVar("threads", default=MOST)


def count() -> int:
    """How many threads to use: the cores that this process may run on, unless it is told less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if (setting := os.environ.get(name, "")).isdecimal():
            return max(min(int(setting), _limit.get()), 1)
    return min(cores or 1, _limit.get())


@contextmanager
def at_most(threads: int) -> Iterator[None]:
    """A limit for the solves that the calling thread starts."""
    token = _limit.set(max(threads, 1))
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork copies the pool without its threads."""
    return ThreadPoolExecutor(MOST - 1, "moments")


def total(tasks: Sequence[Callable[[], float]], threads: int) -> float:
    """The sum of what the tasks return, added in their order. The caller runs the first itself."""
    results, queue = [0.0] * len(tasks), iter(range(1, len(tasks)))

    def work() -> None:
        for i in queue:
            results[i] = tasks[i]()

    others = [_pool(os.getpid()).submit(work) for _ in range(min(threads, len(tasks)) - 1)]
    if tasks:
        results[0] = tasks[0]()
    work()
    for other in others:
        if not other.cancel():  # which spares the wait for a thread that never woke
            other.result()
    return sum(results)
