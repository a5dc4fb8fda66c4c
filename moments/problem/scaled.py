"""A device's terms in lattice units, v = a = 1, so that SI inputs solve like natural ones.

Rates are in units of v/a and currents and correlators in units of v P. P keeps its own unit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moments.device import Device, geometry
from moments.linalg.arrays import Bools, Floats
from moments.problem.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Scaled:
    """What every solver reads. Arrays have the mask's shape and are zero outside the sample."""

    device: Device

    @property
    def geometry(self) -> Geometry:
        return geometry(self.device)

    @property
    def time_unit(self) -> float:
        """a / v."""
        return self.device.spacing / self.device.velocity

    @cached_property
    def contacts(self) -> dict[str, Bools]:
        """The sites on which each lead acts."""
        return {name: x.sites & self.geometry.active for name, x in self.device.leads.items()}

    @cached_property
    def dephasing(self) -> Floats:
        return self.device.dephasing * self.time_unit * self.device.mask

    @cached_property
    def uniform_dephasing(self) -> float | None:
        """γ if it is the same on every site."""
        values = self._inside(self.device.dephasing)
        return None if np.ptp(values) else float(values[0]) * self.time_unit

    @cached_property
    def has_potential(self) -> bool:
        return bool(np.ptp(self._inside(self.device.potential)))

    @cached_property
    def potential(self) -> Floats:
        """V less its midrange. Only differences count, and an offset would cost digits."""
        values = self._inside(self.device.potential)
        centred = self.device.potential - (values.max() + values.min()) / 2
        return np.where(self.device.mask, centred * self.time_unit, 0.0)

    @property
    def flux(self) -> float:
        """The flux per plaquette."""
        return self.device.field * self.device.spacing**2

    @property
    def drive(self) -> Floats:
        return np.multiply(self.device.drive or (0.0,) * self.device.dim, self.device.spacing)

    def has(self, kind: str) -> bool:
        """Whether there is a lead of this kind."""
        return any(lead.kind == kind for lead in self.device.leads.values())

    @cached_property
    def held(self) -> Bools:
        """Sites whose density is fixed."""
        result = np.zeros_like(self.device.mask)
        for name, lead in self.device.leads.items():
            if lead.kind == "held":
                result |= self.contacts[name]
        return result

    @cached_property
    def held_density(self) -> Floats:
        return self._on_leads("density") * self.held

    @cached_property
    def reservoir(self) -> Floats:
        """The coupling Γ."""
        return self._on_leads("rate") * self.time_unit

    @cached_property
    def source(self) -> Floats:
        """The device's own source, without the leads."""
        if self.device.source is None:
            return np.zeros(self.device.mask.shape)
        return self.device.source * self.time_unit * self.geometry.active

    @cached_property
    def injection(self) -> Floats:
        """The part of ∂t P that does not depend on the state."""
        result = np.zeros(self.device.mask.shape) if self.device.source is None else +self.source
        for name, lead in self.device.leads.items():
            sites = self.contacts[name]
            if lead.current:
                volume = np.count_nonzero(sites) * self.device.spacing**self.device.dim
                result[sites] += lead.current / volume * self.time_unit
            elif lead.rate and lead.density:
                result[sites] += lead.rate * lead.density * self.time_unit
        return result

    def _inside(self, values: float | Floats) -> Floats:
        return np.array([values]) if isinstance(values, float) else values[self.device.mask]

    def _on_leads(self, attribute: str) -> Floats:
        result = np.zeros(self.device.mask.shape)
        for name, lead in self.device.leads.items():
            result[self.contacts[name]] = getattr(lead, attribute) or 0.0
        return result
