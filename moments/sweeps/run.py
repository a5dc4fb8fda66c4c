"""Running a sweep: finding the points that are missing, and storing what returns."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from os import PathLike
from typing import TYPE_CHECKING, Any

from moments.inputs.words import integer
from moments.runtime import progress
from moments.runtime.recording import warn
from moments.studies.readings import Requests, named
from moments.sweeps.cluster import as_executor
from moments.sweeps.columns import unused
from moments.sweeps.dispatch import LOST, finished
from moments.sweeps.grid import Grid
from moments.sweeps.ledger import Ledger
from moments.sweeps.processes import LocalProcesses
from moments.sweeps.store import Store
from moments.sweeps.table import Sweep
from moments.sweeps.templates import Template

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
    readings: Requests | None = None,
    matrix: bool = False,
) -> Sweep:
    """Solve for every combination of the parameters' values. A point that fails gets an error.

    The warnings of each point go into its row, and the sweep sums them up in one warning.

    Parameters
    ----------
    device
        A `Device`, a `Network` or a `Sheet`, whose arguments are the parameters, as are keys like
        ``"leads.source.current"`` or ``"currents.source"``; a device file, with its dotted keys;
        or a function that takes the parameters and returns a device.
    parameters
        The values of each. ``"order"``, ``"closure"`` and ``"accuracy"`` go to `solve`.
    order, closure
        One order or several, and the closure, unless they are among the parameters. An order
        is an approximation, so each point also gets its bracket, ``low`` and ``high``.
    rtol, first_flight
        As for `solve`. With ``rtol`` in place of the order, the table has the columns ``low``,
        ``high``, ``current_bound``, ``converged`` and the highest ``order``. A sheet that is
        given neither has ``rtol=0.01``.
    store
        A folder that keeps each point as it finishes. A rerun solves only what is missing or
        has failed, and never reuses the result of a different device.
    executor
        Any ``concurrent.futures`` executor, or a Dask client.
    jobs
        Or this many local processes. With neither, the points run in this process. The processes
        import your script, so put its body under ``if __name__ == "__main__":``.
    readings
        Resistances by their contacts (source, drain, plus, minus): a list, or a dict that names
        them, such as ``{"Rxy": ("in", "out", "A", "C")}``. Each gets a column, and so does its
        error.
    matrix
        Add the readings of the whole resistance matrix, with the last contact as the ground.

    Examples
    --------
    >>> import moments
    >>> table = moments.sweep(moments.channel(20, dephasing=1), {"dephasing": [0.9, 1.8]}, order=1)
    >>> [round(value, 9) for value in table["resistivity"]]
    [0.5, 1.0]
    """
    options = {"closure": closure, "first_flight": first_flight}
    grid = Grid.of(device, parameters, order, rtol, options, named(readings), matrix)
    if jobs is not None and executor is not None:
        raise ValueError("Give jobs or an executor, not both")
    workers = None if jobs is None else integer("jobs", jobs, 1)
    runner = as_executor(executor)
    with progress.bar("sweep", len(grid)) as bar, ExitStack() as stack:
        ledger = Ledger(grid, Store.at(store), bar.update)
        if workers:
            runner = stack.enter_context(LocalProcesses(workers))
        tasks = ledger.missing()
        for task, result in stack.enter_context(closing(finished(tasks, runner))):
            ledger.record(task, result)
        for _ in tasks:  # left over if a scheduler was lost. They still get their rows.
            pass
    if len(ledger.refusals) == len(grid):  # then the fault lies with the request, not with a point
        raise ledger.refusals[0]
    if lost := ledger.fail_unanswered(ConnectionError(LOST)):
        advice = "Run the sweep again to resume" if store else "With a store it could be resumed"
        warn(f"{LOST}, with {lost:,} points left to solve. {advice}")
    table = ledger.table()
    if doubtful := list(filter(None, table[unused("warning", grid.axes)])):
        count = f"{len(doubtful):,} of {len(table):,} points"
        warn(f"The table has a warning for {count}. The first: {doubtful[0]}")
    return table
