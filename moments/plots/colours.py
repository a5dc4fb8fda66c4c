"""Colour scales, and the bars that explain them."""

from typing import Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Colormap, ListedColormap, LogNorm, SymLogNorm

from moments.inputs import checks
from moments.linalg.arrays import Floats
from moments.plots.labels import label_axis
from moments.plots.units import with_unit

Limits = tuple[float, float]

# Both are pale near zero, and stop short of shades on which dark streamlines would be lost.
POSITIVE = ListedColormap(colormaps["YlOrRd"](np.linspace(0, 0.8, 256)), "positive")
NEGATIVE = ListedColormap(colormaps["YlGnBu"](np.linspace(0.7, 0, 256)), "negative")
BOTH_SIGNS = ListedColormap(colormaps["RdBu_r"](np.linspace(0.08, 0.92, 255)), "both signs")
CLIPPED = 1.0  # percent at each end: the peaks at small contacts would take up the whole scale
SLIGHT = 0.05  # a dip past zero by this share of the range is not worth half of the colours


def limits(values: Floats, clip: float = 0.0) -> Limits:
    """The range of a scale that leaves out ``clip`` percent of the values at each end.

    It is centred on zero if the values have both signs, and is never empty.
    """
    known = values[np.isfinite(values)]
    if not known.size:
        return 0.0, 1.0
    low, high = map(float, np.percentile(known, [clip, 100 - clip]))
    if high - low <= 1e-3 * np.ptp(known):  # all that there is to see lies in the tails
        low, high = float(known.min()), float(known.max())
    size = max(-low, high)
    if high - low <= 1e-12 * size:
        return (min(0.0, 2 * low), max(0.0, 2 * high)) if size else (0.0, 1.0)
    return (-size, size) if min(-low, high) > SLIGHT * (high - low) else (low, high)


def checked(clim: Limits) -> Limits:
    """A user's limits."""
    ends = checks.real_array("clim", clim)
    if ends.shape != (2,) or not np.isfinite(ends).all() or ends[0] >= ends[1]:
        raise ValueError(f"clim must be two finite numbers (low, high) in rising order, not {clim}")
    return float(ends[0]), float(ends[1])


def colour_map(low: float, high: float) -> Colormap:
    """Diverging only if its middle is zero, since the eye reads that colour as nothing."""
    if abs(low + high) <= 1e-9 * (high - low):
        return BOTH_SIGNS
    return POSITIVE if low + high > 0 else NEGATIVE


def colour_bar(ax: Axes, picture: ScalarMappable, name: str, unit: str) -> Colorbar:
    """A bar as tall as the axes, pointed at each end beyond which the picture has values."""
    values: Floats = np.ma.array(picture.get_array()).compressed()
    low, high = picture.get_clim()
    slack = 1e-9 * (high - low)
    below, above = bool((values < low - slack).any()), bool((values > high + slack).any())
    ends: Literal["neither", "min", "max", "both"] = (
        ("both" if above else "min") if below else ("max" if above else "neither")
    )
    box = ax.get_position().transformed(ax.figure.transSubfigure)
    width = 0.03 * max(1, 1.4 * box.height / box.width)
    place = ax.inset_axes((1 + 0.7 * width, 0, width, 1))
    bar = ax.figure.colorbar(picture, cax=place, extend=ends)
    label_bar(bar, name, unit)
    return bar


def label_bar(bar: Colorbar, name: str, unit: str) -> None:
    """Name a bar's quantity and unit. Call it again when the limits have changed."""
    if isinstance(bar.norm, LogNorm | SymLogNorm):
        bar.set_label(with_unit(name, unit))
    else:
        label_axis(bar.long_axis, name, unit, max(map(abs, bar.mappable.get_clim())))
    # Beside a wide sample the bar is shorter than one line of text.
    bar.set_label(bar.long_axis.get_label_text().replace(" (", "\n(", 1))
