"""Close the cracks that rounding leaves between shapes that were drawn to touch.

A corner that lies on a slanted side is rounded to the layout's grid, and may then miss that side.
So do two polygons that stand for one curve. To a carrier the crack would be a wall.
Shapes that have no crack keep their very coordinates.
"""

from typing import Any

import numpy as np
import shapely

from moments.sheets.outline import as_complex, as_pairs

ROUNDING = 1.5  # steps of the grid. A corner and a side each move by up to 0.71.
RELATIVE = 1e-7, 1e-3  # the least and the most of a seam, as shares of the shapes' size
GENTLE = 0.5  # radians: a polygon that turns by less at each corner stands for a curve


def seam(grid: float, shapes: Any) -> float:
    """The widest gap that counts as none. A grid as coarse as the drawing rounds nothing."""
    if not np.size(shapes):
        return 0.0
    size = np.ptp(shapely.total_bounds(shapes).reshape(2, 2), axis=0).max()
    least, most = np.multiply(RELATIVE, size)
    return float(max(least, ROUNDING * grid if ROUNDING * grid < most else 0))


def merged(polygons: Any, grid: float) -> Any:
    """The union of polygons, without cracks and without corners on its straight sides."""
    if not len(polygons):
        return shapely.Polygon()
    area, width = shapely.disjoint_subset_union_all(polygons), seam(grid, polygons)
    parts = shapely.get_parts(area)
    if len(parts) < len(polygons) or _are_near(parts, width):
        closed = _grown(_grown(area, width / 2), -width / 2)
        area = closed if closed.length < area.length - 10 * width else area
    return area.simplify(0)


def abutting(contact: Any, outline: Any, grid: float) -> Any:
    """A contact, grown a little if it runs along the outline and just misses it."""
    rim, width = outline.boundary, seam(grid, outline)
    width += max(_sagitta(contact, rim, width), _sagitta(outline, contact.boundary, width))
    grown = _grown(contact, width)
    missed = rim.intersection(grown).length - rim.intersection(contact).length
    return grown if missed > 20 * width else contact


def _sagitta(shape: Any, line: Any, crack: float) -> float:
    """How far a shape's sides may lie from the curves that they stand for, where near a line."""
    shapely.prepare(line)
    most = 0.0
    for ring in shapely.get_rings(shapely.get_parts(shape)):
        corners = as_complex(shapely.get_coordinates(ring))
        sides = np.diff(corners)
        before, after = np.roll(sides, 1), np.roll(sides, -1)
        turns = np.angle([sides * before.conj(), after * sides.conj()])
        is_curve = (turns.prod(axis=0) > 0) & (abs(turns).max(axis=0) < GENTLE)
        # An arc's is its length times its turn over 8. A sixth allows for uneven sides.
        depths = is_curve * abs(turns).min(axis=0) * np.abs([before, sides, after]).min(axis=0) / 6
        middles = shapely.points(as_pairs(corners[:-1] + sides / 2))
        most = depths[shapely.dwithin(line, middles, depths + crack)].max(initial=most)
    return float(most)


def _grown(shape: Any, by: float) -> Any:
    return shape.buffer(by, join_style="mitre", mitre_limit=1e3)


def _are_near(parts: Any, width: float) -> bool:
    return bool(shapely.STRtree(parts).query(parts, "dwithin", width).shape[1] > len(parts))
