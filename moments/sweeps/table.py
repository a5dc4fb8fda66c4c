"""The result of a sweep."""

from collections.abc import Collection
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from moments.files.tables import Table, printable
from moments.inputs.words import choice
from moments.sweeps.points import BOUND_COLUMNS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def warning_column(parameters: Collection[str]) -> str:
    """The name of the last column, which gives way to a user's own parameter."""
    name = "warning"
    while name in parameters:
        name += "_"
    return name


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A tidy table with one row for each point. ``sweep["resistance"]`` is a column.

    Attributes
    ----------
    parameters
        The names of what was varied, with ``"order"`` or ``"rtol"`` last.
    rows
        Dicts with the same keys: the parameters, ``resistance`` or ``resistivity``,
        ``current[NAME]`` and ``density[NAME]`` for each lead, ``residual``, ``seconds``,
        ``error`` and ``warning``. What a point lacks is None.
        ``pandas.DataFrame(sweep.rows)`` works.
    reused
        How many points came from the store.
    """

    parameters: tuple[str, ...]
    rows: list[dict[str, Any]]
    reused: int

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> list[Any]:
        choice("column", column, self.rows[0])
        return [row[column] for row in self.rows]

    @property
    def _remarks(self) -> tuple[str, str]:
        return "error", warning_column(self.parameters)

    def _table(self) -> Table:
        """Warnings are long and mostly alike, so they are shown as footnotes."""
        warning = warning_column(self.parameters)
        texts = dict.fromkeys(filter(None, self[warning]))
        marks = {text: f"[{number}]" for number, text in enumerate(texts, 1)}
        columns = {name: self[name] for name in self.rows[0]}
        columns[warning] = [marks.get(text) for text in self[warning]]
        return Table(
            {name: x for name, x in columns.items() if name not in self._remarks or any(x)},
            {"residual": ".0e", "seconds": ".2f"},
            [f"{mark} {printable(text)}" for text, mark in marks.items()],
        )

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write the table, with every digit."""
        Table({name: self[name] for name in self.rows[0]}).write_csv(path)

    def plot(
        self, ax: "Axes | None" = None, *, x: str | None = None, y: str | None = None
    ) -> "Axes":
        """Draw a column against a parameter, with one curve for each setting of the others.

        By default: the resistance against the first parameter that varies.
        """
        from moments.plots.sweeps import plot_sweep

        varying = [name for name in self.parameters if len(set(map(repr, self[name]))) > 1]
        measured = [name for name in self.rows[0] if name not in (*self.parameters, *self._remarks)]
        measured = [name for name in measured if any(value is not None for value in self[name])]
        if not measured:
            raise ValueError("There is nothing to plot: every point failed")
        x = choice("parameter", x or (varying or self.parameters)[0], self.parameters)
        y = choice("column", y or next(x for x in measured if x not in BOUND_COLUMNS), measured)
        return plot_sweep(self.rows, ax, x, y, [name for name in varying if name != x])
