"""A steady state: its fields, and what is measured from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from moments.exact import state
from moments.inputs.words import integer
from moments.linalg.arrays import Floats, Ints, Numbers, step
from moments.network import Network, Sample
from moments.observables import faces, terminals, vortices
from moments.observables.correlators import Correlators
from moments.observables.flow import Flow, flow_from
from moments.problem.fields import Fields, Guarantee, Roundoff
from moments.problem.options import Options
from moments.problem.problem import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """The steady state of a device, as `solve` and `load` return it.

    Attributes
    ----------
    device
        The device or network that was solved.
    order
        The truncation order, or ``"exact"``. If the order varies in space, the highest.
    density
        P, with the mask's shape. It is NaN where nothing defines it, and has zero mean on a
        part of the sample where no lead sets its level. On a `Network`, ρ_ii with shape (N,).
    current
        J, with shape (d, *mask.shape). Entry ``[k][r]`` is on the bond r → r + e_k, and is zero
        where there is none. On a `Network`, a sparse antisymmetric matrix whose entry (i, j) is
        the current from i to j, 2 Im[H_ji ρ_ij].
    residual
        The relative residual of the equations before any elimination.
    backend
        The solver that was used.
    closure, accuracy
        As given to `solve`.
    bounds
        From a solve with ``rtol``: ``(low, high)`` around the exact resistance, or around the
        resistivity of a driven device. None if there is no such quantity.
    current_bound
        From a solve with ``rtol``: a bound on ‖J − J_exact‖ / ‖J_exact‖ over all bonds.
    converged
        Whether ``rtol`` was met, or None if none was asked for.
    """

    device: Sample
    order: int | str
    density: Floats
    current: Floats | sparse.csr_array
    residual: float
    backend: str
    closure: str = "truncate"
    accuracy: int = 2
    bounds: tuple[float, float] | None = None
    current_bound: float | None = None
    converged: bool | None = None
    _correlators: Correlators
    _orders: Ints | None = None
    _roundoff: Roundoff | None = None

    def __repr__(self) -> str:
        facts = [f"by {self.backend}" + (" and the first flight" if self.first_flight else "")]
        facts.append(f"residual {self.residual:.0e}")
        if self.bounds:
            facts.append("between {:.7g} and {:.7g}".format(*self.bounds))
        if self.converged is False:
            facts.append("SHORT of its tolerance")
        return f"<Solution at order {self.order} of {self.device!r}, {', '.join(facts)}>"

    @property
    def order_map(self) -> Ints | None:
        """The order used at each site, and 0 outside the sample. None for an exact solution."""
        if self.order == "exact":
            return None
        orders = self.order if self._orders is None else self._orders
        return np.where(self._correlators.problem.mask, orders, 0)

    @property
    def first_flight(self) -> bool:
        """Whether the particles were followed exactly up to their first dephasing event."""
        return self._correlators.flown is not None

    @cached_property
    def _flow(self) -> Flow:
        problem = self._correlators.problem
        current = self.current if problem.on_grid else problem.graph.on_bonds(self.current)
        is_bounded = self.converged is not None and self.order != "exact"
        return Flow(
            problem, self.density, current, self.residual, self.accuracy, is_bounded, self._roundoff
        )

    def correlator(self, n: Sequence[int] | int) -> Numbers | sparse.csr_array:
        """f_n(r) = 2v (−i)^(Σ n_k) ρ(r, r+n) / a^d, with the mask's shape.

        It is complex only with a potential or a field, and zero where r or r+n is outside the
        sample or n is beyond the truncation. In the continuum model, entry r lies half a step
        ahead of the cell's centre along each axis where n_k is odd.

        On a `Network`, n counts hops, and the result is the sparse Hermitian matrix of those
        elements of ρ whose sites lie n hops apart. The sum over all n from 0 is ρ.
        """
        offset = np.atleast_1d(n)
        if isinstance(self.device, Network):
            if hops := integer("The number of hops", offset.item() if offset.size == 1 else n, 0):
                return self._correlators.spanning(hops)
            return sparse.diags_array(np.nan_to_num(self.density), format="csr")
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
        if (matrix := self._correlators.matrix) is None:
            raise ValueError(
                f"The {self.backend} solver does not hold ρ. Solve a lattice device with "
                "order='exact' and solver='density-matrix'"
            )
        return state.one_period(self._flow.problem, matrix)

    @property
    def lead_currents(self) -> dict[str, float]:
        """Particles per unit time into the sample through each lead."""
        return terminals.currents(self._flow)

    @property
    def lead_densities(self) -> dict[str, float]:
        """The density that each lead reads: its own if it has one, else the mean on its sites."""
        return terminals.densities(self._flow)

    def resistance(self, a: str | None = None, b: str | None = None) -> float:
        """The density of lead ``a`` less that of ``b``, over the current into ``a``.

        The names may be left out if there are two leads, not counting voltage probes.
        """
        return terminals.resistance(self._flow, a, b)

    @property
    def resistivity(self) -> float:
        """The drive over the current density along it, averaged over the sites of the sample."""
        return terminals.resistivity(self._flow)

    def stream_function(self) -> Floats:
        """ψ on the corners of the cells of a 2D sample, shape (nx + 1, ny + 1).

        Entry ``[i, j]`` is at (i − ½, j − ½) a, and J = (∂ψ/∂y, −∂ψ/∂x), so a difference of ψ is
        the current between two points. It is NaN away from the sample and inside a thick lead.
        Raises `ValueError` if particles enter away from the outer edge, where ψ is many-valued.
        """
        return vortices.stream_function(self._flow)

    def vorticity(self) -> Floats:
        """∂x J_y − ∂y J_x at r + (½, ½) a, with the mask's shape; NaN on incomplete plaquettes.

        In 3D it is the curl, with shape (3, *mask.shape). Round-off is returned as zero.
        """
        return vortices.vorticity(self._flow)

    def backflow(self) -> float:
        """The current that circles in the strongest vortex, over the current that passes through.

        It is read from the stream function, and is exactly zero without a closed streamline.
        A `Network` needs positions in a plane, in which no two bonds cross.
        """
        if isinstance(self.device, Network):
            return faces.backflow(self._flow, self.device.positions)
        return vortices.backflow(self._flow)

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
        A `Network` shows its sites and the currents on its bonds, or streamlines if it is large.
        """
        from moments.plots.fields import plot_solution

        return plot_solution(self, ax, z, clim, colorbar)

    def plot_order(self, ax: "Axes | None" = None, *, z: int | None = None) -> "Axes":
        """Draw `order_map` and return the axes."""
        from moments.plots.orders import plot_order

        return plot_order(self, ax, z)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the solution and its device to an ``.npz`` file, which `load` reads."""
        from moments.files.results import save

        save(self, path)

    def to_xarray(self) -> "Dataset":
        """P and each J_k, labelled with their coordinates. Needs the extra ``xarray``."""
        from moments.files.labelled import to_xarray

        return to_xarray(self)


def flow_of(solution: Solution) -> Flow:
    """The fields as measurements take them."""
    return solution._flow


def correlators_of(solution: Solution) -> Correlators:
    return solution._correlators


def solution_of(
    device: Sample,
    problem: Problem,
    options: Options,
    fields: Fields,
    guarantee: Guarantee | None = None,
) -> Solution:
    """A solver's fields for the feed from ``problem.level``, in the user's units."""
    guarantee = guarantee or Guarantee()
    flow = flow_from(problem, fields, options.accuracy)
    terminals.check_density(flow)
    density, current = flow.density, flow.current
    if fields.matrix is not None:
        level = np.nan_to_num(density) - fields.density
        np.einsum("kii->ki", fields.matrix.stack)[...] += level[problem.mask]
    known = {}
    if fields.backend in ("transform", "box"):
        known = {step(len(current), axis): component for axis, component in enumerate(current)}
    return Solution(
        device=device,
        order=options.label,
        density=density,
        current=current if problem.on_grid else problem.graph.directed(current),
        residual=fields.residual,
        backend=fields.backend,
        closure=options.closure,
        accuracy=options.accuracy,
        bounds=guarantee.bounds,
        current_bound=guarantee.current_bound,
        converged=guarantee.converged,
        _orders=guarantee.orders,
        _roundoff=fields.roundoff,
        _correlators=Correlators(
            problem,
            options.order if fields.coherences else None,
            known,
            fields.coherences,
            fields.matrix,
            fields.flown,
        ),
    )
