"""Handing the points of a sweep to an executor, and collecting what returns."""

from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, field

from moments.device import Device
from moments.network import Sample
from moments.sheet import Sheet
from moments.sweeps import cluster, points
from moments.sweeps.grid import Task
from moments.sweeps.points import Result

SITES_IN_FLIGHT = 3e7  # summed over the devices that wait for a worker, to bound their memory
PULSE = 0.5  # seconds between looks at whether the scheduler is still there
LOST = "The connection to the Dask scheduler was lost"


def finished(
    tasks: Iterator[Task], executor: Executor | None
) -> Generator[tuple[Task, Result], None, None]:
    """Each task with its result, as soon as it has one. If a scheduler is lost, it ends early."""
    if executor is None:
        yield from ((task, points.measure(*task.work)) for task in tasks)
        return
    queue = _Queue(executor)
    try:
        # Threads share this process's BLAS, whose limit must outlast each of their tasks.
        with points.one_blas_thread():
            for task in tasks:
                try:
                    queue.submit(task)
                except Exception as error:
                    if isinstance(error, BrokenExecutor):
                        yield task, points.failure(error)
                    elif not queue.is_cut_off():
                        raise
                yield from queue.collect(max(64, SITES_IN_FLIGHT / max(_size(task.device), 3e4)))
                if queue.is_cut_off():
                    break
            yield from queue.collect(0)
    finally:
        queue.cancel()


def _size(device: Sample | Sheet) -> int:
    """In sites. A sheet has none until a worker meshes it."""
    if isinstance(device, Sheet):
        return 0
    return int(device.mask.size if isinstance(device, Device) else device.hamiltonian.nnz)


@dataclass
class _Queue:
    """The tasks that an executor has been given and has not yet answered."""

    executor: Executor
    waiting: dict[Future[Result], Task] = field(default_factory=dict)
    was_cut_off: bool = False  # a client may connect again, but what it had sent is gone

    def is_cut_off(self) -> bool:
        self.was_cut_off |= cluster.is_cut_off(self.executor)
        return self.was_cut_off

    def submit(self, task: Task) -> None:
        future = self.executor.submit(points.measure_on_worker, *task.work)
        self.waiting[future] = task

    def collect(self, most: float) -> Iterator[tuple[Task, Result]]:
        """What is done, waiting until at most this many tasks are left."""
        yield from self._done_within(0)
        while len(self.waiting) > most and not self.is_cut_off():
            yield from self._done_within(PULSE)

    def _done_within(self, seconds: float) -> Iterator[tuple[Task, Result]]:
        for future in wait(self.waiting, seconds, FIRST_COMPLETED).done:
            task = self.waiting.pop(future)
            try:
                result = future.result()
            except Exception as error:  # the worker was lost, for good
                if self.is_cut_off():
                    continue
                result = points.failure(cluster.explained(error))
            yield task, result

    def cancel(self) -> None:
        if not self.is_cut_off():
            for future in self.waiting:
                future.cancel()
