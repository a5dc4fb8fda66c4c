"""The density matrix that an exact solution keeps, and the correlators read from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from moments.device import Device
from moments.linalg.arrays import Floats, Numbers, Offset, shifted
from moments.problem.scaled import Scaled


@dataclass(frozen=True, eq=False)
class BlochState:
    """ρ_k / a^d for each Bloch phase k, in the gauge of `MasterEquation`."""

    device: Device
    phases: Floats
    stack: Numbers

    def _gauge(self, positions: Numbers) -> Numbers:
        """Site factors that lead to the Landau gauge. Positions have shape (d, n)."""
        if self.device.field and 0 in self.device.periodic:
            return np.asarray(np.exp(1j * Scaled(self.device).flux * positions.prod(axis=0)))
        return np.ones(positions.shape[1])

    def matrix(self) -> Numbers:
        gauge = self._gauge(np.array(np.nonzero(self.device.mask)))
        volume = self.device.spacing**self.device.dim
        return np.asarray(self.stack.mean(axis=0) * np.outer(gauge, gauge.conj()) * volume)

    def correlators(self, offsets: Sequence[Offset]) -> dict[Offset, Numbers]:
        return {offset: self._correlator(offset) for offset in offsets}

    def _correlator(self, offset: Offset) -> Numbers:
        device, mask = self.device, self.device.mask
        numbers = np.cumsum(mask).reshape(mask.shape) * mask
        partner = shifted(numbers, offset, device.periodic)
        paired = mask & (partner > 0)
        here = np.array(np.nonzero(paired))
        there = here + np.array(offset)[:, None]
        cells = there // np.array(mask.shape)[:, None]
        elements = self.stack[:, numbers[paired] - 1, partner[paired] - 1]
        rho = (elements * np.exp(-1j * self.phases @ cells)).mean(axis=0)
        # The phases resolve pairs up to half their count of periods apart. Beyond that, ρ has
        # decayed below the tolerance that fixed the count.
        rho *= (2 * np.abs(cells) < max(len(np.unique(self.phases)), 2)).all(axis=0)
        rho *= self._gauge(here) * self._gauge(there).conj()
        result = np.zeros(mask.shape, complex)
        result[paired] = 2 * device.velocity * (-1j) ** (sum(offset) % 4) * rho
        return result if device.field or Scaled(device).has_potential else result.real.copy()
