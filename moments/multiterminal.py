"""Every two- and four-terminal resistance of a device, from one factorisation."""

from dataclasses import dataclass

import numpy as np

from moments.device import Device
from moments.files.tables import Table
from moments.hierarchy.system import LinearSolver
from moments.inputs.words import choice
from moments.linalg.arrays import Floats
from moments.methods import table
from moments.problem import balance
from moments.problem.options import checked
from moments.problem.problem import problem_of
from moments.solution import solution_of


@dataclass(frozen=True, eq=False, repr=False)
class ResistanceMatrix:
    """How the leads' densities depend on their currents.

    Attributes
    ----------
    leads
        The names, in the order of the rows and columns.
    matrix
        R, such that currents I that add to zero give the densities R I, less their mean.
    """

    leads: tuple[str, ...]
    matrix: Floats

    def resistance(
        self, source: str, drain: str, plus: str | None = None, minus: str | None = None
    ) -> float:
        """The density of ``plus`` less that of ``minus``, for unit current from source to drain.

        Without ``plus`` and ``minus`` it is the two-terminal resistance.
        """
        if (plus is None) != (minus is None):
            raise ValueError("Give both probes, plus and minus, or neither")
        names = source, drain, plus or source, minus or drain
        a, b, c, d = (self.leads.index(choice("lead", name, self.leads)) for name in names)
        densities = self.matrix[:, a] - self.matrix[:, b]
        return float(densities[c] - densities[d])

    def __repr__(self) -> str:
        return Table(
            {"": self.leads, **dict(zip(self.leads, self.matrix.T.tolist(), strict=True))}
        ).text()


def resistance_matrix(
    device: Device,
    order: int | str,
    *,
    closure: str = "truncate",
    accuracy: int = 2,
    solver: str | LinearSolver = "auto",
) -> ResistanceMatrix:
    """The linear response of all the leads of a device.

    Each lead keeps its kind: a held lead stays an equipotential, and a reservoir keeps its rate.
    Their currents and densities, and any source or drive, play no part. The arguments are those
    of `solve`.

    Examples
    --------
    >>> import moments
    >>> probes = {name: moments.Lead(x, current=0) for name, x in zip("abcd", (0, 3, 5, 9))}
    >>> wire = moments.Device(np.ones(10), dephasing=1.0, leads=probes)
    >>> round(moments.resistance_matrix(wire, order=1).resistance("a", "d", "b", "c"), 9)
    1.0
    """
    problem = problem_of(device)
    options = checked(problem, order, closure, accuracy)
    names, size = tuple(device.leads), len(device.leads)
    if size < 2:
        raise ValueError(f"A resistance matrix needs at least two leads, not {size}")
    balance.check_dephasing(problem)
    balance.check_connected(problem)
    solve = table.Prepared(problem, options, table.named(solver))

    # One lead stays at zero density, or else takes up the current of each other lead in turn.
    grounded = [name for name, lead in device.leads.items() if lead.density is not None]
    ground = grounded[0] if grounded else names[0]
    currents, densities = [], []
    for name in (name for name in names if name != ground):
        excited = problem.excited({name: 1.0, ground: 0.0 if grounded else -1.0})
        flow = solution_of(device, excited, options, solve(excited.feed(excited.level)))
        currents.append(list(flow.lead_currents.values()))
        densities.append(list(flow.lead_densities.values()))

    centring = np.eye(size) - 1 / size
    mixtures = np.linalg.solve(np.transpose(currents)[1:], centring[1:])
    return ResistanceMatrix(names, centring @ np.transpose(densities) @ mixtures)
