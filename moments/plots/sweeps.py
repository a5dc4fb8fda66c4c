"""The picture of a sweep."""

import re
from collections.abc import Mapping, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from moments.linalg.arrays import Floats
from moments.plots.labels import PREFIXED, label_axis, literal, method, quantity
from moments.plots.sample import axes
from moments.plots.units import with_unit
from moments.sweeps.columns import error_of, unused
from moments.sweeps.table import Heading, Sweep

Rows = Sequence[Mapping[str, Any]]

MOST_IN_LEGEND = 8  # entries, beyond which it moves out beside the curves


def plot_sweep(
    sweep: Sweep, heading: Heading, ax: Axes | None, x: str, ys: list[str], others: list[str]
) -> Axes:
    """Each of ys against x, with one curve for each setting of the other parameters."""
    ax, units = axes(ax), {name: _typeset(unit) for name, unit in heading.units.items()}
    # A value that was refused may still be text among numbers.
    rows = [row for row in sweep.rows if _is_number(row[x]) or not row["error"]]
    is_numeric = bool(rows) and all(_is_number(row[x]) for row in rows)
    rows = sorted(rows, key=lambda row: row[x]) if is_numeric else sweep.rows
    curves: dict[str, list[Mapping[str, Any]]] = {}
    for row in rows:
        curves.setdefault(repr([row[name] for name in others]), []).append(row)

    lines, labels, ends = [], [], []
    # Open markers of different shapes stay apart where curves agree, and in print.
    for (y, points), marker in zip(product(ys, curves.values()), cycle("os^vD<>")):
        places = [row[x] if is_numeric else literal(str(row[x])) for row in points]
        lines += ax.plot(places, _column(points, y), marker=marker, markersize=5, fillstyle="none")
        low, high = _band(points, y, sweep.parameters)
        ends += [*low[~np.isnan(low)], *high[~np.isnan(high)]]
        if not np.isnan(low).all():
            ax.vlines(places, low, high, lines[-1].get_color(), linewidth=1, alpha=0.6)
            if is_numeric:
                ax.fill_between(places, low, high, color=lines[-1].get_color(), alpha=0.18, lw=0)
        settings = [_setting(name, points[0][name], units.get(name, "")) for name in others]
        labels.append(", ".join([literal(y)] * (len(ys) > 1) + settings))

    if all(isinstance(row[x], int) for row in rows):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    numbers = _column(rows, x) if is_numeric else np.zeros(0)
    if _spans_decades(numbers):
        ax.set_xscale("log")
    _label(ax.xaxis, literal(x), units.get(x, ""), numbers)
    numbers = np.concatenate([_column(rows, y) for y in ys])
    if _spans_decades(numbers) and min(ends, default=1) > 0:
        ax.set_yscale("log")
    are_readings = len(ys) > 1 and set(ys) <= set(heading.readings)
    unit = units.get(ys[0], "") if len({units.get(y) for y in ys}) == 1 else ""
    _label(ax.yaxis, "resistance" if are_readings else literal(", ".join(ys)), unit, numbers)
    ax.set_title(_title(sweep, heading, bool(ends)), fontsize="medium")
    if len(lines) > MOST_IN_LEGEND:
        ax.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), fontsize="x-small")
    elif others or len(ys) > 1:
        ax.legend(lines, labels)
    return ax


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def _column(rows: Rows, name: str) -> Floats:
    """With NaN for what cannot be drawn."""
    values = np.array([row[name] if _is_number(row.get(name)) else np.nan for row in rows], float)
    return np.where(np.isfinite(values), values, np.nan)


def _band(rows: Rows, y: str, parameters: Sequence[str]) -> tuple[Floats, Floats]:
    """Between what a column is known to lie."""
    if y in ("resistance", "resistivity") and unused("low", parameters) in rows[0]:
        return _column(rows, unused("low", parameters)), _column(rows, unused("high", parameters))
    values, errors = _column(rows, y), _column(rows, unused(error_of(y), parameters))
    return values - errors, values + errors


def _spans_decades(numbers: Floats) -> bool:
    known = numbers[~np.isnan(numbers)]
    return bool(known.size and 0 < 15 * known.min() < known.max())


def _label(axis: Axis, name: str, unit: str, numbers: Floats) -> None:
    if axis.get_scale() == "linear" and numbers.size:
        label_axis(axis, name, unit, float(np.abs(np.nan_to_num(numbers)).max()))
    else:
        axis.set_label_text(with_unit(name, unit))


def _typeset(unit: str) -> str:
    """A sheet's m^-2 with a raised power. A lattice's units are typeset already."""
    return unit if "$" in unit else re.sub(r"\^(-?\d)", r"$^{\1}$", unit)


def _title(sweep: Sweep, heading: Heading, has_bands: bool) -> str:
    """The method, and what the bands mean or that there are none."""
    name = sweep.parameters[-1]
    settings = list(dict.fromkeys(sweep[name]))
    text = _setting(name, settings[0], "") if len(settings) == 1 else f"several {name}s"
    if short := sum(row.get("converged") is False for row in sweep.rows):
        text += f", NOT met at {short} of {len(sweep)} points"
    if settings == ["exact"] and not heading.is_sheet:
        return text
    if has_bands:
        what = "the estimated error" if heading.is_sheet else "proven bounds on the exact value"
        word = " (approximate)" if name == "order" and not heading.is_sheet else ""
        return f"{text}{word}\nshaded: {what}"
    return f"{text}\napproximate, with no proven bounds" if name == "order" else text


def _setting(name: str, value: Any, unit: str) -> str:
    if name == "order":
        return literal(method(value, is_bounded=True))
    if _is_number(value) and np.isfinite(value) and unit in PREFIXED:
        return f"{literal(name)} = {quantity(value, unit, 6)}"
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return f"{literal(name)} = {literal(text)}"
