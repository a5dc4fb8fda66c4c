"""Tables for terminals, notebooks and spreadsheets, in which users' text stays text."""

import csv
import html
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import isnan
from os import PathLike
from typing import Any

from tabulate import tabulate

from moments.files.atomic import replacing
from symbolic.printing.console import legible


@dataclass(frozen=True)
class Table:
    """Named columns, with a format for the numbers of some of them and notes underneath."""

    columns: Mapping[str, Sequence[Any]]
    formats: dict[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def _typeset(self, style: str, spelt: Callable[[str], str] = str) -> str:
        cells = [
            [spelt(_cell(value, self.formats.get(name, ".6g"))) for value in column]
            for name, column in self.columns.items()
        ]
        is_text = [
            all(isinstance(x, str | None) for x in column) for column in self.columns.values()
        ]
        return tabulate(
            list(zip(*cells, strict=True)),
            headers=[spelt(printable(name)) for name in self.columns],
            tablefmt=style,
            disable_numparse=True,
            colalign=["left" if text else "right" for text in is_text] if cells[0] else None,
        )

    def text(self) -> str:
        notes = ["", *map(legible, self.notes)] if self.notes else []
        return "\n".join([self._typeset("simple", legible), *notes])

    def html(self) -> str:
        return "\n".join([self._typeset("html"), *(f"<p>{html.escape(n)}</p>" for n in self.notes)])

    def write_csv(self, path: str | PathLike[str]) -> None:
        """Write every digit, with empty cells for missing values."""
        content = io.StringIO()
        rows = [list(self.columns), *zip(*self.columns.values(), strict=True)]
        csv.writer(content).writerows(map(_spreadsheet_cell, row) for row in rows)
        with replacing(path) as file:
            file.write(content.getvalue().encode())


def printable(text: str) -> str:
    """Text with line breaks and terminal escapes spelt out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and isnan(value))


def _cell(value: Any, layout: str) -> str:
    if _is_missing(value):
        return "–"
    return (
        printable(str(value))
        if isinstance(value, str | list | tuple | bool)
        else format(value, layout)
    )


def _spreadsheet_cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value  # or a spreadsheet would run it as a formula
    return "" if _is_missing(value) else value
