"""The threads that compiled loops run on, and those of BLAS."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

MOST = 8  # the loops are bound by memory, which more threads than this seldom make faster

Result = TypeVar("Result")

_limit: ContextVar[int] = ContextVar("threads", default=MOST)


def count() -> int:
    """How many threads to use: the cores that this process may run on, unless it is told less."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    most = min(cores or 1, _limit.get())
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        outermost = os.environ.get(name, "").split(",")[0]  # OpenMP has a count for each level
        with suppress(ValueError):
            return max(min(int(outermost), most), 1)
    return most


@contextmanager
def at_most(threads: int) -> Iterator[None]:
    """A limit for the solves that the calling thread starts."""
    token = _limit.set(max(threads, 1))
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool(process: int) -> futures.Executor:
    """One for each process, since a fork copies the pool without its threads."""
    return futures.ThreadPoolExecutor(MOST - 1, "moments")


def total(tasks: Sequence[Callable[[], float]], threads: int) -> float:
    """The sum of what the tasks return, added in their order."""
    return sum(results(tasks, threads))


def results(tasks: Sequence[Callable[[], Result]], threads: int) -> list[Result]:
    """What the tasks return. The caller runs the first itself."""
    found: dict[int, Result] = {}
    queue = iter(range(1, len(tasks)))
    failures: list[BaseException] = []

    def work() -> None:
        for i in queue:
            found[i] = tasks[i]()

    def assist(busy: "threading.Lock") -> None:
        with busy:
            try:
                work()
            except BaseException as error:
                failures.append(error)

    # Locks and not futures, since a submission that fails may still be run.
    others = [threading.Lock() for _ in range(min(threads, len(tasks)) - 1)]
    with suppress(RuntimeError):  # the main thread has ended, or the system has no more threads
        for busy in others:
            _pool(os.getpid()).submit(assist, busy)
    if tasks:
        found[0] = tasks[0]()
    work()
    for busy in others:
        with busy:  # a thread that has not woken yet will find nothing to do
            pass
    if failures:
        raise failures[0]
    return [found[i] for i in range(len(tasks))]


def _is_shared(library: Any) -> bool:
    """Whether the library has one count for the whole process, and not one for each thread."""
    openmp = "openmp" in (library.user_api, getattr(library, "threading_layer", None))
    return not openmp and "MKL_Set_Num_Threads_Local" not in getattr(library, "check_symbols", ())


def _set(library: Any, threads: int) -> None:
    # From threadpoolctl 3.8, OpenBLAS heeds only the first thread to speak, until it is released.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(threads)
    release(force=True)


_blas_lock = threading.Lock()
_blas_users: set[object] = set()
_shared_counts: dict[str, tuple[Any, int]] = {}  # as they were before the first user came


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep the BLAS and OpenMP libraries that are loaded to one thread.

    Threads may overlap here. A count that they share is restored by the last of them to leave.
    """
    user, own_counts = object(), dict[str, tuple[Any, int]]()
    libraries = ThreadpoolController().lib_controllers
    try:
        with _blas_lock:
            _blas_users.add(user)
            for library in libraries:
                counts = _shared_counts if _is_shared(library) else own_counts
                counts.setdefault(library.filepath, (library, library.num_threads))
                _set(library, 1)
        yield
    finally:
        with _blas_lock:
            _blas_users.discard(user)
            if not _blas_users:
                own_counts |= _shared_counts
                _shared_counts.clear()
            for library, threads in own_counts.values():
                _set(library, threads)
