"""Turning users' numbers and arrays into checked, private copies."""

from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moments.linalg.arrays import Bools, Floats, Numbers, read_only


def number(name: str, value: object) -> float:
    """``value`` as a float, if it is real and finite."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if not isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    """``value`` as a float, if it is finite and above zero."""
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return result


def real_array(name: str, value: Any, kinds: str = "iuf") -> Numbers:
    """``value`` as an array of real numbers. It may be the caller's own."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a regular array, with rows of equal length") from error
    if array.dtype.kind not in kinds:
        found = repr(value) if array.ndim == 0 else f"values of type {array.dtype}"
        raise TypeError(f"{name} must hold real numbers, not {found}")
    return array


def mask(value: ArrayLike) -> Bools:
    """A read-only boolean copy of a mask."""
    array = real_array("mask", value, "biuf")
    if not 1 <= array.ndim <= 3:
        raise ValueError(f"mask must have 1, 2 or 3 dimensions, not {array.ndim}")
    if array.dtype != bool and not np.isin(array, (0, 1)).all():
        raise ValueError(
            "mask must hold only True and False, or 1 and 0. For a box use np.ones(shape), and "
            "for an image a comparison such as pixels < 128"
        )
    if not array.any():
        raise ValueError("mask is empty: it marks no site")
    return read_only(np.array(array, dtype=bool, order="C"))


def site_values(name: str, value: ArrayLike, sample: Bools) -> float | Floats:
    """A number, or a read-only array of the mask's shape that is zero outside the sample."""
    array = real_array(name, value)
    if array.ndim == 0:
        return number(name, array)
    if array.ndim != sample.ndim or any(
        given not in (1, wanted) for given, wanted in zip(array.shape, sample.shape, strict=True)
    ):
        raise ValueError(f"{name} has shape {array.shape}, but the mask has shape {sample.shape}")
    values = np.ascontiguousarray(np.where(sample, array, 0), dtype=float)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} is NaN or infinite at site {first_site(~np.isfinite(values))}")
    return read_only(values)


def first_site(where: Bools) -> tuple[int, ...]:
    """The index of the first marked site, for an error message."""
    return tuple(map(int, np.unravel_index(where.argmax(), where.shape)))
