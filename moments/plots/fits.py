"""The picture of a fit: the data and the model, above their differences."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from moments.fits import Fit
from moments.fitting.arguments import WORDS, numbers_of, unit_of
from moments.fitting.readings import CONTACTS
from moments.inputs.words import choice
from moments.plots.labels import label_axis, literal, quantity
from moments.plots.sample import axes
from moments.plots.units import with_unit

MOST_NAMES = 16  # of curves in a legend, or of readings along an axis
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
    below = ax.inset_axes((0, -0.36, 1, 0.32), sharex=ax)
    below.axhspan(-1, 1, color="0.9", linewidth=0)
    handles = []
    for rows, marker in zip(curves.values(), cycle("os^vD<>")):
        style: dict[str, Any] = {"marker": marker, "ms": 4, "fillstyle": "none", "linestyle": ""}
        data = ax.errorbar(places[rows], table["resistance"][rows], table["error"][rows], **style)
        colour = data[0].get_color()
        line = "-" if len(set(places[rows])) > 1 and x else "_"
        ax.plot(places[rows], table["fitted"][rows], line, color=colour, linewidth=1, markersize=14)
        below.plot(places[rows], table["residual"][rows], color=colour, **style)
        handles.append(data)
    if len(curves) <= MOST_NAMES:
        ax.legend(handles, list(curves), fontsize="small")

    if x and 0 < 15 * places.min() < places.max():
        ax.set_xscale("log")
        below.set_xlabel(with_unit(literal(x), _unit(result, x)))
    elif x:
        label_axis(below.xaxis, literal(x), _unit(result, x), np.abs(places).max())
    elif len(names) <= MOST_NAMES:
        below.set_xticks(
            places, names, rotation=40, ha="right", rotation_mode="anchor", size="small"
        )
    else:
        below.xaxis.set_major_locator(MaxNLocator(integer=True))
        below.set_xlabel("reading")
    ax.tick_params(which="both", labelbottom=False)
    ax.xaxis.get_offset_text().set_visible(False)
    label_axis(
        ax.yaxis, "resistance", _unit(result, "resistance"), np.abs(table["resistance"]).max()
    )
    below.set_ylabel("residual / error")
    ax.set_title(_title(result), fontsize="medium")
    return ax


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
        bar = f" ± {quantity(error, unit, 2)}" if np.isfinite(error) else ", with no error bar"
        lines.append(f"{literal(name)} = {quantity(value, unit, 3)}{bar}")
    if np.isfinite(result.chi2):
        lines.append(f"χ² = {quantity(result.chi2, digits=3)} for {result.degrees_of_freedom}")
        lines[-1] += " degrees of freedom"
    return "\n".join(lines)
