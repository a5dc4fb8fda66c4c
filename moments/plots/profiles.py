"""The density and the current as curves along one axis."""

import numpy as np
from matplotlib.axes import Axes

from moments.device import Device
from moments.linalg.arrays import Bools, Floats
from moments.plots.labels import label_position, literal
from moments.plots.sample import LEAD, positions, runs
from moments.plots.units import Units, with_unit


def curve_style(count: int) -> str:
    """A line, with a dot on each site while they can be told apart."""
    return ".-" if count < 60 else "-"


def label_values(ax: Axes, name: str, unit: str) -> None:
    """Label the y axis. Its power of ten stays out of the label, in case it is made logarithmic."""
    ax.set_ylabel(with_unit(name, unit))
    if ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useMathText=True, scilimits=(-3, 4))


def from_zero(ax: Axes, x: float, largest: float) -> None:
    """Take in zero, so that round-off on a constant current is not magnified."""
    ax.update_datalim([(x, 0), (x, 1.1 * largest)])
    ax.autoscale_view()


def shade_lead(ax: Axes, name: str, x: Floats, covered: Bools, width: float) -> None:
    """A named band over the places that a lead covers, each of which has this width."""
    first, after = (index[:, 0].astype(int) for index in runs(covered))
    if len(first):
        starts, ends = x[first] - width / 2, x[after - 1] + width / 2
        where = ax.get_xaxis_transform()
        spans = list(zip(starts, ends - starts, strict=True))
        ax.broken_barh(spans, (0, 1), transform=where, color=LEAD, alpha=0.25)
        middle = (starts[0] + ends[0]) / 2
        ax.text(middle, 0.5, literal(name), transform=where, rotation=90, ha="center", va="center")


def plot_profiles(ax: Axes, device: Device, axis: int, density: Floats, current: Floats) -> None:
    line = tuple(slice(None) if k == axis else 0 for k in range(device.dim))
    x, units = positions(device, axis), Units.of(device)
    style, curves = curve_style(len(x)), []
    label_position(ax.xaxis, device, axis)
    if np.nan_to_num(density).any() or not current.any():
        curves += ax.plot(x, density[line], style, label="$P$")
        label_values(ax, "density $P$", units.density)

    flows = [k for k in range(device.dim) if current[k].any()]
    right = ax.twinx() if curves and flows else ax
    for k in flows:
        values = np.where(device.mask[line], current[k][line], np.nan)
        if k == axis and k not in device.periodic:
            values[-1] = np.nan  # there is no bond beyond the last site
        place = x + device.spacing / 2 * (k == axis)
        curves += right.plot(place, values, style, color=f"C{k + 1}", label=f"$J_{'xyz'[k]}$")
        from_zero(right, x[0], current[k].max())
    if flows:
        name = curves[-1].get_label() if len(flows) == 1 else "$J$"
        label_values(right, f"current {name}", units.current)

    for name, lead in device.leads.items():
        shade_lead(ax, name, x, lead.sites[line], device.spacing)
    if len(curves) > 1:
        right.legend(handles=curves, loc="lower center")
