"""Where a solution keeps its correlators f_n, and how a missing one follows from its twin."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from moments.linalg.arrays import Numbers, Offset, shifted
from moments.problem.fields import Coherences, DensityMatrix, Flown
from moments.problem.problem import Problem
from symbolic.offsets import order_of, representative

BATCH_VALUES = 20_000_000  # of correlators that are computed at once


@dataclass(frozen=True, eq=False)
class Correlators:
    """Independent correlators of orders 1 to ``order``, or of every order if that is None.

    Those that are ``known`` are in the user's units, and ``compute`` makes others on demand. A
    first flight adds its share to all of them, beyond the order too.
    """

    problem: Problem
    order: int | None
    known: dict[Offset, Numbers] = field(default_factory=dict)
    compute: Coherences | None = None
    matrix: DensityMatrix | None = None
    flown: Flown | None = None

    def __call__(self, offset: Offset) -> Numbers:
        kept = representative(offset, self.problem.model)
        values = self._independent(kept)
        if self.order is None:  # these are slow to make, and a saved file keeps what was read
            self.known[kept] = values
        if self.flown is not None:
            values = values + self.flown.coherences([kept])[kept] * self.problem.velocity
        if kept == offset or self.problem.model == "continuum":
            return values.copy()
        # On the lattice f_n(r) is the conjugate of f_(−n)(r + n).
        return np.conj(shifted(values, offset, self.problem.periodic))

    def spanning(self, hops: int) -> sparse.csr_array:
        """On a network, the elements of ρ whose sites lie this many hops apart."""
        offset, result = (hops,), sparse.csr_array((self.problem.sites,) * 2, dtype=complex)
        if self.compute is None and self.order is None:
            raise ValueError("The coherences were not kept: a solve over MPI gives only P and J")
        if self.compute is not None and hops <= (self.order or hops):
            result += self.compute([offset])[offset]
        if self.flown is not None:
            result += self.flown.coherences([offset])[offset]
        return result

    def _independent(self, offset: Offset) -> Numbers:
        if offset in self.known:
            return self.known[offset]
        if self.compute is not None and (self.order is None or order_of(offset) <= self.order):
            return self.compute([offset])[offset] * self.problem.velocity
        if self.order is None:
            raise ValueError(
                f"The correlator {offset} was not computed. The closed form of the continuum and "
                "a solve over MPI give only P and J, and a saved exact box those that had been read"
            )
        return np.zeros(self.problem.shape)  # beyond the truncation, or linking no two sites

    def computed(self) -> Iterator[tuple[Offset, Numbers]]:
        """At a finite order, all that are not known, in lattice units and without the flight."""
        if self.compute is None or self.order is None:
            return
        for batch in batches(self.problem, self.order):
            yield from self.compute([n for n in batch if n not in self.known]).items()


def batches(problem: Problem, order: int) -> Iterator[list[Offset]]:
    """The offsets up to an order, in groups whose correlators may be held at once."""
    offsets, size = problem.offsets(order), max(BATCH_VALUES // problem.mask.size, 4)
    return (offsets[first : first + size] for first in range(0, len(offsets), size))
