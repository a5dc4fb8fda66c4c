"""Close the cracks that rounding leaves between shapes that were drawn to touch.

A corner that lies on a slanted side is rounded to the layout's grid, and may then miss that side.
To a carrier the crack would be a wall. Shapes that have no crack keep their very coordinates.
"""

from typing import Any

import numpy as np
import shapely

ROUNDING = 1.5  # steps of the grid. A corner and a side each move by up to 0.71.
RELATIVE = 1e-7, 1e-3  # the least and the most of a seam, as shares of the shapes' size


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
    """A contact, grown by a seam if it runs along the outline and just misses it."""
    width = seam(grid, outline)
    rim, grown = outline.boundary, _grown(contact, width)
    missed = rim.intersection(grown).length - rim.intersection(contact).length
    return grown if missed > 100 * width else contact


def _grown(shape: Any, by: float) -> Any:
    return shape.buffer(by, join_style="mitre", mitre_limit=1e3)


def _are_near(parts: Any, width: float) -> bool:
    return bool(shapely.STRtree(parts).query(parts, "dwithin", width).shape[1] > len(parts))
