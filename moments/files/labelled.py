"""A solution as an xarray dataset."""

from typing import TYPE_CHECKING, Any

import numpy as np

from moments.network import Network
from moments.observables.flow import Flow
from moments.solution import Solution, flow_of

if TYPE_CHECKING:
    from xarray import Dataset


def to_xarray(solution: Solution) -> "Dataset":
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray: install this package's extra 'xarray'") from None
    device = solution.device
    facts = {name: getattr(solution, name) for name in ("order", "closure", "accuracy", "residual")}
    proven = {name: getattr(solution, name) for name in ("bounds", "current_bound")}
    facts |= {name: value for name, value in proven.items() if value is not None}
    if solution.order != "exact" and solution.bounds is None and solution.current_bound is None:
        facts["note"] = f"Order {solution.order} is an approximation, given here without bounds."
    if isinstance(device, Network):
        return xarray.Dataset(*_on_network(device, flow_of(solution)), facts)
    axes = list("xyz"[: device.dim])
    sites = {x: np.arange(n) * device.spacing for x, n in zip(axes, device.mask.shape, strict=True)}
    fields = {"density": (axes, solution.density.copy()), "mask": (axes, device.mask.copy())}
    for axis, component in zip(axes, solution.current, strict=True):
        fields[f"current_{axis}"] = (
            [f"{x}_bond" if x == axis else x for x in axes],
            component.copy(),
        )
    facts |= {name: getattr(device, name) for name in ("model", "walls", "velocity", "spacing")}
    bonds = {f"{x}_bond": places + device.spacing / 2 for x, places in sites.items()}
    return xarray.Dataset(fields, sites | bonds, facts)


def _on_network(network: Network, flow: Flow) -> tuple[dict[str, Any], dict[str, Any]]:
    """The variables and their coordinates. A bond's current runs from its start to its end."""
    graph, points = flow.problem.graph, network.positions
    fields = {"density": ("site", flow.density.copy()), "current": ("bond", flow.current.copy())}
    places = {"site": np.arange(network.size), "start": graph.start, "end": graph.end}
    places |= dict(zip("xyz", () if points is None else points.T, strict=False))
    return fields, {
        name: ("bond" if name in ("start", "end") else "site", values.copy())
        for name, values in places.items()
    }
