"""Running a sweep: finding the points that are missing, and storing what returns."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from math import isnan
from os import PathLike
from typing import TYPE_CHECKING, Any

from moments.inputs.words import integer
from moments.runtime import progress
from moments.sweeps.cluster import as_executor
from moments.sweeps.dispatch import LOST, finished
from moments.sweeps.grid import LAST_COLUMNS, Grid, Refusal, Task
from moments.sweeps.points import Result, Template, failure
from moments.sweeps.processes import LocalProcesses
from moments.sweeps.store import Store
from moments.sweeps.table import Sweep, warning_column

if TYPE_CHECKING:
    from distributed import Client


def sweep(
    device: Template,
    parameters: Mapping[str, Iterable[Any]],
    *,
    order: int | str | Iterable[int | str] | None = None,
    rtol: float | Iterable[float] | None = None,
    closure: str = "truncate",
    first_flight: bool | None = None,
    store: str | PathLike[str] | None = None,
    executor: "Executor | Client | None" = None,
    jobs: int | None = None,
) -> Sweep:
    """Solve for every combination of the parameters' values. A point that fails gets an error.

    The warnings of each point go into its row, and the sweep sums them up in one warning.

    Parameters
    ----------
    device
        A `Device` or a `Network`, whose arguments are the parameters, as are keys like
        ``"leads.source.current"``; a device file, with its dotted keys; or a function that takes
        the parameters and returns a device.
    parameters
        The values of each. ``"order"``, ``"closure"`` and ``"accuracy"`` go to `solve`.
    order, closure
        One order or several, and the closure, unless they are among the parameters.
    rtol, first_flight
        As for `solve`. With ``rtol`` in place of the order, the table has the columns ``low``,
        ``high``, ``current_bound``, ``converged`` and the highest ``order``.
    store
        A folder that keeps each point as it finishes. A rerun solves only what is missing or
        has failed, and never reuses the result of a different device.
    executor
        Any ``concurrent.futures`` executor, or a Dask client.
    jobs
        Or this many local processes. With neither, the points run in this process. The processes
        import your script, so put its body under ``if __name__ == "__main__":``.

    Examples
    --------
    >>> import moments
    >>> table = moments.sweep(moments.channel(20, dephasing=1), {"dephasing": [0.9, 1.8]}, order=1)
    >>> [round(value, 9) for value in table["resistivity"]]
    [0.5, 1.0]
    """
    grid = Grid.of(device, parameters, order, rtol, closure=closure, first_flight=first_flight)
    if jobs is not None and executor is not None:
        raise ValueError("Give jobs or an executor, not both")
    workers = None if jobs is None else integer("jobs", jobs, 1)
    runner = as_executor(executor)
    with progress.bar("sweep", len(grid)) as bar, ExitStack() as stack:
        ledger = _Ledger(Store.at(store), bar.update)
        if workers:
            runner = stack.enter_context(LocalProcesses(workers))
        tasks = ledger.missing(grid)
        for task, result in stack.enter_context(closing(finished(tasks, runner))):
            ledger.record(task, result)
        for _ in tasks:  # left over if a scheduler was lost. They still get their rows.
            pass
    if len(ledger.refusals) == len(grid):  # then the fault lies with the request, not with a point
        raise ledger.refusals[0]
    if lost := ledger.fail_unanswered(ConnectionError(LOST)):
        advice = "Run the sweep again to resume" if store else "With a store it could be resumed"
        warnings.warn(f"{LOST}, with {lost:,} points left to solve. {advice}", stacklevel=2)
    last = warning_column(grid.axes)
    table = Sweep(tuple(grid.axes), ledger.rows(last), ledger.reused)
    if doubtful := list(filter(None, table[last])):
        count = f"{len(doubtful):,} of {len(table):,} points"
        warnings.warn(
            f"The table has a warning for {count}. The first: {doubtful[0]}", stacklevel=2
        )
    return table


@dataclass
class _Ledger:
    """What is known of each point so far. Points with the same key share one result."""

    store: Store
    advance: Callable[[], object]
    entries: list[tuple[dict[str, Any], Result, list[str]]] = field(default_factory=list)
    results: dict[str, Result] = field(default_factory=dict)
    refusals: list[Exception] = field(default_factory=list)
    reused: int = 0

    def missing(self, grid: Grid) -> Iterator[Task]:
        """Enter every point, and yield those that still have to be solved."""
        for point in grid:
            if isinstance(point, Refusal):
                self.refusals.append(point.error)
                self.entries.append((point.labels, failure(point.error), []))
                self.advance()
            elif self._enter(point):
                self.advance()
            else:
                yield point

    def _enter(self, task: Task) -> bool:
        """Whether the point's result is stored, or is that of an earlier point."""
        is_repeat = task.key in self.results
        result = self.results.setdefault(task.key, {})
        self.entries.append((task.labels, result, task.warnings))
        if not is_repeat and (stored := self.store.get(task.key)):
            result.update(stored)
            self.reused += 1
        return is_repeat or bool(result)

    def record(self, task: Task, result: Result) -> None:
        self.store.put(task.key, task.labels, result)
        self.results[task.key].update(result)
        self.advance()

    def fail_unanswered(self, error: Exception) -> int:
        """Give this error to the points that have no result, and count them."""
        unanswered = [result for result in self.results.values() if not result]
        for result in unanswered:
            result.update(failure(error))
        return len(unanswered)

    def rows(self, warning: str) -> list[dict[str, Any]]:
        """The rows with the same keys in the same order, and None for what is missing."""
        rows, last = [], (*LAST_COLUMNS, warning)
        for labels, result, known_before in self.entries:
            values = dict(result)
            messages = dict.fromkeys([*known_before, *values.pop("warnings", ())])
            rows.append(labels | values | {warning: ". ".join(messages) or None})
        first = dict.fromkeys(name for row in rows for name in row if name not in last)
        return [{name: _known(row.get(name)) for name in (*first, *last)} for row in rows]


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and isnan(value) else value
