"""The result of a sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from moments.files.tables import Table, printable
from moments.inputs.words import choice
from moments.plots.units import plain, with_unit
from moments.studies.fixed import ADVICE
from moments.studies.readings import Reading, meaning_of_errors, rounded_up
from moments.sweeps.columns import OF_CONTACTS, error_of, unused
from moments.sweeps.points import BOUND_COLUMNS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Heading(NamedTuple):
    """What the rows do not say: the columns' units, and the contacts of each reading."""

    units: Mapping[str, str]
    readings: Mapping[str, Reading]
    is_sheet: bool

    def shared_with(self, other: "Heading") -> "Heading":
        """A column has a unit only if that is the same at every point."""
        both = {**other.units, **self.units}
        units = {x: unit if other.units.get(x, unit) == unit else "" for x, unit in both.items()}
        return Heading(units, {**other.readings, **self.readings}, self.is_sheet and other.is_sheet)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A tidy table with one row for each point. ``sweep["resistance"]`` is a column.

    Attributes
    ----------
    parameters
        The names of what was varied, with ``"order"`` or ``"rtol"`` last.
    rows
        Dicts with the same keys, and None for what a point lacks, so that
        ``pandas.DataFrame(sweep.rows)`` works. They hold:

        - the parameters, which for a sheet are in SI;
        - ``resistance`` or ``resistivity``, with ``low`` and ``high``, between which the exact
          value is proven to lie. Where an order gives no bounds, ``note`` says why. A sheet has
          the estimate ``resistance_error`` instead;
        - ``NAME`` and ``NAME_error`` for each reading;
        - ``current[NAME]``, and ``density[NAME]`` or ``voltage[NAME]``, for each contact;
        - ``seconds``, the text of a failure as ``error``, and ``warning``.
    reused
        How many points came from the store.
    """

    parameters: tuple[str, ...]
    rows: list[dict[str, Any]]
    reused: int
    _heading: Heading = field(default_factory=lambda: Heading({}, {}, False))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> list[Any]:
        choice("column", column, self.rows[0])
        return [row[column] for row in self.rows]

    @property
    def units(self) -> dict[str, str]:
        """The unit of each column, where it is known."""
        return {x: plain(unit) for x in self.rows[0] if (unit := self._heading.units.get(x))}

    @property
    def readings(self) -> dict[str, list[Any]]:
        """The readings as the columns that `fit` takes, with one row for each at each point."""
        if not self._heading.readings:
            raise ValueError("This sweep has no readings. Ask for them by their contacts")
        rows = [
            {x: row[x] for x in self.parameters[:-1]}
            | reading._asdict()
            | {"resistance": row[name], "error": row[error_of(name)]}
            for row in self.rows
            for name, reading in self._heading.readings.items()
            if row[name] is not None
        ]
        return {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}

    @property
    def _remarks(self) -> list[str]:
        names = (unused(name, self.parameters) for name in ("error", "note", "warning"))
        return [name for name in names if name in self.rows[0]]

    def _headed(self, name: str) -> str:
        """Scripts find the columns of a lattice's plain sweep by their bare names."""
        has_units = self._heading.is_sheet or self._heading.readings
        return with_unit(name, plain(self._heading.units.get(name, "")) if has_units else "")

    def _table(self) -> Table:
        """Notes and warnings are long and mostly alike, so they are shown as footnotes."""
        columns, marks = {name: self[name] for name in self.rows[0]}, dict[str, str]()
        for name in self._remarks:
            if not any(columns[name]):
                del columns[name]
            elif name != "error":
                for text in filter(None, self[name]):
                    marks.setdefault(text, f"[{len(marks) + 1}]")
                columns[name] = [marks.get(text) for text in self[name]]
        for name in map(error_of, ("resistance", *self._heading.readings)):
            if name in columns and name not in self.parameters:
                columns[name] = list(map(rounded_up, columns[name]))
        if self._heading.readings:  # then the contacts' own columns would only crowd the screen
            columns = {x: data for x, data in columns.items() if not x.startswith(OF_CONTACTS)}
        return Table(
            {self._headed(name): values for name, values in columns.items()},
            {"residual": ".0e", "seconds": ".2f"},
            [*self._caveats(), *(f"{mark} {printable(text)}" for text, mark in marks.items())],
        )

    def _caveats(self) -> list[str]:
        lines, (_, readings, is_sheet) = [], self._heading
        if "order" in self.parameters and set(self["order"]) != {"exact"} and not is_sheet:
            low, high = (unused(name, self.parameters) for name in ("low", "high"))
            is_bounded = any(row.get(low) is not None for row in self.rows)
            bounds = f" The exact value lies between {low} and {high}." if is_bounded else ""
            lines.append(f"A fixed order is an approximation.{bounds} {ADVICE}")
        if readings or is_sheet:
            errors = [row[error_of(x)] for row in self.rows for x in readings if row[x] is not None]
            lines.append(meaning_of_errors(errors, is_sheet))
        return lines

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def to_csv(self, path: str | PathLike[str], *, readings: bool = False) -> None:
        """Write the table with every digit, or else `readings`.

        The header has units for a sheet, and in the table of any sweep with readings.
        """
        if readings:
            units = self.units | {"resistance": "Ω", "error": "Ω"} if self._heading.is_sheet else {}
            columns = {with_unit(x, units.get(x, "")): data for x, data in self.readings.items()}
        else:
            columns = {self._headed(name): self[name] for name in self.rows[0]}
        Table(columns).write_csv(path)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        x: str | None = None,
        y: str | Sequence[str] | None = None,
    ) -> "Axes":
        """Draw columns against a parameter, with one curve for each setting of the others.

        By default: the readings, or else the resistance, against the first parameter that
        varies. A band around a curve shows its bounds or its error.
        """
        from moments.plots.sweeps import plot_sweep

        varying = [name for name in self.parameters if len(set(map(repr, self[name]))) > 1]
        measured = [name for name in self.rows[0] if name not in (*self.parameters, *self._remarks)]
        measured = [name for name in measured if any(value is not None for value in self[name])]
        if not measured:
            raise ValueError("There is nothing to plot: every point failed")
        x = choice("parameter", x or (varying or self.parameters)[0], self.parameters)
        usual = [name for name in self._heading.readings if name in measured]
        usual = usual or [name for name in measured if name not in (*BOUND_COLUMNS, "method")][:1]
        names = [
            choice("column", name, measured) for name in ([y] if isinstance(y, str) else y or usual)
        ]
        return plot_sweep(
            self, self._heading, ax, x, names, [name for name in varying if name != x]
        )
