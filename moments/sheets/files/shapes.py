"""From the shapes of a sheet's device file to Shapely's, in the file's unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from moments.files.images import Drawing
from moments.files.schema import Picture
from moments.files.shapes import read_mask
from moments.files.syntax import blaming
from moments.linalg.arrays import Bools, Floats
from moments.sheets.drawing import shape_of
from moments.sheets.files.cells import SIDES
from moments.sheets.files.chip import Chip
from moments.sheets.files.pixels import smoothed, squares
from moments.sheets.files.schema import Metres, Shape, SheetFile


def in_unit(lengths: Sequence[float], unit: float) -> Floats:
    """Rounded, so that "0.3 µm" meets a side at 0.3."""
    return np.array([float(f"{x / unit:.14g}") if isinstance(x, Metres) else x for x in lengths])


def corners(box: Sequence[Sequence[float]], unit: float) -> Floats:
    """[[x0, y0], [x1, y1]], from a range or one number for each axis."""
    ends = np.array([in_unit(span, unit)[[0, -1]] for span in box]).T
    if (ends[0] > ends[1]).any():
        raise ValueError("a range runs backwards. Write [[x0, x1], [y0, y1]]")
    return ends


@dataclass(frozen=True)
class Drafting:
    """What the shapes of one file refer to."""

    spec: SheetFile
    folder: Path
    unit: float
    chip: Chip | None
    scale: float  # of the chip's coordinates
    picture: Picture | None  # the outline's first mask, in which colours are looked for
    drawing: Drawing | None

    def outline(self) -> Any:
        return self._combined("outline", self.spec.outline, is_outline=True)

    @cached_property
    def contacts(self) -> dict[str, Any]:
        return {
            name: self._combined(f"contacts.{name}", shapes, is_outline=False)
            for name, shapes in self.spec.contacts.items()
        }

    def _combined(self, name: str, shapes: Sequence[Shape], is_outline: bool) -> Any:
        """Shapes added and cut in turn. An outline's pixels are smoothed, but at its contacts."""
        if shapes[0].cut:
            raise ValueError(f"{name}: the first shape is a cut, with nothing to cut it from")
        parts: list[Any] = []
        for i, shape in enumerate(shapes):
            with blaming(f"{name}.{i}" if len(shapes) > 1 else name):
                part = self._one(shape)
                if not part.area and (is_outline or shape.cut):
                    raise ValueError("the shape has no area")
            if is_outline and (shape.mask or shape.color):
                part = smoothed(part, shapely.union_all([*self.contacts.values()]))
            parts.append(part)
        runs = np.flatnonzero(np.diff([shape.cut for shape in shapes])) + 1
        whole, *rest = map(_united, np.split(np.array(parts), runs))
        for i, part in enumerate(rest):
            whole = whole.union(part) if i % 2 else whole.difference(part)
        if whole.is_empty:
            raise ValueError(f"{name}: the cuts leave nothing")
        return whole

    def _one(self, shape: Shape) -> Any:
        if shape.box is not None:
            (x0, y0), (x1, y1) = ends = corners(shape.box, self.unit)
            if x0 == x1 and y0 == y1:
                raise ValueError("the box is a point. Give a range along x or y")
            return shapely.linestrings(ends) if x0 == x1 or y0 == y1 else shapely.box(*ends.ravel())
        if shape.disc is not None:
            *center, radius = in_unit([*shape.disc.center, shape.disc.radius], self.unit)
            if radius <= 0:
                raise ValueError("the radius of a disc must be positive")
            return shapely.points(center).buffer(radius, quad_segs=SIDES // 4)
        if shape.polygon is not None:
            return shape_of("the polygon", [in_unit(x, self.unit) for x in shape.polygon], 1.0)
        if shape.layer is not None:
            return shapely.transform(self._from_layer(shape), lambda points: points * self.scale)
        if shape.sites is not None:
            sites = np.array(shape.sites, float)
            if (sites < 0).any():
                raise ValueError("a sheet has no last cell to count from: give sites from 0 up")
            return shapely.union_all(shapely.box(*sites.T, *(sites + 1).T)).simplify(0)
        return squares(self._pixels(shape))

    def _from_layer(self, shape: Shape) -> Any:
        if self.chip is None:
            raise ValueError('a layer needs a layout, as in layout = "chip.gds"')
        layer = f"{shape.layer}" + (f"/{shape.datatype}" if shape.datatype is not None else "")
        if shape.point is not None:
            return self.chip.pad(layer, in_unit(shape.point, self.unit) / self.scale)
        if shape.label is not None:
            return self.chip.labelled(layer, shape.label)
        return self.chip.area(layer)

    def _pixels(self, shape: Shape) -> Bools:
        if shape.mask is None:
            if self.drawing is None or shape.color not in self.drawing.areas:
                raise ValueError("a color needs a PNG image as the mask of the outline")
            return self.drawing.areas[shape.color]
        drawing = self.drawing if shape.mask == self.picture else None
        mask = (drawing or read_mask(shape.mask, self.folder, 2)).mask
        if mask.ndim != 2 or not mask.any():
            raise ValueError("the mask of a sheet needs rows and columns, and some marked pixel")
        return mask


def _united(parts: Any) -> Any:
    return parts[0] if len(parts) == 1 else shapely.union_all(parts)
