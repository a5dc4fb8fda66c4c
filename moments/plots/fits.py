"""The picture of a fit: the data and the model, above their differences."""

from itertools import cycle
from math import floor, log10
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from moments.fits import Fit
from moments.fitting.arguments import WORDS, numbers_of, unit_of
from moments.fitting.readings import CONTACTS
from moments.inputs.words import choice
from moments.linalg.arrays import Floats
from moments.plots.labels import PREFIXES, label_axis, literal, prefix_power, quantity
from moments.plots.sample import axes
from moments.plots.units import with_unit

MOST_NAMES = 16  # of curves in a legend, or of readings along an axis
FLAT = 8  # how many times a curve may be lower than another on the same axis
SUPERSCRIPTS = {"m^-2": "m$^{-2}$", "m^2/(V s)": "m$^2$/Vs"}


def plot_fit(result: Fit, ax: Axes | None, x: str | None) -> Axes:
    table = {name: np.array(column) for name, column in result.table.items()}
    numbers = [name for name in numbers_of(result.sample) if name in table]
    varying = [name for name in (*numbers, *WORDS) if len(set(table.get(name, ()))) > 1]
    if x is None:
        along = [name for name in varying if name in numbers and np.isfinite(table[name]).all()]
        x = max(along, key=lambda name: len(set(table[name])), default=None)
    else:
        choice("column", x, numbers)
    names = [
        _name(result, row, [y for y in varying if y != x]) for row in range(len(table["fitted"]))
    ]
    places = table[x] if x else np.arange(1, len(names) + 1)
    curves: dict[str, list[int]] = {name: [] for name in names} if x else {"data": []}
    for row in np.argsort(places, kind="stable"):
        curves[names[row] if x else "data"].append(row)

    ax = axes(ax, (6.4, 5.2))
    below = _below(ax)
    below.axhspan(-1, 1, color="0.9", linewidth=0)
    sides = _sides(ax, [table["resistance"][rows] for rows in curves.values()])
    handles = []
    for i, (rows, side, marker) in enumerate(zip(curves.values(), sides, cycle("os^vD<>"))):
        style: dict[str, Any] = {"color": f"C{i}", "marker": marker, "ms": 4, "fillstyle": "none"}
        readings = places[rows], table["resistance"][rows], table["error"][rows]
        handles.append(side.errorbar(*readings, linestyle="", **style))
        line = "-" if len(set(places[rows])) > 1 and x else "_"
        side.plot(places[rows], table["fitted"][rows], line, color=f"C{i}", linewidth=1, ms=14)
        if side is not ax:  # the legend keeps clear only of what is in its own axes
            ax.add_artist(Line2D(*readings[:2], transform=side.transData, alpha=0))
        below.plot(places[rows], table["residual"][rows], linestyle="", **style)
    if x and len(curves) <= MOST_NAMES:
        labels = [x + " (right)" * (side is not ax) for x, side in zip(curves, sides, strict=True)]
        ax.legend(handles, labels, fontsize="small")
    for side in set(sides):
        size = float(np.abs(side.get_ylim()).max())
        label_axis(side.yaxis, "resistance", _unit(result, "resistance"), size)

    if x and 0 < 15 * places.min() < places.max():
        ax.set_xscale("log")
        below.set_xlabel(with_unit(literal(x), _unit(result, x)))
    elif x:
        label_axis(below.xaxis, literal(x), _unit(result, x), np.abs(places).max())
    elif len(names) <= MOST_NAMES:
        below.set_xlim(0.5, len(names) + 0.5)
        below.set_xticks(
            places, names, rotation=40, ha="right", rotation_mode="anchor", size="small"
        )
    else:
        below.xaxis.set_major_locator(MaxNLocator(integer=True))
        below.set_xlabel("reading")
    ax.tick_params(which="both", labelbottom=False)
    ax.xaxis.get_offset_text().set_visible(False)
    below.set_ylabel("residual / error")
    ax.set_title(_title(result), fontsize="medium")
    return ax


def _below(ax: Axes) -> Axes:
    """Axes for the residuals, which take the lowest quarter of the room of a subplot."""
    if (room := ax.get_subplotspec()) is None:
        return ax.inset_axes((0, -0.36, 1, 0.32), sharex=ax)
    parts = room.subgridspec(2, 1, height_ratios=(3, 1), hspace=0.05)
    ax.set_subplotspec(parts[0])
    return ax.figure.add_subplot(parts[1], sharex=ax)


def _sides(ax: Axes, curves: list[Floats]) -> list[Axes]:
    """The axes of each curve. One that would flatten the others, as R_xy does, gets its own."""
    spans = np.array([np.ptp(curve) for curve in curves])
    if not 0 < FLAT * spans.min() < spans.max():
        return [ax] * len(curves)
    right = ax.twinx()
    ax.set(zorder=right.get_zorder() + 1, facecolor="none")  # for its legend to be on top
    return [right if span**2 > spans.min() * spans.max() else ax for span in spans]


def _unit(result: Fit, name: str) -> str:
    unit = unit_of(result.sample, name)
    return SUPERSCRIPTS.get(unit, unit)


def _name(result: Fit, row: int, settings: list[str]) -> str:
    """Such as "a → b, c − d, field = 0.1"."""
    source, drain, plus, minus = (result.table[name][row] for name in CONTACTS)
    parts = [f"{source} → {drain}"] + [f"{plus} − {minus}"] * ((plus, minus) != (source, drain))
    for name in settings:
        value = result.table[name][row]
        parts.append(f"{name} = {value if name in WORDS else format(value, '.4g')}")
    return literal(", ".join(parts))


def _title(result: Fit) -> str:
    lines = []
    for name, value in result.values.items():
        error, unit = result.errors[name], _unit(result, name)
        lines.append(f"{literal(name)} = {_with_error(value, error, unit)}")
    if np.isfinite(result.chi2):
        lines.append(f"χ² = {quantity(result.chi2, digits=3)} for {result.degrees_of_freedom}")
        lines[-1] += " degrees of freedom"
    return "\n".join(lines)


def _with_error(value: float, error: float, unit: str) -> str:
    """Such as "6.00 ± 0.17 µm"."""
    if not np.isfinite(error):
        return f"{quantity(value, unit, 3)}, with no error bar"
    size = max(abs(value), error)
    if power := prefix_power(size, unit):
        layout, unit = "{}", PREFIXES[power] + unit
    else:
        power = 0 if 1e-2 <= size < 1e4 else floor(log10(size))
        layout = f"({{}}) × $10^{{{{{power}}}}}$" if power else "{}"
    value, error = value / 10.0**power, error / 10.0**power
    decimals = int(np.clip(1 - floor(log10(error or 1e-9)), 0, 9))
    return f"{layout.format(f'{value:.{decimals}f} ± {error:.{decimals}f}')} {unit}".strip()
