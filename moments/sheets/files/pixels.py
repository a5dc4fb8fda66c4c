"""From the pixels of a mask to a polygon, in which a staircase becomes the line that it stands for.

Carriers see every step of a wall, so a staircase is the wrong sample however fine it is.
"""

from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from moments.linalg.arrays import Bools, Floats

MOST_RUNS = 300_000  # stretches of pixels in a column: a photograph's worth, and not a drawing's
WOBBLE = 0.5  # pixels, by which the middles of steps may leave the line through them


def squares(mask: Bools) -> Any:
    """The area of the marked pixels, each a unit square."""
    x, y = np.nonzero(np.diff(mask, axis=1, prepend=False, append=False))
    if len(x) > 2 * MOST_RUNS:
        raise ValueError(f"the mask has more than {MOST_RUNS:,} runs of pixels. Is it dithered?")
    return shapely.union_all(shapely.box(x[::2], y[::2], x[::2] + 1, y[1::2])).simplify(0)


def smoothed(area: Any, contacts: Any) -> Any:
    """An area of pixels with lines through the middles of its steps, except on the contacts."""
    shapely.prepare(contacts)
    parts = []
    for part in shapely.get_parts(area):
        shell, *holes = (
            _ring(shapely.get_coordinates(x), contacts) for x in shapely.get_rings(part)
        )
        parts.append(shapely.Polygon(shell, holes))
    return shapely.union_all(shapely.make_valid(parts, method="structure", keep_collapsed=False))


def _ring(closed: Floats, contacts: Any) -> Floats:
    """A step is a side one pixel long, between two sides that run the same way."""
    corners, sides = closed[:-1], np.diff(closed, axis=0)
    is_onward = (np.roll(sides, 1, axis=0) * np.roll(sides, -1, axis=0)).sum(axis=1) > 0
    is_step = is_onward & (np.abs(sides).sum(axis=1) == 1)
    is_kept = ~(is_step | np.roll(is_step, 1)) | shapely.intersects_xy(contacts, *corners.T)
    used = np.stack([is_kept, is_step], axis=1)
    points = np.stack([corners, corners + sides / 2], axis=1)[used]
    fixed = np.flatnonzero((used & [True, False])[used])
    if not len(fixed):
        fixed = np.zeros(1, int)
    twice = np.concatenate([points, points])
    runs = [twice[a : b + 1] for a, b in pairwise([*fixed, fixed[0] + len(points)])]
    lines = (shapely.linestrings(run).simplify(WOBBLE) for run in runs)
    return np.concatenate([shapely.get_coordinates(line)[:-1] for line in lines])
