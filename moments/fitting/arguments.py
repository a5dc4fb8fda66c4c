"""The arguments that a fit can vary or a column can set, with their units and limits."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import exp, inf, isfinite, log
from typing import Any

from moments.device import Device
from moments.inputs import checks
from moments.inputs.words import choice
from moments.network import Sample
from moments.sheet import Sheet
from moments.sheets.quantities import UNITS, si
from moments.sweeps.templates import builder

REACH = 1e3  # the factor by which a positive parameter may leave its first guess
SIGNED, POSITIVE, SHARE = "signed", "positive", "share"
WORDS = ("walls", "model", "band")  # which a column can set, but a fit cannot vary

_KINDS = {
    "dephasing": POSITIVE,
    "loss": POSITIVE,
    "velocity": POSITIVE,
    "spacing": POSITIVE,
    "free_path": POSITIVE,
    "mobility": POSITIVE,
    "collision_path": POSITIVE,
    "density": POSITIVE,  # in magnitude: holes stay holes
    "degeneracy": POSITIVE,
    "specularity": SHARE,
    "field": SIGNED,
}
# Ohms and teslas are read without pint. No laboratory has megateslas, so MT is mT in capitals.
_PREFIXED = {
    "Ω": (r"(.?)(?:ω|Ω|Ω|(?i:ohms?))", {"m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}),
    "T": (r"(.?)(?i:t|teslas?)", {"m": 1e-3, "M": 1e-3}),
}
_MICRO = {"": 1.0, "u": 1e-6, "U": 1e-6, "µ": 1e-6, "μ": 1e-6, "Μ": 1e-6}


def numbers_of(sample: Sample | Sheet) -> dict[str, str]:
    """The kind of each argument of the sample that can be fitted."""
    kinds = {name: kind for name, kind in _KINDS.items() if hasattr(sample, name)}
    leads = {} if isinstance(sample, Sheet) else sample.leads
    return kinds | {f"leads.{name}.rate": POSITIVE for name, x in leads.items() if x.rate}


def changed(sample: Sample | Sheet, values: Mapping[str, Any]) -> Sample | Sheet:
    return builder(sample, values)(values)


def unit_of(sample: Sample | Sheet, name: str) -> str:
    """The SI unit of an argument or a reading. Only a sheet has any."""
    if not isinstance(sample, Sheet):
        return ""
    return "Ω" if name in ("resistance", "error") else UNITS.get(name, "")


def prefix_in(unit: str, base: str) -> float | None:
    """1000 for kΩ, if the base is "Ω", and None if the unit is no such multiple."""
    pattern, prefixes = _PREFIXED[base]
    found = re.fullmatch(pattern, unit)
    return (_MICRO | prefixes).get(found[1]) if found else None


def number(sample: Sample | Sheet, name: str, value: object) -> float:
    """A value in the sample's own units."""
    if isinstance(sample, Sheet):
        return si(name, value, unit_of(sample, name).replace("Ω", "ohm"))
    return checks.number(name, value)


@dataclass(frozen=True)
class Parameter:
    """An argument that is varied, along a coordinate in which a step of 1 is a large change.

    That is log(value / scale) for a positive one, and value / scale for the others.
    """

    name: str
    kind: str
    scale: float
    start: float

    @classmethod
    def of(cls, sample: Sample | Sheet, name: str, guess: object) -> "Parameter":
        kinds = numbers_of(sample)
        kind = kinds[choice("parameter", name, kinds)]
        value = number(sample, name, guess)
        valid, wanted = {
            POSITIVE: (value > 0 or (name == "density" and value), "positive and finite"),
            SHARE: (0 <= value <= 1, "between 0 and 1"),
            SIGNED: (True, "finite"),
        }[kind]
        if not (valid and isfinite(value)):
            raise ValueError(f"The first guess of {name} must be {wanted}, not {guess}")
        if kind == POSITIVE:
            return cls(name, kind, value, 0.0)
        weak_field = 0.01 / sample.spacing**2 if isinstance(sample, Device) else 0.01
        scale = 1.0 if kind == SHARE else abs(value) or weak_field
        # No field at all would be a stationary point of every reading that is even in it.
        return cls(name, kind, scale, (value / scale) or float(kind == SIGNED))

    @property
    def limits(self) -> tuple[float, float]:
        return {POSITIVE: (-log(REACH), log(REACH)), SHARE: (0, 1), SIGNED: (-inf, inf)}[self.kind]

    def value(self, coordinate: float) -> float:
        return self.scale * (exp(coordinate) if self.kind == POSITIVE else float(coordinate))

    def error(self, coordinate: float, spread: float) -> float:
        """The value's error from the coordinate's. It is infinite if a slope cannot tell it."""
        vague = {POSITIVE: 1.0, SHARE: 0.5, SIGNED: REACH * max(1, abs(coordinate))}[self.kind]
        slope = self.value(coordinate) if self.kind == POSITIVE else self.scale
        return float(abs(slope) * spread) if spread < vague else inf


def parameters_of(sample: Sample | Sheet, guesses: Mapping[str, Any]) -> list[Parameter]:
    if not isinstance(guesses, Mapping):
        raise TypeError(
            f"parameters must be a dict from names to first guesses, not {type(guesses).__name__}"
        )
    if not guesses:
        raise ValueError(f"Name a parameter to fit: {', '.join(numbers_of(sample))}")
    return [Parameter.of(sample, name, guess) for name, guess in guesses.items()]
