"""Turning users' numbers and arrays into checked, private copies."""

from collections.abc import Sequence
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moments.inputs import wrapped
from moments.linalg.arrays import Bools, Floats, Numbers, read_only


def number(name: str, value: object) -> float:
    """``value`` as a float, if it is real and finite."""
    if getattr(value, "ndim", None) == 0 or wrapped.has_units(value):
        array = real_array(name, value, "biufO")
        value = array if array.ndim else array.item()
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
    """``value`` as an array of real numbers, with none masked. It may be the caller's own."""
    array, masked = _numbers(name, value, kinds)
    if masked.any():
        place = f" at index {first_site(masked)}" if masked.ndim else ""
        raise ValueError(f"{name} is masked{place}, where a value is needed")
    return array


def number_list(name: str, value: Any) -> Floats:
    """A copy of one or more real numbers, in one dimension."""
    values = np.atleast_1d(real_array(name, value)).astype(float)
    if values.ndim != 1 or not len(values):
        raise ValueError(
            f"{name} must be a list of at least one number, not of shape {values.shape}"
        )
    return values


def _numbers(name: str, value: Any, kinds: str) -> tuple[Numbers, Bools]:
    """The numbers, and which of them are masked."""
    try:
        value = wrapped.bare(name, value)
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a regular array, with rows of equal length") from error
    if array.dtype.kind not in kinds:
        found = repr(value) if array.ndim == 0 else f"values of type {array.dtype}"
        raise TypeError(f"{name} must hold {'' if 'c' in kinds else 'real '}numbers, not {found}")
    return array, np.asarray(value.mask if np.ma.isMaskedArray(value) else False)


def grid_array(
    name: str, value: Any, needed: Bools, axes: Sequence[str] = wrapped.AXES, kinds: str = "iuf"
) -> Numbers:
    """Values on the sites, with named dimensions turned to follow the sample's ``axes``.

    A masked value is refused on the ``needed`` sites, and is NaN elsewhere, or False.
    """
    wrapped.warn_if_reversed(name, value)
    array, masked = _numbers(name, wrapped.aligned(value, axes[: needed.ndim]), kinds)
    fits = array.ndim == needed.ndim and all(
        given in (1, wanted) for given, wanted in zip(array.shape, needed.shape, strict=True)
    )
    if array.ndim and not fits:
        raise ValueError(f"{name} has shape {array.shape}, but the mask has shape {needed.shape}")
    if not masked.any():
        return array
    if (masked & needed).any():
        raise ValueError(
            f"{name} is masked at site {first_site(masked & needed)}, which is in the sample. "
            "Fill in a value, or take the site out of the mask"
        )
    return np.where(masked, False if array.dtype == bool else np.nan, array)


def mask(value: ArrayLike) -> Bools:
    """A read-only boolean copy of a mask. The masked entries of a masked array are outside."""
    wrapped.warn_if_reversed("mask", value)
    array, masked = _numbers("mask", wrapped.aligned(value, None), "biuf")
    if masked.any():
        array = np.where(masked, False, array)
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


def site_values(
    name: str, value: ArrayLike, sample: Bools, axes: Sequence[str] = wrapped.AXES
) -> float | Floats:
    """A number, or a read-only array of the mask's shape that is zero outside the sample."""
    array = grid_array(name, value, sample, axes)
    if array.ndim == 0:
        return number(name, array)
    values = np.ascontiguousarray(np.where(sample, array, 0), dtype=float)
    if not np.isfinite(values).all():
        raise ValueError(f"{name} is NaN or infinite at site {first_site(~np.isfinite(values))}")
    return read_only(values)


def first_site(where: Bools) -> tuple[int, ...]:
    """The index of the first marked site, for an error message."""
    return tuple(map(int, np.unravel_index(where.argmax(), where.shape)))
