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
from moments.sweeps.points import BOUND_COLUMNS, Builder, Template, builder
from moments.sweeps.store import key

MOST_POINTS = 1_000_000
LAST_COLUMNS = ("residual", "seconds", "error")
OF_SOLVER = ("order", "closure", "accuracy")


class Task(NamedTuple):
    """A point that can be solved. ``labels`` are its parameters as the table shows them.

    Its ``warnings`` are known without solving, so a stored point gets them whatever its age.
    """

    labels: dict[str, Any]
    key: str
    device: Sample
    options: dict[str, Any]
    warnings: list[str]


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

    @classmethod
    def of(
        cls,
        template: Template,
        parameters: Mapping[str, Iterable[Any]],
        order: Any,
        rtol: Any,
        **options: Any,
    ) -> "Grid":
        axes = _axes(parameters, order, rtol)
        return cls(axes, builder(template, [x for x in axes if x not in _of_solver(axes)]), options)

    def __len__(self) -> int:
        return prod(map(len, self.axes.values()))

    def __iter__(self) -> Iterator[Task | Refusal]:
        for combination in product(*map(enumerate, self.axes.values())):
            chosen = dict(zip(self.axes, combination, strict=True))
            labels = {name: _label(i, value) for name, (i, value) in chosen.items()}
            try:
                yield self._task(labels, {name: value for name, (_, value) in chosen.items()})
            except Exception as error:  # the user's own function may raise anything
                yield Refusal(labels, error)

    def _task(self, labels: dict[str, Any], values: dict[str, Any]) -> Task:
        given = {name: values.pop(name) for name in _of_solver(self.axes) if name in values}
        with recorded() as messages:
            device = self.build(values)
        valid = requests.request(problem_of(device), **{"order": None, **self.options, **given})
        # An option that is not in use stays out, so that stored points keep their keys.
        options: dict[str, Any]
        if isinstance(valid, Route):
            options = {
                "rtol": valid.rtol,
                "accuracy": valid.accuracy,
                "first_flight": valid.first_flight,
            }
        else:
            fixed = valid.options
            options = {"order": fixed.label, "closure": fixed.closure, "accuracy": fixed.accuracy}
            options |= {"first_flight": True} if valid.first_flight else {}
        return Task(labels, key(device, options), device, options, messages + doubts(device))


def _of_solver(axes: Mapping[str, Any]) -> tuple[str, ...]:
    """Beside an order, a parameter called rtol belongs to the user's own function."""
    return OF_SOLVER if "order" in axes else (*OF_SOLVER, "rtol")


def _axes(parameters: Mapping[str, Iterable[Any]], order: Any, rtol: Any) -> dict[str, list[Any]]:
    if not isinstance(parameters, Mapping):
        raise TypeError("parameters must be a dict from names to lists of values")
    axes = dict(parameters)
    has_order = order is not None or "order" in axes
    if has_order and rtol is not None:
        raise ValueError("Give an order or rtol, which chooses the orders itself, but not both")
    last, given = ("order", order) if has_order else ("rtol", rtol)
    if (given is None) == (last not in axes):
        raise ValueError("Give the order or rtol once: as an argument, or among the parameters")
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
