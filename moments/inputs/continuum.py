"""Drawings on which the continuum model converges to something other than what was meant."""

from collections.abc import Iterable, Sequence

import numpy as np

from moments.device import Device
from moments.inputs.stairs import staircase
from moments.linalg.arrays import Bools, shifted, step
from moments.network import Sample
from moments.runtime.recording import warn

BALANCED = 1e-9  # net over gross current, below which a lead takes up nothing but round-off


def doubts(device: Sample) -> list[str]:
    """Why a finer grid or a higher order would not lead to the right steady state."""
    if not isinstance(device, Device) or device.model != "continuum":
        return []
    found = []
    if device.walls == "specular" and (site := staircase(device.mask, device.periodic)):
        found.append(
            f"A specular wall is a staircase, as at site {site}. In the continuum model that is a "
            "rough wall and not a mirror, at any spacing, so the resistance can be several times "
            "too high. Turn the sample so that its walls follow the grid, use model='lattice', or "
            "say walls='no-slip' if a rough wall is meant"
        )
    if thin := thin_leads(device, _carrying(device)):
        found.append(_singular(thin))
    return found


def warn_of_doubts(device: Sample) -> None:
    """Give each of the `doubts` as a warning to whoever called the caller."""
    for message in doubts(device):
        warn(message)


def thin_leads(device: Sample, names: Iterable[str]) -> tuple[str, ...]:
    """Those of the leads that are singular contacts, if current is sent through them."""
    if not isinstance(device, Device) or device.model != "continuum":
        return ()
    return tuple(name for name in names if _is_thin(device, device.leads[name].sites))


def warn_if_driven(thin: Sequence[str], *driven: str) -> None:
    """Warn whoever called the caller of those `thin_leads` that are to carry current."""
    if names := [name for name in thin if name in driven]:
        warn(_singular(names))


def _singular(thin: Sequence[str]) -> str:
    names = ", ".join(map(repr, thin))
    subject = f"Leads {names} are" if len(thin) > 1 else f"Lead {names} is"
    return (
        f"{subject} one cell thick. In the continuum model the resistance of such a contact "
        "grows without limit as the spacing shrinks. Give each lead a fixed physical size of "
        "several cells in every direction, or use model='lattice'"
    )


def _moved(device: Device, grid: Bools, axis: int, length: int) -> Bools:
    return shifted(grid, step(device.dim, axis, length), device.periodic)


def _carrying(device: Device) -> list[str]:
    """The leads with a net current. A lone ground has none if the other currents balance."""
    leads = device.leads
    inflow = np.array([lead.current or 0.0 for lead in leads.values()])
    if device.source is not None:
        source = np.broadcast_to(device.source, device.mask.shape)[device.mask]
        inflow = np.append(inflow, source * device.spacing**device.dim)
    is_idle = sum(lead.density is not None for lead in leads.values()) == 1 and (
        abs(inflow.sum()) <= BALANCED * np.abs(inflow).sum()
    )
    return [n for n, x in leads.items() if x.current or (x.density is not None and not is_idle)]


def _is_thin(device: Device, sites: Bools) -> bool:
    """Whether most of the sites lie in no block of the lead that is two cells on each side.

    Along an axis where the sample itself is one cell thick nothing flows, so that axis is left out.
    """
    thick = sites
    for axis in range(device.dim):
        has_bond = _moved(device, device.mask, axis, 1) | _moved(device, device.mask, axis, -1)
        thick = thick & (_moved(device, thick, axis, 1) | ~has_bond)
    for axis in range(device.dim):
        thick = sites & (thick | _moved(device, thick, axis, -1))
    return bool(2 * thick.sum() < sites.sum())
