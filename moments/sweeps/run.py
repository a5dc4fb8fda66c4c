"""Running a sweep: listing its points, handing out the missing ones, and storing what returns."""

from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, closing
from itertools import product
from math import isnan, prod
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from moments.device import Device
from moments.inputs.words import integer
from moments.problem.options import checked
from moments.runtime import progress
from moments.sweeps import points
from moments.sweeps.points import Result, Template
from moments.sweeps.processes import LocalProcesses
from moments.sweeps.store import Store, key
from moments.sweeps.table import Sweep

MOST_POINTS = 1_000_000
SITES_IN_FLIGHT = 3e7  # summed over the devices that wait for a worker, to bound their memory
_LAST_COLUMNS = ("residual", "seconds", "error")


class _Task(NamedTuple):
    key: str
    device: Device
    options: dict[str, Any]
    point: dict[str, Any]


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
    axes = _axes(parameters, order)
    of_solver = [name for name in axes if name in ("order", "closure", "accuracy")]
    build = points.builder(device, [name for name in axes if name not in of_solver])
    if jobs is not None and executor is not None:
        raise ValueError("Give jobs or an executor, not both")
    workers = None if jobs is None else integer("jobs", jobs, 1)
    shelf = Store.at(store)
    rows: list[tuple[dict[str, Any], str]] = []
    results: dict[str, Result] = {}
    refusals: list[Exception] = []
    reused = 0

    def missing() -> Iterator[_Task]:
        nonlocal reused
        for combination in product(*(enumerate(values) for values in axes.values())):
            point = {
                name: _label(i, value) for name, (i, value) in zip(axes, combination, strict=True)
            }
            values = {name: value for name, (_, value) in zip(axes, combination, strict=True)}
            try:
                options: dict[str, Any] = {"closure": closure} | {
                    name: values.pop(name) for name in of_solver
                }
                built = build(values)
                valid = checked(built, **options)
                options = {
                    "order": valid.label,
                    "closure": valid.closure,
                    "accuracy": valid.accuracy,
                }
                name = key(built, options)
            except Exception as error:  # the user's own function may raise anything
                refusals.append(error)
                results[name := str(len(rows))] = points.failure(error)
            rows.append((point, name))
            if name not in results and (stored := shelf.get(name)):
                results[name], reused = stored, reused + 1
            if name in results:
                bar.update()
            else:
                results[name] = {}
                yield _Task(name, built, options, point)

    with progress.bar("sweep", prod(map(len, axes.values()))) as bar, ExitStack() as stack:
        if workers:
            executor = stack.enter_context(LocalProcesses(workers))
        for task, result in stack.enter_context(closing(_finished(missing(), executor))):
            shelf.put(task.key, task.point, result)
            results[task.key] = result
            bar.update()
    if len(refusals) == len(rows):  # then the fault lies with the request, not with a point
        raise refusals[0]
    return Sweep(tuple(axes), _tidy([point | results[name] for point, name in rows]), reused)


def _axes(parameters: Mapping[str, Iterable[Any]], order: Any) -> dict[str, list[Any]]:
    if not isinstance(parameters, Mapping):
        raise TypeError("parameters must be a dict from names to lists of values")
    axes = dict(parameters)
    if (order is None) == ("order" not in axes):
        raise ValueError("Give the order once: as order=, or among the parameters")
    order = axes.pop("order", order)
    axes["order"] = order if isinstance(order, Iterable) and not isinstance(order, str) else [order]
    for name, values in axes.items():
        if name in ("resistance", "resistivity", *_LAST_COLUMNS):
            raise ValueError(
                f"A parameter cannot be called {name!r}, which names a column of results"
            )
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"The values of {name!r} must be a list, not {values!r}")
    lists = {name: list(values) for name, values in axes.items()}
    if not 1 <= (count := prod(map(len, lists.values()))) <= MOST_POINTS:
        raise ValueError(
            f"The sweep has {count:,} points, and the limits are 1 and {MOST_POINTS:,}"
        )
    return lists


def _label(position: int, value: Any) -> Any:
    """A value as a table shows it. An array is shown by its position in the list."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | float | None):
        return value
    is_short = isinstance(value, list | tuple) and len(str(value)) <= 40
    return str(value) if is_short else f"#{position}"


def _finished(
    tasks: Iterable[_Task], executor: Executor | None
) -> Generator[tuple[_Task, Result], None, None]:
    """Each task with its result, as soon as it has one."""
    if executor is None:
        yield from ((task, points.measure(task.device, task.options)) for task in tasks)
        return
    waiting: dict[Future[Result], _Task] = {}

    def collect(timeout: float | None) -> Iterator[tuple[_Task, Result]]:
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


def _tidy(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows with the same keys in the same order, and None for what is missing."""
    names = [
        *dict.fromkeys(name for row in rows for name in row if name not in _LAST_COLUMNS),
        *_LAST_COLUMNS,
    ]
    filled = [{name: row.get(name) for name in names} for row in rows]
    return [
        {k: None if isinstance(v, float) and isnan(v) else v for k, v in row.items()}
        for row in filled
    ]
