"""Whether a device has one steady state, and what fixes the level of its density."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from moments.device import driving_leads
from moments.inputs import checks
from moments.linalg.arrays import Bools, Floats, Ints
from moments.problem.scaled import Scaled

# Net injection, as a share of the total, that is put down to round-off: 0.1 + 0.2 − 0.3.
IMBALANCE = 1e-11
# Round-off builds up for a time 1/γ, while differences of density can be as small as γ. They meet
# where γa/v is the square root of the machine precision.
WEAK, WEAKEST = 1e-7, 1e-12


@dataclass(frozen=True, eq=False)
class Parts:
    """The sets of sites that current can flow between. Tables are indexed by a part's label."""

    scaled: Scaled

    @property
    def labels(self) -> Ints:
        return self.scaled.geometry.parts

    @cached_property
    def count(self) -> int:
        return int(self.labels.max())

    @cached_property
    def of_lead(self) -> dict[str, Ints]:
        """The parts that each lead touches."""
        return {name: np.unique(self.labels[at]) for name, at in self.scaled.contacts.items()}

    @cached_property
    def floating(self) -> Bools:
        """For each part, whether no lead sets its density."""
        result = np.arange(self.count + 1) > 0
        for name, lead in self.scaled.device.leads.items():
            if lead.density is not None:
                result[self.of_lead[name]] = False
        return result

    @cached_property
    def defined(self) -> Bools:
        """The sites on which the density means something."""
        touched = np.arange(self.count + 1) > 0
        if self.of_lead and self.count > 1:
            touched = self.totals(np.abs(self.scaled.source)) > 0
            touched[np.concatenate(list(self.of_lead.values()))] = True
        return self.scaled.geometry.active if touched[1:].all() else touched[self.labels]

    @cached_property
    def anchors(self) -> Bools:
        """One site of each floating part. Fixing P there makes the equations nonsingular."""
        labels, first = np.unique(self.labels, return_index=True)
        result = np.zeros(self.labels.shape, bool)
        result.flat[first[self.floating[labels]]] = True
        return result

    @property
    def _is_whole(self) -> bool:
        """Whether one part fills the array, so that sums need no labels."""
        return self.count == 1 and bool(self.scaled.geometry.active.all())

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


def check_dephasing(scaled: Scaled) -> None:
    """Refuse a device that is coherent somewhere, or so nearly that round-off decides."""
    strongest = float(np.max(scaled.device.dephasing)) * scaled.time_unit
    if (
        not scaled.uniform_dephasing
        and (dark := scaled.device.mask & (scaled.dephasing == 0)).any()
    ):
        raise ValueError(
            f"A steady state needs dephasing > 0 everywhere, but it is 0 at site "
            f"{checks.first_site(dark)}, so the state need not be unique. Use a small dephasing, "
            f"such as {1e-3 / scaled.time_unit:g}, or follow the time evolution"
        )
    weak = f"dephasing × spacing / velocity is only {strongest:.1g}"
    if strongest < WEAKEST:
        raise ValueError(
            f"{weak}, too little for double precision. Are the three in the same units?"
        )
    if strongest < WEAK:
        warnings.warn(
            f"{weak}: round-off may dominate the density, whatever the residual", stacklevel=4
        )


def check_flow(parts: Parts) -> None:
    """Refuse a device in which nothing flows, or in which particles would pile up."""
    scaled = parts.scaled
    driving = driving_leads(scaled.device)
    has_source = scaled.device.source is not None and scaled.source.any()
    if scaled.drive.any():
        _check_open_along_drive(scaled)
    elif not driving and not has_source:
        raise ValueError(
            "Nothing drives this device: give it a lead with a current or a density, a source, "
            "or a drive" + _no_slip_hint(scaled) * (scaled.device.source is not None)
        )
    elif len(driving) > 1 and not has_source:
        touching = np.bincount(np.concatenate([parts.of_lead[name] for name in driving]))
        if touching.max() == 1:
            raise ValueError(
                f"No current can flow between leads {_names(driving)}: {_apart(scaled)}"
            )

    net, gross = parts.totals(scaled.injection), parts.totals(np.abs(scaled.injection))
    for label in np.flatnonzero(parts.floating & (np.abs(net) > IMBALANCE * gross)):
        here = [name for name in driving if label in parts.of_lead[name]]
        total = net[label] / scaled.time_unit * scaled.device.spacing**scaled.device.dim
        what = [f"leads {_names(here)}"] * bool(here) + ["the source"] * bool(has_source)
        message = f"The currents of {' and '.join(what)} add to {total:.6g}, not to zero"
        if parts.count > 1:
            message += f", on the part that holds site {checks.first_site(parts.labels == label)}"
        message += ", so there is no steady state. Balance them, or give one lead a density"
        if elsewhere := [name for name in driving if name not in here]:
            message += f". No current reaches {_names(elsewhere)} from there: {_apart(scaled)}"
        raise ValueError(message)


def check_connected(parts: Parts) -> None:
    """Refuse a device whose leads do not all lie on one part."""
    if len(np.unique(np.concatenate(list(parts.of_lead.values())))) > 1:
        first = next(iter(parts.of_lead.values()))[0]
        apart = [name for name, labels in parts.of_lead.items() if (labels != first).any()]
        raise ValueError(f"Leads {_names(apart)} cannot reach the others: {_apart(parts.scaled)}")


def _check_open_along_drive(scaled: Scaled) -> None:
    if not scaled.geometry.open_bonds[scaled.drive != 0].any():
        raise ValueError("No bond along the drive may carry current" + _no_slip_hint(scaled))


def _apart(scaled: Scaled) -> str:
    geometry = scaled.geometry
    blocked = replace(geometry, blocks_walls=False).parts.max() < geometry.parts.max()
    return "they lie on separate parts of the sample" + _no_slip_hint(scaled) * bool(blocked)


def _no_slip_hint(scaled: Scaled) -> str:
    if not scaled.geometry.blocks_walls:
        return ""
    return ". Between no-slip walls, no bond of a neck under three sites wide may carry current"


def _names(names: list[str]) -> str:
    return ", ".join(map(repr, names))
