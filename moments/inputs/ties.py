"""Coordinates that compare as they would in exact arithmetic, for sites on the edge of a shape.

With them, ``x <= 4 * sqrt(3)`` holds on that row of a honeycomb and ``x < 4 * sqrt(3)`` does not,
however either side was rounded. What arithmetic and NumPy make of them compares in the same way.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

TIE = 1e-14  # relative: the round-off of some dozens of operations, and below any margin by hand

# The operations in which a tie counts, and the sign that the second operand then has.
_SIGNS: dict[np.ufunc, int] = {np.add: -1, np.subtract: 1, np.equal: 1, np.not_equal: 1}
_SIGNS |= {np.less: 1, np.less_equal: 1, np.greater: 1, np.greater_equal: 1}


def _plain(value: Any) -> Any:
    if isinstance(value, Coordinates):
        return np.asarray(value)
    return float(value) if isinstance(value, Coordinate) else value


def _tied(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.view(Coordinates) if value.dtype == float else np.asarray(value)
    return Coordinate(value) if isinstance(value, float) else value


def _apply(_: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    operands = list(map(_plain, inputs))
    if "out" in options:
        options["out"] = tuple(map(_plain, options["out"]))
    if method == "__call__" and ufunc in _SIGNS:
        match = np.multiply(operands[0], _SIGNS[ufunc])
        if (is_tie := abs(match - operands[1]) < TIE * abs(match)).any():
            operands[1] = np.where(is_tie, match, operands[1])
    return _tied(getattr(ufunc, method)(*operands, **options))


class Coordinates(np.ndarray[Any, Any]):
    """An array whose entries equal, and cancel, whatever is within `TIE` of them."""

    __array_ufunc__ = _apply

    def __array_function__(self, *call: Any) -> Any:
        return _tied(super().__array_function__(*call))

    def __getitem__(self, index: Any) -> Any:
        return _tied(super().__getitem__(index))

    def __iter__(self) -> Iterator[Any]:
        return map(_tied, np.asarray(self))


class Coordinate(np.float64):
    """One such entry. As a plain float it would be passed over by the scalars of NumPy 2.0."""

    __array_ufunc__ = _apply
    __hash__ = float.__hash__


def _method(name: str, sign: int) -> Callable[..., Any]:
    """The method of a float, for which `_apply` would be slow."""
    exact = getattr(float, f"__{name}__")

    def method(self: float, *other: Any) -> Any:
        if sign and isinstance(other[0], (float, int)):
            match = sign * float(self)
            if abs(match - float(other[0])) < TIE * abs(match):
                other = (match,)
        result = exact(self, *other)
        if type(result) is bool:  # NumPy's, so that ~ negates it as it does on arrays
            return np.True_ if result else np.False_
        return Coordinate(result) if type(result) is float else result

    return method


for _sign, _names in {
    1: ("lt", "le", "gt", "ge", "eq", "ne", "sub", "rsub"),
    -1: ("add", "radd"),
    0: ("mul", "rmul", "truediv", "pow", "neg", "abs"),
}.items():
    for _name in _names:
        setattr(Coordinate, f"__{_name}__", _method(_name, _sign))
