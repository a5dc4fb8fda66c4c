"""The Gaussian packet of ``moments evolve``, in the coordinates of the device file."""

import numpy as np

from moments.device import Device
from moments.inputs import checks
from moments.linalg.arrays import Floats, Numbers
from moments.network import Network, Sample


def packet_on(
    sample: Sample, point: list[float] | None, width: float, momentum: list[float] | None
) -> Numbers:
    """One particle around a point: its density, or with a momentum its wave function."""
    if isinstance(sample, Device):
        centre, offsets = _on_grid(sample, point)
        inside, volume = sample.mask, sample.spacing**sample.dim
    else:
        if sample.positions is None and (width or momentum is not None):
            raise ValueError("--width and --momentum need a network with positions")
        offsets, inside, volume = _on_network(sample, point), np.ones(sample.size, bool), 1.0
    squares = np.where(inside, sum(x**2 for x in offsets), np.inf)
    density: Floats = np.zeros(squares.shape)
    density.flat[squares.argmin()] = 1
    if checks.number("--width", width):
        density = np.exp((squares.min() - squares) / (2 * width**2))
    density /= density.sum() * volume
    if momentum is None:
        return density

    k = checks.number_list("--momentum", momentum)
    if len(k) != len(offsets) or not np.isfinite(k).all():
        raise ValueError(f"--momentum needs a finite number for each of the {len(offsets)} axes")
    if not width:
        raise ValueError("--momentum needs a --width: a particle on one site has every momentum")
    phase = sum(wavenumber * x for wavenumber, x in zip(k, offsets, strict=True))
    if isinstance(sample, Device) and sample.field:
        # Less the vector potential at the centre, k is the momentum that sets the velocity.
        phase = phase + sample.field * (centre[0] + offsets[0] / 2) * offsets[1]
    return np.asarray(np.sqrt(density) * np.exp(1j * phase))


def _on_grid(device: Device, point: list[float] | None) -> tuple[Floats, list[Floats]]:
    """The point as seen from the first site, and the sites as seen from the point."""
    shape, a = np.array(device.mask.shape), device.spacing
    centre = shape / 2 if point is None else checks.real_array("--packet", point) / a
    if centre.shape != shape.shape or not ((centre >= 0) & (centre <= shape)).all():
        raise ValueError(
            "--packet needs a point on the grid, which spans "
            + " × ".join(f"{n * a:g}" for n in shape)
        )
    if point is not None and not device.mask[tuple(np.minimum(centre.astype(int), shape - 1))]:
        raise ValueError(f"--packet {point} lies outside the sample")
    centre = centre - 0.5 + 1e-9  # which settles a tie between two sites
    grids = np.ogrid[tuple(map(slice, shape))]
    return centre * a, [(x - c) * a for x, c in zip(grids, centre, strict=True)]


def _on_network(network: Network, point: list[float] | None) -> list[Floats]:
    """The sites as seen from the point. Without positions, that is the number of a site."""
    places = np.arange(network.size)[:, None] if network.positions is None else network.positions
    low, high = places.min(axis=0), places.max(axis=0)
    centre = (low + high) / 2 if point is None else checks.real_array("--packet", point)
    margin = 0 if network.positions is None else 0.05 * (high - low).max()
    if centre.shape != low.shape or not (abs(2 * centre - low - high) <= high - low + margin).all():
        what = "the number of a site" if network.positions is None else "a point on the network"
        spans = " × ".join(f"{a:g} to {b:g}" for a, b in zip(low, high, strict=True))
        raise ValueError(f"--packet needs {what}, from {spans}")
    return list((places - centre).T)
