"""What every solver reads: a sample's terms in lattice units, v = a = 1.

Rates are in units of v/a, and currents and correlators in units of v P. P keeps its own unit.
Arrays on sites have the mask's shape, are zero outside it, and are never written to.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, singledispatch
from typing import NamedTuple

import numpy as np

from moments.linalg.arrays import Bools, Floats, Offset
from moments.problem.fields import Feed
from moments.problem.geometry import Geometry, Grid
from moments.problem.graph import Graph
from moments.problem.parts import Parts
from symbolic.offsets import independent_offsets


class Contact(NamedTuple):
    """A lead on the sites where it acts. ``value`` is its current or density, as given."""

    sites: Bools
    kind: str
    value: float
    rate: float = 0.0

    @property
    def sets_density(self) -> bool:
        return self.kind in ("held", "reservoir")


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A checked sample. ``spacing`` and ``velocity`` lead back to the user's units."""

    geometry: Geometry
    dephasing: Floats
    potential: Floats
    source: Floats
    loss: Floats
    contacts: Mapping[str, Contact]
    drive: Floats
    flux: float = 0.0
    model: str = "lattice"
    walls: str = "specular"
    spacing: float = 1.0
    velocity: float = 1.0

    @property
    def mask(self) -> Bools:
        return self.geometry.mask

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mask.shape

    @property
    def sites(self) -> int:
        return self.geometry.size

    @property
    def grid(self) -> Grid:
        assert isinstance(self.geometry, Grid)
        return self.geometry

    @property
    def graph(self) -> Graph:
        assert isinstance(self.geometry, Graph)
        return self.geometry

    @property
    def on_grid(self) -> bool:
        return isinstance(self.geometry, Grid)

    @property
    def periodic(self) -> tuple[int, ...]:
        return self.grid.periodic if self.on_grid else ()

    @property
    def time_unit(self) -> float:
        """a / v."""
        return self.spacing / self.velocity

    @property
    def current_unit(self) -> float:
        """The particles per unit time that a unit current on one bond stands for."""
        return self.velocity * self.spacing ** (len(self.shape) - 1)

    @cached_property
    def dephasing_range(self) -> tuple[float, float]:
        """The weakest and the strongest γ."""
        return _extremes(self.dephasing, self.mask)

    @property
    def uniform_dephasing(self) -> float | None:
        """γ if it is the same on every site."""
        weakest, strongest = self.dephasing_range
        return weakest if weakest == strongest else None

    @cached_property
    def potential_range(self) -> float:
        low, high = _extremes(self.potential, self.mask)
        return high - low

    @property
    def centred_potential(self) -> Floats:
        """V less its midrange, which puts the middle of the band at zero."""
        return (self.potential - sum(_extremes(self.potential, self.mask)) / 2) * self.mask

    @cached_property
    def detuning(self) -> float:
        """The root mean square step of the potential across a bond."""
        if not self.has_potential:
            return 0.0
        start, end = self.geometry.ends(self.geometry.bonds)
        steps = self.potential.flat[start] - self.potential.flat[end]
        return float(np.linalg.norm(steps) / np.sqrt(max(len(steps), 1)))

    @property
    def has_potential(self) -> bool:
        return self.potential_range > 0

    @cached_property
    def has_source(self) -> bool:
        return any(_extremes(self.source, self.mask))

    @cached_property
    def has_loss(self) -> bool:
        return any(_extremes(self.loss, self.mask))

    @property
    def band_width(self) -> float:
        """An upper limit on the differences of energy."""
        return 2 * self.geometry.hopping_sum + self.potential_range

    @property
    def has_phases(self) -> bool:
        """Whether H is complex in every gauge."""
        return self.flux != 0 or self.geometry.is_complex

    @property
    def alternates(self) -> bool:
        """Whether the equations link each order only to the two beside it."""
        return self.geometry.is_bipartite and not self.has_potential

    @property
    def has_classes(self) -> bool:
        """Whether the unknowns fall into two classes, with links only from one to the other.

        They are the parities of the order if the orders alternate, and else Re ρ and Im ρ.
        """
        return self.alternates or not self.has_phases

    def reach(self, order: int) -> tuple[int, ...]:
        """The largest |n_k| that has unknowns at an order. On a network, the most hops."""
        if not self.on_grid:
            return (min(order, self.graph.farthest),)
        return tuple(
            order if self.model == "continuum" or axis in self.periodic else min(order, span - 1)
            for axis, span in enumerate(self.geometry.spans)
        )

    def offsets(self, order: int) -> list[Offset]:
        """The independent offsets above zero that have unknowns at an order."""
        return independent_offsets(self.reach(order), order, self.model)[1:]

    def is_covered_by(self, order: int) -> bool:
        """Whether a truncation leaves out no pair of sites."""
        return sum(self.reach(order + 1)) <= order if self.on_grid else self.graph.is_within(order)

    @property
    def driving(self) -> list[str]:
        """The names of the leads other than voltage probes."""
        return [name for name, contact in self.contacts.items() if contact.kind != "probe"]

    def has(self, kind: str) -> bool:
        """Whether there is a lead of this kind."""
        return any(contact.kind == kind for contact in self.contacts.values())

    @cached_property
    def held(self) -> Bools:
        """Sites whose density is fixed."""
        result = np.zeros_like(self.mask)
        for contact in self.contacts.values():
            if contact.kind == "held":
                result |= contact.sites
        return result

    @property
    def drains(self) -> bool:
        """Whether particles leave anywhere at a rate."""
        return self.has_loss or self.has("reservoir")

    @cached_property
    def reservoir(self) -> Floats:
        """Γ: the loss, and the couplings to reservoirs."""
        result = self.loss
        for contact in self.contacts.values():
            if contact.rate:
                result = result + contact.rate * contact.sites
        return result

    @property
    def damping(self) -> Floats:
        """γ + Γ. The coherence of two sites decays at the mean of their values."""
        return self.dephasing + self.reservoir

    @cached_property
    def is_damped(self) -> bool:
        """Whether that is positive on every site."""
        return self.dephasing_range[0] > 0 or bool(self.damping[self.mask].all())

    @cached_property
    def parts(self) -> Parts:
        return Parts.of(
            self.geometry,
            {name: contact.sites for name, contact in self.contacts.items()},
            grounds=[x.sites for x in self.contacts.values() if x.sets_density]
            + ([self.loss > 0] if self.has_loss else []),
            sources=self.source != 0 if self.has_source else None,
            inlets=[x.sites for x in self.contacts.values() if x.kind == "current"],
        )

    @cached_property
    def known(self) -> Bools:
        """The sites whose steady density is not solved for."""
        return self.held | self.parts.anchors | ~self.geometry.active

    @cached_property
    def level(self) -> Floats:
        """The density that steady solves measure P from: on each part, that of one of its leads.

        A uniform density carries no current, and its round-off would swamp a small bias.
        """
        levels = np.zeros(self.parts.count + 1)
        densities = [(x.value, name) for name, x in self.contacts.items() if x.sets_density]
        for value, name in sorted(densities, key=lambda pair: -abs(pair[0])):
            levels[self.parts.of_lead[name]] = value
        if self.has_loss:  # which is a reservoir at density zero
            levels[self.parts.labels[self.loss > 0]] = 0
        return levels[self.parts.labels] if levels.any() else everywhere(0.0, self.mask)

    def feed(self, level: Floats | None = None) -> Feed:
        """The leads, the source and the drive, with densities measured from ``level``."""
        injection = np.array(self.source) if self.has_source else np.zeros(self.shape)
        held_density = np.zeros(self.shape)
        for sites, kind, value, rate in self.contacts.values():
            if kind == "current":
                injection[sites] += value / self.current_unit / np.count_nonzero(sites)
            elif kind == "held":
                held_density[sites] = value - (0 if level is None else level[sites])
            elif kind == "reservoir":
                injection[sites] += rate * (value - (0 if level is None else level[sites]))
        return Feed(injection, held_density, self.drive)

    def reversed_in_time(self) -> "Problem":
        """The same sample with the conjugate of its Hamiltonian."""
        if self.on_grid:
            return replace(self, flux=-self.flux)
        amplitudes, gauge = self.graph.amplitudes.conj(), self.graph.gauge.conj()
        return replace(self, geometry=replace(self.graph, amplitudes=amplitudes, gauge=gauge))

    def excited(self, values: Mapping[str, float]) -> "Problem":
        """The same sample driven by its leads alone, at these values and otherwise at zero."""
        contacts = {
            name: x._replace(
                value=values.get(name, 0.0), kind=x.kind if x.sets_density else "current"
            )
            for name, x in self.contacts.items()
        }
        zero = everywhere(0.0, self.mask)
        return replace(self, contacts=contacts, source=zero, drive=0 * self.drive)


@singledispatch
def problem_of(sample: object) -> Problem:
    """The problem that a sample poses. Each kind of sample registers how it makes one."""
    raise TypeError(
        f"device must be a moments.Device or a moments.Network, not {type(sample).__name__}. "
        "moments.read_device makes one from a file"
    )


def everywhere(values: float | Floats, mask: Bools) -> Floats:
    """A number or an array as an array on sites, which takes no memory where that is possible."""
    if np.ndim(values) == 0 and (values == 0 or mask.all()):
        return np.broadcast_to(np.float64(values), mask.shape)
    return np.asarray(values * mask)


def centred(potential: float | Floats, mask: Bools) -> float | Floats:
    """V, shifted until its range touches zero.

    Only differences count, and an offset would cost them digits. So would a shift to the midrange.
    """
    if isinstance(potential, float):
        return 0.0
    return potential - float(np.clip(0, *_extremes(potential, mask)))


def _extremes(values: Floats, mask: Bools) -> tuple[float, float]:
    inside = values[mask] if any(values.strides) else values.flat[:1]
    return float(inside.min()), float(inside.max())
