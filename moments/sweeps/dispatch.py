"""Handing the points of a sweep to an executor, and collecting what returns."""

from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait

from moments.sweeps import points
from moments.sweeps.grid import Task
from moments.sweeps.points import Result

SITES_IN_FLIGHT = 3e7  # summed over the devices that wait for a worker, to bound their memory


def finished(
    tasks: Iterable[Task], executor: Executor | None
) -> Generator[tuple[Task, Result], None, None]:
    """Each task with its result, as soon as it has one."""
    if executor is None:
        yield from ((task, points.measure(task.device, task.options)) for task in tasks)
        return
    waiting: dict[Future[Result], Task] = {}

    def collect(timeout: float | None) -> Iterator[tuple[Task, Result]]:
        for future in wait(waiting, timeout, FIRST_COMPLETED).done:
            try:
                result = future.result()
            except Exception as error:  # the worker was lost, for good
                result = points.failure(error)
            yield waiting.pop(future), result

    try:
        # Threads share this process's BLAS, whose limit must outlast each of their tasks.
        with points.one_blas_thread():
            for task in tasks:
                try:
                    waiting[
                        executor.submit(points.measure_on_worker, task.device, task.options)
                    ] = task
                except BrokenExecutor as error:
                    yield task, points.failure(error)
                is_full = (
                    len(waiting) > 64
                    and len(waiting) * max(task.device.mask.size, 3e4) > SITES_IN_FLIGHT
                )
                yield from collect(None if is_full else 0)
            while waiting:
                yield from collect(None)
    finally:
        for future in waiting:
            future.cancel()
