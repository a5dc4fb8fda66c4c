"""The equations of a set of unknowns, in the forms that the solvers take, and their residual."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from moments.hierarchy.assembly.grid import GridUnknowns
from moments.hierarchy.assembly.pairs import PairUnknowns
from moments.hierarchy.assembly.unknowns import Region, Unknowns
from moments.linalg.arrays import Floats, Ints, Numbers, Offset
from moments.linalg.runs import BATCH, Diagonal, Packed, chunk_edges, pack, to_csr
from moments.problem.fields import Feed, Fields
from moments.problem.options import Options
from moments.problem.problem import Problem


def unknowns_of(
    problem: Problem,
    options: Options,
    region: Region | None = None,
    *,
    steady: bool = True,
    is_complex: bool = False,
) -> Unknowns:
    """The `Unknowns` that suit a problem's geometry."""
    kind = GridUnknowns if problem.on_grid else PairUnknowns
    return kind(problem, options, region, steady=steady, is_complex=is_complex)


@dataclass(frozen=True, eq=False)
class Pairs:
    """A vector with its unknowns. Called with offsets, it gives their correlators."""

    unknowns: Unknowns
    vector: Floats

    def __call__(self, offsets: Sequence[Offset]) -> Mapping[Offset, Numbers]:
        return self.unknowns.coherences(self.vector, offsets)

    def fields(self, feed: Feed, residual: float, backend: str) -> Fields:
        density = self.unknowns.density(self.vector)
        density += feed.held_density
        return Fields(density, self.unknowns.current(self.vector), residual, backend, self)


@dataclass(frozen=True, eq=False)
class Equations:
    """A = D + K and W, each built when it is first used."""

    unknowns: Unknowns

    @cached_property
    def edges(self) -> Ints:
        return chunk_edges(self.unknowns.layout)

    @cached_property
    def coupling(self) -> Packed:
        return pack(self.unknowns.couplings(), self.edges)

    @cached_property
    def decay(self) -> Diagonal:
        return Diagonal.of(self.unknowns.decay(), self.edges)

    @cached_property
    def weights(self) -> Diagonal:
        return Diagonal.of(self.unknowns.weights(), self.edges)

    def matrix(self) -> sparse.csr_array:
        """A, written out."""
        return to_csr(self.coupling) + sparse.diags_array(self.decay.values(), format="csr")

    def scale(self, first: int = 0, last: int | None = None) -> Floats:
        """Factors that put the residuals of some chunks in units of current, however large γ is."""
        weights, decay = self.weights.values(first, last), self.decay.values(first, last)
        decay[: max(self.unknowns.layout.densities - int(self.edges[first]), 0)] = 0
        return np.asarray(1 / np.maximum(weights, decay))

    def squares(self, residual: Floats) -> float:
        """The squared norm of a residual in those units."""
        total = 0.0
        for first in range(0, len(self.edges) - 1, BATCH):
            rows = residual[self.edges[first] : self.edges[: first + BATCH + 1][-1]]
            if rows.any():
                total += float(np.square(rows * self.scale(first, first + BATCH)).sum())
        return total
