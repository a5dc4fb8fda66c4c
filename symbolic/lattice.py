"""Periodic lattices as plain numbers: a user's own, and the stock ones."""

from cmath import isfinite
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from math import sqrt
from numbers import Integral
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symbolic.arguments import choice
from symbolic.offsets import Offset, opposite, unit

STOCK = ("square", "triangular", "honeycomb", "kagome")
ROUNDING = 1e-12  # relative; what a few operations in double precision leave behind

Bond = tuple[int, int, Offset]


class Neighbour(NamedTuple):
    """A site that H connects another with, and H from that other site to it."""

    site: int
    cell: Offset
    hopping: complex


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Lattice:
    """A periodic lattice in 1, 2 or 3 dimensions, with lengths in units of a.

    Parameters
    ----------
    vectors
        The d primitive vectors, as the rows of a d×d array.
    hoppings
        Maps ``(i, j, cell)`` to ⟨i, 0|H|j, cell⟩ in units of v/a. ``cell`` counts primitive
        vectors. The conjugate is implied, and ``(i, i, (0, …))`` is an on-site energy.
    basis
        The Cartesian positions of a cell's sites, one in each row. By default one, at the origin.

    Attributes
    ----------
    vectors, basis
        Read-only arrays of floats.
    hoppings
        A read-only mapping to floats or complex numbers, with each bond once and no zeros.

    Examples
    --------
    >>> Lattice([[1]], {(0, 1, (0,)): 1, (1, 0, (1,)): 0.5}, basis=[[0], [0.5]])
    <Lattice: 1D, 2 sites and 2 hoppings in a cell>
    """

    vectors: NDArray[np.float64]
    hoppings: Mapping[Bond, complex]
    basis: NDArray[np.float64]

    def __init__(self, vectors: Any, hoppings: Mapping[Any, Any], basis: Any = None) -> None:
        vectors = _primitive_vectors(vectors)
        dim = len(vectors)
        basis = _points("basis", [[0] * dim] if basis is None else basis)
        if basis.shape[1] != dim:
            raise ValueError(f"basis needs a row of {dim} coordinates for each site")
        object.__setattr__(self, "vectors", vectors)
        object.__setattr__(self, "basis", basis)
        object.__setattr__(self, "hoppings", MappingProxyType(_bonds(hoppings, len(basis), dim)))

    @property
    def dim(self) -> int:
        """The number of dimensions."""
        return len(self.vectors)

    @cached_property
    def neighbours(self) -> tuple[tuple[Neighbour, ...], ...]:
        """For each site of the basis, every other site that H connects it with."""
        rows: list[list[Neighbour]] = [[] for _ in self.basis]
        for (i, j, cell), value in self.hoppings.items():
            if i != j or any(cell):
                rows[i].append(Neighbour(j, cell, value))
                rows[j].append(Neighbour(i, opposite(cell), value.conjugate()))
        return tuple(tuple(sorted(row, reverse=True)) for row in rows)

    @cached_property
    def energies(self) -> tuple[float, ...]:
        """The on-site energy of each site of the basis."""
        origin = (0,) * self.dim
        return tuple(self.hoppings.get((i, i, origin), 0.0).real for i in range(len(self.basis)))

    @cached_property
    def _content(self) -> tuple[object, ...]:
        return tuple(self.vectors.flat), tuple(self.basis.flat), self.neighbours, self.energies

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lattice) and self._content == other._content

    def __hash__(self) -> int:
        return hash(self._content)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Lattice, (self.vectors, dict(self.hoppings), self.basis)

    def __repr__(self) -> str:
        sites, hoppings = (
            f"{len(items)} {noun}{'' if len(items) == 1 else 's'}"
            for items, noun in ((self.basis, "site"), (self.hoppings, "hopping"))
        )
        return f"<Lattice: {self.dim}D, {sites} and {hoppings} in a cell>"


def as_lattice(lattice: Lattice | str) -> Lattice:
    """The lattice itself, or the stock one of that name: bond length a, hopping v/a.

    Examples
    --------
    >>> as_lattice("kagome")
    <Lattice: 2D, 3 sites and 6 hoppings in a cell>
    """
    if isinstance(lattice, Lattice):
        return lattice
    return _stock(choice("lattice", lattice, STOCK))


@cache
def square(dim: int) -> Lattice:
    """The chain, or the square or the cubic lattice."""
    return Lattice(np.eye(dim), {(0, 0, unit(dim, axis)): 1 for axis in range(dim)})


@cache
def _stock(name: str) -> Lattice:
    if name == "square":
        return square(2)
    triangle = np.array([[1, 0], [1 / 2, sqrt(3) / 2]])
    if name == "triangular":
        return Lattice(triangle, {(0, 0, cell): 1 for cell in [(1, 0), (0, 1), (-1, 1)]})
    if name == "honeycomb":
        bonds = [(0, 1, cell) for cell in [(0, 0), (-1, 0), (0, -1)]]
        vectors = [[sqrt(3), 0], [sqrt(3) / 2, 3 / 2]]
        return Lattice(vectors, dict.fromkeys(bonds, 1), [[0, 0], [sqrt(3) / 2, 1 / 2]])
    inside = [(0, 1, (0, 0)), (0, 2, (0, 0)), (1, 2, (0, 0))]
    between = [(1, 0, (1, 0)), (2, 0, (0, 1)), (1, 2, (1, -1))]
    return Lattice(2 * triangle, dict.fromkeys(inside + between, 1), [[0, 0], *triangle])


def _number(name: str, value: Any) -> complex:
    """A finite number, as a float if it is real."""
    try:
        if isinstance(value, str | bytes | bool | np.bool_) or np.ma.is_masked(value):
            raise TypeError
        number = complex(value)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a number, not {value!r}") from None
    if not isfinite(number):
        raise ValueError(f"{name} must be finite, not {value}")
    real, imaginary = (
        part if abs(part) > ROUNDING * abs(number) else 0.0 for part in (number.real, number.imag)
    )
    return complex(real, imaginary) if imaginary else real


def _points(name: str, value: Any) -> NDArray[np.float64]:
    """Rows of real coordinates. In 1D a row may be a bare number."""
    table = np.array(value.tolist() if hasattr(value, "tolist") else value, dtype=object)
    if table.ndim > 2 or not table.size or any(map(np.ndim, table.flat)):
        raise ValueError(f"{name} must be rows of numbers, all of one length, not {value!r}")
    rows = table if table.ndim == 2 else table.reshape(-1, 1)
    points = np.array([[_number(f"Each entry of {name}", x) for x in row] for row in rows])
    if np.iscomplexobj(points):
        raise ValueError(f"{name} must be real, not {value!r}")
    points[np.abs(points) < ROUNDING * np.abs(points).max(axis=1, keepdims=True)] = 0
    points.flags.writeable = False
    return points


def _primitive_vectors(value: Any) -> NDArray[np.float64]:
    vectors = _points("vectors", value)
    count, dim = vectors.shape
    if count != dim or dim > 3:
        raise ValueError(
            f"vectors must be d rows of d numbers, with d = 1, 2 or 3, not {count} of {dim}. "
            "For a ribbon or a bilayer, leave out the coordinate across it"
        )
    # Parallel vectors that were typed to six digits still count as parallel.
    if abs(np.linalg.det(vectors)) <= 1e-6 * np.linalg.norm(vectors, axis=1).prod():
        raise ValueError(f"vectors must be linearly independent, unlike {vectors.tolist()}")
    return vectors


def _bond(key: Any, sites: int, dim: int) -> Bond:
    try:
        i, j, cell = key
        indices = [i, j, *(cell if np.iterable(cell) else [cell])]
    except (TypeError, ValueError):
        raise ValueError(f"A key of hoppings must be (i, j, cell), not {key!r}") from None
    if any(isinstance(index, bool) or not isinstance(index, Integral) for index in indices):
        raise ValueError(f"The sites and the cell of the hopping {key!r} must be integers")
    i, j, *cell = map(int, indices)
    if len(cell) != dim:
        raise ValueError(
            f"The cell of the hopping {key!r} needs one entry for each of {dim} vectors"
        )
    for site in (i, j):
        if not 0 <= site < sites:
            raise ValueError(
                f"The hopping {key!r} names site {site}, but the basis has {sites}, counted from 0"
            )
    return i, j, tuple(cell)


def _bonds(hoppings: Any, sites: int, dim: int) -> dict[Bond, complex]:
    if not isinstance(hoppings, Mapping):
        raise ValueError(f"hoppings must map (i, j, cell) to a number, not be {hoppings!r}")
    bonds: dict[Bond, complex] = {}
    for key, entry in hoppings.items():
        bond = i, j, cell = _bond(key, sites, dim)
        value, reverse = _number(f"The hopping {key!r}", entry), (j, i, opposite(cell))
        if bond in bonds:
            raise ValueError(f"The hopping {bond} is given twice")
        if bond == reverse and value.imag:
            raise ValueError(f"The on-site energy {key!r} must be real, not {entry}")
        if reverse not in bonds:
            bonds[bond] = value
        elif abs(bonds[reverse].conjugate() - value) > ROUNDING * abs(value):
            raise ValueError(
                f"H is not Hermitian: the hopping {key!r} is {entry}, but its reverse {reverse} is "
                f"{bonds[reverse]}. Give one of them, and the conjugate is implied"
            )
    bonds = {bond: value for bond, value in bonds.items() if value}
    if not any(i != j or any(cell) for i, j, cell in bonds):
        raise ValueError("hoppings must join at least two sites")
    return bonds
