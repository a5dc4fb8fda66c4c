"""Array types, and reading a grid at shifted positions."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]
Numbers = NDArray[Any]  # real or complex, whichever the device needs
Offset = tuple[int, ...]

Grid = TypeVar("Grid", bound=NDArray[Any])

EPSILON = float(np.finfo(float).eps)
PHASES = np.array([1, 1j, -1, -1j])  # the powers of i


def shifted(grid: Grid, shift: Sequence[int], periodic: Collection[int]) -> Grid:
    """The values at r + shift: wrapped along periodic axes, zero beyond the other edges."""
    if wrapped := [axis for axis in periodic if shift[axis]]:
        grid = np.roll(grid, [-shift[axis] for axis in wrapped], wrapped)
    steps = [0 if axis in periodic else step for axis, step in enumerate(shift)]
    if not any(steps):
        return grid

    def window(sign: int) -> tuple[slice, ...]:
        return tuple(slice(sign * s, None) if sign * s >= 0 else slice(sign * s) for s in steps)

    result: Grid = np.zeros_like(grid)
    result[window(-1)] = grid[window(1)]
    return result


def mirrored(
    grid: Numbers, shift: Sequence[int], periodic: Collection[int], offset: Sequence[int]
) -> Numbers:
    """The values at r + shift of a continuum f_offset, continued through the sides of a box.

    Along an axis where the offset is odd the values sit on faces and change sign in a mirror.
    """
    for axis, step in enumerate(shift):
        if not step:
            continue
        length = grid.shape[axis]
        at = np.arange(length) + step
        if axis in periodic:
            grid = grid.take(at % length, axis)
        elif offset[axis] % 2:
            at = (at + 1) % (2 * length)  # the walls are now at 0 and at length
            sign = np.where(at < length, 1, -1) * (at % length != 0)
            grid = grid.take(np.minimum(at, 2 * length - at) - 1, axis)
            grid = grid * along(sign, axis, grid.ndim).astype(grid.dtype)
        else:
            at %= 2 * length
            grid = grid.take(np.minimum(at, 2 * length - 1 - at), axis)
    return grid


def corners(padded: Bools) -> Bools:
    """The corners that touch a marked cell of a 2D grid, given with a border of one cell."""
    return padded[1:, 1:] | padded[:-1, 1:] | padded[1:, :-1] | padded[:-1, :-1]


def along(values: Numbers, axis: int, dim: int) -> Numbers:
    """A vector shaped to broadcast along one axis of a grid."""
    return values.reshape([-1 if k == axis else 1 for k in range(dim)])


def step(dim: int, axis: int, length: int = 1) -> Offset:
    """The vector length · e_axis."""
    return tuple(length * (k == axis) for k in range(dim))


def by_parts(linear: Callable[[Floats], Floats], values: Numbers) -> Numbers:
    """A linear function of real arrays, applied to one that may be complex."""
    if not np.iscomplexobj(values):
        return linear(values)
    return linear(values.real) + 1j * linear(values.imag)


def read_only(array: Grid) -> Grid:
    """The same array, protected against writing."""
    array.flags.writeable = False
    return array
