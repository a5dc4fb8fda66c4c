"""Turn a quantity as a laboratory writes it, such as ``"2.5e11 cm^-2"``, into a number in SI.

A string is taken apart here, into a number and the powers of a few names. Pint only looks the
names up, so nothing that a user writes is evaluated.
"""

import math
import numbers
import re
import unicodedata
from decimal import Context, Decimal
from functools import cache
from typing import Any, cast

import numpy as np

#: The SI unit of each argument of a `Sheet`.
UNITS = {
    "density": "m^-2",
    "degeneracy": "",
    "free_path": "m",
    "mobility": "m^2/(V s)",
    "collision_path": "m",
    "field": "T",
    "specularity": "",
    "currents": "A",
    "voltages": "V",
    "unit": "m",
}

LONGEST = 80  # characters: several times those of a mobility with all its digits
GAUSS = 1e-4  # tesla. To pint the gauss has a dimension of its own.

_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,4})?|inf(?:inity)?\b)", re.I | re.A)
_POWER_OF_TEN = re.compile(r"(?<=\d)\s*[×x]\s*10(?:\^([+-]?\d+)|([⁺⁻]?[⁰¹²³⁴-⁹]+))")
_FACTOR = re.compile(r"([^\W\d]+|%)(?:\^?([+-]?[1-9])|\^\(([+-]?[1-9])\))?")
_SIGNS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻−–*·⋅", "0123456789+---   ")
# Pint would take the s of "Vs" for a plural, and knows the ohm only in lower case.
_SPELLINGS = {r"\bV[-.]?s(ec)?\b(?![-^])": "V s", "Ohm": "ohm", "Gauss": "gauss", "Tesla": "tesla"}
_SPELLINGS[r"(?<=\d)(?=[^\W\d])"] = " "  # as in cm²V⁻¹s⁻¹


def si(name: str, value: object, unit: str) -> float:
    """The number of `unit` that `value` holds.

    Parameters
    ----------
    name : str
        The argument that `value` is given for, which errors name.
    value : float, str or pint.Quantity
        A number, which is in `unit` already, or a number with a unit of the same dimension.
        All that follows a slash divides. The argument ``unit`` may leave its number out.
    unit : str
        An SI unit, or ``""`` for a pure number.

    Examples
    --------
    >>> si("free_path", "6 µm", "m"), si("mobility", "1e6 cm^2/Vs", UNITS["mobility"])
    (6e-06, 100.0)
    """
    if isinstance(value, str):
        number = _from_text(name, value, unit)
    elif name == "unit" and hasattr(value, "dimensionality") and not hasattr(value, "magnitude"):
        number = si(name, cast(Any, value) * 1, unit)
    elif hasattr(value, "magnitude") and hasattr(value, "unit_items"):
        powers = list(value.unit_items())
        digits = repr(_real(name, value.magnitude))
        number = _converted(name, str(value), digits, powers, unit)
    else:
        number = _real(name, value)
    if math.isnan(number):
        raise ValueError(f"{name} must be a number, not nan")
    return number


def metres(name: str, value: Any) -> Any:
    """Like `si`, for an array of lengths."""
    if hasattr(value, "unit_items"):
        return np.asarray(value.magnitude, float) * si(name, 1 * value.units, "m")
    if isinstance(value, list | tuple):
        return np.array([metres(name, x) for x in value])
    return np.asarray(si(name, value, "m") if isinstance(value, str) else value, float)


def unit_name(metres: float) -> str:
    """What a unit of length is called, such as "µm"."""
    names = {1e-9: "nm", 1e-6: "µm", 1e-3: "mm", 1e-2: "cm", 0.0254: "inch", 1.0: "m"}
    return names.get(metres, f"× {metres:g} m")


def as_text(value: Any) -> Any:
    """Pint quantities as the strings that `si` reads, in lists and tables too."""
    if isinstance(value, list | tuple):
        return list(map(as_text, value))
    if isinstance(value, dict):
        return {key: as_text(entry) for key, entry in value.items()}
    if not hasattr(value, "unit_items"):
        return value
    if np.ndim(value.magnitude):
        return list(map(as_text, value))
    powers = (f"{word}^{power:g}" for word, power in value.unit_items())
    return " ".join([repr(_real("the value", value.magnitude)), *powers])


def _real(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise TypeError(
            f"{name} must be one number in SI units, a pint quantity or a string with its unit, "
            f"not {type(value).__name__}"
        )
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a number") from None


def _from_text(name: str, text: str, unit: str) -> float:
    if len(text) > LONGEST:
        raise ValueError(f"{name} = {text[:20]!r}… is too long for a number and a unit")
    plain = _POWER_OF_TEN.sub(_with_e, text.strip().replace("−", "-"))
    if name == "unit" and not _NUMBER.match(plain):
        plain = f"1 {plain}"
    number = _NUMBER.match(plain)
    if number and number.end() == len(plain):
        return float(plain)
    powers = _powers(plain[number.end() :]) if number else None
    if not number or not powers:
        raise ValueError(
            f"{name} = {text!r} is not one number and a unit, such as '{f'2.5e-3 {unit}'.strip()}'"
        )
    return _converted(name, text, number[0], powers, unit)


def _with_e(found: re.Match[str]) -> str:
    """e11 for ×10¹¹ or x10^11."""
    return f"e{(found[1] or found[2]).translate(_SIGNS)}"


def _powers(text: str) -> list[tuple[str, int]] | None:
    """The names in a unit with their powers, or None if it is more than a product of those."""
    text = re.sub(r"\s*(\^|\*\*)\s*", "^", text.strip())
    if re.match(r"[^\w/%]", text):
        return None
    text = unicodedata.normalize("NFKC", text.translate(_SIGNS))
    for written, known in _SPELLINGS.items():
        text = re.sub(written, known, text)
    powers = []
    for index, part in enumerate(re.sub(r"^1\s*/", "/", text).split("/")):
        factors = re.sub(r"^\s*\((.*)\)\s*$", r"\1", part).split()
        if index and not factors:
            return None
        for factor in factors:
            found = _FACTOR.fullmatch(factor)
            if not found:
                return None
            powers.append((found[1], int(found[2] or found[3] or 1) * (-1 if index else 1)))
    return powers


def _converted(name: str, text: str, digits: str, powers: list[Any], unit: str) -> float:
    """`digits` times the product of `powers`, in `unit`."""
    registry = _registry()
    ratio = registry.Quantity(1.0)
    wanted = [(word, -power) for word, power in _powers(unit) or []]
    mismatch = ValueError(
        f"{name} = {text!r} has the wrong dimension: it needs "
        + (f"a unit that converts to {unit}" if unit else "a pure number")
    )
    for word, power in powers + wanted:
        try:
            one = registry.Quantity(1.0, registry.get_name(word.replace("%", "percent")))
        except (AttributeError, TypeError):  # what pint's errors derive from
            raise ValueError(f"{name} = {text!r}: {word!r} is not a known unit") from None
        if one.check("gauss"):
            one = registry.Quantity(one.m_as("gauss") * GAUSS, "tesla")
        if one.check("kelvin") or (one.dimensionless and str(one.units) != "percent"):
            raise mismatch  # pint counts π among its units, and cannot multiply by °C
        ratio *= one.to_base_units() ** power
    if not ratio.dimensionless:
        raise mismatch
    # In decimal, so that "6 µm" is the very number 6e-6, and finds the same stored results.
    return float(Context(traps=[]).multiply(Decimal(digits), Decimal(f"{ratio.magnitude:.14g}")))


@cache
def _registry() -> Any:
    try:
        import pint
    except ImportError:
        raise ImportError("units need pint: install this package's extra 'sheets'") from None
    return pint.UnitRegistry()
