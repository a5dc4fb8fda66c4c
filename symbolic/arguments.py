"""Checks of the arguments that name a hierarchy: its order, and words from a fixed list."""

from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral

from symbolic.offsets import ACCURACIES, count_offsets

MAX_ORDER = 10_000
"""Far above any order that converges faster than the density matrix can be solved."""

FORMS = {
    "lattice": "Lattice equations",
    "continuum": "Continuum equations",
    "hydrodynamic": "Hydrodynamic equations",
    "kernel": "Memory kernel",
    "series": "Series of the memory kernel",
    "stencils": "Lattice stencils",
    "staggered": "Staggered continuum stencils",
    "diffusion": "Diffusion tensor",
}
"""The printable forms, and their titles."""


class _Unnamed(str):
    """A default that can be told from the same word when a caller gives it."""


OWN_FORM: str = _Unnamed("lattice")
"""The form of a call that names none: "lattice", or "continuum" where there is no lattice."""


def integer(name: str, value: object, minimum: int) -> int:
    """``value`` as an int, if it is a whole number of at least ``minimum`` and not a bool."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, not {value!r}")
    return int(value)


def truncation_order(value: object, dim: int) -> int:
    """``value`` as an order to cut the hierarchy at."""
    order = integer("order", value, 1)
    if order > MAX_ORDER:
        raise ValueError(
            f"order {order} is above the limit of {MAX_ORDER}: it has "
            f"{count_offsets(dim, order, 'lattice'):,} correlators at every site, each taking "
            "over 100 bytes of memory"
        )
    return order


def stencil_accuracy(value: object, model: str) -> int:
    """``value`` as the order of accuracy of a model's differences."""
    accuracy = integer("accuracy", value, 2)
    if accuracy not in ACCURACIES:
        raise ValueError(f"accuracy must be 2, 4, 6 or 8, not {accuracy}")
    if accuracy > 2 and model == "lattice":
        raise ValueError(
            f"accuracy={accuracy} needs model='continuum': the lattice's differences are exact"
        )
    return accuracy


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
