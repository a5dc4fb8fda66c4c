"""Pictures of a sheet: its drawing, its potential and current, and its stray field."""

import matplotlib.pyplot as plt
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from moments.linalg.arrays import Floats
from moments.plots import colours
from moments.plots.labels import label_axis, literal, quantity
from moments.plots.streamlines import trace
from moments.sheet import Sheet, outline_of
from moments.sheets.material import in_words
from moments.sheets.outline import WALL, as_pairs
from moments.sheets.solution import SheetSolution, parts_of

SAMPLE, CONTACT = "#dfe7ef", "#007a5e"
PIXELS = 200  # along the side of a square picture
MARGIN = 0.1  # of the sample's size, which leaves room for the contacts' names


def plot_sheet(sheet: Sheet, ax: Axes | None) -> Axes:
    ax = _axes(sheet, ax)
    _draw_rim(ax, sheet, SAMPLE)
    ax.set_title(", ".join(in_words(vars(sheet))), fontsize="medium")
    return ax


def plot_flow(
    solution: SheetSolution, ax: Axes | None, clim: colours.Limits | None, colorbar: bool
) -> Axes:
    sheet, ax = solution.sheet, _axes(solution.sheet, ax)
    corners = np.reshape(outline_of(sheet).region.bounds, (2, 2))
    sides = np.ptp(corners, axis=0)
    shape = np.sqrt(np.clip(sides / sides[::-1], 1 / 10, 10))
    x, y = _grid(corners, shape)
    maps = parts_of(solution)[1]
    pixel = np.hypot(x[1] - x[0], y[1] - y[0])
    points = np.add.outer(x, 1j * y)
    potential = maps.at(maps.potential, points, outline_of(sheet).region.buffer(2 * pixel))
    low, high = colours.checked(clim) if clim else colours.limits(potential, colours.CLIPPED)
    picture = _image(ax, corners, potential, low, high)
    picture.set_clip_path(_draw_rim(ax, sheet))
    u, v = solution.current(points.real, points.imag)
    key = trace(ax, (x, y), (np.nan_to_num(u), np.nan_to_num(v)), np.isfinite(u), 0, shape**2)
    key.draw(ax, "A/m")
    if colorbar:
        colours.colour_bar(ax, picture, "potential", "V")
    ax.set_title(f"{', '.join(in_words(vars(sheet)))}\n{solution}", fontsize="medium")
    return ax


def plot_stray_field(
    solution: SheetSolution, height: float, axis: int, ax: Axes | None, clim: colours.Limits | None
) -> Axes:
    ax = _axes(solution.sheet, ax)
    corners = np.transpose([ax.get_xlim(), ax.get_ylim()])
    x, y = _grid(corners, np.ones(2))
    values = solution.stray_field(x[:, None], y, height)[axis]
    most = float(abs(values).max()) or 1.0
    picture = _image(ax, corners, values, *(colours.checked(clim) if clim else (-most, most)))
    colours.colour_bar(ax, picture, f"$B_{'xyz'[axis]}$", "T")
    _draw_rim(ax, solution.sheet)
    current = sum(max(x, 0) for x in solution.currents.values())
    ax.set_title(
        f"Stray field of {quantity(current, 'A', 3)} at a height of {quantity(height, 'm', 3)}\n"
        "The current in the contacts and their wires is left out",
        fontsize="medium",
    )
    return ax


def _grid(corners: Floats, shape: Floats) -> list[Floats]:
    """The centres of the pixels along each axis."""
    rows = zip(*corners, (PIXELS * shape).astype(int), strict=True)
    return [np.linspace(low, high, 2 * count + 1)[1::2] for low, high, count in rows]


def _image(ax: Axes, corners: Floats, values: Floats, low: float, high: float) -> AxesImage:
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    left, bottom, right, top = corners.ravel().tolist()
    picture = ax.imshow(
        values.T,
        colours.colour_map(low, high),
        aspect=ax.get_aspect(),
        interpolation="bilinear",
        vmin=low,
        vmax=high,
        origin="lower",
        extent=(left, right, bottom, top),
    )
    ax.set(**limits)
    return picture


def _axes(sheet: Sheet, ax: Axes | None) -> Axes:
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


def _draw_rim(ax: Axes, sheet: Sheet, fill: str = "none") -> PathPatch:
    """The walls, and the contacts with their names. Returns the sample's patch, to clip by."""
    outline = outline_of(sheet)
    rings = shapely.get_rings(shapely.get_parts(outline.region))
    path = Path.make_compound_path(*(Path(shapely.get_coordinates(x), closed=True) for x in rings))
    patch = PathPatch(path, facecolor=fill, edgecolor="0.2", linewidth=0.8, zorder=3)
    ax.add_patch(patch)
    start, end, labels = outline.edges
    start, end = outline.in_metres(start), outline.in_metres(end)
    segments = as_pairs(np.column_stack([start, end])[labels != WALL])
    ax.add_collection(LineCollection(list(segments), colors=CONTACT, linewidths=3, zorder=4))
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
