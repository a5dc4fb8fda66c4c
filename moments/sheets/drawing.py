"""The shapes of a sheet as a user gives them, and what is wrong or doubtful about them."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from moments.inputs.wrapped import has_units
from moments.sheets.outline import WALL, Outline, place, round_off
from moments.sheets.quantities import metres

THINNEST, SMALLEST, LARGEST = 1e-10, 5e-9, 0.1  # metres: an atom, a few of them, and a wafer


def checked(outline: Any, contacts: Any, unit: float) -> dict[str, Any]:
    """The outline and the contacts as valid Shapely shapes."""
    if not isinstance(contacts, Mapping) or not all(isinstance(x, str) and x for x in contacts):
        raise TypeError("contacts must be a dict from names to shapes")
    if len(contacts) < 2:
        raise ValueError(f"A sheet needs at least two contacts, not {len(contacts)}")
    region = shape_of("The outline", outline, unit)
    if not region.area:
        raise ValueError("The outline has no area")
    shapes = {name: shape_of(f"Contact {name!r}", shape, unit) for name, shape in contacts.items()}
    return {"outline": region, "contacts": shapes}


def shape_of(what: str, given: Any, unit: float) -> shapely.Geometry:
    """A valid shape from a Shapely one, a list of those, or a list of vertices."""
    if isinstance(given, list | tuple) and any(isinstance(x, shapely.Polygon) for x in given):
        return shapely.union_all([shape_of(what, part, unit) for part in given])
    shape = given if isinstance(given, shapely.Geometry) else _from_vertices(what, given, unit)
    if shape.is_empty:
        raise ValueError(f"{what} is empty")
    if not np.isfinite(shapely.get_coordinates(shape)).all():
        raise ValueError(f"{what} has a coordinate that is not a finite number")
    if shape.is_valid:
        return shapely.force_2d(shape) if shape.has_z else shape
    return shapely.union_all([_mended(what, x) for x in shapely.get_parts(shapely.force_2d(shape))])


def _from_vertices(what: str, given: Any, unit: float) -> shapely.Geometry:
    def numbers(value: Any) -> Any:
        if has_units(value):
            return metres(what, value) / unit
        return [numbers(x) for x in value] if isinstance(value, list | tuple) else value

    plain = numbers(given)
    try:
        points = np.array(plain, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2:
        raise TypeError(
            f"{what} must be a Shapely shape or a list of vertices (x, y), not {given!r:.60}"
        )
    return shapely.Polygon(points) if len(points) > 2 else shapely.LineString(points)


def _mended(what: str, part: shapely.Geometry) -> shapely.Geometry:
    """A ring that only touches itself, as along the cut line to a hole, encloses its own area."""
    valid = shapely.make_valid(part)
    if abs(valid.area - part.area) > round_off(part) * part.length:
        reason = shapely.is_valid_reason(part)
        fault = "has a hole that is not inside it" if "ole" in reason else "crosses itself"
        where = place(*map(float, re.findall(r"-?[\d.]+(?:e[-+]?\d+)?", reason)[:2]))
        raise ValueError(f"{what} {fault} at {where}")
    return valid.buffer(0) if valid.area else valid


def warn_of_doubts(outline: Outline) -> None:
    """Warn of pieces that are left out, of cracks at contacts, and of a size that no sample has."""
    for name in outline.grazing:
        warnings.warn(
            f"Contact {name!r} narrowly misses a part of the rim beside it, which is therefore a "
            "wall. Let it reach into the sample",
            stacklevel=4,
        )
    if count := len(outline.left_out):
        pieces = "A piece" if count == 1 else f"Each of {count} pieces"
        warnings.warn(
            f"{pieces} of the outline has no contact, and is left out. "
            f"{'It' if count == 1 else 'The largest'} is at {outline.left_out[0]}",
            stacklevel=4,
        )
    size = np.ptp(np.reshape(outline.region.bounds, (2, 2)), axis=0).max()
    width, is_usual = 2 * outline.region.area / outline.region.length, SMALLEST <= size <= LARGEST
    if width < THINNEST or not is_usual:
        warnings.warn(
            f"The sheet is {width if is_usual else size:.3g} m across, which no real sample is. "
            "Check its unit: coordinates in µm need unit=1e-6, and those in metres unit=1",
            stacklevel=4,
        )


def check_walls_follow_axes(outline: Outline) -> None:
    start, end, labels = outline.edges
    side = end - start
    slanted = (labels == WALL) & (np.minimum(abs(side.real), abs(side.imag)) > 1e-4 * abs(side))
    if slanted.any():
        point = outline.in_metres((start + side / 2)[slanted][0]) / outline.unit
        raise ValueError(
            "The square band has no mirror off its axes, but the wall at "
            f"{place(point.real, point.imag)} is slanted. Use specularity=0 or band='circle'"
        )
