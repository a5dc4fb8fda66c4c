"""The shapes of a device file on sites that lie on no grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from moments.files.colors import Color
from moments.files.grids import read_array
from moments.files.schema import Disc, Quantity, Shape
from moments.files.shapes import TIE, locate, read_mask
from moments.inputs import sites
from moments.linalg.arrays import Bools, Floats, Numbers


@dataclass(frozen=True)
class Scatter:
    """What a `Canvas` is to a grid. Pictures are stretched over ``size``, if there is one."""

    shape: tuple[int]
    points: Floats | None
    spacing: float
    folder: Path
    size: Floats | None = None
    areas: Mapping[Color, Bools] = field(default_factory=dict)

    def cells(self, shape: Shape) -> Bools:
        """The sites that a shape covers, of which there must be some."""
        covered = self.inside(shape, with_edge=True)
        if not covered.any():
            spans = () if self.points is None else self.points.T
            where = " × ".join(f"[{x.min():.4g}, {x.max():.4g}]" for x in spans)
            raise ValueError("the shape covers no site" + (where and f". They lie in {where}"))
        return covered

    def inside(self, shape: Shape, *, with_edge: bool) -> Bools:
        if shape.sites is not None:
            if any(len(site) != 1 for site in shape.sites):
                raise ValueError("a network's sites have one number each: write sites = [0, 5]")
            return sites.selected("it", [site for (site,) in shape.sites], self.shape[0], None)
        if self.points is None:
            raise ValueError("this shape needs positions. Give them, or write sites = [0, 5]")
        margin = self.spacing * (TIE if with_edge else -TIE)
        if shape.box is not None:
            return self._box(self.points, shape.box, margin)
        if shape.disc is not None:
            return _disc(self.points, shape.disc, margin)
        if shape.polygon is not None:
            return _polygon(self.points, np.array(shape.polygon), margin)
        if shape.mask is not None:
            mask = read_mask(shape.mask, self.folder, self.points.shape[1]).mask
            return self.fitted(mask, with_edge)
        if shape.color is None or shape.color not in self.areas:
            raise ValueError("a color needs a PNG image as the mask of the device")
        return self.fitted(self.areas[shape.color], with_edge)

    def _box(self, points: Floats, spans: list[list[float]], margin: float) -> Bools:
        if len(spans) != points.shape[1]:
            raise ValueError(f"a box needs one [from, to] for each of the {points.shape[1]} axes")
        covered, tie = np.ones(len(points), bool), abs(margin)
        for x, span in sorted(zip(points.T, spans, strict=True), key=lambda x: x[1][0] == x[1][-1]):
            low, high = span[0], span[-1]
            if low > high:
                raise ValueError(f"the range {span} of the box runs backwards")
            if low < high:
                covered &= (low - margin <= x) & (x <= high + margin)
            else:  # the nearest row of sites, or the upper of two
                distance = np.where(covered, np.abs(x - low - 2 * tie), np.inf)
                covered &= distance <= min(distance.min(), self.spacing) + tie
        return covered

    def fitted(self, mask: Bools, with_edge: bool = True) -> Bools:
        """The sites on the marked pixels."""
        sides = [self._sampled(mask, shift) for shift in (-TIE, TIE)]
        return np.asarray(np.any(sides, axis=0) if with_edge else np.all(sides, axis=0))

    def _sampled(self, picture: Numbers, shift: float) -> Numbers:
        if self.points is None or self.size is None:
            raise ValueError("a picture or a grid needs a lattice, whose size it is scaled to")
        scales = self.size[: picture.ndim] / picture.shape[: len(self.size)]
        slack = max(scales.max(), self.spacing)
        if picture.ndim > len(self.size) or np.ptp(scales) * min(picture.shape) > slack:
            raise ValueError(
                f"a grid of shape {picture.shape} has not the proportions of the size, "
                f"{self.size.tolist()}"
            )
        pixels = (self.points[:, : picture.ndim] / scales + shift).astype(int)
        return np.asarray(picture[tuple(np.clip(pixels, 0, np.subtract(picture.shape, 1)).T)])

    def values(self, quantity: Quantity) -> float | Floats:
        """A quantity on each site, or one number if it is the same on all."""
        if quantity.file is None and not quantity.regions:
            return quantity.value or 0.0
        result = np.full(self.shape, quantity.value or 0.0)
        if quantity.file is not None:
            stored = read_array(locate(self.folder, quantity.file), dim=1)
            if stored.size == max(stored.shape, default=0) == len(result):
                result[:] = stored.ravel()
            elif stored.ndim > 1 and self.size is not None:
                result[:] = self._sampled(stored, TIE)
            else:
                raise ValueError(
                    f"{quantity.file} has shape {stored.shape}, and not one number for each of "
                    f"the {len(result)} sites"
                )
        for region in quantity.regions:
            result[self.cells(region)] = region.value
        return result


def _disc(points: Floats, disc: Disc, margin: float) -> Bools:
    if not min(points.shape[1], 2) <= len(disc.center) <= points.shape[1]:
        raise ValueError(f"the center of a disc needs {points.shape[1]} coordinates")
    distance = np.linalg.norm(points[:, : len(disc.center)] - disc.center, axis=1)
    return np.asarray(distance <= disc.radius + margin)


def _polygon(points: Floats, corners: Floats, margin: float) -> Bools:
    """By the even-odd rule, in the complex plane."""
    if points.shape[1] < 2:
        raise ValueError("a polygon needs a sample in 2 or 3 dimensions")
    z, ends = points[:, :2] @ [1, 1j], corners @ [1, 1j]
    inside, on_edge = np.zeros((2, len(z)), bool)
    for start, end in zip(ends, np.roll(ends, 1), strict=True):
        if start != end:
            along = (z - start) / (end - start)
            on_edge |= np.abs((along - np.clip(along.real, 0, 1)) * (end - start)) <= abs(margin)
            is_level = (start.imag < z.imag) != (end.imag < z.imag)
            inside ^= is_level & (along.imag * (end - start).imag < 0)
    return np.where(on_edge, margin > 0, inside)
