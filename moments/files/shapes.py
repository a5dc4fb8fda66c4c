"""From the shapes of a device file to arrays.

Cell i reaches from i·a to (i+1)·a, and belongs to a shape if its centre does. So a shape keeps
its place and its size when the spacing changes.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from moments.files.grids import read_array
from moments.files.images import read_image
from moments.files.schema import Disc, Picture, Quantity, Shape
from moments.linalg.arrays import Bools, Floats, Numbers, along

# Centres are nudged by this share of a cell, so that round-off in the units cannot decide a tie.
NUDGE = 1e-7


def locate(folder: Path, name: str) -> Path:
    """A file named in a device file, on whichever system that was written."""
    return folder / name.replace("\\", "/")


def read_mask(picture: Picture, folder: Path) -> Bools:
    path = locate(folder, picture.file)
    if path.suffix.lower() == ".png":
        return read_image(path, picture.inside or "dark")
    if picture.inside is not None:
        raise ValueError("inside applies only to a PNG image")
    values = read_array(path, is_mask=True)
    if not np.isin(values, (0, 1)).all():
        raise ValueError(f"{path} must hold only 0 and 1")
    return values.astype(bool)


@dataclass(frozen=True)
class Canvas:
    """The grid of a device file, and the folder that its paths start from."""

    shape: tuple[int, ...]
    spacing: float
    folder: Path

    def _centres(self, axis: int) -> Floats:
        return along(np.arange(self.shape[axis]) + 0.5 + NUDGE, axis, len(self.shape))

    def cells(self, shape: Shape) -> Bools:
        """The cells that a shape covers."""
        if shape.box is not None:
            covered = self._box(shape.box)
        elif shape.disc is not None:
            covered = self._disc(shape.disc)
        elif shape.polygon is not None:
            covered = self._polygon(np.array(shape.polygon) / self.spacing)
        elif shape.mask is not None:
            covered = self.fitted(read_mask(shape.mask, self.folder))
        else:
            covered = self._sites(shape.sites or [])
        if not covered.any():
            size = " × ".join(f"{n * self.spacing:g}" for n in self.shape)
            raise ValueError(
                f"the shape covers the centre of no cell. The grid spans {size} from the origin, "
                f"at spacing {self.spacing:g}"
            )
        return np.broadcast_to(covered, self.shape)

    def _box(self, spans: list[list[float]]) -> Bools:
        if len(spans) != len(self.shape):
            raise ValueError(f"a box needs one [from, to] for each of the {len(self.shape)} axes")
        window = []
        for span, length in zip(spans, self.shape, strict=True):
            low, high = np.clip(np.array([span[0], span[-1]]) / self.spacing, -1, length + 1)
            if low > high:
                raise ValueError(f"the range {span} of the box runs backwards")
            if low == high:  # the one layer of cells at this coordinate
                first = min(int(low + NUDGE), length - 1)
                window.append(slice(first, first + (-NUDGE < low < length + NUDGE)))
            else:
                window.append(slice(*(max(int(np.ceil(x - 0.5 - NUDGE)), 0) for x in (low, high))))
        covered = np.zeros(self.shape, bool)
        covered[tuple(window)] = True
        return covered

    def _disc(self, disc: Disc) -> Bools:
        if not min(len(self.shape), 2) <= len(disc.center) <= len(self.shape):
            raise ValueError(f"the center of a disc needs {len(self.shape)} coordinates")
        radius = disc.radius / self.spacing + 4 * NUDGE  # a centre on the rim is inside
        squares = [(self._centres(k) - c / self.spacing) ** 2 for k, c in enumerate(disc.center)]
        return np.asarray(sum(squares[:-1]) <= radius * radius - squares[-1])

    def _polygon(self, corners: Floats) -> Bools:
        """By the even-odd rule: each side flips the cells to the right of it."""
        if len(self.shape) < 2:
            raise ValueError("a polygon needs a sample in 2 or 3 dimensions")
        nx, ny = self.shape[:2]
        y, flips = self._centres(1).ravel(), np.zeros((nx + 1, ny), bool)
        for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            rows = np.flatnonzero((y0 < y) != (y1 < y))
            crossing = x0 + (y[rows] - y0) * (x1 - x0) / (y1 - y0 or 1)
            flips[np.clip(np.ceil(crossing - 0.5 - np.pi * NUDGE), 0, nx).astype(int), rows] ^= True
        return self._extruded(np.logical_xor.accumulate(flips)[:nx])

    def _sites(self, sites: list[list[int]]) -> Bools:
        covered = np.zeros(self.shape, bool)
        for site in sites:
            if len(site) != len(self.shape) or not all(
                -n <= i < n for i, n in zip(site, self.shape, strict=True)
            ):
                raise ValueError(f"the site {site} is not on the grid of shape {self.shape}")
            covered[tuple(site)] = True
        return covered

    def _extruded(self, array: Numbers) -> Numbers:
        return array.reshape(array.shape + (1,) * (len(self.shape) - array.ndim))

    def fitted(self, mask: Bools) -> Bools:
        """A mask scaled to the grid, if it has the grid's proportions."""
        scales = np.divide(self.shape[: mask.ndim], mask.shape[: len(self.shape)])
        if mask.ndim > len(self.shape) or np.ptp(scales) * min(mask.shape) > max(scales.max(), 1):
            raise ValueError(
                f"a mask of shape {mask.shape} has not the proportions of the grid, {self.shape}"
            )
        picks = [
            ((np.arange(n) + 0.5) / scale).astype(int)
            for n, scale in zip(self.shape, scales, strict=False)
        ]
        return np.broadcast_to(self._extruded(mask[np.ix_(*picks)]), self.shape)

    def values(self, quantity: Quantity) -> float | Floats:
        """A quantity on each cell, or one number if it is the same on all."""
        if quantity.file is None and not quantity.regions:
            return quantity.value or 0.0
        result = np.full(self.shape, quantity.value or 0.0)
        if quantity.file is not None:
            stored = self._extruded(read_array(locate(self.folder, quantity.file)))
            if stored.shape != self.shape:
                raise ValueError(
                    f"{quantity.file} has shape {stored.shape}, but the grid has {self.shape}"
                )
            result[...] = stored
        for region in quantity.regions:
            result[self.cells(region)] = region.value
        return result
