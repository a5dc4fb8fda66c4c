"""What a sample would read in each row of the data: roughly and quickly, or converged."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from moments.fitting import arguments
from moments.fitting.arguments import Parameter
from moments.fitting.readings import Readings
from moments.linalg.arrays import Floats
from moments.methods import table
from moments.multiterminal import ResistanceMatrix, resistance_matrix
from moments.network import Sample
from moments.problem.options import Options
from moments.problem.problem import problem_of
from moments.runtime.recording import recorded
from moments.sheet import Sheet
from moments.studies.readings import Reading

QUICK = 0.1  # estimated seconds of a solve that a search can afford by the dozen
ROUGH_ORDERS = (9, 7, 5, 3)  # odd ones are nearer than their even neighbours. Order 1 is Ohm's law.

Solver = Callable[[Any], ResistanceMatrix]


class Converged(NamedTuple):
    """Each row's resistance, the solver's bar on it, and what the solves warned of."""

    values: Floats
    bars: Floats
    warnings: list[str]


class Model:
    """The rows as functions of the parameters' coordinates.

    Rows with the same settings share one resistance matrix. So do those in opposite fields,
    since reversing the field swaps the current's contacts with the probes (Onsager).
    """

    def __init__(
        self,
        sample: Sample | Sheet,
        readings: Readings,
        parameters: list[Parameter],
        rtol: float,
        on_solve: Callable[[], object],
    ) -> None:
        self._sample, self._parameters, self._rtol = sample, parameters, rtol
        self._on_solve, self._size = on_solve, len(readings.contacts)
        self._groups: dict[tuple[tuple[str, Any], ...], dict[int, Reading]] = {}
        for row, (a, b, c, d) in enumerate(readings.contacts):
            setting = {name: column[row] for name, column in readings.settings.items()}
            if "field" in setting:
                if setting["field"] < 0:
                    a, b, c, d = c, d, a, b
                setting["field"] = float(f"{abs(setting['field']):.12g}")  # linspace is lopsided
            self._groups.setdefault(tuple(setting.items()), {})[row] = Reading(a, b, c, d)

    def _samples(self, point: Iterable[float]) -> Iterator[Sample | Sheet]:
        values = {x.name: x.value(at) for x, at in zip(self._parameters, point, strict=True)}
        for setting in self._groups:
            self._on_solve()
            yield arguments.changed(self._sample, dict(setting) | values)

    def _rows(self, readers: Iterable[Callable[..., float]]) -> Floats:
        values = np.empty(self._size)
        for read, rows in zip(readers, self._groups.values(), strict=True):
            values[list(rows)] = [read(*contacts) for contacts in rows.values()]
        return values

    def rough(self, near: Floats) -> Callable[[Floats], Floats]:
        """A cheap model that suits a point. Its orders and meshes are frozen, so it is smooth."""
        with recorded():
            solvers = [_rough(sample) for sample in self._samples(near)]

        @cache
        def values(*point: float) -> Floats:
            pairs = zip(solvers, self._samples(point), strict=True)
            with recorded():  # the converged solves say what there is to say
                return self._rows(solve(sample).resistance for solve, sample in pairs)

        return lambda point: values(*point)

    def converged(self, point: Floats) -> Converged:
        with recorded() as warnings:
            matrices = [_converged(sample, self._rtol) for sample in self._samples(point)]
            values = self._rows(matrix.resistance for matrix in matrices)
            return Converged(values, self._rows(matrix.error for matrix in matrices), warnings)


def default_rtol(sample: Sample | Sheet) -> float:
    """On a lattice the error falls exponentially with the order, and elsewhere as a power."""
    is_lattice = not isinstance(sample, Sheet) and problem_of(sample).model == "lattice"
    return 1e-3 if is_lattice else 1e-2


def _rough(sample: Sample | Sheet) -> Solver:
    if isinstance(sample, Sheet):
        from moments.sheets.routes import rough_model

        return rough_model(sample)
    return partial(resistance_matrix, order=_quick_order(sample))


def _converged(sample: Sample | Sheet, rtol: float) -> ResistanceMatrix:
    if isinstance(sample, Sheet):
        from moments.sheets.routes import solve  # which lets Ctrl-C through

        return solve(sample, None, rtol).matrix
    if _quick_order(sample) == "exact":
        return resistance_matrix(sample, "exact")
    return resistance_matrix(sample, rtol=rtol)


def _quick_order(sample: Sample) -> int | str:
    """The best order that is quick, or that costs hardly more than the lowest."""
    problem = problem_of(sample)

    def seconds(order: int | None) -> float:
        offers = table.affordable(problem, Options(order), table.named("auto"))
        return offers[0].cost.seconds if offers else np.inf

    budget = max(QUICK, 1.5 * seconds(ROUGH_ORDERS[-1]))
    if seconds(None) < 3 * budget:  # which spares the corrections
        return "exact"
    return next(order for order in ROUGH_ORDERS if seconds(order) <= budget)
