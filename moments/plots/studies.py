"""Pictures of convergence studies."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from moments.methods.tolerance import percent, relative_width
from moments.plots.sample import axes
from moments.study import Study


def plot_study(study: Study, ax: Axes | None, errors: bool) -> Axes:
    has_resistance = np.isfinite(study.resistance).any()
    if study.reference is None and (errors or not has_resistance):
        raise ValueError("There is nothing to plot: errors need the exact solution as a reference")
    ax = axes(ax)
    if errors or not has_resistance:
        _errors(study, ax)
    else:
        _bracket(study, ax)
    ax.set_xlabel("order")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    return ax


def _errors(study: Study, ax: Axes) -> None:
    for shown, line in ((study, "-"), (study.first_flight, ":")):
        if shown is None:
            continue
        curves = {"density": shown.density_error, "current": shown.current_error}
        if shown.exact:
            curves[shown.quantity] = np.abs(shown.resistance / shown.exact - 1)
        for (name, values), style in zip(curves.items(), ("C0o", "C1s", "C2x"), strict=False):
            if values is not None and (values > 1e-12).any():
                label = name if shown is study else None
                ax.semilogy(
                    shown.orders, np.maximum(values, 1e-16), style + line, label=label, ms=4
                )
    if study.first_flight:
        ax.plot([], [], "k:", label="with the first flight")
    low, high = ax.get_ylim()
    ax.set(ylabel="relative error", ylim=(low, high * (high / low) ** 0.45))  # room for the legend


def _bracket(study: Study, ax: Axes) -> None:
    orders = np.array(study.orders)
    for parity, label, marker in ((0, "even orders", "v-"), (1, "odd orders", "^-")):
        if (shown := orders % 2 == parity).any():
            ax.plot(orders[shown], study.resistance[shown], marker, label=label)
    if study.bounds and np.isfinite(study.bounds[1]):
        label = f"bracket, {percent(relative_width(study.bounds))} wide"
        ax.axhspan(*study.bounds, color="0.85", linewidth=2, label=label)
    if study.exact:
        ax.axhline(study.exact, color="black", linestyle="--", linewidth=1, label="exact")
    ax.set_ylabel(study.quantity)


def study_figure(study: Study) -> Figure:
    """The convergence above the best flow at hand."""
    import matplotlib.pyplot as plt

    flight = study.first_flight
    has_resistance = np.isfinite(study.resistance).any()
    top = ["plain", "flight"][: 2 if flight else 1] if has_resistance else []
    top += ["errors"] if study.reference else []
    layout = [top, ["flow"] * len(top)] if top else [["flow"]]
    size = (max(3.7 * len(top), 9), 7)
    figure, panels = plt.subplot_mosaic(layout, figsize=size, layout="constrained")  # type: ignore[arg-type]
    if has_resistance:
        study.plot(panels["plain"])
    if has_resistance and flight:
        panels["plain"].set_title("plain truncation", fontsize="medium")
        flight.plot(panels["flight"]).set_title("with the first flight", fontsize="medium")
    if study.reference:
        study.plot(panels["errors"], errors=True)
    (study.reference or (flight or study).solution).plot(panels["flow"])
    return figure
