"""Pictures of a network and of its steady flow."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from scipy import ndimage, sparse

from moments.linalg.arrays import Floats, Ints
from moments.network import Network
from moments.plots import colours, streamlines
from moments.plots.charts import Chart
from moments.plots.keys import INK, Key, Stroke
from moments.plots.profiles import curve_style, from_zero, label_values, shade_lead
from moments.plots.sample import axes
from moments.plots.units import Units

MOST_BONDS = 6000  # the strongest of which are drawn
MOST_PIXELS = 300  # along a side of the picture of a matrix
FAINTEST = 5e-3  # the share of the largest current below which a bond has no arrow
DENSITY = "density $P$", "per site"


def plot_network(network: Network, ax: Axes | None, z: int | None) -> Axes:
    """The sites and bonds, or the matrix itself where they have no place in a plane."""
    chart = Chart.of(network, z, by_hops=False)
    if chart.is_line:
        ax = _matrix(axes(ax, (5.6, 4.4)), network)
    else:
        ax = chart.axes(ax)
        chart.image(ax, chart.cut(np.zeros(len(chart.points))), (0, 1), ListedColormap(["white"]))
        if not chart.is_crowded:
            _bonds(ax, chart, "0.3")
        chart.mark(ax)
    ax.set_title(f"{network.size:,} sites{chart.caption}", fontsize="medium")
    return ax


def _matrix(ax: Axes, network: Network) -> Axes:
    entries, size = network.hamiltonian.tocoo(), network.size
    pixels = min(size, MOST_PIXELS)
    largest = np.full((pixels, pixels), np.nan)
    places = tuple(x.astype(np.int64) * pixels // size for x in entries.coords)
    np.fmax.at(largest, places, np.abs(entries.data))
    sizes = np.abs(entries.data)
    is_wide = sizes.size and sizes.max() > 100 * sizes.min()
    extent = -0.5, size - 0.5, size - 0.5, -0.5
    image = ax.imshow(
        largest,
        colours.POSITIVE,
        extent=extent,
        norm="log" if is_wide else None,
        vmin=None if is_wide else 0,
    )
    colours.colour_bar(ax, image, "$|H_{ij}|$", Units.of(network).rate)
    ax.set(xlabel="site $j$", ylabel="site $i$")
    _shade_leads(ax, Chart.numbered(network))
    return ax


def _strongest(chart: Chart, matrix: sparse.csr_array) -> tuple[Floats, Floats]:
    """The ends of the links, shape (links, 2, 2), and their values over the largest."""
    start, end, values = chart.links(matrix)
    kept = np.argsort(np.abs(values))[-min(MOST_BONDS, 12 * len(chart.points)) :]
    ends = chart.points[np.column_stack([start, end])[kept]]
    return ends, values[kept] / (np.abs(values).max(initial=0) or 1)


def _bonds(ax: Axes, chart: Chart, colour: str) -> None:
    ends, strength = _strongest(chart, abs(chart.network.hamiltonian))
    widths = _thickest(chart) / 3 * (0.1 + 0.9 * strength)
    lines = LineCollection(list(ends), colors=colour, linewidths=widths, zorder=1)
    ax.add_collection(lines, autolim=False)


def _thickest(chart: Chart) -> float:
    """The width in points of the strongest current, which is well below that of a site."""
    return float(min(140 * chart.diameter / np.ptp(chart.frame, axis=0).max(), 5))


def _arrows(ax: Axes, chart: Chart, current: sparse.csr_array) -> Key:
    ends, strength = _strongest(chart, current)
    ends = np.where(strength[:, None, None] > 0, ends, ends[:, ::-1])[np.abs(strength) > FAINTEST]
    weight = np.sqrt(np.abs(strength[np.abs(strength) > FAINTEST]))
    ink, widest = INK(weight), 0.7 * _thickest(chart)
    lines = LineCollection(list(ends), colors=ink, linewidths=widest * weight)
    tail, head = (ends @ [1, 1j]).T
    along = (head - tail) / np.abs(head - tail) * chart.diameter * (0.17 + 0.25 * weight)
    corners = (0.47 * tail + 0.53 * head)[:, None] + along[:, None] * [1, -1 + 0.8j, -1 - 0.8j]
    heads = PolyCollection(list(np.dstack([corners.real, corners.imag])), facecolors=ink, zorder=2)
    ax.add_collection(lines, autolim=False)
    ax.add_collection(heads, autolim=False)
    largest = float(np.abs(chart.links(current)[2]).max())
    strokes = [Stroke("", largest * x, x**0.5, widest * x**0.5) for x in (1.0, 0.3, 0.03)]
    return Key("current on a bond", strokes)


def _streamlines(ax: Axes, chart: Chart, current: sparse.csr_array) -> Key:
    """The current density is the bonds' currents times their vectors, smoothed over a few sites."""
    (low, high), (start, end, values) = chart.frame, chart.links(current)
    inside = chart.nearest(2, streamlines.MOST_CELLS) >= 0
    size, (tail, head) = (high - low) / inside.shape, chart.points[[start, end]]
    area = inside.sum() * size.prod()

    def component(lengths: Floats) -> Floats:
        sums = np.zeros((*inside.shape, 2))
        cells = tuple((((tail + head) / 2 - low) / size).astype(int).T)
        np.add.at(sums, cells, np.column_stack([values * lengths, lengths**2]))
        widths = np.maximum(1.2 * chart.step / size, 1)
        flux, share = ndimage.gaussian_filter(sums, (*widths, 0)).transpose(2, 0, 1)
        # Dividing by the share of the bonds removes the beat between the lattice and the cells.
        mean_share = np.square(lengths).sum() / area
        return np.asarray(flux * mean_share / np.where(share > 0, share, np.inf))

    u, v = map(component, (head - tail).T)
    x, y = (low[k] + (np.arange(inside.shape[k]) + 0.5) * size[k] for k in range(2))
    return streamlines.trace(ax, (x, y), (u, v), inside, 0.0, chart.proportions)


def plot_flow(
    chart: Chart,
    ax: Axes | None,
    density: Floats,
    current: sparse.csr_array,
    clim: colours.Limits | None,
    colorbar: bool,
) -> Axes:
    if chart.is_line:
        return _profiles(axes(ax), chart, density, current)
    ax, values = chart.axes(ax), chart.totals(density)
    clip = colours.CLIPPED if len(values) > 100 else 0
    image = chart.image(ax, chart.cut(values), clim or colours.limits(values, clip))
    if colorbar:
        colours.colour_bar(ax, image, *DENSITY)
    if not chart.is_crowded:
        _bonds(ax, chart, "0.85")
    if chart.links(current)[2].any():
        key = (_streamlines if chart.is_crowded else _arrows)(ax, chart, current)
        if colorbar:
            units = Units.of(chart.network)
            per_length = f" per {units.length or 'length'}" if chart.is_crowded else ""
            key.draw(ax, units.rate + per_length)
    chart.mark(ax)
    return ax


def _profiles(ax: Axes, chart: Chart, density: Floats, current: sparse.csr_array) -> Axes:
    """The density, and the net current through each cut across the axis."""
    x, shown = chart.points[:, 0], chart.place >= 0
    is_shared = shown.sum() > len(x)
    if is_shared:
        dots = x[chart.place[shown]], density[shown]
        ax.plot(*dots, ".", color="C0", alpha=0.25, markersize=3, rasterized=True)
    label = "mean $P$" if is_shared else "$P$"
    curves = ax.plot(x, chart.means(density), curve_style(len(x)), color="C0", label=label)
    label_values(ax, *DENSITY)
    chart.label(ax)
    if (through := _through(*chart.links(current), len(x))).any():
        right = ax.twinx()
        curves += right.plot((x[1:] + x[:-1]) / 2, through, color="C1", label="current")
        from_zero(right, x[0], through.max())
        label_values(right, "net current to the right", Units.of(chart.network).current)
        right.legend(handles=curves, loc="lower center")
    _shade_leads(ax, chart)
    return ax


def _through(start: Ints, end: Ints, values: Floats, count: int) -> Floats:
    return np.cumsum(np.bincount(start, values, count) - np.bincount(end, values, count))[:-1]


def _shade_leads(ax: Axes, chart: Chart) -> None:
    for name, lead in chart.network.leads.items():
        shade_lead(ax, name, chart.points[:, 0], chart.holding(lead.sites), chart.step)
