"""The picture of a sweep."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from moments.plots.labels import literal, method
from moments.plots.sample import axes


def plot_sweep(
    rows: Sequence[Mapping[str, Any]], ax: Axes | None, x: str, y: str, others: list[str]
) -> Axes:
    """y against x, with one curve for each setting of the other parameters."""
    ax = axes(ax)
    is_numeric = all(isinstance(row[x], int | float) for row in rows)
    curves: dict[str, list[Mapping[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: row[x]) if is_numeric else rows:
        curves.setdefault(repr([row[name] for name in others]), []).append(row)

    lines, labels = [], []
    # Open markers of different shapes stay apart where curves agree, and in print.
    for points, marker in zip(curves.values(), cycle("os^vD<>")):
        places = [row[x] if is_numeric else literal(str(row[x])) for row in points]
        values = [np.nan if row[y] is None else row[y] for row in points]
        lines += ax.plot(places, values, marker=marker, markersize=5, fillstyle="none")
        if y in ("resistance", "resistivity") and "rtol" in points[0] and "low" in points[0]:
            low, high = (np.array([row[end] for row in points], float) for end in ("low", "high"))
            ax.vlines(places, low, high, lines[-1].get_color())
        labels.append(literal(", ".join(_setting(name, points[0][name]) for name in others)))

    if all(isinstance(row[x], int) for row in rows):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="both" if is_numeric else "y", useMathText=True)
    for name, set_scale in ((x, ax.set_xscale), (y, ax.set_yscale)):
        numbers = [row[name] for row in rows if isinstance(row[name], int | float)]
        if (is_numeric or name == y) and numbers and 0 < 15 * min(numbers) < max(numbers):
            set_scale("log")
    ax.set(xlabel=literal(x), ylabel=literal(y))
    if others:
        ax.legend(lines, labels)
    return ax


def _setting(name: str, value: Any) -> str:
    if name == "order":
        return method(value)
    return f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
