"""Measured resistances, checked against a sample and put in its units."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import isfinite
from typing import Any

import numpy as np

from moments.files import grids
from moments.files.syntax import blaming
from moments.fitting import arguments
from moments.fitting.columns import Column, columns_of
from moments.inputs.words import suggestion
from moments.linalg.arrays import Floats
from moments.network import Sample
from moments.sheet import Sheet
from moments.studies.readings import Reading

CONTACTS = ("source", "drain", "plus", "minus")


@dataclass(frozen=True, eq=False)
class Readings:
    """Each row's four contacts, its resistance and error, and what it sets on the sample."""

    contacts: list[Reading]
    resistances: Floats
    errors: Floats | None
    settings: dict[str, list[Any]]
    warnings: list[str]

    def curves(self) -> dict[Reading, list[int]]:
        """The rows of each choice of contacts, sorted by their settings."""
        curves: dict[Reading, list[int]] = {contacts: [] for contacts in self.contacts}
        slow_to_fast = sorted(self.settings.values(), key=lambda column: len(set(column)))
        for row in sorted(range(len(self.contacts)), key=lambda i: [x[i] for x in slow_to_fast]):
            curves[self.contacts[row]].append(row)
        return curves


def readings_of(data: Any, sample: Sample | Sheet) -> Readings:
    known = list(sample.contacts if isinstance(sample, Sheet) else sample.leads)
    table = columns_of(data, known)
    settable = [*arguments.numbers_of(sample), *(x for x in arguments.WORDS if hasattr(sample, x))]
    columns, warnings = _chosen(table.columns, [*CONTACTS, "resistance", "error", *settable])
    rows = [
        i for i in range(len(table.places)) if any(x.cells[i] is not None for x in columns.values())
    ]

    def read(name: str, convert: Callable[[Any], Any]) -> list[Any]:
        values = []
        for row in rows:
            try:
                values.append(convert(columns[name].cells[row] if name in columns else None))
            except (ValueError, TypeError) as error:
                raise ValueError(f"{table.places[row]}, column {name}: {error}") from None
        return values

    def numbers(name: str, unit: str) -> list[float]:
        with blaming(f"The unit of the column {columns[name].title!r}"):
            factor = _factor(sample, name, unit, warnings)
        return read(name, partial(_number, sample, name, factor))

    named = zip(rows, *(read(name, partial(_contact, known)) for name in CONTACTS), strict=True)
    contacts = [_complete(table.places[row], *four) for row, *four in named]
    unit = columns["resistance"].unit
    resistances, errors = np.array(numbers("resistance", unit)), None
    if "error" in columns and columns["error"].unit == "%":
        errors = np.abs(resistances) * numbers("error", "") / 100
    elif "error" in columns:
        errors = np.array(numbers("error", columns["error"].unit or unit))
        if not columns["error"].unit and arguments.prefix_in(unit or "Ω", "Ω") != 1:
            warnings.append(f"The column error has no unit, and is taken to be in {unit} too.")
    # A relative error is rightly 0 on a reading of 0, such as a Hall resistance without a field.
    if errors is not None and (wrong := (errors < 0) | ((errors == 0) & (resistances != 0))).any():
        raise ValueError(f"{table.places[rows[wrong.argmax()]]}, column error: it must be positive")
    settings = {
        name: read(name, _word) if name in arguments.WORDS else numbers(name, columns[name].unit)
        for name in settable
        if name in columns
    }
    for row, *values in zip(rows, *settings.values(), strict=True) if settings else ():
        try:
            arguments.changed(sample, dict(zip(settings, values, strict=True)))
        except ValueError as error:
            raise ValueError(f"{table.places[row]}: {error}") from None
    return Readings(contacts, resistances, errors, settings, warnings)


def _chosen(columns: list[Column], names: list[str]) -> tuple[dict[str, Column], list[str]]:
    """The columns that have one of the names, and a warning that names the others."""
    spelt = {Column.of(name).name: name for name in names}
    chosen: dict[str, Column] = {}
    ignored = []
    for column in columns:
        if (name := spelt.get(column.name)) in chosen:
            raise ValueError(
                f"The columns {chosen[name].title!r} and {column.title!r} are one name"
            )
        if name:
            chosen[name] = column
        elif column.title or any(cell is not None for cell in column.cells):
            ignored.append(repr(column.title) if column.title else "one without a title")
    for name in ("source", "drain", "resistance"):
        if name not in chosen:
            titles = [column.title for column in columns]
            raise ValueError(
                f"The data have no column {name!r}, among {', '.join(map(repr, titles)) or 'none'}"
            )
    warning = f"Ignored columns: {', '.join(ignored)}. A fit reads {', '.join(names)}."
    return chosen, [warning] if ignored else []


def _factor(sample: Sample | Sheet, name: str, unit: str, warnings: list[str]) -> float:
    """What the numbers under a unit are multiplied by."""
    if not unit:
        return 1.0
    base = {"resistance": "Ω", "error": "Ω", "field": "T"}.get(name)
    factor = arguments.prefix_in(unit, base) if base else None
    if isinstance(sample, Sheet):
        return factor or _in_any_case(sample, name, unit)
    warnings.append(
        f"A {type(sample).__name__} has no SI units: in the column {name}, 1 {unit} is read as "
        f"{factor or 1:g} in its own units."
    )
    return factor or 1.0


def _in_any_case(sheet: Sheet, name: str, unit: str) -> float:
    """A unit such as "nm", "NM" or "10¹¹ cm⁻²" in SI. Its own letter case is tried first."""
    text = re.sub(r"^[×x]?\s*(?=10[\^⁻⁰¹²³⁴-⁹])", "1×", unit)
    text = text if text[0].isdecimal() else f"1 {text}"
    try:
        return arguments.number(sheet, name, text)
    except ValueError:
        with suppress(ValueError):  # volts and gauss are the only capitals that are left
            return arguments.number(sheet, name, text.lower().replace("v", "V").replace("g", "G"))
        raise


def _number(sample: Sample | Sheet, name: str, factor: float, cell: Any) -> float:
    if cell is None:
        raise ValueError("the cell is empty")
    if not isinstance(cell, str):
        value = arguments.number(sample, name, cell)
        factor = 1.0 if hasattr(cell, "magnitude") else factor  # it has brought its own unit
    elif (found := grids.number_in(cell)) is not None:
        value = found
    elif isinstance(sample, Sheet) and re.fullmatch(r"[\d.eE+−-]+\s*[^\W\d].*", cell):
        value, factor = arguments.number(sample, name, cell), 1.0
    else:
        raise ValueError(f"{cell!r} is not a number")
    if not (isfinite(value) or (name.endswith("_path") and value > 0)):
        raise ValueError(f"{cell!r} is not a finite number")
    return value * factor


def _word(cell: Any) -> str:
    return str(cell or "").lower()


def _contact(known: list[str], cell: Any) -> str | None:
    """Pins are often numbered, and a spreadsheet makes 3.0 of 3."""
    if cell is None:
        return None
    if cell in known:
        return str(cell)
    alike = [name for name in known if _key(name) == _key(str(cell))]
    if len(alike) != 1:
        raise ValueError(f"Unknown contact {cell!r}. {suggestion(cell, known)}")
    return alike[0]


def _key(name: str) -> str | float:
    name = name.removeprefix("'")  # which keeps a spreadsheet from taking "+I" for a formula
    return name.casefold() if (value := grids.number_in(name)) is None else value


def _complete(
    place: str, source: str | None, drain: str | None, plus: str | None, minus: str | None
) -> Reading:
    if not (source and drain):
        raise ValueError(f"{place} needs a source and a drain")
    if (plus is None) != (minus is None):
        raise ValueError(f"{place} needs both probes, plus and minus, or neither")
    if source == drain or (plus and plus == minus):
        raise ValueError(f"{place} has {source if source == drain else plus!r} at both ends")
    return Reading(source, drain, plus or source, minus or drain)
