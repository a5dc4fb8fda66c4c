"""From the tables of a device file to a `Sheet`."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from moments.files.shapes import locate, read_mask
from moments.files.syntax import blaming
from moments.linalg.arrays import Floats
from moments.sheet import Sheet, outline_of
from moments.sheets.drawing import LARGEST
from moments.sheets.files.cells import Layout
from moments.sheets.files.chip import Chip, listing, top_cell
from moments.sheets.files.reading import read_layout
from moments.sheets.files.schema import SheetFile
from moments.sheets.files.seams import abutting
from moments.sheets.files.shapes import Drafting, corners
from moments.sheets.outline import WALL, as_pairs
from moments.sheets.quantities import si, unit_name

MOST_PIECES = 100
MATERIAL = "density degeneracy free_path mobility collision_path field specularity band"


def build(spec: SheetFile, folder: Path) -> Sheet:
    drafting = _drafting(spec, folder)
    outline, contacts = drafting.outline(), drafting.contacts
    if drafting.chip is not None:
        _check_distinct(contacts)
        outline = _reached(outline, contacts)
        if (size := np.ptp(outline.bounds[::2]) * drafting.unit) > LARGEST and not spec.layout_unit:
            warnings.warn(
                f"By the layout's own unit the sheet is {size:.3g} m wide. If it was drawn in µm, "
                'write layout_unit = "µm"',
                stacklevel=3,
            )
        grid = drafting.chip.layout.grid * drafting.scale
        contacts = {name: abutting(shape, outline, grid) for name, shape in contacts.items()}
    values = {key: getattr(spec, key) for key in (*MATERIAL.split(), "currents", "voltages")}
    given = {key: value for key, value in values.items() if value is not None}
    sheet = Sheet(outline, contacts, unit=drafting.unit, **given)
    if drafting.chip is not None and drafting.chip.window is not None:
        _warn_of_cuts(sheet, drafting, drafting.chip, drafting.chip.window)
    return sheet


def _warn_of_cuts(sheet: Sheet, drafting: Drafting, chip: Chip, window: Floats) -> None:
    """Where the window's edge runs through the sample, it makes a wall that was never drawn."""
    outline, margin = outline_of(sheet), 1e-4 * np.ptp(window, axis=0).min()
    start, end, labels = outline.edges
    # Just beyond the middle of each wall, which has the sample on its left.
    middles, normals = (start + end) / 2, -1j * outline.axis * (end - start)
    beyond = outline.in_metres(middles) / (drafting.unit * drafting.scale) + margin * normals / abs(
        normals
    )
    points = as_pairs(beyond[labels == WALL])
    points = points[((points < window[0]) | (points > window[1])).any(axis=1)]
    if len(points):
        wider = Chip(chip.layout, chip.top, window + np.array([[-2], [2]]) * margin, chip.unit)
        drawn = replace(drafting, chip=wider).outline()
        for point in points[shapely.contains_xy(drawn, points * drafting.scale)][:1]:
            warnings.warn(
                f"The window cuts through the sample near {chip.at(point)}, which makes a wall "
                "there. Widen it, or put a contact on the cut",
                stacklevel=4,
            )


def _check_distinct(contacts: Mapping[str, Any]) -> None:
    for (a, one), (b, other) in combinations(contacts.items(), 2):
        if one.bounds == other.bounds and one.equals(other):
            raise ValueError(
                f"contacts: {a!r} and {b!r} are the same metal. Where pads share a layer, give "
                "each a point or a label, and crop the layout to leave out what joins them"
            )


def _reached(outline: Any, contacts: Mapping[str, Any]) -> Any:
    """Of a whole chip's pieces, those at a contact. A sheet would trace each before it drops it."""
    pieces = shapely.get_parts(outline)
    if len(pieces) <= MOST_PIECES:
        return outline
    reach = 1e-4 * shapely.length(pieces).max()
    near = np.unique(shapely.STRtree(pieces).query([*contacts.values()], "dwithin", reach)[1])
    if not len(near):
        raise ValueError(f"none of the outline's {len(pieces):,} pieces touches a contact")
    if count := len(pieces) - len(near):
        warnings.warn(
            f"{count:,} pieces of the outline have no contact, and are left out. A window around "
            "the sample saves reading them",
            stacklevel=4,
        )
    return shapely.union_all(pieces[near])


def _drafting(spec: SheetFile, folder: Path) -> Drafting:
    unit, chip, scale = _unit("unit", spec.unit), None, 1.0
    if spec.layout is not None:
        with blaming("layout"):
            layout = read_layout(locate(folder, spec.layout))
        own = _unit("layout_unit", spec.layout_unit) or _own_unit(layout, unit)
        unit = unit or own
        scale = float(f"{own / unit:.14g}")
        with blaming("window"):
            window = None if spec.window is None else corners(spec.window, unit) / scale
            if window is not None and (window[0] == window[1]).any():
                raise ValueError("it has no area. Write [[x0, x1], [y0, y1]]")
        chip = Chip(layout, top_cell(layout, spec.cell), window, unit_name(own))

    picture = next((shape.mask for shape in spec.outline if shape.mask), None)
    shapes = [shape for group in (spec.outline, *spec.contacts.values()) for shape in group]
    with blaming("outline"):
        colours = {shape.color for shape in shapes if shape.color}
        drawing = None if picture is None else read_mask(picture, folder, 2, colours)
    return Drafting(spec, folder, unit or 1.0, chip, scale, picture, drawing)


def _unit(key: str, value: float | str | None) -> float | None:
    if value is None:
        return None
    with blaming(key):
        if not 0 < (length := si("unit", value, "m")) < math.inf:
            raise ValueError(f"give a positive length, not {value!r}")
    return length


def _own_unit(layout: Layout, unit: float | None) -> float:
    """The layout's unit, or the device file's for a DXF that has none."""
    if (own := layout.unit or unit) is None:
        raise ValueError(
            "layout: the DXF file does not say what its unit is. Add it to the device file, as in "
            f'layout_unit = "µm". Its layers are {listing(layout.layers)}'
        )
    if not layout.grid and unit not in (None, own):
        warnings.warn(
            f"The DXF file says that it is in {unit_name(own)}, and unit does not change that. "
            "Give layout_unit to confirm or to correct it",
            stacklevel=5,
        )
    return own
