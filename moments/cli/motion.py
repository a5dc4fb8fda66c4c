"""``moments evolve``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import moments
from moments.cli import arguments, output
from moments.files.paths import expanded

if TYPE_CHECKING:
    from moments.linalg.arrays import Floats


@click.command()
@arguments.device_file
@click.option(
    "--times",
    type=arguments.values,
    metavar="LIST",
    required=True,
    help="Such as 0:10:21 or 1,2,5.",
)
@arguments.one_order
@arguments.closure
@click.option(
    "--packet", type=arguments.values, metavar="X,Y", help="Start with one particle at this point."
)
@click.option(
    "--width", type=click.FloatRange(min=0), default=0.0, help="Spread that particle as a Gaussian."
)
@click.option(
    "--start",
    type=expanded,
    metavar="FILE",
    help="Start from a density: .npy, .csv or a saved .npz.",
)
@arguments.overrides
@arguments.target("--csv", "table", help="Write the table.")
@arguments.target("--plot", "picture", help="Draw the density: over time in 1D, else at the end.")
@arguments.target("--animate", "film", help="Write an animated GIF.")
@arguments.as_json
def evolve(
    file: str,
    times: list[float],
    order: int | str,
    closure: str,
    packet: list[float] | None,
    width: float,
    start: Path | None,
    overrides: dict[str, Any],
    table: Path | None,
    picture: Path | None,
    film: Path | None,
    as_json: bool,
) -> None:
    """Follow a device file in time.

    Without --packet or --start the sample starts empty, or with one particle at its centre if
    nothing feeds it.

    \b
    Examples:
      moments evolve example:chain --times 0:40:81 --order exact --plot cone.png
      moments evolve example:hall_bar --set leads={} --times 0:9:19 --width 2 --animate p.gif
    """
    from moments.files.grids import read_array
    from moments.files.tables import Table

    device = moments.read_device(file, overrides)
    if not isinstance(device, moments.Device):
        raise ValueError(f"{file} describes a network, and this command needs a grid")
    if start and (packet or width):
        raise click.UsageError("Give --start or --packet, not both")
    if start:
        density = (
            moments.load(start).density
            if start.suffix.lower() == ".npz"
            else read_array(start, dim=device.dim)
        )
    elif packet or width or not (device.leads or device.drive or device.source is not None):
        density = _packet(device, packet, width)
    else:
        density = 0.0 * device.mask
    motion = moments.evolve(device, density, times, order, closure=closure)

    columns = {"time": motion.times.tolist(), "particles": motion.particles.tolist()}
    columns |= {
        f"spread_{x}": sigma.tolist() for x, sigma in zip("xyz", motion.spread.T, strict=False)
    }
    if table:
        Table(columns).write_csv(table)
    output.draw(picture, motion.plot)
    output.animate(film, motion.animate)
    written = {"table": table, "picture": picture, "animation": film}
    output.report(Table(columns).text(), {"order": order, **columns}, as_json, written)


def _packet(device: "moments.Device", point: list[float] | None, width: float) -> "Floats":
    """One particle around a point, which is given in the coordinates of the device file."""
    import numpy as np

    from moments.inputs import checks

    shape = np.array(device.mask.shape)
    centre = shape / 2 if point is None else checks.real_array("--packet", point) / device.spacing
    if centre.shape != shape.shape or not ((centre >= 0) & (centre <= shape)).all():
        raise ValueError(
            "--packet needs a point on the grid, which spans "
            + " × ".join(f"{n * device.spacing:g}" for n in shape)
        )
    if point is not None and not device.mask[tuple(np.minimum(centre.astype(int), shape - 1))]:
        raise ValueError(f"--packet {point} lies outside the sample")
    grids = np.ogrid[tuple(map(slice, shape))]
    squares = np.where(
        device.mask,
        sum((x + 0.5 - c - 1e-9) ** 2 for x, c in zip(grids, centre, strict=True)),
        np.inf,
    )
    density = np.zeros(device.mask.shape)
    density.flat[squares.argmin()] = 1
    if width:
        density = np.exp((squares.min() - squares) / (2 * (width / device.spacing) ** 2))
    return np.asarray(density / (density.sum() * device.spacing**device.dim))
