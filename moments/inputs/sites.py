"""The sites of a network as users give them: indices, values on each, and functions of position."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from moments.inputs import checks
from moments.linalg.arrays import Bools, Floats, Numbers, read_only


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


def evaluated(name: str, function: Callable[..., Any], points: Floats | None) -> Numbers:
    """f(x, y) or f(r) at each point. The first is given whole arrays, if it can take them."""
    if points is None:
        raise ValueError(f"{name} is a function of position, but the network has no positions")
    points = read_only(points.view())
    if _takes_a_point(name, function, points.shape[1]):
        try:
            values = np.array([function(point) for point in points])
        except (IndexError, AttributeError) as error:
            raise ValueError(
                f"{name} is given one position at a time, as an array of shape {points.shape[1:]}: "
                f"{error}. A function f(x, y) of the coordinates is given whole arrays"
            ) from error
    else:
        with suppress(TypeError, ValueError):  # as from "0 < x < 9", or from math.hypot
            if np.shape(whole := function(*points.T)) == (len(points),):
                return np.asarray(whole)
        values = np.array([function(*point) for point in points.tolist()])
    if values.size != len(points):
        raise ValueError(f"{name} must give one value for a position, not {values[0]!r}")
    return values.ravel()


def marked(name: str, function: Callable[..., Any], points: Floats | None) -> Bools:
    """Where a function of position is true."""
    values = evaluated(name, function, points)
    if values.dtype != bool and not np.isin(values, (0, 1)).all():
        raise TypeError(f"{name} must give True or False for a position, not {values[0]}")
    return values.astype(bool)


def _takes_a_point(name: str, function: Callable[..., Any], dim: int) -> bool:
    try:
        signature = inspect.signature(function)
    except ValueError:  # NumPy's own functions have none
        return False
    variadic = any(x.kind == x.VAR_POSITIONAL for x in signature.parameters.values())
    for count in (dim, 1) if variadic else (1, dim):
        with suppress(TypeError):
            signature.bind(*range(count))
            return count == 1 and not variadic
    raise TypeError(f"{name} must take a position or its {dim} coordinates, but takes {signature}")


def values(name: str, value: Any, size: int, points: Floats | None) -> float | Floats:
    """A number, or a read-only array with one for each site."""
    array = checks.real_array(name, evaluated(name, value, points) if callable(value) else value)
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
    if callable(sites):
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
