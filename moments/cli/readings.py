"""The readings and the resistance matrix that ``moments solve`` adds to its report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from moments.files.tables import Table, printable
from moments.multiterminal import ResistanceMatrix
from moments.network import Sample
from moments.plots.units import Units, plain, with_unit
from moments.sheet import Sheet
from moments.studies.readings import Reading, entries, meaning_of_errors, rounded_up, with_error


def read(
    sample: Sample | Sheet,
    matrix: ResistanceMatrix,
    readings: Mapping[str, Reading],
    is_whole: bool,
    path: Path | None,
) -> tuple[str, dict[str, Any]]:
    """The text, and the same as data. The file at ``path`` gets the columns that `fit` takes."""
    is_sheet = isinstance(sample, Sheet)
    unit = "Ω" if isinstance(sample, Sheet) else plain(Units.of(sample).resistance)
    grid = entries(matrix.leads) if is_whole else []
    asked = [*readings.values(), *(reading for row in grid for reading in row)]
    found = {reading: reading.on(matrix) for reading in asked}

    def record(reading: Reading) -> dict[str, Any]:
        return reading._asdict() | dict(zip(("resistance", "error"), found[reading], strict=True))

    def columns(rows: list[Reading], unit: str) -> dict[str, list[Any]]:
        names = [
            "source",
            "drain",
            "plus",
            "minus",
            with_unit("resistance", unit),
            with_unit("error", unit),
        ]
        return {name: [(*x, *found[x])[i] for x in rows] for i, name in enumerate(names)}

    blocks, data = [], dict[str, Any](unit=unit or None)
    if readings:
        shown: dict[str, list[Any]] = {
            "reading": list(readings),
            **columns(list(readings.values()), unit),
        }
        shown[with_unit("error", unit)] = [rounded_up(found[x][1]) for x in readings.values()]
        blocks.append(Table(shown).text())
        data["readings"] = {name: record(reading) for name, reading in readings.items()}
    if grid:
        *names, ground = matrix.leads
        cells = {x: [with_error(*found[row[j]]) for row in grid] for j, x in enumerate(names)}
        blocks.append(
            f"{with_unit('The resistance matrix', unit)}: each row's voltage for a unit current "
            f"into each column, with {printable(repr(ground))} as the ground."
        )
        blocks.append(Table({"": names, **cells}).text())
        data["matrix"] = {"contacts": names, "ground": ground}
        for key in ("resistance", "error"):
            data["matrix"][key] = [[record(reading)[key] for reading in row] for row in grid]
    if path:
        Table(columns(list(found), unit if is_sheet else "")).write_csv(path)
    if not is_sheet:
        blocks.append(meaning_of_errors([error for _, error in found.values()], is_sheet))
    if matrix.converged is False:
        blocks.append("For some pair of contacts, the tolerance was NOT met.")
        data["converged"] = False
    return "\n\n".join(blocks), data
