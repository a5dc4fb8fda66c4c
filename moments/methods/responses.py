"""The response of all the leads of a problem: at one order, and with bounds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from moments.hierarchy.ballistic.splitting import FirstFlight
from moments.hierarchy.proof.bounds import Enclosure
from moments.linalg.arrays import Floats
from moments.methods import requests, tolerance
from moments.methods.bracketing import Bracketing, Round
from moments.methods.narrowing import Route, narrowing
from moments.methods.requests import Fixed
from moments.methods.table import named
from moments.observables import terminals
from moments.observables.flow import flow_from
from moments.observables.intervals import Response
from moments.problem.fields import Feed, Fields
from moments.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Terminals:
    """Each lead but one is excited in turn.

    That one stays at zero density, or else takes up the current. With a loss, all are excited.
    """

    problem: Problem

    @cached_property
    def _ground(self) -> str | None:
        contacts = self.problem.contacts
        ordered = sorted(contacts, key=lambda name: not contacts[name].sets_density)
        return None if self.problem.has_loss else ordered[0]

    @cached_property
    def _names(self) -> list[str]:
        return [name for name in self.problem.contacts if name != self._ground]

    def _excited(self, name: str) -> Problem:
        contacts, unit = self.problem.contacts, self.problem.current_unit
        values = {name: 1.0 if contacts[name].sets_density else unit}
        if self._ground and not contacts[self._ground].sets_density:
            values[self._ground] = -unit
        return self.problem.excited(values)

    @cached_property
    def _feeds(self) -> list[Feed]:
        """All from density zero, since they read each other's states."""
        return [self._excited(name).feed() for name in self._names]

    def _embedded(self, response: Response) -> Response:
        """For all the leads."""
        picks = np.equal.outer(self._names, list(self.problem.contacts)).astype(float)
        return Response._make(picks.T @ matrix @ picks for matrix in response)

    def _measured(self, states: Iterator[Fields] | list[Fields], accuracy: int) -> Response:
        """From the state of each feed, with no more width than an exact solve's round-off."""
        currents, densities, error, allowance = [], [], 0.0, 0.0
        for name, fields in zip(self._names, states, strict=True):
            excited = self._excited(name)
            deviation = replace(fields, density=fields.density - excited.level)
            flow = flow_from(excited, deviation, accuracy)
            into, readings = terminals.currents(flow), terminals.densities(flow)
            currents.append([into[x] for x in self._names])
            densities.append(
                [readings[x] - readings.get(self._ground or "", 0) for x in self._names]
            )
            leak = terminals.leakage(flow) / abs(into[name]) if into[name] else np.inf
            error = max(error, leak)
            allowance = max(allowance, tolerance.rounding_allowance(flow))
        terminals.doubted("resistances", 0.0, error)
        centre = np.linalg.solve(currents, densities).T
        width = 2 * (allowance + 10 * error) * np.abs(centre).max() * np.eye(len(centre))
        return self._embedded(Response(centre, width, width))

    def solved(self, fixed: Fixed) -> Response:
        problem = self.problem.excited({})
        return self._measured(
            map(requests.prepare(problem, fixed), self._feeds), fixed.options.accuracy
        )

    def _bounded(self, enclosure: Enclosure) -> Response:
        return self._embedded(Response.of(self.problem, self._names, *enclosure))

    def at_order(self, order: int, first_flight: bool) -> Response:
        problem = self.problem.excited({})
        bracketing = Bracketing(problem, self._feeds, named("auto"))
        if first_flight:
            bracketing.fly(FirstFlight(problem))
        return self._bounded(bracketing.round(np.full(problem.shape, order)).proof.enclosure)

    def to_tolerance(self, route: Route) -> Iterator[Response]:
        def excess(result: Round) -> float:
            return widest(self._bounded(result.proof.enclosure)) / route.rtol

        for result in narrowing(self.problem.excited({}), self._feeds, route, excess):
            if isinstance(result, list):
                yield self._measured(result, route.accuracy)
            else:
                yield self._bounded(result.proof.enclosure)


def widest(response: Response) -> float:
    """The largest relative width of a two-terminal resistance."""
    units: Floats = np.eye(len(response.centre))
    pairs = (units[a] - units[b] for a in range(len(units)) for b in range(a))
    return max(tolerance.relative_width(response.between(pair, pair)) for pair in pairs)
