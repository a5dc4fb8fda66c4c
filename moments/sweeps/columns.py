"""The names and the units of a sweep's columns."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from math import isclose
from numbers import Real
from typing import Any

from moments.network import Sample
from moments.observables.terminals import headline_name
from moments.plots.units import Units
from moments.problem.problem import problem_of
from moments.sheet import Sheet
from moments.sheets.quantities import UNITS, si

LAST_COLUMNS = ("residual", "seconds", "error")
OF_CONTACTS = ("current[", "density[", "voltage[")


def unused(name: str, parameters: Collection[str]) -> str:
    """The name of a column of results, which gives way to a user's own parameter."""
    while name in parameters:
        name += "_"
    return name


def error_of(name: str) -> str:
    """The column with the error bars of another. ``error`` itself is the text of a failure."""
    return f"{name}_error"


def in_si(value: Any) -> tuple[float, str] | None:
    """A string or a pint quantity as a number and its SI unit, if it has one that sheets know."""
    if isinstance(value, str) or hasattr(value, "magnitude"):
        for unit in dict.fromkeys(["", *UNITS.values()]):
            with suppress(ValueError, TypeError):
                return si("a value", value, unit), unit
    return None


def of_results(sample: Sample | Sheet) -> dict[str, str]:
    """The unit of each column of results."""
    if isinstance(sample, Sheet):
        units = {"resistance": "Ω", error_of("resistance"): "Ω"}
        each, names = {"current": "A", "voltage": "V"}, list(sample.contacts)
    else:
        known = Units.of(sample)
        units = {"resistance": known.resistance, "resistivity": known.resistivity}
        units |= dict.fromkeys(("low", "high"), units[headline_name(problem_of(sample))])
        each, names = {"current": known.rate, "density": known.density}, list(sample.leads)
    return units | {f"{kind}[{name}]": unit for kind, unit in each.items() for name in names}


def of_parameter(sample: Sample | Sheet, name: str, value: Any) -> tuple[Any, str]:
    """A parameter's value, which for a sheet is in SI, and its unit if that is certain.

    A user's function may scale a parameter, so a name alone proves nothing: the sample has to
    hold that very number.
    """
    first, _, rest = name.partition(".")
    held = getattr(sample, first, None)
    if isinstance(sample, Sheet):
        if found := in_si(value):
            return found
        unit = UNITS.get(first, "")
        held = held.get(rest.strip("\"'")) if isinstance(held, Mapping) else held
    else:
        lead, _, kind = rest.rpartition(".")
        if first == "leads":
            held = getattr(sample.leads.get(lead.strip("\"'")), kind, None)
        unit = _of_arguments(sample).get(kind or first, "")
    is_held = isinstance(value, Real) and isinstance(held, Real) and isclose(value, held)
    return value, unit if is_held else ""


def _of_arguments(sample: Sample) -> dict[str, str]:
    units = Units.of(sample)
    known = dict.fromkeys(("dephasing", "loss", "potential", "current", "rate"), units.rate)
    known |= {"density": units.density, "field": units.field}
    if units.time == "s":
        known |= {"spacing": "m", "velocity": "m/s"}
    return known
