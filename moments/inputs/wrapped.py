"""Arrays that carry more than numbers: masked entries, names of dimensions, and units.

`numpy.asarray` drops all three in silence. None of the libraries that make them is imported.
"""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from moments.runtime.recording import warn

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

AXES = ("x", "y", "z")


def is_named(value: object) -> bool:
    """Whether this is an xarray array, whose dimensions have names."""
    kind = type(value)
    return hasattr(kind, "dims") and hasattr(kind, "data") and not is_qutip(value)


def is_qutip(value: object) -> bool:
    """Whether this is an operator or a state of QuTiP."""
    return hasattr(type(value), "isherm")


def has_units(value: object) -> bool:
    """Whether this is a quantity of pint, astropy or unyt. A unit in words is only a remark."""
    if is_named(value) or hasattr(type(value), "iloc"):  # these offer their labels as attributes
        return False
    return any(not isinstance(getattr(value, key, ""), str) for key in ("units", "unit"))


def bare(name: str, value: Any) -> Any:
    """The numbers alone, as a masked array if any are masked. Units are refused."""
    if is_qutip(value):
        raise TypeError(
            f"{name} must be an array, not a {type(value).__name__}. For QuTiP's objects pass "
            "H.full(), or psi.full().ravel() for a ket"
        )
    if is_named(value):
        value = value.data
    if has_units(value):
        if not getattr(value, "dimensionless", False):
            raise TypeError(
                f"{name} must be given without units, but is in "
                f"{getattr(value, 'units', None) or value.unit}. Convert every argument to one "
                "system of units, with ħ = 1, and pass the plain numbers"
            )
        value = value.m_as("")
    if isinstance(value, list | tuple) and not set(map(type, value)) <= {bool, int, float}:
        value = [bare(name, entry) for entry in value]
        if any(map(np.ma.is_masked, value)):
            return np.ma.stack(value)
    return value


def axis_names(mask: Any) -> tuple[str, ...]:
    """What the axes of a sample are called: x, y and z, unless its mask says otherwise."""
    return tuple(_dims(aligned(mask, None))) if is_named(mask) else AXES


def aligned(value: Any, axes: Sequence[str] | None) -> Any:
    """An array with named dimensions, turned so that they follow a sample's ``axes``.

    Without ``axes``, or if its names are not among them, x, y and z are put in that order.
    Dimensions with other names fill the places that are left, in their own order.
    """
    if not is_named(value) or not value.dims:
        return value
    given = dict(zip(_dims(value), value.dims, strict=True))
    if axes is not None and given.keys() <= set(axes):
        missing = {axis: 1 for axis in axes if axis not in given}
        return value.expand_dims(missing).transpose(*(given.get(axis, axis) for axis in axes))
    if given.keys() <= set(AXES):
        order = sorted(given)
    else:
        places = AXES[: len(given)]
        others = (dim for dim in given if dim not in places)
        order = [axis if axis in given else next(others) for axis in places] + [*others]
    return value.transpose(*(given[axis] for axis in order))


def warn_if_reversed(name: str, value: Any) -> None:
    """Positions come from indices, so a raster whose y runs downwards would be mirrored."""
    for dim, index in getattr(value, "indexes", {}).items() if is_named(value) else ():
        if str(dim).lower() in AXES and not index.is_monotonic_increasing:
            warn(
                f"The coordinate {dim} of {name} does not rise, but the entries are placed in the "
                f"order in which they are stored. Use .sortby({dim!r}) to place them by position"
            )


def _dims(value: Any) -> list[str]:
    return [str(dim).lower() if str(dim).lower() in AXES else str(dim) for dim in value.dims]


def broadcast_by_name(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Let named arguments broadcast as in xarray, with dimensions in the order they appear."""

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        named: list[Any] = [x for x in (*args, *kwargs.values()) if is_named(x)]
        dims = [*dict.fromkeys(dim for value in named for dim in value.dims)]

        def spread(value: Any) -> Any:
            return getattr(value, "variable", value).set_dims(dims) if is_named(value) else value

        given: Any = {key: spread(value) for key, value in kwargs.items()}
        return function(*map(spread, args), **given)

    return call
