"""The picture of where a change of dephasing or of energy would move a reading."""

import numpy as np
from matplotlib.axes import Axes

from moments.derivatives import Sensitivity
from moments.inputs.words import choice
from moments.linalg.arrays import Floats
from moments.network import Network
from moments.plots import colours
from moments.plots.charts import Chart
from moments.plots.labels import conditions, label_position, method, quantity
from moments.plots.profiles import curve_style, label_values
from moments.plots.sample import Plane, axes, positions
from moments.plots.units import Units

VARIABLES = {"dephasing": r"\gamma", "potential": "V"}
READINGS = {"resistance": "R", "resistivity": "r", "weighted density": "W"}
UNIT = "units as in the title"


def plot_sensitivity(result: Sensitivity, ax: Axes | None, by: str, z: int | None) -> Axes:
    sample, values = result.sample, getattr(result, choice("by", by, list(VARIABLES)))
    symbol = READINGS[result.quantity]
    name = rf"$\partial {symbol} / \partial {VARIABLES[by]}$"
    unit = Units.of(sample).resistance if result.quantity == "resistance" else ""

    view = Chart.of(sample, z) if isinstance(sample, Network) else Plane.of(sample, z)
    if isinstance(view, Chart):
        values = view.totals(values)
    else:
        values = np.where(view.device.mask, values, np.nan)
    if isinstance(view, Chart) and view.is_line:
        view.label(ax := _curve(ax, view.points[:, 0], values, name))
    elif isinstance(view, Plane) and view.device.dim == 1:
        ax = _curve(ax, positions(view.device, 0), values, name)
        label_position(ax.xaxis, view.device, 0)
    else:
        ax, shown = view.axes(ax), view.cut(values)
        limits = colours.limits(shown, colours.CLIPPED if shown.size > 100 else 0)
        colours.colour_bar(ax, view.image(ax, shown, limits), name, UNIT)
        view.mark(ax)
    reading = f"{result.quantity} ${symbol}$ = {quantity(result.value, unit)}"
    ax.set_title(
        f"{method(result.order)}: {reading}\n{conditions(sample)}{view.caption}", fontsize="medium"
    )
    return ax


def _curve(ax: Axes | None, x: Floats, values: Floats, name: str) -> Axes:
    ax = axes(ax)
    ax.plot(x, values, curve_style(len(x)))
    ax.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    label_values(ax, name, UNIT)
    return ax
