"""The potential and the current density of a sheet, as quartic polynomials on triangles."""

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
    """The hierarchy's state with these currents, and on average these voltages where they enter."""

    def own_voltages(conductance: Floats) -> Floats:
        own = resistances(conductance, outline.groups) @ currents
        weights = np.equal.outer(outline.groups, outline.groups) * (abs(currents) + 1e-300)
        return np.asarray(own + weights @ np.nan_to_num(voltages - own) / weights.sum(axis=1))

    # A map shows more of the mesh than a resistance does, so it takes a finer one if that is cheap.
    elements = elements_at(outline, medium, rung.level)
    if elements.seconds(medium.band, rung.order) < CHEAP:
        elements = elements_at(outline, medium, rung.level + 2)
    corners, potential, flow = elements.fields(medium, rung.order, own_voltages)
    return Maps(
        outline.in_metres(corners), potential, flow * medium.siemens / outline.axis.conjugate()
    )
