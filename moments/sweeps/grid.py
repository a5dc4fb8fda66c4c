"""The grid of a sweep: its axes, and the device and options at each of its points."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from moments.inputs import wrapped
from moments.inputs.continuum import doubts
from moments.methods import requests
from moments.methods.narrowing import Route
from moments.network import Sample
from moments.problem.problem import problem_of
from moments.runtime.recording import recorded
from moments.sheet import Sheet
from moments.steady import solve
from moments.studies.readings import Reading, asked, driven
from moments.sweeps import columns
from moments.sweeps.columns import LAST_COLUMNS, OF_CONTACTS, error_of
from moments.sweeps.points import BOUND_COLUMNS, Result
from moments.sweeps.store import key
from moments.sweeps.templates import Builder, Template, builder

MOST_POINTS = 1_000_000
OF_SOLVER = ("order", "closure", "accuracy")
SHEET_RTOL = 0.01  # as in `solve`
ONCE = "Give the order or rtol once: as an argument, or among the parameters"
NEITHER = f"A Device or a Network has no default order. {ONCE}"


class Task(NamedTuple):
    """A point that can be solved. ``labels`` are its parameters as the table shows them.

    Its ``warnings`` and its columns' ``units`` need no solve, so a stored point gets them
    whatever its age. ``known`` is the part of its result that the store has.
    """

    labels: dict[str, Any]
    key: str
    device: Sample | Sheet
    options: dict[str, Any]
    readings: dict[str, Reading]
    warnings: list[str]
    units: dict[str, str]
    known: Result

    @property
    def work(self) -> tuple[Sample | Sheet, dict[str, Any], list[Reading], Result]:
        """The arguments of `points.measure`."""
        return self.device, self.options, list(self.readings.values()), self.known


class Refusal(NamedTuple):
    """A point whose device or options are not valid."""

    labels: dict[str, Any]
    error: Exception


@dataclass(frozen=True)
class Grid:
    """Every combination of the axes' values. A device is built only when its turn comes."""

    axes: dict[str, list[Any]]
    build: Builder
    options: dict[str, Any]
    readings: dict[str, Reading]
    has_matrix: bool
    needs_sheets: bool  # since only they may go without an order and rtol

    @classmethod
    def of(
        cls,
        template: Template,
        parameters: Mapping[str, Iterable[Any]],
        order: Any,
        rtol: Any,
        options: dict[str, Any],
        readings: dict[str, Reading],
        has_matrix: bool,
    ) -> "Grid":
        if not isinstance(parameters, Mapping):
            raise TypeError("parameters must be a dict from names to lists of values")
        is_open = order is None and rtol is None and not parameters.keys() & {"order", "rtol"}
        if rtol is not None and np.ravel(np.array(order, object)).tolist() == ["exact"]:
            order, options = None, options | {"order": "exact"}  # a sheet's trajectories take both
        axes = _axes(parameters, order, SHEET_RTOL if is_open else rtol)
        _check_names(readings, axes)
        build = builder(template, [x for x in axes if x not in _of_solver(axes)])
        return cls(axes, build, options, readings, has_matrix, is_open)

    def __len__(self) -> int:
        return prod(map(len, self.axes.values()))

    def __iter__(self) -> Iterator[Task | Refusal]:
        for combination in product(*map(enumerate, self.axes.values())):
            chosen = dict(zip(self.axes, combination, strict=True))
            try:
                point: Task | Refusal = self._task(chosen)
            except Exception as error:  # the user's own function may raise anything
                point = Refusal({name: _label(*x) for name, x in chosen.items()}, error)
            if self.needs_sheets and isinstance(point, Task) and isinstance(point.device, Sample):
                raise ValueError(NEITHER)
            yield point

    def _task(self, chosen: dict[str, tuple[int, Any]]) -> Task:
        values = {name: value for name, (_, value) in chosen.items()}
        given = {name: values.pop(name) for name in _of_solver(self.axes) if name in values}
        with recorded() as messages:
            device = self.build(values)
        readings = asked(self.readings, device, self.has_matrix)
        device = driven(device, readings.values())
        options = _options(device, {"order": None, **self.options, **given})
        messages += [] if isinstance(device, Sheet) else doubts(device)

        labels, units = {}, columns.of_results(device)
        units |= {x: units["resistance"] for name in readings for x in (name, error_of(name))}
        for name, (position, value) in chosen.items():
            plain, units[name] = columns.of_parameter(device, name, value)
            labels[name] = _label(position, plain)
        return Task(labels, key(device, options), device, options, readings, messages, units, {})


def _options(device: Sample | Sheet, given: dict[str, Any]) -> dict[str, Any]:
    """The options of `solve`. One that is not in use stays out, to keep the stored keys."""
    if isinstance(device, Sheet):
        from moments.sheets import routes

        order, rtol = given.pop("order"), given.pop("rtol", None)
        routes.refuse_others(solve, **given)
        return routes.check(device, order, rtol)
    valid = requests.request(problem_of(device), **given)
    if isinstance(valid, Route):
        return {"rtol": valid.rtol, "accuracy": valid.accuracy, "first_flight": valid.first_flight}
    fixed = valid.options
    options = {"order": fixed.label, "closure": fixed.closure, "accuracy": fixed.accuracy}
    return options | ({"first_flight": True} if valid.first_flight else {})


def _check_names(readings: Mapping[str, Reading], axes: Mapping[str, Any]) -> None:
    taken = {"resistance", "resistivity", "method", "note", "warning", *map(error_of, readings)}
    taken |= {error_of("resistance"), *LAST_COLUMNS, *BOUND_COLUMNS, *axes}
    for name in readings:
        if name in taken or error_of(name) in axes or name.startswith(OF_CONTACTS):
            raise ValueError(f"A reading cannot be called {name!r}, which names another column")


def _of_solver(axes: Mapping[str, Any]) -> tuple[str, ...]:
    """Beside an order, a parameter called rtol belongs to the user's own function."""
    return OF_SOLVER if "order" in axes else (*OF_SOLVER, "rtol")


def _axes(parameters: Mapping[str, Iterable[Any]], order: Any, rtol: Any) -> dict[str, list[Any]]:
    axes = dict(parameters)
    has_order = order is not None or "order" in axes
    if has_order and rtol is not None:
        raise ValueError("Give an order or rtol, which chooses the orders itself, but not both")
    last, given = ("order", order) if has_order else ("rtol", rtol)
    if (given is None) == (last not in axes):
        raise ValueError(ONCE)
    given = axes.pop(last, given)
    axes[last] = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    results = ("resistance", "resistivity", *LAST_COLUMNS, *(() if has_order else BOUND_COLUMNS))
    for name, values in axes.items():
        if name in results:
            raise ValueError(
                f"A parameter cannot be called {name!r}, which names a column of results"
            )
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"The values of {name!r} must be a list, not {values!r}")
    lists = {name: [_value(name, x) for x in values] for name, values in axes.items()}
    if not 1 <= (count := prod(map(len, lists.values()))) <= MOST_POINTS:
        raise ValueError(
            f"The sweep has {count:,} points, and the limits are 1 and {MOST_POINTS:,}"
        )
    return lists


def _value(name: str, value: Any) -> Any:
    """A value of an axis, with a single number taken out of any array that wraps it."""
    if wrapped.is_named(value) and not value.dims:
        value = value.data
    if getattr(value, "ndim", None) != 0 or wrapped.has_units(value):
        return value  # a function may know what to do with units, and a device refuses them
    if np.ma.is_masked(value):
        raise ValueError(f"One of the values of {name!r} is masked. Leave it out")
    return value[()] if isinstance(value, np.ndarray) else value


def _label(position: int, value: Any) -> Any:
    """A value as a table shows it. An array is shown by its position in the list."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str | int | float | None):
        return value
    is_readable = isinstance(value, list | tuple) or wrapped.has_units(value)
    is_short = is_readable and len(str(value)) <= 40
    return str(value) if is_short else f"#{position}"
