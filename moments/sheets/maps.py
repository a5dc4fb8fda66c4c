"""The potential and the current density of a sheet, as quartic polynomials on triangles."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from moments.linalg.arrays import Floats, Numbers
from moments.sheets.circuit import resistances
from moments.sheets.elements import shapes
from moments.sheets.ladder import Rung, elements_at
from moments.sheets.material import Medium
from moments.sheets.outline import Outline, as_pairs, round_off

CHEAP = 0.25  # seconds


@dataclass(frozen=True, eq=False)
class Maps:
    """For each triangle: its corners in metres, and volts and complex A/m on its 15 nodes."""

    corners: Numbers
    potential: Floats
    current: Numbers

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.polygons(as_pairs(self.corners)))

    def at(self, values: Numbers, points: Numbers, region: shapely.Geometry) -> Numbers:
        """One of the two at complex points, with NaN outside the region."""
        flat, grown = points.ravel(), region.buffer(round_off(region), join_style="mitre")
        inside = np.flatnonzero(shapely.intersects_xy(grown, flat.real, flat.imag))
        wanted, holder = shapely.points(as_pairs(flat[inside])), np.full(len(inside), -1)
        point, triangle = self._tree.query(wanted, "intersects")
        holder[point] = triangle
        holder[holder < 0] = self._tree.nearest(wanted[holder < 0])  # between a chord and its arc
        a, b, c = self.corners[holder].T
        own = flat[inside] - a
        local = np.array(
            [
                (own / (c - a)).imag / ((b - a) / (c - a)).imag,
                (own / (b - a)).imag / ((c - a) / (b - a)).imag,
            ]
        )
        local = np.clip(local, 0, None)
        local /= np.maximum(local.sum(axis=0), 1)
        result = np.full(flat.shape, np.nan) * np.ones((), values.dtype)
        result[inside] = (values[holder] * shapes(local).T).sum(axis=1)
        return np.asarray(result.reshape(points.shape))


def maps_of(
    outline: Outline, medium: Medium, rung: Rung, voltages: Floats, currents: Floats
) -> Maps:
    """The hierarchy's state with these currents, and on average these voltages where they enter.

    Each piece's level is added after the solve, in which its round-off would pass for a current.
    """
    weights = np.equal.outer(outline.groups, outline.groups) * (abs(currents) + 1e-300)
    weights /= weights.sum(axis=1, keepdims=True)

    def own_voltages(conductance: Floats) -> Floats:
        own = resistances(conductance, outline.groups) @ currents
        return np.asarray(own - weights @ own)

    def on_level(level: int) -> Maps:
        elements = elements_at(outline, medium, level)
        corners, potential, flow = elements.fields(medium, rung.order, own_voltages)
        levels = np.where(weights > 0, weights * voltages, 0).sum(axis=1)
        return Maps(
            outline.in_metres(corners),
            potential + levels[elements.pieces, None],
            flow * medium.siemens / outline.axis.conjugate(),
        )

    # A map shows more of the mesh than a resistance does, so it takes a finer one if that is cheap.
    cost = elements_at(outline, medium, rung.level).seconds(medium.band, rung.order)
    try:
        maps = on_level(rung.level + 2 * (cost < CHEAP))
    except MemoryError:
        maps = on_level(rung.level)
    if currents.any():
        _warn_of_overshoot(maps.potential, voltages)
    return maps


def _warn_of_overshoot(potential: Floats, voltages: Floats) -> None:
    """As happens where most orbits close, and neither scatter nor meet the rim."""
    low, high = np.nanmin(voltages), np.nanmax(voltages)
    if np.nanmax(abs(potential - (low + high) / 2)) > high - low:
        warnings.warn(
            "The maps are not to be trusted: their potential goes far beyond the contacts' "
            "voltages. A shorter free_path cures that. The resistances do not depend on the maps",
            stacklevel=2,
        )
