"""Any Hamiltonian with its dephasing, loss and leads, checked once when it is built."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from moments.device import Device
from moments.inputs import matrices, sites
from moments.inputs.digest import arguments, fingerprint
from moments.lead import Lead, check_apart, check_named, contacts
from moments.linalg.arrays import Floats, read_only
from moments.problem.graph import Graph
from moments.problem.problem import Problem, centred, everywhere, problem_of
from moments.runtime.recording import warn
from symbolic.printing.console import legible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OnSites = ArrayLike | Callable[..., Any]
"""A number, one for each site, or a function of position."""

MOST_NAMES = 8  # of leads that a repr lists


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Network:
    """N sites joined by any Hermitian matrix. It is immutable, and goes wherever a `Device` goes.

    Energies and rates share one unit, with ħ = 1. The order of a pair of sites is the number of
    hops between them. ``dataclasses.replace`` gives a changed copy.

    Parameters
    ----------
    hamiltonian
        An N×N matrix, dense or sparse. It is kept as a ``csr_array`` in double precision, and
        what rounding has left of H − H† is averaged away.
    dephasing
        The rate γ: a number, or one for each site.
    leads
        A `Lead` for each name, whose ``sites`` are indices or a boolean array.
    source
        Added to ∂t ρ_ii: a number, or one for each site.
    loss
        The rate at which particles vanish from each site. It acts as a reservoir at density
        zero, but is no lead.
    positions
        Shape (N, d) with d up to 3, for plots. With them, a function of position, f(x, y) or
        f(r), may stand for any array on the sites.

    Examples
    --------
    >>> chain = np.eye(5, k=1) + np.eye(5, k=-1)
    >>> Network(chain, dephasing=0.5, leads={"in": Lead(0, current=1), "out": Lead(4, density=0)})
    <Network: 5 sites, 4 bonds, hopping up to 1, γ = 0.5, leads 'in', 'out'>
    """

    hamiltonian: sparse.csr_array
    dephasing: float | Floats
    leads: Mapping[str, Lead]
    source: float | Floats | None
    loss: float | Floats
    positions: Floats | None

    def __init__(
        self,
        hamiltonian: Any,
        *,
        dephasing: OnSites,
        leads: Mapping[str, Lead] | None = None,
        source: OnSites | None = None,
        loss: OnSites = 0.0,
        positions: ArrayLike | None = None,
    ) -> None:
        if not isinstance(leads, Mapping | None):
            raise TypeError(f"leads must be a dict from names to leads, not {type(leads).__name__}")
        matrix = matrices.hermitian(hamiltonian)
        size = matrix.shape[0]
        points = None if positions is None else sites.positions(positions, size)
        vars(self).update(
            hamiltonian=matrix,
            dephasing=sites.rates("dephasing", dephasing, size, points),
            leads=MappingProxyType(
                {name: _placed(name, x, size, points) for name, x in (leads or {}).items()}
            ),
            source=None if source is None else sites.values("source", source, size, points),
            loss=sites.rates("loss", loss, size, points),
            positions=points,
        )
        _check_sites(self)

    @property
    def size(self) -> int:
        """The number of sites."""
        return int(self.hamiltonian.shape[0])

    def plot(self, ax: "Axes | None" = None, *, z: int | None = None) -> "Axes":
        """Draw the sites, bonds and leads, or the layer ``z`` of them, and return the axes.

        Without positions in a plane, a few sites are set on a ring, and many are shown as |H_ij|.
        """
        from moments.plots.networks import plot_network

        return plot_network(self, ax, z)

    @cached_property
    def _hopping(self) -> float:
        """The unit of energy of the solvers."""
        return matrices.largest_hopping(self.hamiltonian) or 1.0

    @cached_property
    def _graph(self) -> Graph:
        return Graph.of(self.hamiltonian / self._hopping, np.full(self.size, self.loss) > 0)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Network) and fingerprint(self) == fingerprint(other)

    def __hash__(self) -> int:
        return hash(fingerprint(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Network, **arguments(self)), ()

    def __repr__(self) -> str:
        bonds = len(self._graph.start)
        facts = [f"{self.size:,} sites", f"{bonds:,} bonds"]
        if bonds:  # beside γ, it shows a slip in the units
            facts.append(f"hopping up to {self._hopping:.3g}")
        facts.append(f"γ = {self.dephasing:g}" if isinstance(self.dephasing, float) else "γ varies")
        if np.any(self.loss):
            facts.append(f"loss {self.loss:g}" if isinstance(self.loss, float) else "loss varies")
        if len(self.leads) > MOST_NAMES:
            facts.append(f"{len(self.leads)} leads")
        elif self.leads:
            facts.append("leads " + ", ".join(map(repr, self.leads)))
        return legible(f"<Network: {', '.join(facts)}>")


Sample = Device | Network


@problem_of.register
def _problem(network: Network) -> Problem:
    graph, unit = network._graph, network._hopping
    energies = centred(network.hamiltonian.diagonal().real, graph.mask)
    return Problem(
        geometry=graph,
        dephasing=everywhere(network.dephasing / unit, graph.mask),
        potential=everywhere(energies / unit, graph.mask),
        source=everywhere(0.0 if network.source is None else network.source / unit, graph.active),
        loss=everywhere(network.loss / unit, graph.mask),
        contacts=contacts(network.leads, graph.active, 1 / unit),
        drive=np.zeros(0),
        velocity=unit,
    )


def _placed(name: str, lead: Lead, size: int, points: Floats | None) -> Lead:
    check_named(name, lead)
    chosen = sites.selected(f"Lead {name!r}", lead.sites, size, points)
    if not chosen.any():
        raise ValueError(f"Lead {name!r} covers no site")
    return replace(lead, sites=read_only(chosen))


def _check_sites(network: Network) -> None:
    check_apart(network.leads, np.argmax)
    active = network._graph.active
    for name, lead in network.leads.items():
        if not (lead.sites & active).any():
            raise ValueError(
                f"Lead {name!r} is cut off: no hopping joins its site {lead.sites.argmax()} to "
                "another"
            )
    if isinstance(network.source, np.ndarray) and (idle := (network.source != 0) & ~active).any():
        warn(
            f"The source on site {idle.argmax()} is left out: that site has no hopping and no loss"
        )
