"""The steady state as a first flight plus the hierarchy for what has been dephased.

The flight ρ₀ of a source S leaves the smooth source S₁ = S − div J₀, whose steady state needs only
a low order. By reciprocity a lead with the source S′ reads

    ⟨S′, P₀⟩ + ⟨P₀′, S₁⟩ + ⟨S₁′, P[S₁]⟩,

with primes for its own flight in the reversed field. Only the last term is truncated.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from moments.hierarchy.ballistic import light_cone
from moments.hierarchy.ballistic.correlators import flown
from moments.hierarchy.ballistic.light_cone import Columns, Flight
from moments.linalg.arrays import Floats, Ints
from moments.problem.fields import Cost, Feed, Fields, Solver
from moments.problem.problem import Problem

FOLDS = 20.0  # decay times of a flight at a fixed order, which leaves a tail of 10⁻⁹


class Share(NamedTuple):
    """A flight's P₀ and J₀, and the feed that it leaves for the hierarchy."""

    source: Floats
    density: Floats
    current: Floats
    rest: Feed


def waves(problem: Problem) -> int:
    """The number of sites of the leads and the source."""
    marked = [x.sites for x in problem.contacts.values()]
    return int(
        sum(map(np.count_nonzero, [*marked, problem.source] if problem.has_source else marked))
    )


def cost(problem: Problem, folds: float = FOLDS) -> Cost:
    return light_cone.cost(problem, waves(problem) * (1 if problem.has_classes else 2), folds)


def released(problem: Problem) -> Problem:
    """The problem with its held sites set free. Their supply is then a source like any other."""
    if not problem.has("held"):
        return problem
    contacts = {name: x._replace(kind="probe", value=0.0) for name, x in problem.contacts.items()}
    return replace(problem, contacts=contacts)


@dataclass(frozen=True, eq=False)
class FirstFlight:
    """The flights of a problem's sources, which serve every order and every feed.

    There is one for each held site, then one for each other lead, and one for the ``source``.
    """

    problem: Problem
    folds: float = FOLDS

    @cached_property
    def _held(self) -> Ints:
        return np.flatnonzero(self.problem.held)

    @cached_property
    def _sources(self) -> sparse.csc_array:
        problem, count = self.problem, len(self._held)
        held = sparse.csc_array(
            (np.ones(count), (self._held, np.arange(count))), shape=(problem.mask.size, count)
        )
        others = [x.sites / x.sites.sum() for x in problem.contacts.values() if x.kind != "held"]
        others += [problem.source] if problem.has_source else []
        return sparse.hstack([held, *(sparse.csc_array(x.reshape(-1, 1)) for x in others)], "csc")

    @cached_property
    def _forward(self) -> Columns:
        return Flight(self.problem, self.folds).columns(self._sources)

    @cached_property
    def _backward(self) -> Columns:
        """With two classes, reversing the field changes neither P₀ nor the divergence of J₀."""
        if self.problem.has_classes:
            return self._forward
        return Flight(self.problem, self.folds, is_reversed=True).columns(self._sources)

    def _strengths(self, feed: Feed, supply: Floats) -> Floats:
        """The mixture of the flights that has the feed's injection, and this on the held sites."""
        problem = self.problem
        own = feed.injection - problem.source
        leads = [own[x.sites].sum() for x in problem.contacts.values() if x.kind != "held"]
        return np.concatenate([supply, leads, [1.0] if problem.has_source else []])

    def _mixed(self, columns: Columns, strengths: Floats) -> tuple[Floats, Floats, Floats]:
        """S, P₀ and J₀."""
        shape, bonds = self.problem.shape, self.problem.geometry.bonds.shape
        source, density = (x @ strengths for x in (self._sources, columns.density))
        return (
            source.reshape(shape),
            density.reshape(shape),
            (columns.current @ strengths).reshape(bonds),
        )

    def share(self, feed: Feed, supply: Floats, *, backward: bool = False) -> Share:
        """The split of a feed, which is exact for any guess at the held sites' ``supply``."""
        columns = self._backward if backward else self._forward
        source, density, current = self._mixed(columns, self._strengths(feed, supply))
        injection = feed.injection - self.problem.geometry.outflow(current)
        held_density = (feed.held_density - density) * self.problem.held
        return Share(source, density, current, Feed(injection, held_density, feed.drive))

    def _respond(
        self, solver: Solver, strengths: Floats, guess: Fields | None
    ) -> tuple[Fields, Floats]:
        """The fields of a mixture of the flights, and the density that each flight's sites read."""
        geometry = self.problem.geometry
        source, density, current = self._mixed(self._forward, strengths)
        smooth = source - geometry.outflow(current)
        rest = solver(Feed(smooth, np.zeros_like(smooth), self.problem.drive, guess))
        # ⟨S₁′, P⟩ = ⟨S′, P⟩ − ⟨J₀′, the drop of P along each bond⟩
        start, end = geometry.ends(geometry.bonds)
        drops = np.zeros(geometry.bonds.shape)
        drops[geometry.bonds] = rest.density.flat[start] - rest.density.flat[end]
        density = density + rest.density
        readings = self._sources.T @ density.ravel() + self._backward.density.T @ smooth.ravel()
        readings -= self._backward.current.T @ drops.ravel()
        record = flown(self.problem, source, self.folds)
        fields = replace(rest, density=density, current=current + rest.current, flown=record)
        return fields, readings

    def supply(self, solver: Solver, feed: Feed) -> tuple[Floats, Floats]:
        """What each held site must put in to read its density, and the level of each part.

        ``solver`` is for the `released` problem, and is used once for each held site.
        """
        parts, count = self.problem.parts, len(self._held)
        levels = np.zeros(parts.count + 1)
        if not count:
            return np.zeros(0), levels
        given = self._strengths(feed, np.zeros(count))
        mixtures = [given, *np.eye(count, len(given))]
        offset, *response = (self._respond(solver, x, None)[1][:count] for x in mixtures)
        labels = parts.labels.flat[self._held]
        touched = np.unique(labels)
        member = np.equal.outer(labels, touched)
        found = np.linalg.solve(
            np.block([[np.transpose(response), member], [member.T, np.zeros((len(touched),) * 2)]]),
            np.r_[
                feed.held_density.flat[self._held] - offset, -parts.totals(feed.injection)[touched]
            ],
        )
        levels[touched] = found[count:]
        return found[:count], levels

    def solve(self, solver: Solver, feed: Feed) -> Fields:
        """Both parts of the state, given a solver of the `released` problem."""
        supply, levels = self.supply(solver, feed)
        fields, readings = self._respond(solver, self._strengths(feed, supply), feed.guess)
        # The readings are right to second order in the truncation's error, and P only to first.
        others = [x.sites for x in self.problem.contacts.values() if x.kind != "held"]
        for sites, reading in zip(others, readings[len(supply) :], strict=False):
            fields.density[sites] += reading - fields.density[sites].mean()
        return replace(fields, density=fields.density + levels[self.problem.parts.labels])
