"""A first look at a layout: a picture of its layers, and the start of a device file."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch

from moments.files.tables import Table, printable
from moments.linalg.arrays import Floats
from moments.plots.labels import literal
from moments.plots.units import with_unit
from moments.sheets.files.cells import AREAS, Kind
from moments.sheets.files.chip import Chip, listing, top_cell
from moments.sheets.files.flatten import TooLarge, flatten
from moments.sheets.files.reading import read_layout
from moments.sheets.files.starter import starter
from moments.sheets.quantities import unit_name

MOST_DRAWN = 2_000_000  # vertices of one layer: more than a picture has pixels
MOST_LABELS, MOST_IN_LEGEND = 60, 24


@dataclass(frozen=True)
class Layer:
    name: str
    box: Floats
    polygons: list[Floats] | None  # unless there are too many to draw
    lines: list[Floats]


@dataclass(frozen=True)
class Preview:
    path: Path
    chip: Chip
    layers: list[Layer]
    labels: list[tuple[str, Floats]]

    @classmethod
    def of(cls, path: Path, cell: str | None, ends: Sequence[float] | None) -> "Preview":
        """Of a window between x0, x1, y0 and y1, if there are ``ends``."""
        window = None if ends is None else np.reshape(ends, (2, 2)).T
        if window is not None and not (np.isfinite(window).all() and (window[0] < window[1]).all()):
            raise ValueError("a window needs finite X0 X1 Y0 Y1, with X0 < X1 and Y0 < Y1")
        layout = read_layout(path)
        unit = unit_name(layout.unit) if layout.unit else ""
        chip = Chip(layout, top_cell(layout, cell), window, unit)
        layers = [x for i in range(len(layout.layers)) if (x := _layer(chip, i)) is not None]
        if not layers:
            where = "the cell" if window is None else "the window"
            raise ValueError(
                f"nothing is drawn in {where}. The layers are {listing(layout.layers)}"
            )
        if heavy := [layer.name for layer in layers if layer.polygons is None]:
            limit = f"more vertices than the limit of {MOST_DRAWN:,} for a picture"
            if len(heavy) == len(layers):
                low, high = map(chip.at, layers[0].box)
                raise ValueError(f"each layer has {limit}. Give a window from {low} to {high}")
            warnings.warn(f"Shown as a box, with {limit}: layer {listing(heavy)}", stacklevel=2)
        try:
            labels = chip.labels()
        except TooLarge:
            labels = []
        return cls(path, chip, layers, labels)

    def data(self) -> dict[str, Any]:
        layers = {
            layer.name: {"polygons": layer.polygons and len(layer.polygons), "box": layer.box.T}
            for layer in self.layers
        }
        return {
            "cell": self.chip.layout.cells[self.chip.top],
            "unit": self.chip.layout.unit,
            "layers": layers,
            "labels": sorted({text for text, _ in self.labels}),
            "device_file": starter(self.path, self.chip, self._filled()),
        }

    def _filled(self) -> list[str]:
        return [layer.name for layer in self.layers if layer.polygons]

    def text(self) -> str:
        data, unit = self.data(), self.chip.unit
        counts = [None if x.polygons is None else len(x.polygons) for x in self.layers]
        columns: dict[str, Any] = {"layer": [*data["layers"]], "polygons": counts}
        for k, axis in enumerate("xy"):
            spans = [f"{x.box[0, k]:.7g} to {x.box[1, k]:.7g}" for x in self.layers]
            columns[with_unit(axis, unit)] = spans
        labels = listing([json.dumps(text, ensure_ascii=False) for text in data["labels"]])
        return (
            f"{Table(columns, {'polygons': ','}).text()}\n\n"
            f"Cell: {printable(data['cell'])}. Labels: {labels}.\n\n"
            f"To begin, save these lines beside it as {self.path.stem}.toml, check the layers, put "
            f"in your own numbers, and plot that file:\n\n{data['device_file']}\n"
        )

    def plot(self) -> Axes:
        ax, handles = plt.subplots(figsize=(8, 6), layout="constrained")[1], []
        for i, layer in enumerate(self.layers):
            edge, face = to_rgba(f"C{i}"), to_rgba(f"C{i}", 0.35)
            hatch = (None, "//", "..")[i // 10 % 3]  # there are ten colours
            style: dict[str, Any] = {"facecolor": face, "edgecolor": edge, "hatch": hatch}
            (x0, y0), (x1, y1) = layer.box
            polygons, name = layer.polygons, literal(layer.name[:40])
            if polygons is None:
                polygons, name = (
                    [np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])],
                    f"{name} (box)",
                )
                style |= {"facecolor": "none", "linestyle": "--"}
            is_dense = len(polygons) > 5000
            ax.add_collection(PolyCollection(polygons, lw=0.6, rasterized=is_dense, **style))
            ax.add_collection(LineCollection(layer.lines, colors=edge, linestyles=":"))
            handles.append(Patch(label=name, **style))
        for text, (x, y) in self.labels if len(self.labels) <= MOST_LABELS else []:
            ax.plot(x, y, "k+", markersize=4)
            ax.annotate(literal(text[:40]), (x, y), (3, 3), textcoords="offset points", size=8)
        if self.chip.window is not None:
            ax.set(xlim=self.chip.window[:, 0], ylim=self.chip.window[:, 1])
        unit, cell = self.chip.unit, self.chip.layout.cells[self.chip.top]
        ax.set(aspect="equal", xlabel=with_unit("$x$", unit), ylabel=with_unit("$y$", unit))
        ax.set_title(literal(f"{self.path.name}, {cell[:60]}"))
        ax.ticklabel_format(useOffset=False)
        ax.legend(
            handles,
            [str(handle.get_label()) for handle in handles],
            title="layer",
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            ncols=-(-len(handles) // MOST_IN_LEGEND),
        )
        return ax


def _layer(chip: Chip, index: int) -> Layer | None:
    layout, window = chip.layout, chip.window
    chosen, name = layout.layer == index, layout.layers[index]
    try:
        areas, lines = (
            flatten(layout, chip.top, chosen & np.isin(layout.kind, kinds), window, MOST_DRAWN)
            for kinds in (AREAS, Kind.OPEN)
        )
    except TooLarge:
        return Layer(name, chip.extent(chosen)[1], None, [])
    if not len(points := np.concatenate([areas.points, lines.points])):
        return None
    box = np.array([points.min(axis=0), points.max(axis=0)])
    return Layer(name, box if window is None else box.clip(*window), areas.lines(), lines.lines())
