"""The real unknowns of a problem and their equations W du/dt = b − (D + K) u, on any geometry.

W holds each unknown's weight in the norm of ρ. With it D is a diagonal of decay rates, and K is
antisymmetric. The rows are numbered

    | densities | other even rows | even margin | odd rows | odd margin |

where even and odd are the two classes of `Problem.has_classes`, or else the parities of the order.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from moments.linalg.arrays import Bools, Floats, Ints, Numbers, Offset
from moments.linalg.conjugate import Rows
from moments.linalg.runs import Differences, Runs
from moments.problem.fields import Feed
from moments.problem.options import Options
from moments.problem.problem import Problem
from symbolic.closure import absorption


class Region(NamedTuple):
    """Which pairs are unknowns: those up to the order given at each site, or −1 for none.

    The pairs that only ``outer`` admits are the margin.
    """

    inner: Ints
    outer: Ints


class Layout(NamedTuple):
    """Where each group of rows ends."""

    densities: int
    even_inner: int
    even: int
    odd_inner: int
    size: int

    def rows(self, *, even_margin: bool = False, odd_margin: bool = False) -> Rows:
        return Rows(
            range(self.even if even_margin else self.even_inner),
            range(self.even, self.size if odd_margin else self.odd_inner),
        )


class Unknowns(ABC):
    """The unknowns up to an order, or of those the ones in a region.

    In a steady state the densities of ``problem.known`` are left out, and in time only the held
    ones. ``is_complex`` keeps the half of ρ that a diagonal state would never excite.
    """

    layout: Layout
    density_sites: Ints
    """The index in the flattened mask of each row of P."""
    density_weight: float
    """W on those rows."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        region: Region | None = None,
        *,
        steady: bool = True,
        is_complex: bool = False,
    ) -> None:
        assert options.order is not None
        self.problem, self.options, self.region = problem, options, region
        self.order = options.order
        self.known = problem.known if steady else problem.held
        self.is_complex = is_complex or problem.has_phases or not problem.alternates
        self._lay_out()

    @abstractmethod
    def _lay_out(self) -> None:
        """Number the unknowns."""

    @property
    def size(self) -> int:
        return self.layout.size

    def is_odd(self, orders: Ints, imaginary: Bools) -> Ints:
        """The class of a part of f_n, whose phase is (−i)^order times that of ρ."""
        problem = self.problem
        return (orders + imaginary * (problem.has_classes and not problem.alternates)) % 2

    @property
    @abstractmethod
    def offsets(self) -> list[Offset]:
        """The independent offsets that may have rows, from zero upwards."""

    @abstractmethod
    def rows(self, offset: Offset, imaginary: bool) -> Ints:
        """The rows of the real or imaginary part of one correlator, in the C order of the sites."""

    @property
    @abstractmethod
    def orders(self) -> Ints:
        """The order of each row."""

    @abstractmethod
    def weights(self) -> Floats:
        """W."""

    @abstractmethod
    def _rates(self) -> Floats:
        """D, without the closure's share."""

    def decay(self) -> Floats:
        """D."""
        result = self._rates()
        if self.options.closure == "absorbing" and not self.problem.is_covered_by(self.order):
            rates = np.array([absorption(level, self.order) for level in range(self.order + 1)])
            result += self.weights() * rates[self.orders]
        return result

    @abstractmethod
    def couplings(self) -> Iterator[Runs | Differences]:
        """K, as a sum."""

    @abstractmethod
    def forcing(self, feed: Feed) -> Floats:
        """b."""

    @abstractmethod
    def _current_map(self) -> sparse.coo_array: ...

    @cached_property
    def to_current(self) -> sparse.coo_array:
        """The matrix that gives J on the flattened bonds. No unknown enters two of them."""
        return self._current_map()

    def density(self, vector: Floats) -> Floats:
        """P, and zero where it is not an unknown."""
        result = np.zeros(self.problem.shape)
        result.ravel()[self.density_sites] = vector[: self.layout.densities]
        return result

    def current(self, vector: Floats) -> Floats:
        matrix, shape = self.to_current, self.problem.geometry.bonds.shape
        found = np.bincount(matrix.row, matrix.data * vector[matrix.col], matrix.shape[0])
        return found.astype(float, copy=False).reshape(shape)

    @abstractmethod
    def coherences(self, vector: Floats, offsets: Sequence[Offset]) -> Mapping[Offset, Numbers]:
        """The correlators of some independent offsets above zero."""

    @abstractmethod
    def vector(self, density: Floats, coherences: Iterable[tuple[Offset, Numbers]]) -> Floats:
        """The reverse of `density` and `coherences`. What is no unknown is dropped."""

    @abstractmethod
    def adopt(self, other: "Unknowns", vector: Floats) -> Floats:
        """A vector of another set of unknowns of the same problem, as one of these."""

    @abstractmethod
    def on_sites(self, values: Floats) -> Floats:
        """The sums of values on rows, at the sites whose order decides whether a row is kept."""

    @abstractmethod
    def derivatives(self, backward: Floats, forward: Floats) -> tuple[Floats, Floats]:
        """Those of −wᵀ (D + K) u, over the weight of P, by γ and by V on each site.

        u is ``forward``, and w is ``backward`` reversed in time, which takes f to (−1)^η f*.
        """

    @abstractmethod
    def dissection(self, rows: range) -> Ints | None:
        """An order of some rows that keeps factors sparse, or None to leave it to the backend."""
