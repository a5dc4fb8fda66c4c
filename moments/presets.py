"""The two geometries of Shtanko and Lloyd (arXiv:1807.07087)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moments.device import Device
from moments.inputs.words import integer
from moments.lead import Lead
from moments.runtime.memory import require


def two_contacts(
    shape: Sequence[int], *, lead_width: int, dephasing: ArrayLike, **options: Any
) -> Device:
    """A box with unit current from ``"source"`` on its first row in y to ``"drain"`` on its last.

    Parameters
    ----------
    shape
        The numbers of sites (nx, ny), or (nx, ny, nz) for square leads centred in x and z.
    lead_width
        In sites. Both leads start at x = (nx − lead_width) // 2.
    dephasing, **options
        As for `Device`.

    Examples
    --------
    >>> int(two_contacts((60, 20), lead_width=4, dephasing=0.1).leads["drain"].sites.sum())
    4
    """
    if np.ndim(shape) != 1 or len(shape) not in (2, 3):
        raise ValueError(f"shape must be (nx, ny) or (nx, ny, nz), not {shape!r}")
    nx, ny, *nz = (integer("each entry of shape", length, 1) for length in shape)
    width = integer("lead_width", lead_width, 1)
    if width > min([nx, *nz]):
        raise ValueError(f"lead_width {width} is more than the sample's width of {min([nx, *nz])}")
    require(8 * np.prod(shape, dtype=float), f"A device of shape {tuple(shape)}")
    x, *z = (slice((n - width) // 2, (n + width) // 2) for n in (nx, *nz))
    leads = {"source": Lead((x, 0, *z), current=1.0), "drain": Lead((x, ny - 1, *z), current=-1.0)}
    return Device(np.ones(shape, bool), dephasing=dephasing, **{"leads": leads, **options})


def channel(width: int, *, dephasing: ArrayLike, **options: Any) -> Device:
    """An infinite no-slip channel along y, with unit drive.

    Parameters
    ----------
    width
        The number of sites across x. The mask has shape (width, 1).
    dephasing, **options
        As for `Device`.

    Examples
    --------
    >>> channel(20, dephasing=0.3)
    <Device: 20×1 lattice, 20 sites, γ = 0.3, v/γ = 3.33 steps, no-slip walls, periodic in y>
    """
    defaults: dict[str, Any] = {"walls": "no-slip", "periodic": (1,), "drive": (0.0, 1.0)}
    mask = np.ones((integer("width", width, 1), 1), bool)
    return Device(mask, dephasing=dephasing, **defaults | options)
