"""Pictures of convergence studies."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from moments.methods.tolerance import percent, relative_width
from moments.plots.sample import axes
from moments.plots.units import Units, with_unit
from moments.solution import Solution
from moments.study import Study

if TYPE_CHECKING:
    from moments.sheets.study import SheetStudy

# Blue and orange stand for the even and the odd orders. The resistance's error is often the
# density's, so it is a thin line of crosses on a broad one of rings.
ERROR_STYLES: list[dict[str, Any]] = [
    {"color": "#cc79a7", "marker": "o", "markersize": 8, "fillstyle": "none", "linewidth": 3},
    {"color": "#009e73", "marker": "s", "markersize": 4},
    {"color": "black", "marker": "x", "markersize": 4, "linewidth": 0.8},
]


def plot_study(study: Study, ax: Axes | None, errors: bool) -> Axes:
    has_resistance = np.isfinite(study.resistance).any()
    is_sheet = not isinstance(study.solution, Solution)
    if study.reference is None and not is_sheet and (errors or not has_resistance):
        raise ValueError("There is nothing to plot: errors need the exact solution as a reference")
    ax = axes(ax)
    if is_sheet:
        _of_sheet(cast("SheetStudy", study), ax, errors)
    elif errors or not has_resistance:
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
        for (name, values), style in zip(curves.items(), ERROR_STYLES, strict=False):
            if values is not None and (values > 1e-12).any():
                label = name if shown is study else None
                ax.semilogy(shown.orders, np.maximum(values, 1e-16), line, label=label, **style)
    if study.first_flight:
        ax.plot([], [], ":", color="0.4", label="with the first flight")
    low, high = ax.get_ylim()
    ax.set(ylabel="relative error", ylim=(low, high * (high / low) ** 0.45))  # room for the legend


def _by_parity(study: Study, ax: Axes) -> None:
    orders = np.array(study.orders)
    for parity, label, marker in ((0, "even orders", "C0v-"), (1, "odd orders", "C1^-")):
        if (shown := orders % 2 == parity).any():
            ax.plot(orders[shown], study.resistance[shown], marker, label=label)


def _of_sheet(study: "SheetStudy", ax: Axes, errors: bool) -> None:
    """Nothing is proven here, and the reference has an error of its own."""
    if errors:
        curves = {"the mesh's part": study.mesh_error, "in all": study.error}
        for (name, values), style in zip(curves.items(), ERROR_STYLES[::2], strict=True):
            ax.semilogy(study.orders, values / study.resistance, label=name, **style)
        ax.set_ylabel("estimated relative error")
        return
    _by_parity(study, ax)
    bars: dict[str, Any] = {"fmt": "none", "color": "0.3", "label": "error of the mesh"}
    ax.errorbar(study.orders, study.resistance, study.mesh_error, **bars)
    if study.exact:
        doubt = (study.error - abs(study.resistance - study.exact)).min()
        ax.axhspan(study.exact - doubt, study.exact + doubt, color="0.85", linewidth=2)
        label = "reference, with its error"
        ax.axhline(study.exact, color="black", linestyle="--", linewidth=1, label=label)
    ax.set_ylabel("resistance (Ω)")


def _bracket(study: Study, ax: Axes) -> None:
    _by_parity(study, ax)
    if study.bounds and np.isfinite(study.bounds[1]):
        label = f"bracket, {percent(relative_width(study.bounds))} wide"
        ax.axhspan(*study.bounds, color="0.85", linewidth=2, label=label)
    else:
        ax.plot([], [], " ", label="no proven bounds")
    if study.exact:
        ax.axhline(study.exact, color="black", linestyle="--", linewidth=1, label="exact")
    unit = getattr(Units.of(study.solution.device), study.quantity)
    ax.set_ylabel(with_unit(study.quantity, unit))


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
    best = flight or study
    shown = replace(best.solution, bounds=best.bounds) if best.bounds else best.solution
    (study.reference or shown).plot(panels["flow"])
    return figure
