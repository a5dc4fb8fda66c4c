"""Pictures of a sheet: its drawing, its potential and current, and its stray field."""

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from moments.plots.labels import label_axis, literal
from moments.sheet import outline_of
from moments.sheets.material import in_words
from moments.sheets.outline import WALL, as_pairs

if TYPE_CHECKING:
    from moments.sheet import Sheet

SAMPLE, GOLD = "#dfe7ef", "#c98a00"
MARGIN = 0.1  # of the sample's size, which leaves room for the contacts' names


def plot_sheet(sheet: "Sheet", ax: Axes | None) -> Axes:
    ax = _axes(sheet, ax)
    _draw_rim(ax, sheet, SAMPLE)
    ax.set_title(", ".join(in_words(vars(sheet))), fontsize="medium")
    return ax


def _axes(sheet: "Sheet", ax: Axes | None) -> Axes:
    """Axes whose data are in metres. They are to scale, unless the sample is a thin line."""
    corners = np.reshape(outline_of(sheet).region.bounds, (2, 2))
    sides = np.ptp(corners, axis=0)
    to_scale = sides.max() < 30 * sides.min()
    spans = corners + MARGIN * np.outer([-1, 1], [sides.max()] * 2 if to_scale else sides)
    if ax is None:
        height = np.clip(5.2 * np.divide(*np.ptp(spans, axis=0)[::-1]), 1.6, 5.2) + 1.5
        ax = plt.figure(figsize=(7, height if to_scale else 4), layout="constrained").add_subplot()
    ax.set(xlim=spans[:, 0], ylim=spans[:, 1], aspect="equal" if to_scale else "auto")
    for axis, name in ((ax.xaxis, "$x$"), (ax.yaxis, "$y$")):
        label_axis(axis, name, "m", 1e-6)
    return ax


def _draw_rim(ax: Axes, sheet: "Sheet", fill: str = "none") -> PathPatch:
    """The walls, and the contacts with their names. Returns the sample's patch, to clip by."""
    outline = outline_of(sheet)
    rings = shapely.get_rings(shapely.get_parts(outline.region))
    path = Path.make_compound_path(*(Path(shapely.get_coordinates(x), closed=True) for x in rings))
    patch = PathPatch(path, facecolor=fill, edgecolor="0.2", linewidth=0.8, zorder=3)
    ax.add_patch(patch)
    start, end, labels = outline.edges
    start, end = outline.in_metres(start), outline.in_metres(end)
    segments = as_pairs(np.column_stack([start, end])[labels != WALL])
    ax.add_collection(LineCollection(list(segments), colors=GOLD, linewidths=3, zorder=4))
    for label, name in enumerate(outline.names):
        a, b = start[labels == label], end[labels == label]
        middle = np.searchsorted(np.cumsum(abs(b - a)), abs(b - a).sum() / 2)
        point, outward = (a + b)[middle] / 2, -1j * (b - a)[middle] / abs(b - a)[middle]
        upright = abs(outward.real) > 0.7
        ax.annotate(
            literal(name),
            (point.real, point.imag),
            (9 * outward.real, 9 * outward.imag),
            textcoords="offset points",
            ha="center",
            va="center",
            rotation=90 * (upright and len(name) > 2),
            fontsize="small",
            zorder=5,
        )
    return patch
