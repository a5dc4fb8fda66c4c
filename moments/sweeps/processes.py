"""Local worker processes, of which any may die without harm to the others' work."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import psutil

ATTEMPTS = 2  # a point that kills two processes is itself the cause
GUARD = "guard if __name__ == '__main__'"


class LocalProcesses(ThreadPoolExecutor):
    """One thread for each worker process, since a shared pool fails whole when one process dies."""

    def __init__(self, jobs: int) -> None:
        if getattr(multiprocessing.current_process(), "_inheriting", False):
            # This is a worker importing the script. It must not run the sweep a second time.
            raise SystemExit(f"A script that sweeps with jobs needs the {GUARD}")
        super().__init__(jobs)
        self._local = threading.local()
        # Broken pools are kept too: Python 3.13 deadlocks if one is collected while it winds up.
        self._pools: list[ProcessPoolExecutor] = []
        self._processes: list[psutil.Process] = []
        self._closing = False
        self._start_method = multiprocessing.get_start_method(allow_none=True)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._run, fn, args, kwargs)

    def _run(self, function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        for _ in range(ATTEMPTS):
            try:
                pool = getattr(self._local, "pool", None) or self._start()
                if not self._closing:
                    return pool.submit(function, *args, **kwargs).result()
            except BrokenExecutor:
                self._local.pool = None
            if self._closing:
                break
        raise BrokenExecutor(
            "the worker process died. It may have run out of memory, or the script may lack the "
            + GUARD
        )

    def _start(self) -> ProcessPoolExecutor:
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)
        self._pools.append(pool)
        self._processes.append(psutil.Process(pool.submit(os.getpid).result()))
        self._local.pool = pool
        return pool

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Stop at once: whoever leaves has the results it wants, or was interrupted."""
        self._closing = True
        for process in self._processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        super().shutdown(wait, cancel_futures=True)
        for pool in self._pools:
            pool.shutdown(wait)
        # Spawning fixes the default as a side effect, which would take that choice from the user.
        multiprocessing.set_start_method(self._start_method, force=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
