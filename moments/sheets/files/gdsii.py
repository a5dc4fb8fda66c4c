"""GDSII and OASIS, through gdstk. A damaged file can crash it, so `reading` keeps this apart."""

import math
import warnings
from pathlib import Path
from typing import Any

import gdstk

from moments.sheets.files.cells import ONCE, Draft, Kind, Layout, Placing

SAGITTA = 1e-4  # µm, of the sides that stand for a circle in OASIS: a tenth of the usual grid
KLAYOUT_NOTES = "$$$CONTEXT_INFO$$$"  # a cell in which KLayout says where library cells are from
LOST = [("unsupported", "records that cannot be read"), ("empty path", "paths of only one point")]


def read(path: Path, is_oasis: bool) -> Layout:
    draft = Draft()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        library = _opened(path, is_oasis)
        cells = [cell for cell in library.cells if isinstance(cell, gdstk.Cell)]
        if len({_text(cell, "name") for cell in cells}) < len(cells):
            raise ValueError("two of its cells have the same name")
        for cell in cells:
            if (name := _text(cell, "name")) != KLAYOUT_NOTES:
                _add(draft, name, cell)
    heard = " ".join({str(warning.message).lower() for warning in caught})
    draft.remarks += [f"it has {what}, and those are left out" for x, what in LOST if x in heard]
    return draft.finished(float(f"{library.unit:.12g}"), library.precision / library.unit)


def _opened(path: Path, is_oasis: bool) -> gdstk.Library:
    if is_oasis and gdstk.oas_validate(path)[0] is False:
        raise ValueError("it is damaged: its checksum is wrong")
    library = gdstk.read_oas(path, tolerance=SAGITTA) if is_oasis else gdstk.read_gds(path)
    if not 0 < library.precision <= library.unit < math.inf:
        raise ValueError("it is damaged: its unit is not a length")
    return library


def _add(draft: Draft, name: str, cell: gdstk.Cell) -> None:
    draft.begin(name, name)
    for polygon in cell.polygons + [x for path in cell.paths for x in path.to_polygons()]:
        layer, copies = f"{polygon.layer}/{polygon.datatype}", _copies(ONCE, polygon.repetition)
        draft.draw(name, layer, Kind.FILLED, polygon.points, None, copies)
    for label in cell.labels:
        layer, copies = f"{label.layer}/{label.texttype}", _copies(ONCE, label.repetition)
        draft.draw(name, layer, Kind.LABEL, label.origin, _text(label, "text"), copies)
    for reference in cell.references:
        # Rounded, so that a quarter turn keeps edges exactly on the grid.
        cos, sin = (
            reference.magnification * round(f(reference.rotation), 15) for f in (math.cos, math.sin)
        )
        flip, (x, y) = -1 if reference.x_reflection else 1, reference.origin
        first = Placing(cos, -sin * flip, x, sin, cos * flip, y)
        draft.place(name, _text(reference, "cell_name"), _copies(first, reference.repetition))


def _copies(first: Placing, repetition: Any) -> tuple[Placing, ...]:
    """A regular array as one placing, and a list of offsets as one for each."""
    if repetition.columns is not None:
        columns, rows, spacing = repetition.columns, repetition.rows, repetition.spacing
        if not (0 < columns < 2**53 and 0 < rows < 2**53):
            raise ValueError("it is damaged: an array has no rows or no columns")
        steps = (spacing[0], 0, 0, spacing[1]) if spacing else (*repetition.v1, *repetition.v2)
        return (Placing._make((*first[:6], *steps, columns, rows)),)
    if not repetition.size:
        return (first,)
    offsets = repetition.get_offsets().tolist()
    return tuple(first._replace(x=first.x + x, y=first.y + y) for x, y in offsets)


def _text(element: object, attribute: str) -> str:
    try:
        return str(getattr(element, attribute))
    except (TypeError, UnicodeError, RuntimeError):
        if attribute == "text":
            return "\N{REPLACEMENT CHARACTER}"
        raise ValueError("the name of a cell is neither ASCII nor UTF-8") from None
