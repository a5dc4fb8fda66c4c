"""A steady state: its fields, and what is measured from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from moments.device import Device, driving_leads
from moments.inputs.words import choice
from moments.linalg.arrays import Floats, Numbers
from moments.observables import flow
from moments.observables.correlators import Correlators
from moments.problem.balance import Parts
from moments.problem.scaled import Scaled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

    from moments.exact.state import BlochState


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """The steady state of a device, as `solve` and `load` return it.

    Attributes
    ----------
    device
        The device that was solved.
    order
        The truncation order, or ``"exact"``.
    density
        P, with the mask's shape. It is NaN where nothing defines it, and has zero mean on a
        part of the sample where no lead sets its level.
    current
        J, with shape (d, *mask.shape). Entry ``[k][r]`` is on the bond r → r + e_k, and is zero
        where there is none.
    residual
        The relative residual of the equations before any elimination.
    backend
        The solver that was used.
    closure, accuracy
        As given to `solve`.
    """

    device: Device
    order: int | str
    density: Floats
    current: Floats
    residual: float
    backend: str
    closure: str = "truncate"
    accuracy: int = 2
    _correlators: Correlators
    _state: "BlochState | None" = None

    def __repr__(self) -> str:
        return (
            f"<Solution at order {self.order} of {self.device!r}, "
            f"by {self.backend}, residual {self.residual:.0e}>"
        )

    @cached_property
    def _parts(self) -> Parts:
        return Parts(Scaled(self.device))

    def correlator(self, n: Sequence[int] | int) -> Numbers:
        """f_n(r) = 2v (−i)^(Σ n_k) ρ(r, r+n) / a^d, with the mask's shape.

        It is complex only with a potential or a field, and zero where r or r+n is outside the
        sample or n is beyond the truncation. In the continuum model, entry r lies half a step
        ahead of the cell's centre along each axis where n_k is odd.
        """
        offset = np.atleast_1d(n)
        if offset.shape != (self.device.dim,) or offset.dtype.kind not in "iu":
            raise ValueError(f"n must be {self.device.dim} integers, not {n!r}")
        if not offset.any():
            return 2 * self.device.velocity * self.density
        return self._correlators(tuple(map(int, offset)))

    @property
    def density_matrix(self) -> Numbers:
        """ρ between the sites of the sample, taken in the order of ``density[mask]``.

        Along periodic axes it covers one period. Its diagonal is a^d P, and zero where P is NaN.
        """
        if self._state is None:
            raise ValueError(
                f"The {self.backend} solver does not hold ρ. Solve a lattice device with "
                "order='exact' and solver='density-matrix'"
            )
        return self._state.matrix()

    @property
    def lead_currents(self) -> dict[str, float]:
        """Particles per unit time into the sample through each lead."""
        device, scaled = self.device, self._parts.scaled
        supply = flow.injection(self) if scaled.has("held") or scaled.has("reservoir") else None
        currents = {}
        for name, lead in device.leads.items():
            if lead.current is not None:
                currents[name] = lead.current
            elif supply is not None:
                sites = scaled.contacts[name]
                source = scaled.source[sites].sum() / scaled.time_unit * device.spacing**device.dim
                currents[name] = float(supply[sites].sum() - source)
        return currents

    @property
    def lead_densities(self) -> dict[str, float]:
        """The density that each lead reads: its own if it has one, else the mean on its sites."""
        contacts = self._parts.scaled.contacts
        return {
            name: float(self.density[contacts[name]].mean()) if x.density is None else x.density
            for name, x in self.device.leads.items()
        }

    def resistance(self, a: str | None = None, b: str | None = None) -> float:
        """The density of lead ``a`` less that of ``b``, over the current into ``a``.

        The names may be left out if there are two leads, not counting voltage probes.
        """
        a, b = self._terminals(a, b)
        parts, densities = self._parts, self.lead_densities
        touched = np.union1d(parts.of_lead[a], parts.of_lead[b])
        if not np.array_equal(parts.of_lead[a], parts.of_lead[b]) and parts.floating[touched].any():
            raise ValueError(f"Leads {a!r} and {b!r} lie on separate parts of the sample")
        current = self.lead_currents[a]
        is_measured = self.device.leads[a].current is None
        noise = (
            flow.noise(self) * self.device.spacing ** (self.device.dim - 1) if is_measured else 0
        )
        if abs(current) <= noise:
            raise ValueError(
                f"No current flows into lead {a!r}, so it has no resistance. For measurements "
                "with probes, use lead_densities or moments.resistance_matrix"
            )
        return (densities[a] - densities[b]) / current

    def _terminals(self, a: str | None, b: str | None) -> tuple[str, str]:
        leads = self.device.leads
        if a is not None and b is not None:
            return choice("lead", a, leads), choice("lead", b, leads)
        pair = _default_pair(self.device)
        if pair is None or a is not None or b is not None:
            raise ValueError(f"A resistance needs the names of two leads; there are {list(leads)}")
        return pair

    @property
    def resistivity(self) -> float:
        """The drive over the current density along it, averaged over the sites of the sample."""
        drive = np.array(self.device.drive or 0.0)
        if not drive.any():
            raise ValueError("A resistivity needs a device with a drive")
        size = float(np.linalg.norm(drive))
        mean = float(drive / size @ self.current[:, self.device.mask].mean(axis=1))
        if abs(mean) <= flow.noise(self):
            raise ValueError("No current flows along the drive: the sample is blocked")
        return size / mean

    def stream_function(self) -> Floats:
        """ψ on the corners of the cells of a 2D sample, shape (nx + 1, ny + 1).

        Entry ``[i, j]`` is at (i − ½, j − ½) a, and J = (∂ψ/∂y, −∂ψ/∂x), so a difference of ψ is
        the current between two points. It is NaN away from the sample and inside a thick lead.
        Raises `ValueError` if particles enter away from the outer edge, where ψ is many-valued.
        """
        return flow.stream_function(self)

    def vorticity(self) -> Floats:
        """∂x J_y − ∂y J_x at r + (½, ½) a, with the mask's shape; NaN on incomplete plaquettes.

        In 3D it is the curl, with shape (3, *mask.shape). Round-off is returned as zero.
        """
        return flow.vorticity(self)

    def backflow(self) -> float:
        """The current that circles in the strongest vortex, over the current that passes through.

        It is read from the stream function, and is exactly zero without a closed streamline.
        """
        return flow.backflow(self)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        z: int | None = None,
        clim: tuple[float, float] | None = None,
        colorbar: bool = True,
    ) -> "Axes":
        """Draw the flow and return the axes.

        2D samples show the density in colour, with streamlines, walls and leads. Chains and
        channels show profiles. 3D samples show the layer ``z``, by default the middle one.
        ``clim`` sets the ends of a map's colour scale, so that panels can share one bar.
        """
        from moments.plots.fields import plot_solution

        return plot_solution(self, ax, z, clim, colorbar)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the solution and its device to an ``.npz`` file, which `load` reads."""
        from moments.files.results import save

        save(self, path)

    def to_xarray(self) -> "Dataset":
        """P and each J_k, labelled with their staggered coordinates. Needs the extra ``xarray``."""
        from moments.files.labelled import to_xarray

        return to_xarray(self)


def _default_pair(device: Device) -> tuple[str, str] | None:
    """The two leads that a resistance refers to by default, if there is such a pair."""
    names = driving_leads(device)
    if len(device.leads) == 2:
        names += [name for name in device.leads if name not in names]
    return (names[0], names[1]) if len(names) == 2 else None


def headline(solution: Solution) -> tuple[str, float]:
    """The name and value of the resistivity of a driven device, else of the resistance.

    The value is NaN if the device has none.
    """
    name = "resistivity" if any(solution.device.drive or ()) else "resistance"
    try:
        return name, solution.resistivity if name == "resistivity" else solution.resistance()
    except ValueError:
        return name, np.nan
