"""Whether a problem has one steady state."""

from dataclasses import replace

import numpy as np

from moments.inputs import checks
from moments.problem.coherent import dark_site
from moments.problem.problem import Problem
from moments.runtime.recording import warn

# Net injection, as a share of the total, that is put down to round-off: 0.1 + 0.2 − 0.3.
IMBALANCE = 1e-11
# Round-off builds up for a time 1/γ, while differences of density can be as small as γ. They meet
# where γa/v is the square root of the machine precision.
WEAK, WEAKEST = 1e-7, 1e-12


def check_dephasing(problem: Problem) -> None:
    """Refuse a sample with a state that never decays, or so slowly that round-off decides."""
    weakest, strongest = problem.dephasing_range
    if weakest == 0:
        _check_decays(problem)
    if strongest == 0 or (strongest < WEAK and _drains_every_state(problem)):
        return
    ratio = "× spacing / velocity" if problem.on_grid else "over the largest hopping"
    weak = f"dephasing {ratio} is only {strongest:.1g}"
    if strongest < WEAKEST:
        raise ValueError(f"{weak}, too little for double precision. Are they in the same units?")
    if strongest < WEAK:
        warn(f"{weak}: round-off may dominate the density, whatever the residual")


def _drains_every_state(problem: Problem) -> bool:
    is_finite = problem.model == "lattice" and not problem.periodic
    return is_finite and problem.drains and dark_site(problem, problem.reservoir > WEAK) is None


def _check_decays(problem: Problem) -> None:
    if problem.model != "lattice" or problem.periodic:
        site = checks.first_site(problem.mask & (problem.dephasing == 0))
        where = "with a periodic axis" if problem.periodic else "in the continuum model"
        cause = f"everywhere {where}, but it is 0 at site {site}"
    elif (dark := dark_site(problem, problem.damping > 0)) is not None:
        place = tuple(map(int, np.unravel_index(dark, problem.shape))) if problem.on_grid else dark
        cause = f"or a loss within reach of every state, but one on site {place} never decays"
    else:
        return
    raise ValueError(
        f"A steady state needs dephasing > 0 {cause}, so the state need not be unique. Use a small "
        f"dephasing, such as {1e-3 / problem.time_unit:g}, or follow the time evolution"
    )


def check_flow(problem: Problem) -> None:
    """Refuse a sample in which nothing flows, or in which particles would pile up."""
    parts, driving = problem.parts, problem.driving
    if problem.drive.any():
        if not problem.grid.open_bonds[problem.drive != 0].any():
            raise ValueError("No bond along the drive may carry current" + _no_slip_hint(problem))
    elif not driving and not problem.has_source:
        raise ValueError(
            "Nothing drives this device: give it a lead with a current or a density, a source, "
            "or a drive" + _no_slip_hint(problem)
        )
    elif len(driving) > 1 and not problem.has_source:
        touching = np.bincount(np.concatenate([parts.of_lead[name] for name in driving]))
        if touching.max() == 1:
            raise ValueError(
                f"No current can flow between leads {_names(driving)}: {_apart(problem)}"
                + _places(problem, driving)
            )
    if not problem.on_grid:
        _check_none_alone(problem)

    injection = problem.feed().injection
    net, gross = parts.totals(injection), parts.totals(np.abs(injection))
    for label in np.flatnonzero(parts.floating & (np.abs(net) > IMBALANCE * gross)):
        here = [name for name in driving if label in parts.of_lead[name]]
        what = [f"leads {_names(here)}"] if here else []
        what += ["the source"] if problem.has_source else []
        total = net[label] * problem.current_unit
        message = f"The currents of {' and '.join(what)} add to {total:.6g}, not to zero"
        if parts.count > 1:
            message += f", on the part that holds site {checks.first_site(parts.labels == label)}"
        message += ", so there is no steady state. Balance them, or give one lead a density"
        if elsewhere := [name for name in driving if name not in here]:
            message += f". No current reaches {_names(elsewhere)} from there: {_apart(problem)}"
        raise ValueError(message)


def _check_none_alone(problem: Problem) -> None:
    """In a matrix, unlike a drawing, nobody sees that a lead has a part to itself."""
    parts = problem.parts
    labels = [*parts.of_lead.values(), np.unique(parts.labels[problem.source != 0])]
    users = np.bincount(np.concatenate(labels))
    for name, own in parts.of_lead.items():
        if len(parts.of_lead) > 1 and users[own].max() == 1:
            raise ValueError(
                f"Lead {name!r} is cut off from the others: no path of hoppings leads to them "
                f"from its site {problem.contacts[name].sites.argmax()}"
            )


def check_connected(problem: Problem) -> None:
    """Refuse leads that lie on several parts, unless those that set a density join them all."""
    of_lead = {name: set(labels.tolist()) for name, labels in problem.parts.of_lead.items()}
    links = [of_lead[name] for name, x in problem.contacts.items() if x.sets_density]
    joined = {min(next(iter(of_lead.values())))}
    for _ in links:
        joined = joined.union(*(labels for labels in links if labels & joined))
    if apart := [name for name, labels in of_lead.items() if not labels & joined]:
        raise ValueError(
            f"Leads {_names(apart)} cannot reach the others: {_apart(problem)}"
            + _places(problem, apart)
        )
    if split := [name for name, labels in of_lead.items() if labels - joined]:
        raise ValueError(
            f"Leads {_names(split)} each cover several separate parts of the sample, among which a "
            "current is shared equally and not as it would flow. Give them a density, or trim them"
        )


def _apart(problem: Problem) -> str:
    hint = _no_slip_hint(problem)
    if hint and replace(problem.grid, blocks_walls=False).parts.max() == problem.parts.count:
        hint = ""
    return "they lie on separate parts of the sample" + hint


def _places(problem: Problem, names: list[str]) -> str:
    sites = (checks.first_site(problem.contacts[name].sites) for name in names)
    return ". Their first sites are " + ", ".join(map(str, sites))


def _no_slip_hint(problem: Problem) -> str:
    if not (problem.on_grid and problem.grid.blocks_walls):
        return ""
    return ". Between no-slip walls, no bond of a neck under three sites wide may carry current"


def _names(names: list[str]) -> str:
    return ", ".join(map(repr, names))
