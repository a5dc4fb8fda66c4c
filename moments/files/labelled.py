"""A solution as an xarray dataset."""

from typing import TYPE_CHECKING

import numpy as np

from moments.solution import Solution

if TYPE_CHECKING:
    from xarray import Dataset


def to_xarray(solution: Solution) -> "Dataset":
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray: install this package's extra 'xarray'") from None
    device = solution.device
    axes = list("xyz"[: device.dim])
    sites = {x: np.arange(n) * device.spacing for x, n in zip(axes, device.mask.shape, strict=True)}
    fields = {"density": (axes, solution.density.copy()), "mask": (axes, device.mask.copy())}
    for axis, component in zip(axes, solution.current, strict=True):
        fields[f"current_{axis}"] = (
            [f"{x}_bond" if x == axis else x for x in axes],
            component.copy(),
        )
    facts = {name: getattr(solution, name) for name in ("order", "closure", "accuracy", "residual")}
    facts |= {name: getattr(device, name) for name in ("model", "walls", "velocity", "spacing")}
    bonds = {f"{x}_bond": places + device.spacing / 2 for x, places in sites.items()}
    return xarray.Dataset(fields, sites | bonds, facts)
