"""Contacts to the outside: current leads, held densities and reservoirs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from moments.inputs import checks, wrapped
from moments.linalg.arrays import Bools, read_only
from moments.problem.problem import Contact


@dataclass(frozen=True, eq=False)
class Lead:
    """A contact, given either a current or a density.

    Parameters
    ----------
    sites
        Any NumPy index of the mask, or a boolean array of its shape. Sites outside the sample
        are left out. One site is a tuple, since NumPy reads a list as whole rows. On a
        `Network`: indices, a boolean array, or a function of position. In a device's ``leads``
        this is always a boolean array.
    current
        Particles per unit time into the sample, shared equally among the sites. Zero makes a
        voltage probe.
    density
        The density P at which the sites are held.
    rate
        With ``density``: couple the sites to a reservoir at this rate Γ, and don't hold them.

    Examples
    --------
    >>> Lead(np.s_[0, 8:12], density=1.0, rate=0.5).kind
    'reservoir'
    """

    sites: Any
    _: KW_ONLY
    current: float | None = None
    density: float | None = None
    rate: float | None = None

    def __post_init__(self) -> None:
        if self.current is None and self.density is None:
            raise ValueError(
                "A lead needs a current or a density, and has neither. A probe has current=0"
            )
        if self.current is not None and self.density is not None:
            raise ValueError("A lead needs a current or a density, but not both")
        if self.rate is not None and self.density is None:
            raise ValueError("A lead's rate goes with a density, not with a current")
        for name in ("current", "density", "rate"):
            if (value := getattr(self, name)) is not None:
                check = checks.positive if name == "rate" else checks.number
                object.__setattr__(self, name, check(f"a lead's {name}", value))

    @property
    def kind(self) -> str:
        """``"current"``, ``"probe"``, ``"held"`` or ``"reservoir"``."""
        if self.density is None:
            return "current" if self.current else "probe"
        return "held" if self.rate is None else "reservoir"


def check_named(name: object, lead: object) -> None:
    """Refuse what is not a name and a lead."""
    if not isinstance(name, str) or not name:
        raise TypeError(f"A lead's name must be a non-empty string, not {name!r}")
    if not isinstance(lead, Lead):
        raise TypeError(f"Lead {name!r} must be a moments.Lead, not {type(lead).__name__}")


def check_apart(leads: Mapping[str, Lead], named: Callable[[Bools], object]) -> None:
    """Refuse placed leads that share a site. ``named`` says what the first of some is called."""
    taken: Bools | bool = False
    for name, lead in leads.items():
        if (shared := taken & lead.sites).any():
            other = next(other for other, x in leads.items() if x.sites.flat[shared.argmax()])
            raise ValueError(f"Leads {other!r} and {name!r} share the site {named(shared)}")
        taken = taken | lead.sites


def placed(name: str, lead: Lead, mask: Bools, axes: Sequence[str] = wrapped.AXES) -> Lead:
    """The lead with its sites resolved to a boolean array inside the sample."""
    check_named(name, lead)
    index = _index(f"The array of sites of lead {name!r}", lead.sites, mask, axes)
    sites = np.zeros(mask.shape, dtype=bool)
    try:
        if callable(index):
            raise IndexError("a function of position is for a Network. Give a boolean array")
        if index is None:  # NumPy would read it as a new axis, and select everything
            raise IndexError("they are None")
        if isinstance(index, list | np.ndarray) and _selects_rows(index, mask):
            raise IndexError(
                "NumPy would read this integer array as a list of whole rows. Give a boolean "
                "array, or a tuple with one array of indices for each axis"
            )
        sites[index] = True
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"The sites of lead {name!r} do not index the mask of shape {mask.shape}: {error}"
        ) from None
    sites &= mask
    if not sites.any():
        raise ValueError(f"Lead {name!r} lies outside the sample")
    return replace(lead, sites=read_only(sites))


def _index(name: str, sites: Any, mask: Bools, axes: Sequence[str]) -> Any:
    """The sites as a plain NumPy index."""
    if isinstance(sites, tuple):
        return tuple(_plain(name, entry) for entry in sites)
    if wrapped.is_named(sites):
        is_grid = wrapped.aligned(sites, axes[: mask.ndim]).ndim == mask.ndim
    else:
        is_grid = getattr(sites, "shape", None) == mask.shape
    if is_grid and getattr(sites, "dtype", None) == np.bool_:
        return np.broadcast_to(checks.grid_array(name, sites, mask, axes, "b"), mask.shape)
    return _plain(name, sites)


def _plain(name: str, index: Any) -> Any:
    is_array = hasattr(index, "__array__") or wrapped.has_units(index)
    return checks.real_array(name, index, "biufO") if is_array else index


def contacts(leads: Mapping[str, Lead], active: Bools, time_unit: float) -> dict[str, Contact]:
    """Placed leads as solvers read them, on the sites that current can reach."""
    return {
        name: Contact(
            lead.sites & active,
            lead.kind,
            (lead.current if lead.density is None else lead.density) or 0.0,
            (lead.rate or 0.0) * time_unit,
        )
        for name, lead in leads.items()
    }


def _selects_rows(index: Any, mask: Bools) -> bool:
    """Whether an index is a mask of 0 and 1 or a list of points, which NumPy would misread."""
    array = np.asarray(index)
    looks_like_mask = array.shape == mask.shape and array.size > 2 and array.max() <= 1
    return bool(array.dtype != bool and (array.ndim > 1 or looks_like_mask))
