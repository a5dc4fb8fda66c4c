"""Pictures of a time evolution: a chain's whole history, or a sample at one time."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, SymLogNorm

from moments.evolution import Evolution
from moments.linalg.arrays import Floats
from moments.network import Network, Sample
from moments.plots import colours
from moments.plots.charts import Chart
from moments.plots.labels import (
    conditions,
    label_axis,
    label_position,
    method,
    quantity,
)
from moments.plots.profiles import curve_style, label_values
from moments.plots.sample import OUTSIDE, Plane, axes, positions
from moments.plots.units import Units, with_unit

MOST_CURVES = 10  # sites of a network, up to which each has a curve of its own colour
MOST_CELLS = 1000  # along one axis of a history; a figure has no more pixels than that


def plot_evolution(
    evolution: Evolution,
    ax: Axes | None,
    frame: int,
    clim: colours.Limits | None = None,
    colorbar: bool = True,
) -> Axes:
    clim, count = None if clim is None else colours.checked(clim), len(evolution.times)
    device = evolution.device
    view = _view(device)
    if np.ptp(evolution.times) > 0 and _is_chain(view):
        is_few = isinstance(view, Chart) and len(view.place) <= MOST_CURVES
        ax = axes(ax)
        if is_few:
            _populations(evolution, ax)
        else:
            _history(evolution, view, ax, clim, colorbar)
        ax.set_title(f"{method(evolution.order)}, {conditions(device)}", fontsize="medium")
        return ax
    if not -count <= frame < count:
        raise IndexError(f"frame must be from 0 to {count - 1}, one for each time, not {frame}")
    return snapshots(evolution, ax, [frame], clim, colorbar)[0]


def _view(device: Sample) -> Chart | Plane:
    return Chart.of(device, by_hops=False) if isinstance(device, Network) else Plane.of(device)


def _is_chain(view: Chart | Plane) -> bool:
    """Whether the sites have only an order, so that one picture can hold all the times."""
    return len(view.names) < 2 if isinstance(view, Chart) else view.device.dim == 1


def _populations(evolution: Evolution, ax: Axes) -> None:
    for site, density in enumerate(evolution.density.T):
        ax.plot(evolution.times, density, label=str(site))
    label_axis(ax.xaxis, "time", Units.of(evolution.device).time, evolution.times[-1])
    label_values(ax, "density $P$", "per site")
    ax.legend(title="site", ncols=2, fontsize="small")


def _history(
    evolution: Evolution, view: Chart | Plane, ax: Axes, clim: colours.Limits | None, colorbar: bool
) -> None:
    """The density of a chain, with time running up. Each time fills halfway to the next."""
    units = Units.of(evolution.device)
    times, rows = np.unique(evolution.times, return_index=True)
    kept = np.linspace(0, len(times) - 1, min(len(times), MOST_CELLS)).round().astype(int)
    times, density = times[kept], evolution.density[rows[kept]]
    if isinstance(view, Chart):
        view = view if view.is_line else Chart.numbered(view.network)
        x, density = _columns(np.array([view.totals(row) for row in density]))
        places = np.r_[view.frame[0], view.points[:, 0], view.frame[1]]
        x = np.interp(x + 1, np.arange(len(places)), places)
        view.label(ax)
    else:
        x, density = _columns(density)
        x = x * view.device.spacing
        label_position(ax.xaxis, view.device, 0)

    _time_axis(ax, times, units.time)
    scale = ax.yaxis.get_transform()
    heights = scale.transform(times)
    edges = np.concatenate([heights[:1], (heights[1:] + heights[:-1]) / 2, heights[-1:]])
    norm = Normalize(*clim) if clim else _history_scale(density, np.diff(edges))
    mesh = ax.pcolormesh(x, scale.inverted().transform(edges), density, norm=norm, rasterized=True)
    mesh.set_cmap(colours.colour_map(*mesh.get_clim()))
    if colorbar:
        colours.colour_bar(ax, mesh, "density $P$", units.density)
    ax.set(ylim=(times[0], times[-1]), facecolor=OUTSIDE)


def _columns(density: Floats) -> tuple[Floats, Floats]:
    """The edges of the columns in sites, and their values, such that a narrow packet is seen."""
    size = np.abs(np.nan_to_num(density))
    reached = np.flatnonzero((size > 1e-6 * size.max(axis=1, keepdims=True)).any(axis=0))
    start, stop = 0, density.shape[1]
    if reached.size and (span := np.ptp(reached) + 1) < stop / 10:
        start, stop = max(0, reached[0] - span // 2), min(stop, reached[-1] + 1 + span // 2)
    edges = np.linspace(start, stop, min(stop - start, MOST_CELLS) + 1).round().astype(int)
    low, high = (pick.reduceat(density[:, :stop], edges[:-1], 1) for pick in (np.fmin, np.fmax))
    return edges - 0.5, np.where(-low > high, low, high)


def _time_axis(ax: Axes, times: Floats, unit: str) -> None:
    """Make the y axis logarithmic if that shares it out far more evenly among distinct times."""
    positive = times[times > 0]
    linear, ratios = np.diff(positive), np.diff(np.log(positive))
    is_wide = len(positive) > 2 and positive[-1] > 20 * positive[0]
    if not is_wide or ratios.max() / ratios.sum() > 0.9 * linear.max() / linear.sum():
        label_axis(ax.yaxis, "time", unit, times[-1])
        return
    if times[0] > 0:
        ax.set_yscale("log")
    else:
        first = 10 ** np.floor(np.log10(positive[0]))
        ax.set_yscale("symlog", linthresh=first, linscale=0.3, subs=range(2, 10))
    ax.set_ylabel(with_unit("time", unit))


def _history_scale(density: Floats, heights: Floats) -> Normalize:
    """A scale on which most rows can be read, each counting by its height in the picture."""
    size, (low, high) = np.abs(np.nan_to_num(density)), colours.limits(density)
    rows = size.any(axis=1)
    if not rows.any():
        return Normalize(low, high)
    size, heights = size[rows], heights[rows]
    # The density that a row's typical particle sees, which one spike does not set.
    typical = np.average(size, axis=1, weights=size)
    faint = np.quantile(typical, 0.1, weights=heights, method="inverted_cdf")
    # A narrow start would take up the whole scale, so the brightest fifth may saturate.
    bright = np.quantile(size.max(axis=1), 0.8, weights=heights, method="inverted_cdf")
    if bright < 10 * faint:
        return Normalize(*colours.limits(np.clip(density, -bright, bright)))
    faint = max(faint, 1e-12 * bright)  # below that is round-off
    if low + high > 0:
        return LogNorm(faint / 30, high, clip=True)
    return SymLogNorm(10 ** np.floor(np.log10(faint)), 0.5, low, high)


def _abscissa(view: Chart | Plane, ax: Axes) -> Floats:
    """Label the x axis for sites that lie along a line, and give their places on it."""
    if isinstance(view, Chart):
        view.label(ax)
        return view.points[:, 0]
    axis = int(np.argmax(view.device.mask.shape))
    label_position(ax.xaxis, view.device, axis)
    return positions(view.device, axis)


def snapshots(
    evolution: Evolution,
    ax: Axes | None,
    frames: Sequence[int],
    clim: colours.Limits | None = None,
    colorbar: bool = True,
) -> tuple[Axes, Callable[[int], None]]:
    """Axes that show the first of some frames, and a function that shows the n-th.

    The scale holds a frame and all that follow it. So it stays put while a sample fills, and
    follows a packet that thins out.
    """
    units, view = Units.of(evolution.device), _view(evolution.device)
    if isinstance(view, Chart):
        is_line, values = view.is_line, [view.totals(evolution.density[n]) for n in frames]
    else:
        is_line = view.device.mask.size == max(view.device.mask.shape)
        values = [(np.ravel if is_line else view.cut)(evolution.density[n]) for n in frames]
    known = [np.nan_to_num(frame) for frame in reversed(values)]
    lows = np.minimum.accumulate([frame.min(initial=0) for frame in known])[::-1]
    highs = np.maximum.accumulate([frame.max(initial=0) for frame in known])[::-1]
    ranges = [clim or colours.limits(np.array(ends)) for ends in zip(lows, highs, strict=True)]

    drawn = view.cut if isinstance(view, Chart) else np.asarray

    if is_line:
        ax = axes(ax)
        (curve,) = ax.plot(_abscissa(view, ax), values[0], curve_style(len(values[0])))
        label_values(ax, "density $P$", units.density)
    else:
        ax = view.axes(ax)
        image = view.image(ax, drawn(values[0]), ranges[0])
        bar = colours.colour_bar(ax, image, "density $P$", units.density) if colorbar else None
        view.mark(ax)
    setting = conditions(evolution.device) + ("" if is_line else view.caption)

    def show(n: int) -> None:
        if not is_line:
            image.set(array=drawn(values[n]).T, clim=ranges[n], cmap=colours.colour_map(*ranges[n]))
            if bar is not None:
                colours.label_bar(bar, "density $P$", units.density)
        elif len(frames) > 1:  # a still is left to scale itself, and to take more curves
            margin = 0.05 * (highs[n] - lows[n]) or 1
            curve.set_ydata(values[n])
            ax.set_ylim(lows[n] - margin, highs[n] + margin)
        time = quantity(evolution.times[frames[n]], units.time)
        ax.set_title(f"{method(evolution.order)}, $t$ = {time}\n{setting}", fontsize="medium")

    show(0)
    return ax, show
