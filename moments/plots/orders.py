"""The picture of where a solve raised its order."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from moments.plots import colours
from moments.plots.labels import label_position
from moments.plots.sample import Plane, axes, positions
from moments.solution import Solution


def plot_order(solution: Solution, ax: Axes | None, z: int | None) -> Axes:
    device, orders = solution.device, solution.order_map
    if orders is None:
        raise ValueError("An exact solution has no order to draw")
    plane, values = Plane.of(device, z), np.where(orders > 0, orders, np.nan)
    low, high = int(np.nanmin(values)), int(np.nanmax(values))
    if device.dim == 1:
        ax = axes(ax)
        ax.step(positions(device, 0), values, where="mid")
        label_position(ax.xaxis, device, 0)
        ax.set(ylabel="order", ylim=(0, high + 1))
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        ax, shades = plane.axes(ax), colormaps["YlOrBr"].resampled(high - low + 1)
        image = plane.image(ax, plane.cut(values), (low - 0.5, high + 0.5), shades)
        bar = colours.colour_bar(ax, image, "order", "")
        bar.set_ticks(MaxNLocator(integer=True, min_n_ticks=1))
        plane.mark(ax)
    span = f"order {high}" if low == high else f"orders {low} to {high}"
    flight = ", after the first flight" if solution.first_flight else ""
    ax.set_title(span + flight + plane.caption, fontsize="medium")
    return ax
