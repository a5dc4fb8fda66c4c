"""One cell of a layout seen through a window: the areas of its layers, and its pads."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import shapely

from moments.files.tables import printable
from moments.linalg.arrays import Bools, Floats
from moments.sheets.files.cells import AREAS, Kind, Layout
from moments.sheets.files.contours import buried, nested
from moments.sheets.files.flatten import Flat, flatten, measure
from moments.sheets.files.seams import merged, seam

MOST_MERGED = 300_000  # polygons in one shape: far more than a mesh can follow
MOST_LISTED = 40
TWISTED = "crosses itself. All its loops are taken as filled"
BURIED = (
    "lies inside the others but crosses one, so it is no hole in that one. If it should be, move "
    "it to a layer of its own, and cut that layer from the shape"
)


def listing(words: Sequence[str]) -> str:
    """Words from a layout, fit for a terminal."""
    rest = f" and {len(words) - MOST_LISTED:,} more" * (len(words) > MOST_LISTED)
    return ", ".join(printable(word[:60]) for word in words[:MOST_LISTED]) + rest or "none"


def top_cell(layout: Layout, name: str | None) -> int:
    """The cell of that name, or else the only one that no other places."""
    tops = listing([layout.cells[i] for i in layout.tops])
    if name in layout.cells:
        return layout.cells.index(name)
    if name is not None:
        raise ValueError(f"the layout has no cell {name!r}. It has {listing(layout.cells)}")
    if len(layout.tops) > 1:
        raise ValueError(
            f"the layout has several top cells: {tops}. Name one with the key cell, or with "
            f"--cell to plot it. Its layers are {listing(layout.layers)}"
        )
    return layout.tops[0]


@dataclass(frozen=True)
class Chip:
    """All lengths are in the layout's own unit, which `unit` names for messages."""

    layout: Layout
    top: int
    window: Floats | None
    unit: str
    _trees: dict[tuple[str, bool], Any] = field(default_factory=dict)

    def figures(self, layer: str) -> Bools:
        """The figures on a layer, of every datatype unless it is named as "3/1"."""
        wanted = layer.strip().casefold()
        same = [i for i, name in enumerate(self.layout.layers) if wanted in _aliases(name)]
        return np.isin(self.layout.layer, same)

    def extent(self, chosen: Bools) -> tuple[float, Floats]:
        """The flattened vertices of the areas among some figures, and the box around them."""
        weights, boxes = measure(self.layout, chosen & np.isin(self.layout.kind, AREAS))
        return float(weights[self.top]), boxes[self.top]

    def vertices(self, layer: str) -> int:
        """Those of a layer's figures that meet the window."""
        return len(flatten(self.layout, self.top, self.figures(layer), self.window).points)

    def labels(self) -> list[tuple[str, Floats]]:
        """Each text in the window, and where it stands."""
        flat = flatten(self.layout, self.top, self.layout.kind == Kind.LABEL, self.window)
        return [(self.layout.texts[i], x) for i, x in zip(flat.figure, flat.points, strict=True)]

    def area(self, layer: str) -> Any:
        """All that a layer covers in the window."""
        area = self._cropped(self._tree(layer).geometries)
        if area.is_empty:
            raise self._empty(layer)
        return area

    def pad(self, layer: str, point: Floats) -> Any:
        """The connected piece of a layer on which a point lies."""
        whole = self.window is not None and not self._frame.covers(shapely.points(point))
        for _, pad in self._pads(layer, point[None], whole):
            if not pad.is_empty:
                return pad
        raise ValueError(f"the point {self.at(point)} lies on no pad{self._hint(layer, point)}")

    def labelled(self, layer: str, text: str) -> Any:
        """The piece under a label. One outside the window counts only if none inside does."""
        chosen = np.zeros(len(self.layout.kind), bool)
        texts = {i: x for i, x in self.layout.texts.items() if self.layout.kind[i] == Kind.LABEL}
        chosen[[i for i, x in texts.items() if x.strip() == text.strip()]] = True
        for whole in (False, True):
            points = flatten(self.layout, self.top, chosen, None if whole else self.window).points
            found = self._pads(layer, points, whole) if len(points) else []
            pads = list(islice((x for x in found if not x[1].is_empty), 4))
            if pads or self.window is None:
                break
        if not len(points):
            known = listing(sorted(set(map(repr, texts.values()))))
            raise ValueError(f"the cell has no label {text!r}. The layout's labels are {known}")
        if len(pads) > 1:
            places = listing([self.at(point) for point, _ in pads])
            raise ValueError(
                f"the label {text!r} lies on several pads, at {places}. Crop the layout to a "
                "window, or give a point in place of the label"
            )
        if not pads:
            raise ValueError(
                f"the label {text!r} at {self.at(points[0])} lies on no pad"
                + self._hint(layer, points[0])
            )
        return pads[0][1]

    def at(self, point: Floats) -> str:
        return f"({point[0]:.7g}, {point[1]:.7g}) {self.unit}".strip()

    def _pads(self, layer: str, points: Floats, whole: bool) -> Iterator[tuple[Floats, Any]]:
        """The connected pieces under some points, each cropped and with one of its points.

        Those of the ``whole`` cell lead from a bond pad outside the window to the sample inside.
        """
        tree = self._tree(layer, whole)
        reach, is_seen = seam(self.layout.grid, tree.geometries), np.zeros(len(tree), bool)
        for point, first in tree.query(shapely.points(points), "dwithin", reach).T:
            fronts = [np.array([first])]
            if is_seen[first]:
                continue
            while len(front := fronts[-1]):
                is_seen[front] = True
                near = tree.query(tree.geometries[front], "dwithin", reach)[1]
                fronts.append(np.unique(near[~is_seen[near]]))
            yield points[point], self._cropped(tree.geometries[np.concatenate(fronts)])

    def _hint(self, layer: str, point: Floats) -> str:
        tree, spot = self._tree(layer), shapely.points(point)
        if not len(tree.geometries):
            raise self._empty(layer)
        nearest = shapely.shortest_line(tree.geometries[tree.nearest(spot)], spot).coords[0]
        where = " that reaches into the window" * (self.window is not None)
        return f" of layer {layer}{where}. The nearest is at {self.at(nearest)}. {self._layers()}"

    @cached_property
    def _frame(self) -> Any:
        return None if self.window is None else shapely.box(*self.window.ravel())

    def _cropped(self, polygons: Any) -> Any:
        polygons = self._clipped(polygons)
        if len(polygons) > MOST_MERGED:
            raise ValueError(
                f"the shape has {len(polygons):,} polygons, above the limit of {MOST_MERGED:,}. "
                "Crop the layout to a window"
            )
        return merged(polygons, self.layout.grid)

    def _clipped(self, polygons: Any) -> Any:
        if self.window is not None:
            shapely.prepare(self._frame)
            polygons = polygons[shapely.intersects(self._frame, polygons)]
            is_cut = ~shapely.covers(self._frame, polygons)
            polygons[is_cut] = shapely.intersection(polygons[is_cut], self._frame)
        parts = shapely.get_parts(polygons)
        return parts[shapely.area(parts) > 0]

    def _tree(self, layer: str, whole: bool = False) -> Any:
        """The polygons of a layer, in the window or in the whole cell, with an index."""
        if (layer, whole) not in self._trees:
            chosen, kinds = self.figures(layer), self.layout.kind
            if len(unread := np.flatnonzero(chosen & (kinds == Kind.UNREAD))):
                raise ValueError(
                    f"layer {layer} holds a {printable(self.layout.texts[unread[0]])}, which "
                    "cannot be read. Explode it into polylines, or move it to another layer"
                )
            self._check_closed(layer, chosen & (kinds == Kind.OPEN))
            window = None if whole else self.window
            flat = flatten(self.layout, self.top, chosen & np.isin(kinds, AREAS), window)
            (polygons, twisted), is_contour = _polygons(flat), kinds[flat.figure] == Kind.CONTOUR
            if not whole:
                self._warn(layer, twisted, TWISTED)
                self._warn(layer, buried(polygons[is_contour]), BURIED)
            polygons = np.concatenate([polygons[~is_contour], nested(polygons[is_contour])])
            parts = shapely.get_parts(polygons) if whole else self._clipped(polygons)
            self._trees[layer, whole] = shapely.STRtree(parts)
        return self._trees[layer, whole]

    def _warn(self, layer: str, doubtful: Any, fault: str) -> None:
        for polygon in self._clipped(doubtful)[:1]:
            place = self.at(polygon.centroid.coords[0])
            warnings.warn(f"Layer {layer} has a polygon around {place} that {fault}", stacklevel=2)

    def _check_closed(self, layer: str, chosen: Bools) -> None:
        for line in flatten(self.layout, self.top, chosen, self.window).lines():
            raise ValueError(
                f"layer {layer} has an open contour, from {self.at(line[0])} to "
                f"{self.at(line[-1])}. Close it, or move it to another layer. {self._layers()}"
            )

    def _empty(self, layer: str) -> ValueError:
        chosen = self.figures(layer)
        vertices, box = self.extent(chosen)
        if not chosen.any():
            cause = f"the layout has no layer {layer}"
        elif vertices and self.window is not None:
            cause = (
                f"layer {layer} is empty in the window, and reaches from {self.at(box[0])} to "
                f"{self.at(box[1])}"
            )
        else:
            cause = f"layer {layer} is empty in the cell {self.layout.cells[self.top]!r}"
        return ValueError(f"{cause}. {self._layers()}")

    def _layers(self) -> str:
        return f"The layout's layers are {listing(self.layout.layers)}"


def _aliases(layer: str) -> set[str]:
    """What a layer may be called. KLayout writes 3/0 to DXF as L3D0 or L3D0_mesa."""
    found = re.fullmatch(r"L?(\d+)[/D](\d+)(?:_(.*))?", layer)
    others = [found[1], f"{found[1]}/{found[2]}", found[3]] if found else []
    return {name.casefold() for name in (layer, *others) if name}


def _polygons(flat: Flat) -> tuple[Any, Any]:
    """Valid polygons, and those among them that had a loop wound the other way.

    Mending one that runs along a cut line and back opens its hole.
    """
    copies = np.repeat(np.arange(len(flat.figure)), np.diff(flat.starts))
    if not len(copies):
        return np.empty(0, object), np.empty(0, object)
    polygons = shapely.polygons(shapely.linearrings(flat.points, indices=copies))
    bad = ~shapely.is_valid(polygons)
    signed = shapely.area(polygons[bad])
    polygons[bad] = shapely.make_valid(polygons[bad], method="structure", keep_collapsed=False)
    return polygons, polygons[bad][shapely.area(polygons[bad]) > 1.01 * signed]
