"""Users' functions of position, on many sites.

Such a function describes one site. Giving it whole arrays is far quicker, but may change its
meaning: ``np.linalg.norm([x, y])`` is then one number for all sites, and so is a random draw. So
the quick result is kept only once a `_Probe` has seen what the function does with its arguments.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from moments.inputs import ties
from moments.linalg.arrays import Bools, Floats, Numbers, read_only

Function = Callable[..., Any]

REPEATS = 500  # which notice, 99 times in 100, a random choice that changes one site in 100
_ELEMENTWISE = {"where", "isclose", "clip", "round", "around", "real", "imag", "angle", "sinc"}
# What makes no sense for the coordinate of one site, as a function of NumPy or as an attribute.
_SHAPES = {"shape", "size", "ones_like", "zeros_like", "full_like", "empty_like"}
# Nor do these, unless the coordinates have been joined into a vector.
_SUMMARIES = {
    *("max", "min", "amax", "amin", "ptp", "mean", "median", "std", "percentile", "quantile"),
    *("sort", "argsort", "argmax", "argmin", "unique"),
}
_JOINS = {"stack", "hstack", "vstack", "concatenate", "append"}


def evaluated(
    name: str, function: Function, points: Floats | None, *, with_ties: bool = False
) -> Numbers:
    """f(x, y) or f(r) at each point. ``with_ties``, round-off decides none of its comparisons."""
    if points is None:
        raise ValueError(f"{name} is a function of position, but the network has no positions")
    given = read_only(points.view(ties.Coordinates if with_ties else np.ndarray))
    if not _takes_a_point(name, function, points.shape[1]):
        values = _by_coordinates(function, given, ties.Coordinate if with_ties else None)
    else:
        try:
            values = np.array([function(point) for point in given])
        except (IndexError, AttributeError) as error:
            raise ValueError(
                f"{name} is given one position at a time, as an array of shape {points.shape[1:]}: "
                f"{error}. A function f(x, y) of the coordinates is given whole arrays"
            ) from error
    if values.size != len(points):
        raise ValueError(f"{name} must give one value for a position, not {values[0]!r}")
    return values.ravel()


def marked(
    name: str, function: Function, points: Floats | None, *, with_ties: bool = False
) -> Bools:
    """Where a function of position is true."""
    values = evaluated(name, function, points, with_ties=with_ties)
    if values.dtype != bool and not np.isin(values, (0, 1)).all():
        raise TypeError(f"{name} must give True or False for a position, not {values[0]}")
    return values.astype(bool)


def _takes_a_point(name: str, function: Function, dim: int) -> bool:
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


def _by_coordinates(function: Function, points: Floats, number: type[float] | None) -> Numbers:
    whole: Numbers = np.zeros(0)
    with suppress(TypeError, ValueError):  # as from "0 < x < 9", or from math.hypot
        whole = np.asarray(function(*points.T))
    if whole.shape != (len(points),):
        return np.array([function(*map(number or float, point)) for point in points.tolist()])
    if _suits_arrays(function, *points.shape):
        return whole
    try:
        calls = (function(*map(number or np.float64, point)) for point in points.tolist())
        each = np.array([np.asarray(value).item() for value in calls])
    except Exception:  # it takes nothing but arrays
        return whole
    # As from r / r.max(), where r came by a way that the probe cannot follow.
    is_trivial = (each == each[0]).all() and each[0] is not np.False_
    return whole if is_trivial and not (whole == whole[0]).all() else each


def _suits_arrays(function: Function, sites: int, dim: int) -> bool:
    """Whether the function is written for arrays, or treats all their entries alike."""
    first = None
    for _ in range(min(sites + 1, REPEATS)):
        probe = _Probe()
        try:
            with np.errstate(all="ignore"):
                is_followed = function(*[probe] * dim) is probe and not probe.is_lost
        except Exception:
            is_followed = False
        if probe.wants_arrays or not is_followed:
            return probe.wants_arrays
        first = probe.constants if first is None else first
        if probe.constants != first:
            return False
    return True


class _Probe(NDArrayOperatorsMixin):
    """Stands for the coordinates and for all that is made from them, and notes what they meet."""

    def __init__(self) -> None:
        self.constants: list[str] = []  # which change from call to call if they are random
        self.is_lost = self.is_vector = self.wants_arrays = False

    def _meets(self, *operands: Any) -> "_Probe":
        for operand in operands:
            if operand is not self:
                self.constants.append(str(operand))
                self.is_lost |= isinstance(operand, bool | np.bool_)  # a draw, however rare
                self.wants_arrays |= np.size(operand) > 1 and not self.is_lost
        return self

    def _across_sites(self, *_: Any) -> NoReturn:
        self.wants_arrays = True
        raise TypeError("The function needs whole arrays")

    __len__ = __getitem__ = __setitem__ = _across_sites

    def _needs_sites(self, name: str) -> bool:
        return name in _SHAPES or (name in _SUMMARIES and not self.is_vector)

    def __getattr__(self, name: str) -> Any:
        if self._needs_sites(name):
            self._across_sites()
        if name in ("astype", *_ELEMENTWISE):
            return lambda *_, **__: self
        raise AttributeError(name)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> "_Probe":
        return self._meets(*inputs) if method == "__call__" else self._across_sites()

    def __array_function__(self, function: Any, _: Any, args: Any, kwargs: Any) -> "_Probe":
        if self._needs_sites(function.__name__) and args[0] is self:
            self._across_sites()
        self.is_vector = (self.is_vector or function.__name__ in _JOINS) and "axis" not in kwargs
        self.is_lost |= function.__name__ not in _ELEMENTWISE
        return self if self.is_lost else self._meets(*args, *kwargs.values())

    def __array__(self, *_: Any, **__: Any) -> Floats:
        self.is_lost = True
        return np.ones(1)

    def __bool__(self) -> NoReturn:
        raise TypeError("The function takes one site at a time")
