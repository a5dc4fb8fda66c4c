"""From the shapes of a device file to arrays.

Cell i reaches from i·a to (i+1)·a, and belongs to a shape if its centre lies inside it or on its
edge. So a shape keeps its place when the spacing changes, and a symmetric one stays symmetric.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from moments.files.colors import Color
from moments.files.grids import read_array
from moments.files.images import Drawing, read_image
from moments.files.paths import expanded
from moments.files.schema import DeviceFile, Disc, Picture, Quantity, Shape
from moments.files.syntax import blaming
from moments.linalg.arrays import Bools, Floats, Numbers, along

# A centre within this share of a cell from an edge is on it, so round-off cannot decide a tie.
TIE = 1e-7
MOST_WORK = 2e10  # shapes times cells: about a minute


def check_work(shapes: int, cells: float) -> None:
    if shapes * cells > MOST_WORK:
        raise ValueError(
            f"shapes times cells is {shapes * cells:.1g}, above the limit of "
            f"{MOST_WORK:.0g}. Use a mask"
        )


def locate(folder: Path, name: str) -> Path:
    """A file named in a device file, on whichever system that was written."""
    return folder / expanded(name.replace("\\", "/"))


def outline(spec: DeviceFile, folder: Path, dim: int | None) -> Drawing | None:
    """The file's own mask, with the areas that its shapes name. Without one it needs a size."""
    if spec.mask is None:
        if spec.size is None:
            raise ValueError("the sample needs a size, such as size = [60, 20], or a mask")
        return None
    with blaming("mask"):
        return read_mask(spec.mask, folder, dim, {x.color for x in spec.shapes() if x.color})


def read_mask(
    picture: Picture, folder: Path, dim: int | None, named: Collection[Color] = ()
) -> Drawing:
    """A mask file for a grid of ``dim`` dimensions, with the areas of some colours."""
    path = locate(folder, picture.file)
    if path.suffix.lower() == ".png":
        return read_image(path, picture.inside or "dark", named)
    values = read_array(path, is_mask=True, dim=dim)
    if picture.inside is not None and np.isin(values, (0, 255)).all():
        return Drawing(values == (255 if picture.inside == "light" else 0), {})
    if picture.inside is not None:
        raise ValueError("inside applies only to a PNG image, or to a grid of 0 and 255")
    if np.isin(values, (0, 1)).all():
        return Drawing(values.astype(bool), {})
    if np.isin(values, (0, 255)).all():
        raise ValueError(
            f"{path} holds 0 and 255, like an image, and either could be the sample. For 255 write "
            f'mask = {{ file = {picture.file!r}, inside = "light" }}, and for 0 write "dark"'
        )
    raise ValueError(f"{path} must hold only 0 and 1")


@dataclass(frozen=True)
class Canvas:
    """The grid of a device file, the folder that its paths start from, and its painted areas."""

    shape: tuple[int, ...]
    spacing: float
    folder: Path
    areas: Mapping[Color, Bools]

    def _centres(self, axis: int) -> Floats:
        return along(np.arange(self.shape[axis]) + 0.5, axis, len(self.shape))

    def cells(self, shape: Shape) -> Bools:
        """The cells that a shape covers, of which there must be some."""
        covered = self.inside(shape, with_edge=True)
        if not covered.any():
            size = " × ".join(f"{n * self.spacing:g}" for n in self.shape)
            raise ValueError(
                f"the shape covers the centre of no cell. The grid spans {size} from the origin, "
                f"at spacing {self.spacing:g}"
            )
        return covered

    def inside(self, shape: Shape, *, with_edge: bool) -> Bools:
        """The cells whose centres lie inside a shape."""
        margin = TIE if with_edge else -TIE
        if shape.box is not None:
            covered = self._box(shape.box, margin)
        elif shape.disc is not None:
            covered = self._disc(shape.disc, margin)
        elif shape.polygon is not None:
            covered = self._polygon(np.array(shape.polygon) / self.spacing, with_edge)
        elif shape.mask is not None:
            drawing = read_mask(shape.mask, self.folder, len(self.shape))
            covered = self.fitted(drawing.mask, with_edge)
        elif shape.color is not None:
            if shape.color not in self.areas:
                raise ValueError("a color needs a PNG image as the mask of the device")
            covered = self.fitted(self.areas[shape.color], with_edge)
        else:
            covered = self._sites(shape.sites or [])
        return np.broadcast_to(covered, self.shape)

    def _box(self, spans: list[list[float]], margin: float) -> Bools:
        if len(spans) != len(self.shape):
            raise ValueError(f"a box needs one [from, to] for each of the {len(self.shape)} axes")
        window = []
        for span, length in zip(spans, self.shape, strict=True):
            low, high = np.clip(np.array([span[0], span[-1]]) / self.spacing, -1, length + 1)
            if low > high:
                raise ValueError(f"the range {span} of the box runs backwards")
            if low == high:  # the one layer of cells at this coordinate
                first = min(int(low + TIE), length - 1)
                window.append(slice(first, first + (-TIE < low < length + TIE)))
            else:
                ends = np.ceil([low - 0.5 - margin, high - 0.5 + margin])
                window.append(slice(*(max(int(end), 0) for end in ends)))
        covered = np.zeros(self.shape, bool)
        covered[tuple(window)] = True
        return covered

    def _disc(self, disc: Disc, margin: float) -> Bools:
        if not min(len(self.shape), 2) <= len(disc.center) <= len(self.shape):
            raise ValueError(f"the center of a disc needs {len(self.shape)} coordinates")
        radius = disc.radius / self.spacing + margin
        squares = [(self._centres(k) - c / self.spacing) ** 2 for k, c in enumerate(disc.center)]
        return np.asarray(sum(squares[:-1]) <= radius * radius - squares[-1])

    def _polygon(self, corners: Floats, with_edge: bool) -> Bools:
        """By the even-odd rule: each side flips the cells to the right of it."""
        if len(self.shape) < 2:
            raise ValueError("a polygon needs a sample in 2 or 3 dimensions")
        nx, ny = self.shape[:2]
        y, flips = self._centres(1).ravel(), np.zeros((nx + 1, ny), bool)
        on_edge = np.zeros((nx, ny), bool)
        for start, end in zip(corners, np.roll(corners, 1, axis=0), strict=True):
            (x0, y0), (x1, y1) = start, end
            rows = np.flatnonzero((y0 < y) != (y1 < y))
            crossing = x0 + (y[rows] - y0) * (x1 - x0) / (y1 - y0 or 1)
            flips[np.clip(np.ceil(crossing - 0.5), 0, nx).astype(int), rows] ^= True
            if abs(x1 - x0) >= abs(y1 - y0):
                _mark_side(on_edge, start, end)
            else:
                _mark_side(on_edge.T, start[::-1], end[::-1])
        return self._extruded(np.where(on_edge, with_edge, np.logical_xor.accumulate(flips)[:nx]))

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

    def fitted(self, mask: Bools, with_edge: bool = True) -> Bools:
        """A mask scaled to the grid, if it has the grid's proportions."""
        scales = np.divide(self.shape[: mask.ndim], mask.shape[: len(self.shape)])
        if mask.ndim > len(self.shape) or np.ptp(scales) * min(mask.shape) > max(scales.max(), 1):
            raise ValueError(
                f"a mask of shape {mask.shape} has not the proportions of the grid, {self.shape}"
            )
        either = np.logical_or if with_edge else np.logical_and
        for axis, (pixels, cells) in enumerate(zip(mask.shape, self.shape, strict=False)):
            # In whole numbers, since a centre may lie exactly between two pixels.
            centres = (2 * np.arange(cells) + 1) * pixels
            mask = either(*(mask.take((centres - k) // (2 * cells), axis) for k in (0, 1)))
        return np.broadcast_to(self._extruded(mask), self.shape)

    def values(self, quantity: Quantity) -> float | Floats:
        """A quantity on each cell, or one number if it is the same on all."""
        if quantity.file is None and not quantity.regions:
            return quantity.value or 0.0
        result = np.full(self.shape, quantity.value or 0.0)
        if quantity.file is not None:
            path = locate(self.folder, quantity.file)
            stored = self._extruded(read_array(path, dim=len(self.shape)))
            if stored.shape != self.shape:
                raise ValueError(
                    f"{quantity.file} has shape {stored.shape}, but the grid has {self.shape}. "
                    "In a text grid x runs along each row, and there is no header or index"
                )
            result[...] = stored
        for region in quantity.regions:
            result[self.cells(region)] = region.value
        return result


def _mark_side(cells: Bools, start: Floats, end: Floats) -> None:
    """Mark the cells whose centres lie on a side that is no steeper than 45°."""
    (x0, y0), (x1, y1) = start - 0.5, end - 0.5
    x = np.arange(len(cells))
    x = x[(min(x0, x1) - TIE <= x) & (x <= max(x0, x1) + TIE)]
    height = y0 + (x - x0) * (y1 - y0) / (x1 - x0 or 1)
    y = np.clip(np.rint(height), 0, cells.shape[1] - 1).astype(int)
    is_tie = np.abs(height - y) <= TIE
    cells[x[is_tie], y[is_tie]] = True
