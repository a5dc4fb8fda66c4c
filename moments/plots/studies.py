"""Pictures of convergence studies and sweeps."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from moments.plots.sample import axes, literal
from moments.study import Study

if TYPE_CHECKING:
    from moments.sweeps.table import Sweep


def plot_study(study: Study, ax: Axes | None, errors: bool) -> Axes:
    has_resistance = np.isfinite(study.resistance).any()
    if study.reference is None and (errors or not has_resistance):
        raise ValueError("There is nothing to plot: errors need the exact solution as a reference")
    ax, orders = axes(ax), np.array(study.orders)
    if errors or not has_resistance:
        curves = {"density": study.density_error, "current": study.current_error}
        if study._exact:
            curves[study._quantity] = np.abs(study.resistance / study._exact - 1)
        for (label, values), style in zip(curves.items(), ("o-", "s-", "x--"), strict=False):
            if values is not None and (values > 1e-12).any():
                ax.semilogy(orders, np.maximum(values, 1e-16), style, label=label)
        ax.set_ylabel("relative error")
    else:
        for parity, label, marker in ((0, "even orders", "v-"), (1, "odd orders", "^-")):
            if (shown := orders % 2 == parity).any():
                ax.plot(orders[shown], study.resistance[shown], marker, label=label)
        if study.bounds:
            ax.axhspan(*study.bounds, color="0.88", label="bracket")
        if study._exact:
            ax.axhline(study._exact, color="black", linestyle="--", linewidth=1, label="exact")
        ax.set_ylabel(study._quantity)
    ax.set_xlabel("order")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def study_figure(study: Study) -> Figure:
    """The convergence above the best flow at hand."""
    import matplotlib.pyplot as plt

    has_resistance = np.isfinite(study.resistance).any()
    top = ["resistance"] * bool(has_resistance) + ["errors"] * (study.reference is not None)
    layout = [top, ["flow"] * len(top)] if top else [["flow"]]
    figure, panels = plt.subplot_mosaic(layout, figsize=(9, 6.6), layout="constrained")  # type: ignore[arg-type]
    for name in top:
        study.plot(panels[name], errors=name == "errors")
    (study.reference or study.solution).plot(panels["flow"])
    return figure


def plot_sweep(sweep: "Sweep", ax: Axes | None, x: str, y: str, others: list[str]) -> Axes:
    """y against x, with one curve for each setting of the other parameters."""
    ax = axes(ax)
    is_numeric = all(isinstance(value, int | float) for value in sweep[x])
    curves: dict[str, list[tuple[float | str, float]]] = {}
    for row in sweep.rows:
        label = literal(", ".join(f"{name} = {row[name]}" for name in others))
        place = row[x] if is_numeric else literal(str(row[x]))
        curves.setdefault(label, []).append((place, np.nan if row[y] is None else row[y]))
    lines = [
        ax.plot(*zip(*(sorted(points) if is_numeric else points), strict=True), "o-", markersize=4)[
            0
        ]
        for points in curves.values()
    ]
    for name, set_scale in ((x, ax.set_xscale), (y, ax.set_yscale)):
        values = [value for value in sweep[name] if isinstance(value, int | float)]
        if (is_numeric or name == y) and values and 0 < 15 * min(values) < max(values):
            set_scale("log")
    ax.set(xlabel=literal(x), ylabel=literal(y))
    if others:
        ax.legend(lines, list(curves))
    return ax
