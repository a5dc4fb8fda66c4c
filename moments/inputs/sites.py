"""The sites of a network as users give them: indices, values on each, and functions of position."""

from typing import Any

import numpy as np

from moments.inputs import checks, wrapped
from moments.inputs.functions import evaluated, marked
from moments.linalg.arrays import Bools, Floats, read_only


def positions(value: Any, size: int) -> Floats:
    """A read-only array with one row of coordinates for each site."""
    array = checks.real_array("positions", value)
    points = np.array(array[:, None] if array.ndim == 1 else array, dtype=float, order="C")
    if points.ndim != 2 or len(points) != size or not 1 <= points.shape[1] <= 3:
        raise ValueError(
            f"positions needs a row of 1, 2 or 3 coordinates for each of the {size} sites, but "
            f"has shape {array.shape}" + (". Transpose it" if array.shape[1:] == (size,) else "")
        )
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise ValueError(f"positions is NaN or infinite at site {finite.argmin()}")
    return read_only(points)


def is_function(value: object) -> bool:
    """Whether this is a function of position. QuTiP's objects can be called too."""
    return callable(value) and not wrapped.is_qutip(value)


def values(name: str, value: Any, size: int, points: Floats | None) -> float | Floats:
    """A number, or a read-only array with one for each site."""
    array = checks.real_array(name, evaluated(name, value, points) if is_function(value) else value)
    if array.ndim == 0:
        return checks.number(name, array)
    if array.shape != (size,):
        raise ValueError(
            f"{name} needs one number, or one for each of the {size} sites, but has shape "
            f"{array.shape}"
        )
    if not (finite := np.isfinite(array)).all():
        raise ValueError(f"{name} is NaN or infinite at site {finite.argmin()}")
    return read_only(array.astype(float))


def rates(name: str, value: Any, size: int, points: Floats | None) -> float | Floats:
    """As `values`, and none is negative."""
    result = values(name, value, size, points)
    if np.min(result) < 0:
        place = f" at site {np.argmin(result)}" if np.ndim(result) else ""
        raise ValueError(f"{name} must not be negative, but is {np.min(result)}{place}")
    return result


def selected(name: str, sites: Any, size: int, points: Floats | None) -> Bools:
    """The sites that indices, a slice, a boolean array or a function of position pick out."""
    if is_function(sites):
        return marked(name, sites, points)
    if isinstance(sites, slice):
        sites = range(size)[sites]
    listed = list(sites) if isinstance(sites, set | frozenset | range) else sites
    index = checks.real_array(name, listed, "biuf")
    if index.ndim == 2 and 1 in index.shape:  # as np.nonzero and np.argwhere give them
        index = index.ravel()
    if index.dtype == bool:
        if index.shape != (size,):
            raise ValueError(f"{name} is a boolean array of shape {index.shape}, not ({size},)")
        return index.copy()
    if index.ndim > 1 or (index != np.rint(index)).any():
        raise ValueError(f"{name} must be whole numbers in one list, or a boolean array")
    if index.size == size > 2 and np.isin(index, (0, 1)).all():
        raise ValueError(f"{name} holds only 0 and 1, like a mask. For that, use .astype(bool)")
    if (outside := index[(index < -size) | (index >= size)]).size:
        raise ValueError(
            f"{name} names site {outside[0]:.0f}, which is out of range: the network has sites 0 "
            f"to {size - 1}"
        )
    result = np.zeros(size, bool)
    result[index.astype(int)] = True
    return result
