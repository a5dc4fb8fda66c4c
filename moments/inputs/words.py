"""Whole numbers, and words from a fixed list. The command line imports this, so it is light."""

from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral


def integer(name: str, value: object, minimum: int) -> int:
    """``value`` as an int, if it is a whole number of at least ``minimum`` and not a bool."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, not {value!r}")
    return int(value)


def suggestion(word: object, valid: Collection[str]) -> str:
    """A sentence that offers the nearest valid word, and lists them all."""
    nearest = get_close_matches(str(word).lower(), list(valid), n=1, cutoff=0.5)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}Choose from {', '.join(map(repr, valid))}."


def choice(name: str, value: object, valid: Collection[str]) -> str:
    """``value``, if it is one of the valid words."""
    if not isinstance(value, str) or value not in valid:
        raise ValueError(f"Unknown {name} {value!r}. {suggestion(value, valid)}")
    return value
