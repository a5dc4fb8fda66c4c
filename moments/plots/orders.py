"""The picture of where a solve raised its order."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator

from moments.linalg.arrays import Floats
from moments.network import Network
from moments.plots import colours
from moments.plots.charts import Chart
from moments.plots.labels import label_position
from moments.plots.sample import Plane, axes, positions
from moments.solution import Solution


def plot_order(solution: Solution, ax: Axes | None, z: int | None) -> Axes:
    device, orders = solution.device, solution.order_map
    if orders is None:
        raise ValueError("An exact solution has no order to draw")
    values = np.where(orders > 0, orders, np.nan)
    low, high = int(np.nanmin(values)), int(np.nanmax(values))
    # The lowest order is pale even if it is the only one, which then needs no bar.
    shades = ListedColormap(colormaps["YlOrBr"](np.linspace(0.12, 0.9, high - low + 1)))
    scale = (low - 0.5, high + 0.5), shades
    view = Chart.of(device, z) if isinstance(device, Network) else Plane.of(device, z)
    if isinstance(view, Chart) and view.is_line:
        view.label(ax := _steps(ax, view.points[:, 0], view.means(values), high))
    elif isinstance(view, Chart):
        _bar(ax := view.axes(ax), view.image(ax, view.cut(view.means(values)), *scale))
        view.mark(ax)
    elif view.device.dim == 1:
        ax = _steps(ax, positions(view.device, 0), values, high)
        label_position(ax.xaxis, view.device, 0)
    else:
        _bar(ax := view.axes(ax), view.image(ax, view.cut(values), *scale))
        view.mark(ax)
    span = f"order {high} on every site" if low == high else f"orders {low} to {high}"
    flight = ", after the first flight" if solution.first_flight else ""
    ax.set_title(span + flight + view.caption, fontsize="medium")
    return ax


def _steps(ax: Axes | None, x: Floats, orders: Floats, highest: int) -> Axes:
    ax = axes(ax)
    ax.step(x, orders, where="mid")
    ax.set(ylabel="order", ylim=(0, highest + 1))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def _bar(ax: Axes, picture: ScalarMappable) -> None:
    if np.ptp(picture.get_clim()) > 1:
        colours.colour_bar(ax, picture, "order", "").set_ticks(MaxNLocator(integer=True))
