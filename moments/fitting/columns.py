"""A table of measurements as named columns, from a laboratory's file, a DataFrame or a mapping."""

import csv
import re
from collections.abc import Collection, Iterable
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from moments.files import grids
from moments.files.paths import expanded
from moments.files.text import read_text

_TITLE = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|[/,](.+)| in (.+))?", re.DOTALL)
_WORD = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*(?:\(.*?\)+|\[.*?\]))?')  # with its unit, if it has one
_COMMENT = re.compile(r"""\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//)""")  # a spreadsheet's #REF! is none
_JOINING = {"and", "to", "from", "between", "of", "the", "with"}  # the marks of a sentence
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # a thousand and more, or just over one?
_DECIMAL = re.compile(r"[+−-]?\d*([.,])\d+([eE][+−-]?\d+)?")


class Column(NamedTuple):
    """The ``title`` "Free path (µm)" has the ``name`` "free_path" and the ``unit`` "µm"."""

    title: str
    name: str
    unit: str
    cells: list[Any]

    @classmethod
    def of(cls, title: object, cells: Iterable[Any] = ()) -> "Column":
        text = str(title).strip().replace("\udcb5", "µ")  # as every Western code page has it
        parts = _TITLE.fullmatch(text)
        assert parts
        unit = next(filter(None, parts.groups()[1:]), "").strip()
        return cls(text, re.sub(r"[\s-]+", "_", parts[1].lower()), unit, [*map(_plain, cells)])


class Columns(NamedTuple):
    """``places`` says what each row is called in a message. An empty cell is None."""

    columns: list[Column]
    places: list[str]


def columns_of(data: Any, contacts: Collection[str]) -> Columns:
    """The columns of a file, or of anything that maps their titles to their cells.

    A line that starts with one of the contacts, such as "#1", is no comment.
    """
    if isinstance(data, str | PathLike):
        path = expanded(data)
        if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
            raise ValueError(f"{path}: cannot read a {path.suffix} file. Save it as .csv")
        text = read_text(path, grids.MOST_TEXT)
        try:
            return _parse(text, str(path), contacts)
        except csv.Error as error:
            raise ValueError(f"{path}: {error}") from None
    if not hasattr(data, "items"):
        raise TypeError(
            f"data must be a dict of columns, a DataFrame or a file, not {type(data).__name__}"
        )
    names = getattr(getattr(data, "index", None), "names", ())
    if levels := [x for x in names if x is not None and x not in data]:  # from set_index("field")
        data = data.reset_index(levels)
    given = list(data.items())
    lengths = {title: len(cells) for title, cells in given if not _is_single(cells)}
    size = max(lengths.values(), default=1)
    for title, length in lengths.items():
        if length != size:
            raise ValueError(f"The column {title!r} has {length} rows, but another has {size}")
    return Columns(
        [Column.of(title, [x] * size if _is_single(x) else x) for title, x in given],
        [f"Row {row + 1} (index {x})" for row, x in enumerate(getattr(data, "index", range(size)))],
    )


def _is_single(cells: Any) -> bool:
    return isinstance(cells, str) or not hasattr(cells, "__len__") or getattr(cells, "ndim", 1) == 0


def _plain(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(cell, str):
        return cell.strip() or None
    is_nan = isinstance(cell, float) and np.isnan(cell)
    return None if is_nan or cell is np.ma.masked or str(cell) == "<NA>" else cell


def _parse(text: str, file: str, contacts: Collection[str]) -> Columns:
    lines = text.split("\n")
    first, delimiter, titles = _header(lines, file)
    rows: list[list[str]] = []
    places, units = [], [""] * len(titles)
    for number, line in enumerate(lines[first:], first + 1):
        cells = _cells(line, delimiter)
        if cells in ([], titles) or (_COMMENT.match(line) and cells[0] not in contacts):
            continue  # a header comes again where two runs were joined
        if len(cells) > len(titles):
            hint = ". With decimal commas, use semicolons between the cells" * (delimiter == ",")
            raise ValueError(
                f"{file}, line {number} has {len(cells)} cells, but the header has "
                f"{len(titles)}{hint}"
            )
        cells += [""] * (len(titles) - len(cells))
        if not (rows or any(units)) and _are_units(titles, cells):
            units = [cell.strip("()[]-") for cell in cells]
        else:
            rows.append(cells)
            places.append(f"{file}, line {number}")
    titles = [f"{x} [{unit}]" if unit else x for x, unit in zip(titles, units, strict=True)]
    rows = _with_points(rows, delimiter, places)
    return Columns([Column.of(x, (row[i] for row in rows)) for i, x in enumerate(titles)], places)


def _are_units(titles: list[str], cells: list[str]) -> bool:
    """Whether a row holds the units of a header that has none, as Origin writes them."""
    return all(
        not (column.unit or grids.number_in(cell) is not None or column.name == "source")
        for column, cell in zip(map(Column.of, titles), cells, strict=True)
        if cell.strip("()[]-")
    )


def _header(lines: list[str], file: str) -> tuple[int, str | None, list[str]]:
    """The header's line number, delimiter and titles.

    A title or a comment above it may have the same words, so the line most like a header counts.
    """
    headers: dict[tuple[int, ...], tuple[int, str | None, list[str]]] = {}
    for number, line in enumerate(lines, 1):
        # This passes quickly over rows whose contact is called source.
        is_named = "source" in line.lower() and ("resistance" in line.lower() or not headers)
        for delimiter in (";", "\t", ",", "|", None) if is_named else ():
            titles = _cells(line.lstrip("#%"), delimiter)
            names = [Column.of(title).name for title in titles]
            if not {"source", "drain"} <= set(names):
                continue
            is_whole = "resistance" in names
            if delimiter or (is_whole and _JOINING.isdisjoint(names)):
                rank = is_whole, not _COMMENT.match(line), len({"plus", "minus"} & set(names))
                headers.setdefault(rank, (number, delimiter, titles))
                break
    if not headers:
        raise ValueError(
            f"{file} has no header that names the columns source, drain, plus, minus and resistance"
        )
    return headers[max(headers)]


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter:
        return grids.cells_of(line, delimiter)
    return [word.strip('"') for word in _WORD.findall(line)]


def _with_points(
    rows: list[list[str]], delimiter: str | None, places: list[str]
) -> list[list[str]]:
    """The rows with decimal points. The other numbers of a file tell what 1,234 means."""
    numbers = [x for row in rows for cell in row if (x := _DECIMAL.fullmatch(cell))]
    marks = {x[1] for x in numbers if not _GROUPED.fullmatch(x[0])}
    if not marks:
        has_commas = any(x[1] == "," for x in numbers)
        marks = {"," if has_commas and delimiter == ";" else "."}
    for place, row in zip(places, rows, strict=True):
        for cell in row:
            if (grouped := _GROUPED.fullmatch(cell)) and marks != {grouped[1]}:
                raise ValueError(
                    f"{place}: {cell!r} may be a decimal or have a separator of thousands. Use "
                    "one decimal mark throughout, and no separator"
                )
    return [[x.replace(",", ".") if _DECIMAL.fullmatch(x) else x for x in row] for row in rows]
