"""Every two- and four-terminal resistance of a device, from one factorisation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from moments.files.tables import Table
from moments.hierarchy.solvers.system import LinearSolver
from moments.inputs.continuum import thin_leads, warn_if_driven, warn_of_doubts
from moments.inputs.words import choice
from moments.linalg.arrays import Floats
from moments.methods import requests, tolerance
from moments.methods.narrowing import Route
from moments.methods.responses import Terminals, widest
from moments.network import Sample
from moments.observables.intervals import Response
from moments.problem import balance
from moments.problem.problem import problem_of
from moments.sheet import Sheet


@dataclass(frozen=True, eq=False, repr=False)
class ResistanceMatrix:
    """How the leads' densities depend on their currents.

    Attributes
    ----------
    leads
        The names, in the order of the rows and columns.
    matrix
        R, such that currents I that add to zero give the densities R I, less their mean.
    converged
        Whether ``rtol`` was met, or None if none was asked for.
    order
        The order or ``"exact"``. It is None on a lattice with ``rtol``, where it varies by site.
    method
        On a sheet, the route that was taken: ``"hierarchy"``, ``"trajectories"``, or both.
    """

    leads: tuple[str, ...]
    matrix: Floats
    _bounded: Response | Callable[[], Response] | None = None
    converged: bool | None = None
    order: int | str | None = None
    method: str | None = None
    _thin: tuple[str, ...] = ()

    def resistance(
        self, source: str, drain: str, plus: str | None = None, minus: str | None = None
    ) -> float:
        """The density of ``plus`` less that of ``minus``, for unit current from source to drain.

        Without ``plus`` and ``minus`` it is the two-terminal resistance.
        """
        warn_if_driven(self._thin, source, drain)
        sensed, driven = self._mixtures(source, drain, plus, minus)
        return float(sensed @ self.matrix @ driven)

    def bounds(
        self, source: str, drain: str, plus: str | None = None, minus: str | None = None
    ) -> tuple[float, float]:
        """``(low, high)``, between which the exact value of that resistance is proven to lie.

        The width is at most the geometric mean of those of the two pairs' own resistances. At a
        fixed order, the first call takes two more solves for each lead.
        """
        warn_if_driven(self._thin, source, drain)
        return self._response.between(*self._mixtures(source, drain, plus, minus))

    def error(
        self, source: str, drain: str, plus: str | None = None, minus: str | None = None
    ) -> float:
        """How far that resistance may lie from the exact one.

        On a lattice or a network this is proven: it is the distance to the farther of the `bounds`.
        On a sheet it is an estimate, which covers the order, the mesh and the sampling.
        """
        value = self.resistance(source, drain, plus, minus)
        return max(abs(end - value) for end in self.bounds(source, drain, plus, minus))

    @cached_property
    def _response(self) -> Response:
        if self._bounded is None:
            raise ValueError("Bounds need a result of resistance_matrix with accuracy=2")
        return self._bounded() if callable(self._bounded) else self._bounded

    def _mixtures(
        self, source: str, drain: str, plus: str | None, minus: str | None
    ) -> tuple[Floats, Floats]:
        if (plus is None) != (minus is None):
            raise ValueError("Give both probes, plus and minus, or neither")
        names, units = (source, drain, plus or source, minus or drain), np.eye(len(self.leads))
        a, b, c, d = (units[self.leads.index(choice("lead", name, self.leads))] for name in names)
        return c - d, a - b

    def __repr__(self) -> str:
        return Table(
            {"": self.leads, **dict(zip(self.leads, self.matrix.T.tolist(), strict=True))}
        ).text()


def resistance_matrix(
    device: Sample | Sheet,
    order: int | str | None = None,
    *,
    rtol: float | None = None,
    closure: str = "truncate",
    accuracy: int = 2,
    solver: str | LinearSolver = "auto",
    first_flight: bool | None = None,
) -> ResistanceMatrix:
    """The linear response of all the leads of a sample, which for a `Sheet` is in ohms.

    Each lead keeps its kind: a held lead stays an equipotential, and a reservoir keeps its rate.
    Their currents and densities, and any source or drive, play no part. The arguments are those
    of `solve`, and ``rtol`` applies to every two-terminal resistance.

    Separate parts of a device count as joined where a lead that is given a density covers both.

    Examples
    --------
    >>> import moments
    >>> probes = {name: moments.Lead(x, current=0) for name, x in zip("abcd", (0, 3, 5, 9))}
    >>> wire = moments.Device(np.ones(10), dephasing=1.0, leads=probes)
    >>> round(moments.resistance_matrix(wire, order=1).resistance("a", "d", "b", "c"), 9)
    1.0
    """
    if isinstance(device, Sheet):
        from moments.sheets import routes

        others = {"closure": closure, "accuracy": accuracy, "solver": solver}
        routes.refuse_others(resistance_matrix, **others, first_flight=first_flight)
        return routes.for_a_user(device, order, rtol, maps=False).matrix
    problem = problem_of(device)
    request = requests.request(problem, order, rtol, closure, accuracy, solver, first_flight)
    names, size = tuple(device.leads), len(device.leads)
    if size < 2:
        raise ValueError(f"A resistance matrix needs at least two leads, not {size}")
    balance.check_dephasing(problem)
    balance.check_connected(problem)
    warn_of_doubts(device)

    terminals = Terminals(problem)
    bounded: Response | Callable[[], Response] | None
    if isinstance(request, Route):
        response = bounded = tolerance.best_of(
            terminals.to_tolerance(request), widest, request.rtol
        )
        converged, order = bool(widest(response) <= request.rtol), None
    else:
        response = bounded = terminals.solved(request)
        converged, order = None, request.options.order or "exact"
        if top := request.options.order:
            bounded = (
                partial(terminals.at_order, top, request.first_flight) if accuracy == 2 else None
            )
    centring = np.eye(size) - 1 / size
    matrix, thin = centring @ response.centre @ centring, thin_leads(device, names)
    return ResistanceMatrix(names, matrix, bounded, converged, order, _thin=thin)
