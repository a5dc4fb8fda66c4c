"""The impedance against the frequency."""

import numpy as np
from matplotlib.axes import Axes

from moments.alternating import Impedance
from moments.plots.labels import conditions, label_axis, method
from moments.plots.profiles import curve_style, label_values
from moments.plots.sample import axes
from moments.plots.units import Units, with_unit


def plot_impedance(result: Impedance, ax: Axes | None) -> Axes:
    ax, device = axes(ax), result.device
    omegas, rows = np.unique(result.frequencies, return_index=True)
    values, style = result.values[rows], curve_style(len(omegas))
    symbol = "Z" if result.between else "r"
    ax.plot(omegas, values.real, style, label=f"Re ${symbol}$")
    ax.plot(omegas, values.imag, style.replace("-", "--"), label=f"Im ${symbol}$")
    ax.axhline(0, color="0.7", linewidth=0.8, zorder=0)

    units, name = Units.of(device), r"angular frequency $\omega$"
    steps, positive = np.diff(omegas), omegas[omegas > 0]
    grows = len(positive) > 2 and omegas[0] >= 0 and steps[-1] > 5 * steps[-len(positive) + 1]
    if grows and positive[-1] > 20 * positive[0]:
        if omegas[0] > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive[0])), linscale=0.5)
            ax.set_xlim(left=0)
        ax.set_xlabel(with_unit(name, units.rate))
    else:
        label_axis(ax.xaxis, name, units.rate, np.abs(omegas).max())
    if result.between:
        label_values(ax, "impedance $Z$", units.resistance)
    else:
        label_values(ax, "resistivity $r$", units.resistivity)
    ax.set_title(f"{method(result.order, result.closure)}, {conditions(device)}", fontsize="medium")
    ax.legend()
    return ax
