"""What the leads read: their currents and densities, the resistance, and the resistivity."""

import numpy as np

from moments.inputs.words import choice
from moments.linalg.arrays import EPSILON, Floats
from moments.observables.flow import Flow
from moments.problem.problem import Problem
from moments.problem.roundoff import Resistors
from moments.runtime.recording import warn

DOUBTFUL = 3e-7  # the estimated error of a resistance that warns: a third of what is promised
UNTRUSTED = 1e-6  # the same for a density
DETOURS = 1e3  # by which a leak along a tree of bonds may overstate what it does to the density


def currents(flow: Flow) -> dict[str, float]:
    contacts = flow.problem.contacts
    supply = flow.supply() if any(x.sets_density for x in contacts.values()) else np.zeros(0)
    return {
        name: float(supply[x.sites].sum()) if x.sets_density else x.value
        for name, x in contacts.items()
    }


def densities(flow: Flow) -> dict[str, float]:
    return {
        name: x.value if x.sets_density else float(flow.density[x.sites].mean())
        for name, x in flow.problem.contacts.items()
    }


def default_pair(problem: Problem) -> tuple[str, str] | None:
    """The two leads that a resistance refers to by default, if there is such a pair."""
    names = problem.driving
    if len(problem.contacts) == 2:
        names += [name for name in problem.contacts if name not in names]
    if len(names) != 2:
        return None
    # With a loss the two currents differ, and the ground's is not the one that is put in.
    first = problem.contacts[names[0]]
    is_ground = problem.has_loss and first.sets_density and first.value == 0
    return (names[1], names[0]) if is_ground else (names[0], names[1])


def pair(problem: Problem, a: str | None, b: str | None) -> tuple[str, str]:
    """The leads that a user has named or left to the default, if they share a part."""
    names = list(problem.contacts)
    if a is not None and b is not None:
        a, b = choice("lead", a, names), choice("lead", b, names)
    elif a is None and b is None and (found := default_pair(problem)):
        a, b = found
    else:
        raise ValueError(f"A resistance needs the names of two leads; there are {names}")
    first, second = problem.parts.of_lead[a], problem.parts.of_lead[b]
    if not np.array_equal(first, second) and problem.parts.floating[np.r_[first, second]].any():
        raise ValueError(f"Leads {a!r} and {b!r} lie on separate parts of the sample")
    return a, b


def resistance(flow: Flow, a: str | None = None, b: str | None = None) -> float:
    return doubted("resistance", *_resistance(flow, a, b))


def resistivity(flow: Flow) -> float:
    return doubted("resistivity", *_resistivity(flow))


def headline_name(problem: Problem) -> str:
    return "resistivity" if problem.drive.any() else "resistance"


def headline(flow: Flow) -> tuple[str, float]:
    """The name and value of the resistivity of a driven device, else of the resistance.

    The value is NaN if the device has none.
    """
    name = headline_name(flow.problem)
    return name, doubted(name, *measured(flow))


def measured(flow: Flow) -> tuple[float, float]:
    """That value, and an estimate of the relative error that the solve has left in it."""
    try:
        return _resistivity(flow) if flow.problem.drive.any() else _resistance(flow, None, None)
    except ValueError:
        return np.nan, 0.0


def _resistance(flow: Flow, a: str | None, b: str | None) -> tuple[float, float]:
    contacts, (a, b) = flow.problem.contacts, pair(flow.problem, a, b)
    current, readings = currents(flow)[a], densities(flow)
    if abs(current) <= (flow.noise * flow.area if contacts[a].sets_density else 0):
        raise ValueError(
            f"No current flows into lead {a!r}, or none that round-off would not hide, so it has "
            "no resistance. For measurements with probes, use lead_densities or "
            "moments.resistance_matrix"
        )
    drop, error = readings[a] - readings[b], leakage(flow) / abs(current)
    if flow.problem.level.any():  # which has been added to the densities that are averaged
        averaged = sum(abs(readings[name]) for name in (a, b) if not contacts[name].sets_density)
        error += EPSILON * averaged / max(abs(drop), EPSILON * averaged, 1e-300)
    return drop / current, error


def _resistivity(flow: Flow) -> tuple[float, float]:
    problem = flow.problem
    if not problem.drive.any():
        raise ValueError("A resistivity needs a device with a drive")
    size = float(np.linalg.norm(problem.drive))
    mean = float(problem.drive / size @ flow.current[:, problem.mask].mean(axis=1))
    if abs(mean) <= flow.noise:
        raise ValueError("No current flows along the drive: the sample is blocked")
    # A leak does work against the density, which is measured against the work of the drive.
    power = abs(mean) * flow.area * size * problem.sites
    return size / problem.spacing / mean, leakage(flow) * float(np.ptp(flow.deviation)) / power


def is_judged_by_residual(flow: Flow) -> bool:
    """Whether the residual is small beside the current itself, as it is if that is imposed."""
    problem = flow.problem
    measured = problem.drive.any() or any(x.sets_density for x in problem.contacts.values())
    return not measured and flow.residual < DOUBTFUL / 100


def leakage(flow: Flow) -> float:
    """The current that the solve's failure to conserve particles takes to a lead.

    By reciprocity, what appears on a site leaves by each lead in proportion to how near the
    site's density is to that lead's.
    """
    if flow.is_bounded or is_judged_by_residual(flow):
        return 0.0
    leaks = _leaks(flow)
    share = (flow.deviation - flow.deviation.min()) / (np.ptp(flow.deviation) or 1)
    to_highest = float((leaks * share).sum())
    # Currents between the sites of one lead cancel in its reading, but their round-off does not.
    rounding = EPSILON * flow.area * float(np.abs(flow.current).max(initial=0))
    return max(abs(to_highest), abs(float(leaks.sum()) - to_highest)) + rounding


def check_density(flow: Flow) -> None:
    """Warn if the density may be wrong on some sites, as behind a bond that hardly conducts."""
    problem, error = flow.problem, 0.0
    if flow.roundoff:
        error = flow.roundoff.density
        if problem.drive.any():  # the density may then be nothing but round-off, and rightly so
            scale = np.abs(flow.current).max() / problem.velocity
            error *= min(np.abs(flow.deviation).max() / (scale or 1), 1)
    elif (resistors := Resistors(problem)).is_stiff and not problem.drive.any():
        leaks = _leaks(flow).ravel() / problem.current_unit * ~problem.known.ravel()
        error = resistors.sizes(leaks).density / DETOURS / (np.abs(flow.deviation).max() or 1)
    if error > UNTRUSTED:
        size = f"{error:.0e} of" if error < 1 else "as much as"
        warn(
            f"Round-off may have moved the density on some sites by {size} its largest value: "
            "they exchange particles with the leads too slowly for double precision"
        )


def _leaks(flow: Flow) -> Floats:
    """The particles per unit time that appear on each site, though no lead puts them there."""
    leaks = flow.supply()
    for sites, kind, value, _ in flow.problem.contacts.values():
        leaks[sites] = 0 if kind in ("held", "reservoir") else leaks[sites] - value / sites.sum()
    return leaks


def doubted(quantity: str, value: float, error: float) -> float:
    if error > DOUBTFUL:
        warn(
            f"Round-off may have cost the {quantity} about {error:.0e} of its value: the current "
            "is too small beside the densities for double precision"
        )
    return value
