"""The sets of sites that current can flow between, and what fixes the density on each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moments.linalg.arrays import Bools, Floats, Ints
from moments.problem.geometry import Geometry


@dataclass(frozen=True, eq=False)
class Parts:
    """Tables are indexed by a part's label, which is 0 on a site that no current can reach.

    Attributes
    ----------
    labels
        Of each site.
    of_lead
        The parts that each lead touches.
    floating
        For each part, whether nothing sets its density.
    defined
        The sites on which the density means something.
    anchors
        One site of each floating part. Fixing P there makes the equations nonsingular. It takes
        up the round-off of all currents, so it lies where they enter, and not behind a weak bond.
    """

    labels: Ints
    of_lead: Mapping[str, Ints]
    floating: Bools
    defined: Bools
    anchors: Bools

    @classmethod
    def of(
        cls,
        geometry: Geometry,
        leads: Mapping[str, Bools],
        grounds: Iterable[Bools],
        sources: Bools | None,
        inlets: Iterable[Bools],
    ) -> "Parts":
        """The parts for the sites of leads, of what sets a density, and of what feeds a current."""
        labels = geometry.parts
        of_lead = {name: np.unique(labels[sites]) for name, sites in leads.items()}
        floating, touched = (np.arange(int(labels.max()) + 1) > 0 for _ in range(2))
        for sites in grounds:
            floating[labels[sites]] = False
        if leads:
            touched[:] = False
            touched[np.concatenate(list(of_lead.values()))] = True
            if sources is not None:
                touched[labels[sources]] = True
        defined = geometry.active if touched[1:].all() else touched[labels]
        anchors, adrift = np.zeros(labels.shape, bool), floating.copy()
        for sites in (*inlets, *([] if sources is None else [sources]), geometry.active):
            if adrift.any():
                index = np.flatnonzero(sites)
                found, first = np.unique(labels.flat[index], return_index=True)
                anchors.flat[index[first[adrift[found]]]] = True
                adrift[found] = False
        return cls(labels, of_lead, floating, defined, anchors)

    @property
    def count(self) -> int:
        return len(self.floating) - 1

    @cached_property
    def _is_whole(self) -> bool:
        """Whether one part fills the array, so that sums need no labels."""
        return self.count == 1 and bool(self.labels.all())

    def totals(self, values: Floats) -> Floats:
        """The sum over each part."""
        if self._is_whole:
            return np.array([0.0, values.sum()])
        return np.bincount(self.labels.ravel(), values.ravel(), self.count + 1).astype(float)

    def centred(self, values: Floats) -> Floats:
        """A copy with zero mean on each floating part."""
        if self._is_whole:
            return values - float(values.mean() * self.floating[1])
        sizes = np.maximum(np.bincount(self.labels.ravel()), 1)
        return values - (self.totals(values) * self.floating / sizes)[self.labels]

    def reported(self, density: Floats) -> Floats:
        """The density as users see it: centred where it floats, NaN where it is undefined."""
        result = self.centred(density)
        result[~self.defined] = np.nan
        return result
