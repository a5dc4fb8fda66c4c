"""Where a solution keeps its correlators f_n, and how a missing one follows from its twin."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from moments.device import Device
from moments.linalg.arrays import Numbers, Offset, shifted
from symbolic.offsets import independent_offsets, order_of, representative

Compute = Callable[[Sequence[Offset]], Mapping[Offset, Numbers]]


@dataclass(frozen=True, eq=False)
class Correlators:
    """Independent correlators of orders 1 to ``order``, or of every order if that is None.

    Solvers that never hold them all give ``compute``, which makes them on demand.
    """

    device: Device
    order: int | None
    known: dict[Offset, Numbers] = field(default_factory=dict)
    compute: Compute | None = None

    def __call__(self, offset: Offset) -> Numbers:
        kept = representative(offset, self.device.model)
        values = self._independent(kept)
        if kept == offset or self.device.model == "continuum":
            return values.copy()
        # On the lattice f_n(r) is the conjugate of f_(−n)(r + n).
        return np.conj(shifted(values, offset, self.device.periodic))

    def _independent(self, offset: Offset) -> Numbers:
        if offset not in self.known and (self.order is None or order_of(offset) <= self.order):
            if self.compute is not None:
                self.known.update(self.compute([offset]))
            elif self.order is None:
                raise ValueError(
                    f"The correlator {offset} was not computed. The closed form of the continuum "
                    "gives only P and J, and a saved exact box only those that had been read"
                )
        # What is left lies beyond the truncation, or links no two sites of the sample.
        return self.known.get(offset, np.zeros(self.device.mask.shape))

    def complete(self) -> dict[Offset, Numbers]:
        """All that there are at a finite order, else those computed so far."""
        if self.compute is not None and self.order is not None:
            every = independent_offsets(
                [self.order] * self.device.dim, self.order, self.device.model
            )
            self.known.update(self.compute([n for n in every[1:] if n not in self.known]))
        return self.known
