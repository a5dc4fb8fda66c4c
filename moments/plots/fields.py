"""Pictures of a steady flow: a map, or profiles where the flow varies along one axis only."""

from math import isfinite

import numpy as np
from matplotlib.axes import Axes

from moments.device import Device
from moments.linalg.arrays import Floats
from moments.methods.tolerance import percent, relative_width
from moments.network import Network
from moments.observables.flow import Flow
from moments.observables.terminals import headline
from moments.plots import colours, networks, streamlines
from moments.plots.charts import Chart
from moments.plots.keys import Key
from moments.plots.labels import conditions, method, quantity
from moments.plots.profiles import plot_profiles
from moments.plots.sample import Plane, axes
from moments.plots.units import Units
from moments.solution import Solution, flow_of


def plot_solution(
    solution: Solution,
    ax: Axes | None,
    z: int | None,
    clim: colours.Limits | None = None,
    colorbar: bool = True,
) -> Axes:
    device, noise = solution.device, flow_of(solution).noise
    clim = None if clim is None else colours.checked(clim)
    if isinstance(device, Network):
        chart, flow = Chart.of(device, z), flow_of(solution)
        flowing = flow.problem.graph.directed(flow.current * (np.abs(flow.current) > noise))
        ax = networks.plot_flow(chart, ax, solution.density, flowing, clim, colorbar)
        ax.set_title(title(solution) + chart.caption, fontsize="medium")
        return ax

    plane, (density, current) = Plane.of(device, z), _cleaned(flow_of(solution))
    profile_axis = _profile_axis(device, solution.current, noise)
    if profile_axis is not None:
        ax = axes(ax)
        plot_profiles(ax, device, profile_axis, density, current)
        ax.set_title(title(solution), fontsize="medium")
        return ax

    ax, units = plane.axes(ax), Units.of(device)
    values, name, unit = plane.cut(density), "density $P$", units.density
    if device.dim == 3 and not np.nan_to_num(values).any() and current[plane.normal].any():
        # Across a driven duct, all that there is to see is the current through the plane.
        values = np.where(plane.mask, plane.cut(current[plane.normal]), np.nan)
        name, unit = f"current $J_{'xyz'[plane.normal]}$", units.current
    image = plane.image(ax, values, clim or colours.limits(values, colours.CLIPPED))
    key = _streamlines(solution, plane, noise, ax)
    if colorbar:
        colours.colour_bar(ax, image, name, unit)
        key.draw(ax, units.rate if key.name == "current" else units.current)
    plane.mark(ax)
    ax.set_title(title(solution) + plane.caption, fontsize="medium")
    return ax


def title(solution: Solution) -> str:
    """The method and the main result with its bounds, above the conditions."""
    (name, value), bounds = headline(flow_of(solution)), solution.bounds
    text = method(solution.order, solution.closure, is_bounded=bool(bounds or solution.converged))
    text += ", first flight" if solution.first_flight else ""
    if isfinite(value):
        unit = getattr(Units.of(solution.device), name)
        text += f": {name} {quantity(value, unit)}"
        if solution.order == "exact":
            bounds = None
        if bounds and solution.converged is None:  # a fixed order lies at one end of its bracket
            low, high = (quantity(end) if isfinite(end) else "∞" for end in bounds)
            text += f"\nthe exact value lies between {low} and {high}"
        elif bounds:
            text += f" ± {percent(relative_width(bounds) / 2)}"
    return f"{text}\n{conditions(solution.device)}"


def _profile_axis(device: Device, current: Floats, noise: float) -> int | None:
    """The one axis along which the fields vary, if there is only one."""
    varying = [
        axis
        for axis, length in enumerate(device.mask.shape)
        if length > 1
        and not (axis in device.periodic and _is_uniform(device, current, axis, noise))
    ]
    return None if len(varying) > 1 else next(iter(varying), 0)


def _is_uniform(device: Device, current: Floats, axis: int, noise: float) -> bool:
    regions = device.mask, *(lead.sites for lead in device.leads.values())
    if any(np.diff(region, axis=axis).any() for region in regions):
        return False
    return bool(np.ptp(current, axis=axis + 1).max() <= noise)


def _cleaned(flow: Flow) -> tuple[Floats, Floats]:
    """P and J, with a field that is nothing but round-off set to zero."""
    density, current = flow.density, flow.current.copy()
    for component in current:
        component *= np.abs(component).max() > flow.noise
    largest = np.abs(np.nan_to_num(density)).max()
    if largest < 1e-11 * np.abs(current).max() / flow.problem.velocity:
        density = density * 0
    return density, current


def _streamlines(solution: Solution, plane: Plane, noise: float, ax: Axes) -> Key:
    current = np.array([plane.cut(solution.current[axis]) for axis in plane.directions])
    if np.abs(current).max() <= noise:
        return Key()
    try:
        psi = solution.stream_function()
    except ValueError:
        return streamlines.traced(ax, plane, current, noise)
    return streamlines.contours(ax, plane, psi)
