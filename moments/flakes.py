"""Networks cut from a periodic lattice."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from moments.inputs import checks, functions, sites
from moments.lead import Lead
from moments.linalg.arrays import Floats
from moments.network import Network, OnSites
from moments.problem.patches import Patch
from symbolic.lattice import Lattice, as_lattice


def flake(
    lattice: Lattice | str,
    shape: Callable[..., Any],
    *,
    dephasing: OnSites,
    leads: Mapping[str, Lead] | None = None,
    source: OnSites | None = None,
    loss: OnSites = 0.0,
    potential: OnSites = 0.0,
    field: float = 0.0,
    velocity: float = 1.0,
    spacing: float = 1.0,
    bounds: ArrayLike | None = None,
) -> Network:
    """The `Network` of those sites of a lattice that lie in a shape.

    Sites are numbered by x, then y, then z, as in ``density[mask]`` of a `Device`.

    Parameters
    ----------
    lattice
        ``"square"``, ``"triangular"``, ``"honeycomb"``, ``"kagome"`` or a `symbolic.Lattice`.
    shape
        True at the positions to keep. A function of position takes the coordinates, f(x, y), or
        one position, f(r). The first is quicker if it uses ``&`` and ``|``. A site on the edge is
        kept by ``<=`` and not by ``<``, whatever the round-off.
    dephasing, leads, source, loss
        As for `Network`, so each may use a function of position.
    potential
        Added to the on-site energies, in the same forms.
    field
        Magnetic flux per area, along z and in the gauge of a `Device`.
    velocity, spacing
        v and a. The lattice's lengths are in units of a, and its energies in units of v/a. So v is
        not the Fermi velocity, which is 3v/2 on the honeycomb.
    bounds
        ``(low, high)`` for each axis: the box to look in. Without it the search spreads from the
        origin, and misses a piece that lies further from the rest than half of their size.

    Examples
    --------
    >>> flake("honeycomb", lambda x, y: np.hypot(x, y) < 6, dephasing=0.2, leads={
    ...     "left": Lead(lambda x, y: x < -5, current=1.0),
    ...     "right": Lead(lambda x, y: x > 5, density=0.0),
    ... })
    <Network: 79 sites, 105 bonds, hopping up to 1, γ = 0.2, leads 'left', 'right'>
    """
    lattice, spacing = as_lattice(lattice), checks.positive("spacing", spacing)
    hopping = checks.positive("velocity", velocity) / spacing
    flux = checks.number("field", field) * spacing**2
    if not callable(shape):
        raise TypeError(f"shape must be a function of position, not {type(shape).__name__}")

    def covers(points: Floats) -> Any:
        return functions.marked("shape", shape, points * spacing, with_ties=True)

    if bounds is None:
        patch = Patch.found(lattice, covers)
    else:
        patch = Patch.in_box(lattice, *_corners(bounds, lattice.dim) / spacing).where(covers)
    if not len(patch.points):
        raise ValueError("shape covers no site of the lattice within bounds")
    points, precise = patch.points * spacing, patch.precise() * spacing
    energies = np.full(len(points), sites.values("potential", potential, len(points), points))
    return Network(
        hopping * patch.hamiltonian(flux) + sparse.diags_array(energies),
        dephasing=dephasing,
        leads={name: _placed(name, x, precise) for name, x in (leads or {}).items()},
        source=source,
        loss=loss,
        positions=points,
    )


def _placed(name: str, lead: Lead, points: Floats) -> Lead:
    """A lead's edge is drawn as the shape's is."""
    if not isinstance(lead, Lead) or not sites.is_function(lead.sites):
        return lead
    chosen = functions.marked(f"Lead {name!r}", lead.sites, points, with_ties=True)
    # If there are none, it may name a row by a number from `positions`, which are rounded.
    return replace(lead, sites=chosen) if chosen.any() else lead


def _corners(bounds: ArrayLike, dim: int) -> Floats:
    box = np.atleast_2d(checks.real_array("bounds", bounds)).astype(float)
    if box.shape != (dim, 2) or not np.isfinite(box).all() or (box[:, 0] > box[:, 1]).any():
        raise ValueError(f"bounds needs a finite (low, high) for each of {dim} axes, not {box}")
    return box.T
