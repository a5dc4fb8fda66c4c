"""Running a sweep: finding the points that are missing, and storing what returns."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from math import isnan
from os import PathLike
from typing import Any

from moments.inputs.words import integer
from moments.runtime import progress
from moments.sweeps.dispatch import finished
from moments.sweeps.grid import LAST_COLUMNS, Grid, Refusal, Task
from moments.sweeps.points import Result, Template, failure
from moments.sweeps.processes import LocalProcesses
from moments.sweeps.store import Store
from moments.sweeps.table import Sweep


def sweep(
    device: Template,
    parameters: Mapping[str, Iterable[Any]],
    *,
    order: int | str | Iterable[int | str] | None = None,
    closure: str = "truncate",
    store: str | PathLike[str] | None = None,
    executor: Executor | None = None,
    jobs: int | None = None,
) -> Sweep:
    """Solve for every combination of the parameters' values. A point that fails gets an error.

    Parameters
    ----------
    device
        A `Device`, whose arguments are the parameters, as are keys like
        ``"leads.source.current"``; a device file, with its dotted keys; or a function that takes
        the parameters and returns a device.
    parameters
        The values of each. ``"order"``, ``"closure"`` and ``"accuracy"`` go to `solve`.
    order, closure
        One order or several, and the closure, unless they are among the parameters.
    store
        A folder that keeps each point as it finishes. A rerun solves only what is missing or
        has failed, and never reuses the result of a different device.
    executor
        Any ``concurrent.futures`` executor, such as a Dask client's ``get_executor()``.
    jobs
        Or this many local processes. With neither, the points run in this process.

    Examples
    --------
    >>> import moments
    >>> table = moments.sweep(moments.channel(20, dephasing=1), {"dephasing": [0.9, 1.8]}, order=1)
    >>> [round(value, 9) for value in table["resistivity"]]
    [0.5, 1.0]
    """
    grid = Grid.of(device, parameters, order, closure)
    if jobs is not None and executor is not None:
        raise ValueError("Give jobs or an executor, not both")
    workers = None if jobs is None else integer("jobs", jobs, 1)
    with progress.bar("sweep", len(grid)) as bar, ExitStack() as stack:
        ledger = _Ledger(Store.at(store), bar.update)
        if workers:
            executor = stack.enter_context(LocalProcesses(workers))
        for task, result in stack.enter_context(closing(finished(ledger.missing(grid), executor))):
            ledger.record(task, result)
    if len(ledger.refusals) == len(grid):  # then the fault lies with the request, not with a point
        raise ledger.refusals[0]
    return Sweep(tuple(grid.axes), ledger.rows(), ledger.reused)


@dataclass
class _Ledger:
    """What is known of each point so far. Points with the same key share one result."""

    store: Store
    advance: Callable[[], object]
    entries: list[tuple[dict[str, Any], Result]] = field(default_factory=list)
    results: dict[str, Result] = field(default_factory=dict)
    refusals: list[Exception] = field(default_factory=list)
    reused: int = 0

    def missing(self, grid: Grid) -> Iterator[Task]:
        """Enter every point, and yield those that still have to be solved."""
        for point in grid:
            if isinstance(point, Refusal):
                self.refusals.append(point.error)
                self.entries.append((point.labels, failure(point.error)))
                self.advance()
            elif self._enter(point):
                self.advance()
            else:
                yield point

    def _enter(self, task: Task) -> bool:
        """Whether the point's result is stored, or is that of an earlier point."""
        is_repeat = task.key in self.results
        result = self.results.setdefault(task.key, {})
        self.entries.append((task.labels, result))
        if not is_repeat and (stored := self.store.get(task.key)):
            result.update(stored)
            self.reused += 1
        return is_repeat or bool(result)

    def record(self, task: Task, result: Result) -> None:
        self.store.put(task.key, task.labels, result)
        self.results[task.key].update(result)
        self.advance()

    def rows(self) -> list[dict[str, Any]]:
        """The rows with the same keys in the same order, and None for what is missing."""
        rows = [labels | result for labels, result in self.entries]
        first = dict.fromkeys(name for row in rows for name in row if name not in LAST_COLUMNS)
        return [{name: _known(row.get(name)) for name in (*first, *LAST_COLUMNS)} for row in rows]


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and isnan(value) else value
