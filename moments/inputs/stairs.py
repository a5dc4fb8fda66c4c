"""Telling a wall that stands for a slant or a curve from one with square corners.

A step is a site s in this picture, turned or mirrored in any plane, where # is sample::

    # #
    s .
    . .
"""

from collections.abc import Iterator
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from moments.inputs.checks import first_site
from moments.linalg.arrays import Bools, shifted, step

FLIGHT = 4  # taller steps in a row that make a slant. Fewer may well be meant as they are drawn.


class _Steps(NamedTuple):
    """The steps of one orientation, the treads that they end, and the way to the next tread."""

    sites: Bools
    treads: Bools
    axis: int
    onwards: tuple[int, ...]


def staircase(mask: Bools, periodic: tuple[int, ...]) -> tuple[int, ...] | None:
    """The site of a step that is one cell high, or else of one in a flight of taller ones."""
    if mask.all():
        return None
    for steps in _steps(mask, periodic):
        if steps.sites.any():
            return first_site(steps.sites)
    # A drawing that was scaled up gets its own steps back when the repeated layers are dropped.
    kept = [np.flatnonzero(_differs(mask, axis)) for axis in range(mask.ndim)]
    for steps in _steps(mask[np.ix_(*kept)], periodic):
        if (last := _ends_of_flights(steps, periodic)).any():
            return tuple(int(layers[i]) for layers, i in zip(kept, first_site(last), strict=True))
    return None


def _differs(mask: Bools, axis: int) -> Bools:
    """Whether each layer is unlike the one before it."""
    layers = np.moveaxis(mask, axis, 0).reshape(mask.shape[axis], -1)
    return np.append(True, (layers[1:] != layers[:-1]).any(axis=1))


def _steps(mask: Bools, periodic: tuple[int, ...]) -> Iterator[_Steps]:
    for (axis, across), side, up in product(permutations(range(mask.ndim), 2), (1, -1), (1, -1)):
        aside, above = np.array([step(mask.ndim, axis, side), step(mask.ndim, across, up)])

        def at(shift: np.ndarray) -> Bools:
            return shifted(mask, shift.tolist(), periodic)

        treads = mask & ~at(-above)
        sites = treads & ~at(aside) & ~at(aside - above) & at(above) & at(aside + above)
        yield _Steps(sites, treads, axis, tuple(aside + above))


def _ends_of_flights(steps: _Steps, periodic: tuple[int, ...]) -> Bools:
    from scipy import ndimage

    line = np.zeros((3,) * steps.sites.ndim, bool)
    line[tuple(slice(None) if k == steps.axis else 1 for k in range(line.ndim))] = True
    treads, reached = ndimage.label(steps.treads, line)[0], steps.sites
    for _ in range(FLIGHT - 1):
        following = shifted(treads, steps.onwards, periodic)[reached]
        reached = steps.sites & np.isin(treads, following)
    return reached
