"""The sample with its material, walls and leads, checked once when it is built."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Integral
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from moments.inputs import checks, wrapped
from moments.inputs.digest import arguments, fingerprint
from moments.inputs.words import choice
from moments.lead import Lead, check_apart, contacts, placed
from moments.linalg.arrays import Bools, Floats
from moments.problem.geometry import Grid
from moments.problem.problem import Problem, centred, everywhere, problem_of
from symbolic.offsets import MODELS
from symbolic.printing.console import legible
from symbolic.walls import WALLS, stops_wall_currents

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Device:
    """A sample on a square grid in 1, 2 or 3 dimensions. It is immutable.

    Any consistent units will do, with ħ = 1. ``dataclasses.replace`` gives a changed copy.

    Parameters
    ----------
    mask
        Boolean array indexed ``[x, y, z]``, true on the sample. The masked entries of a masked
        array are outside it. Here and below, xarray's dimensions are matched by name.
    dephasing
        The rate γ: a number, or an array of the mask's shape.
    velocity
        v. The hopping energy is v/a, and the diffusion constant is 2v²/γ. To stand for a 2D
        metal, v is half of its Fermi velocity.
    spacing
        The lattice constant a, or the grid step of the continuum model.
    model
        ``"lattice"``, or ``"continuum"`` for the limit a → 0.
    periodic
        Axes that hold one period of an infinite sample.
    walls
        ``"specular"`` or ``"no-slip"``.
    leads
        A `Lead` for each name.
    source
        Added to ∂t P: an array of the mask's shape.
    drive
        An imposed −∇P, with one entry for each axis and zeros along those that are not periodic.
    potential
        On-site energies (lattice only): a number, or an array of the mask's shape.
    field
        Magnetic flux per area (2D lattice with at most one periodic axis).

    Examples
    --------
    >>> Device(np.ones((20, 10)), dephasing=0.2, leads={
    ...     "a": Lead(np.s_[0, 3:7], current=1.0),
    ...     "b": Lead(np.s_[-1, 3:7], density=0.0),
    ... })
    <Device: 20×10 lattice, 200 sites, γ = 0.2, v/γ = 5 steps, specular walls, leads 'a', 'b'>
    """

    mask: Bools
    dephasing: float | Floats
    velocity: float
    spacing: float
    model: str
    periodic: tuple[int, ...]
    walls: str
    leads: Mapping[str, Lead]
    source: float | Floats | None
    drive: tuple[float, ...] | None
    potential: float | Floats
    field: float

    def __init__(
        self,
        mask: ArrayLike,
        *,
        dephasing: ArrayLike,
        velocity: float = 1.0,
        spacing: float = 1.0,
        model: str = "lattice",
        periodic: Iterable[int] | int = (),
        walls: str = "specular",
        leads: Mapping[str, Lead] | None = None,
        source: ArrayLike | None = None,
        drive: ArrayLike | None = None,
        potential: ArrayLike = 0.0,
        field: float = 0.0,
    ) -> None:
        sample, names = checks.mask(mask), wrapped.axis_names(mask)
        on_sites = partial(checks.site_values, sample=sample, axes=names)
        if not isinstance(leads, Mapping | None):
            raise TypeError(f"leads must be a dict from names to leads, not {type(leads).__name__}")
        axes = _periodic_axes(periodic, sample.ndim)
        vars(self).update(
            mask=sample,
            dephasing=on_sites("dephasing", dephasing),
            velocity=checks.positive("velocity", velocity),
            spacing=checks.positive("spacing", spacing),
            model=choice("model", model, MODELS),
            periodic=axes,
            walls=choice("walls", walls, WALLS),
            leads=MappingProxyType(
                {n: placed(n, x, sample, names) for n, x in (leads or {}).items()}
            ),
            source=None if source is None else on_sites("source", source),
            drive=None if drive is None else _drive(drive, axes, sample.ndim),
            potential=on_sites("potential", potential),
            field=checks.number("field", field),
        )
        _check_terms(self)
        _check_leads(self)

    @property
    def dim(self) -> int:
        """The number of dimensions."""
        return self.mask.ndim

    def plot(self, ax: "Axes | None" = None, *, z: int | None = None) -> "Axes":
        """Draw the sample with its walls and leads, or its layer ``z``, and return the axes."""
        from moments.plots.sample import plot_device

        return plot_device(self, ax, z)

    @cached_property
    def _geometry(self) -> Grid:
        return Grid(self.mask, self.periodic, stops_wall_currents(self.walls, self.model))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Device) and fingerprint(self) == fingerprint(other)

    def __hash__(self) -> int:
        return hash(fingerprint(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Device, **arguments(self)), ()

    def __repr__(self) -> str:
        facts = [
            f"{'×'.join(map(str, self.mask.shape)) if self.dim > 1 else '1D'} {self.model}",
            f"{self._geometry.size:,} sites",
            f"γ = {self.dephasing:g}" if isinstance(self.dephasing, float) else "γ varies",
            f"{self.walls} walls",
        ]
        if isinstance(self.dephasing, float) and self.dephasing:  # shows a slip in the units
            facts.insert(3, f"v/γ = {self.velocity / self.dephasing / self.spacing:.3g} steps")
        if self.periodic:
            facts.append("periodic in " + " and ".join("xyz"[axis] for axis in self.periodic))
        if self.leads:
            facts.append("leads " + ", ".join(map(repr, self.leads)))
        return legible(f"<Device: {', '.join(facts)}>")


@problem_of.register
def _problem(device: Device) -> Problem:
    grid, mask, time_unit = device._geometry, device.mask, device.spacing / device.velocity
    return Problem(
        geometry=grid,
        dephasing=everywhere(device.dephasing * time_unit, mask),
        potential=everywhere(centred(device.potential, mask) * time_unit, mask),
        source=everywhere(0.0 if device.source is None else device.source * time_unit, grid.active),
        loss=everywhere(0.0, mask),
        contacts=contacts(device.leads, grid.active, time_unit),
        drive=np.multiply(device.drive or (0.0,) * device.dim, device.spacing),
        flux=device.field * device.spacing**2,
        model=device.model,
        walls=device.walls,
        spacing=device.spacing,
        velocity=device.velocity,
    )


def _periodic_axes(periodic: Any, dim: int) -> tuple[int, ...]:
    axes = list(periodic) if isinstance(periodic, Iterable) else [periodic]
    for axis in axes:
        if isinstance(axis, bool) or not isinstance(axis, Integral) or not -dim <= int(axis) < dim:
            raise ValueError(f"periodic holds axis numbers from 0 to {dim - 1}, not {axis!r}")
    return tuple(sorted({int(axis) % dim for axis in axes}))


def _drive(drive: ArrayLike, periodic: tuple[int, ...], dim: int) -> tuple[float, ...]:
    entries = np.atleast_1d(checks.real_array("drive", drive))
    if entries.shape != (dim,):
        raise ValueError(f"drive needs one entry for each of the {dim} axes, not {drive!r}")
    for axis in set(np.flatnonzero(entries)) - set(periodic):
        raise ValueError(f"drive acts along axis {axis}, which is not periodic")
    return tuple(checks.number("drive", entry) for entry in entries)


def _check_terms(device: Device) -> None:
    if np.min(device.dephasing) < 0:
        raise ValueError(f"dephasing must not be negative, but reaches {np.min(device.dephasing)}")
    for name in ("potential", "field"):
        if device.model == "continuum" and np.any(getattr(device, name)):
            raise ValueError(
                f"A {name} needs model='lattice': it acts on the distance between the two sites "
                "of a pair, which is gone in the continuum limit"
            )
    if device.field and (device.dim != 2 or len(device.periodic) > 1):
        raise ValueError("A field needs a 2D sample with at most one periodic axis")


def _check_leads(device: Device) -> None:
    check_apart(device.leads, checks.first_site)
    for name, lead in device.leads.items():
        if not (lead.sites & device._geometry.active).any():
            raise ValueError(
                f"Lead {name!r} touches no bond that may carry current: its sites are isolated, "
                "or have only no-slip wall bonds, as at a corner or in a strip two sites wide"
            )
