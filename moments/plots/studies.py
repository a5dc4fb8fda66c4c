"""Pictures of convergence studies."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from moments.plots.sample import axes
from moments.study import Study


def plot_study(study: Study, ax: Axes | None, errors: bool) -> Axes:
    has_resistance = np.isfinite(study.resistance).any()
    if study.reference is None and (errors or not has_resistance):
        raise ValueError("There is nothing to plot: errors need the exact solution as a reference")
    ax, orders = axes(ax), np.array(study.orders)
    if errors or not has_resistance:
        curves = {"density": study.density_error, "current": study.current_error}
        if study.exact:
            curves[study.quantity] = np.abs(study.resistance / study.exact - 1)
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
        if study.exact:
            ax.axhline(study.exact, color="black", linestyle="--", linewidth=1, label="exact")
        ax.set_ylabel(study.quantity)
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
