"""Readings: resistances that a user asks for by naming their contacts."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from math import floor, isfinite, log10
from typing import Any, NamedTuple

from moments.inputs.words import choice
from moments.linalg.residual import ConvergenceError
from moments.multiterminal import ResistanceMatrix
from moments.network import Sample
from moments.problem.problem import problem_of
from moments.runtime.recording import warn
from moments.sheet import Sheet

Requests = Mapping[str, Sequence[str]] | Iterable[Sequence[str]]


class Reading(NamedTuple):
    """The voltage of ``plus`` less that of ``minus``, over a current from source to drain."""

    source: str
    drain: str
    plus: str
    minus: str

    @classmethod
    def of(cls, contacts: Sequence[str]) -> "Reading":
        """From four names, or from two for a two-terminal resistance."""
        is_list = isinstance(contacts, Iterable) and not isinstance(contacts, str)
        names = list(contacts) if is_list else []
        if len(names) not in (2, 4) or not all(isinstance(name, str) for name in names):
            raise ValueError(
                "A reading is the names of four contacts (source, drain, plus, minus) or of two, "
                f"not {contacts!r}"
            )
        reading = cls(*(names * 2)[:4])
        if reading.source == reading.drain or reading.plus == reading.minus:
            raise ValueError(
                f"{reading.name} is zero on any sample: the source must differ from the drain, "
                "and plus from minus"
            )
        return reading

    @property
    def name(self) -> str:
        """What it is called if the user gives no name."""
        return f"R[{','.join(self[:2] if self[:2] == self[2:] else self)}]"

    def on(self, matrix: ResistanceMatrix) -> tuple[float, float | None]:
        """The value, and its error if one can be had."""
        value = matrix.resistance(*self)
        try:
            return value, matrix.error(*self)
        except (ValueError, MemoryError, ConvergenceError) as error:
            warn(f"The readings have no proven error. {error}")
            return value, None


def rounded_up(error: float | None) -> float | None:
    """To two digits, so that an error that is printed still holds."""
    return error and float(Context(2, ROUND_CEILING).create_decimal(repr(float(error))))


def with_error(value: float, error: float | None) -> str:
    """Such as "486.3 ± 4.6": the value ends where the error's two digits do."""
    if not (error and isfinite(error) and isfinite(value)):
        return f"{value:.6g}" + ("" if error is None else f" ± {error:g}")
    doubt = rounded_up(error) or 0
    places = 1 - floor(log10(doubt))
    if not -6 < places < 7:
        return f"{round(value, places):.15g} ± {doubt:g}"
    return " ± ".join(f"{round(x, places):z.{max(places, 0)}f}" for x in (value, doubt))


def meaning_of_errors(errors: Collection[float | None], is_sheet: bool) -> str:
    if is_sheet:
        return "Each error is an estimate, for the order, the mesh and the sampling together."
    lack = " One without an error is an approximation, with no bounds." * (None in errors)
    return f"The exact value of a reading is proven to lie within its error.{lack}"


def named(requests: Requests | None) -> dict[str, Reading]:
    """The readings by name, from a mapping or from a list."""
    if not isinstance(requests, Mapping):
        return {reading.name: reading for reading in map(Reading.of, requests or ())}
    if not all(isinstance(name, str) and name for name in requests):
        raise ValueError(f"The names of readings must be text, not {list(requests)}")
    return {name: Reading.of(contacts) for name, contacts in requests.items()}


def asked(
    readings: Mapping[str, Reading], sample: Sample | Sheet, matrix: bool
) -> dict[str, Reading]:
    """These readings, checked against the sample's contacts, and then those of its matrix."""
    contacts = list(sample.contacts if isinstance(sample, Sheet) else sample.leads)
    for reading in readings.values():
        for name in reading:
            choice("contact", name, contacts)
    whole = {x.name: x for row in (entries(contacts) if matrix else ()) for x in row}
    return {**readings, **{name: x for name, x in whole.items() if name not in readings}}


def entries(contacts: Collection[str]) -> list[list[Reading]]:
    """The whole matrix, with the last contact as the ground.

    Entry (i, j) is the voltage of i for a unit current into j.
    """
    if len(contacts) < 2:
        raise ValueError(f"A resistance matrix needs at least two contacts, not {len(contacts)}")
    *others, ground = contacts
    return [[Reading(j, ground, i, ground) for j in others] for i in others]


def driven(sample: Sample | Sheet, readings: Iterable[Reading]) -> Sample | Sheet:
    """The sample, with the first reading's current through it if it has nothing but probes."""
    first = next(iter(readings), None)
    if first is None or isinstance(sample, Sheet):
        return sample
    if (problem := problem_of(sample)).driving or problem.has_source or problem.drive.any():
        return sample
    leads: dict[str, Any] = dict(sample.leads)
    for name, current in ((first.source, 1.0), (first.drain, -1.0)):
        leads[name] = replace(leads[name], current=current)
    return replace(sample, leads=leads)
