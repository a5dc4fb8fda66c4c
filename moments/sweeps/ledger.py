"""What is known of each point of a sweep so far, and the rows that it makes."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from math import isnan
from typing import Any, NamedTuple

from moments.sheet import Sheet
from moments.studies.readings import Reading
from moments.sweeps import points
from moments.sweeps.columns import LAST_COLUMNS, error_of, unused
from moments.sweeps.grid import Grid, Refusal, Task
from moments.sweeps.points import Result, failure
from moments.sweeps.store import Store
from moments.sweeps.table import Heading, Sweep


class _Entry(NamedTuple):
    labels: dict[str, Any]
    result: Result
    warnings: list[str]
    readings: dict[str, Reading]


@dataclass
class Ledger:
    """Points with the same key share one result."""

    grid: Grid
    store: Store
    advance: Callable[[], object]
    refusals: list[Exception] = field(default_factory=list)
    _entries: list[_Entry] = field(default_factory=list)
    _results: dict[str, Result] = field(default_factory=dict)
    _open: set[str] = field(default_factory=set)
    _heading: Heading | None = None
    _reused: int = 0

    def missing(self) -> Iterator[Task]:
        """Enter every point, and yield those that are not wholly in the store."""
        for point in self.grid:
            if isinstance(point, Refusal):
                self.refusals.append(point.error)
                self._entries.append(_Entry(point.labels, failure(point.error), [], {}))
            elif task := self._enter(point):
                self._open.add(task.key)
                yield task
                continue
            self.advance()

    def _enter(self, task: Task) -> Task | None:
        """The task with what is stored for it, unless that is all or it repeats an earlier one."""
        is_repeat = task.key in self._results
        result = self._results.setdefault(task.key, {})
        self._entries.append(_Entry(task.labels, result, task.warnings, task.readings))
        heading = Heading(task.units, task.readings, isinstance(task.device, Sheet))
        self._heading = heading.shared_with(self._heading or heading)
        if is_repeat:
            return None
        result.update(self.store.get(task.key) or {})
        is_read = bool(result) and not points.unread(list(task.readings.values()), result)
        self._reused += is_read
        if is_read and not points.lacks_bracket(task.device, task.options, result):
            return None
        return task._replace(known=dict(result))

    def record(self, task: Task, result: Result) -> None:
        """A stored point is never lost to a failure in adding to it, nor needs a writable store."""
        if not task.known:
            self.store.put(task.key, task.labels, result)
        elif "error" not in result and result.get("converged", True):
            with suppress(OSError):
                self.store.put(task.key, task.labels, result)
        self._results[task.key].update(result)
        self._open.remove(task.key)
        self.advance()

    def fail_unanswered(self, error: Exception) -> int:
        """Give this error to the points that have had no answer, and count them."""
        for key in self._open:
            self._results[key].update(failure(error))
        return len(self._open)

    def table(self) -> Sweep:
        """Its rows have the same keys in the same order, and None for what is missing."""
        assert self._heading
        axes, rows = self.grid.axes, list(map(self._row, self._entries))
        leading = ["resistance", "resistivity", error_of("resistance"), "low", "high"]
        leading += [x for name in self._heading.readings for x in (name, error_of(name))]
        found = dict.fromkeys(name for row in rows for name in row)
        if not self._heading.is_sheet:
            found["residual"] = None
        found |= dict.fromkeys(("seconds", "error"))
        last = [unused(name, axes) for name in (*LAST_COLUMNS, "note", "warning")]
        first = [*axes, *(unused(name, axes) for name in leading), *found]
        names = [x for x in (*(x for x in first if x not in last), *last) if x in found]
        rows = [{name: _known(row.get(name)) for name in names} for row in rows]
        return Sweep(tuple(axes), rows, self._reused, self._heading)

    def _row(self, entry: _Entry) -> dict[str, Any]:
        values = dict(entry.result)
        messages = dict.fromkeys([*entry.warnings, *values.pop("warnings", ())])
        values["warning"] = ". ".join(messages) or None
        read = values.pop("readings", {})
        for name, reading in entry.readings.items():
            values[name], values[error_of(name)] = read.get(points.entry(reading), (None, None))
        return entry.labels | {unused(name, entry.labels): x for name, x in values.items()}


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and isnan(value) else value
