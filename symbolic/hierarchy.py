"""The hierarchy cut at an order: the object that users and the numerical side both hold."""

from collections.abc import Sequence
from dataclasses import dataclass

from symbolic.offsets import Offset, independent_offsets
from symbolic.stencils import Stencil, continuum_stencil, lattice_stencil


@dataclass(frozen=True)
class Hierarchy:
    dim: int
    order: int
    potential: bool = False
    field: bool = False

    def stencils(
        self, accuracy: int = 2, *, model: str = "lattice", reach: Sequence[int] | None = None
    ) -> dict[Offset, Stencil]:
        offsets = independent_offsets(reach or (self.order,) * self.dim, self.order, model)
        if model == "continuum":
            return {n: continuum_stencil(n, self.order, accuracy) for n in offsets}
        return {
            n: lattice_stencil(n, self.order, potential=self.potential, field=self.field)
            for n in offsets
        }


derive = Hierarchy
