"""The circuit around a sheet: which contacts are fed or held, and what the others then read."""

from collections.abc import Mapping, Sequence
from math import isfinite
from typing import Any

import numpy as np

from moments.inputs.words import choice
from moments.linalg.arrays import Floats, Ints
from moments.sheets.quantities import UNITS, si

DEFAULT_CURRENT = 1e-6

Values = Mapping[str, float] | None


def checked(kind: str, given: Any, contacts: Mapping[str, Any]) -> dict[str, float] | None:
    """``currents`` or ``voltages`` in SI units."""
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise TypeError(f"{kind} must be a dict from the names of contacts to numbers")
    values = {}
    for name, value in given.items():
        choice("contact", name, contacts)
        values[name] = si(f"{kind}[{name!r}]", value, UNITS[kind])
        if not isfinite(values[name]):
            raise ValueError(f"{kind}[{name!r}] must be a finite number, not {value}")
    return values or None


def check_balance(currents: Values, voltages: Values, names: Sequence[str], groups: Ints) -> None:
    """Refuse currents that have nowhere to go."""
    currents, voltages = currents or {}, voltages or {}
    if both := [name for name in currents if name in voltages]:
        raise ValueError(f"Contact {both[0]!r} is given both a current and a voltage")
    for group in np.unique(groups):
        members = [name for name, own in zip(names, groups, strict=True) if own == group]
        fed = {name: currents[name] for name in members if name in currents}
        total = sum(fed.values())
        if voltages.keys().isdisjoint(members) and abs(total) > 1e-9 * sum(map(abs, fed.values())):
            raise ValueError(
                f"The currents into {', '.join(map(repr, fed))} add up to {total:.3g} A and not to "
                f"zero{', on their own piece of the sample' * bool(groups.max())}. Balance them, "
                "or give a contact a voltage"
            )


def feeds(currents: Values, voltages: Values, names: Sequence[str]) -> tuple[Values, Values]:
    """The currents and voltages that are set, with the default where there are none."""
    if currents or voltages:
        return currents, voltages
    return {names[0]: DEFAULT_CURRENT, names[1]: -DEFAULT_CURRENT}, None


def check_default(currents: Values, voltages: Values, names: Sequence[str], groups: Ints) -> None:
    if not (currents or voltages) and groups[0] != groups[1]:
        raise ValueError(
            f"By default the current runs from {names[0]!r} to {names[1]!r}, but they are on "
            "separate pieces of the sample. Give the sheet currents or voltages"
        )


def resistances(conductance: Floats, groups: Ints) -> Floats:
    """The inverse of conductance matrices, for currents that add to zero in each group."""
    same = groups[:, None] == groups
    means = same / same.sum(axis=0)
    scale = abs(conductance).max() or 1.0
    return np.asarray(np.linalg.inv(conductance + scale * means) - means / scale)


def state(
    resistance: Floats, currents: Values, voltages: Values, names: Sequence[str], groups: Ints
) -> tuple[Floats, Floats]:
    """Every contact's voltage and current.

    Where no voltage is set, the largest drain is at 0 V. A piece with nothing set has NaN.
    """
    check_default(currents, voltages, names, groups)
    currents, voltages = feeds(currents, voltages, names)
    is_fed = np.array([name in (currents or {}) for name in names])
    flow = np.array([(currents or {}).get(name, 0.0) for name in names])
    level = np.array([(voltages or {}).get(name, np.nan) for name in names])
    for group in np.unique(groups):
        inside = groups == group
        held = np.flatnonzero(inside & ~np.isnan(level))
        if not (len(held) or is_fed[inside].any()):
            continue
        ground = held[0] if len(held) else np.argmin(np.where(inside, flow, np.inf))
        zero, others = level[ground] if len(held) else 0.0, held[1:]
        grounded = resistance - resistance[ground] - resistance[:, [ground]]
        grounded += resistance[ground, ground]
        missing = level[others] - zero - grounded[others] @ (flow * inside)
        flow[others] = np.linalg.solve(grounded[np.ix_(others, others)], missing)
        if len(held):
            flow[ground] = -flow[inside].sum()
        free = inside & np.isnan(level)
        level[free] = zero + (grounded @ (flow * inside))[free]
        level[ground] = zero
    return level, flow + 0.0
