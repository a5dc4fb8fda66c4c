"""``moments evolve``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import moments
from moments.cli import arguments, output
from moments.files.paths import expanded

if TYPE_CHECKING:
    from moments.network import Sample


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
    "--momentum",
    type=arguments.values,
    metavar="KX,KY",
    help="Make it a wave exp(ik·r). On the square lattice it moves at -2v sin(ka).",
)
@click.option(
    "--start",
    type=expanded,
    metavar="FILE",
    help="Start from a density: .npy, .csv or a saved .npz.",
)
@click.option(
    "--state",
    type=expanded,
    metavar="FILE",
    help="Start from a saved .npz with its currents and coherences.",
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
    momentum: list[float] | None,
    start: Path | None,
    state: Path | None,
    overrides: dict[str, Any],
    table: Path | None,
    picture: Path | None,
    film: Path | None,
    as_json: bool,
) -> None:
    """Follow a device file in time.

    Without a packet or a file to start from, the sample starts empty, or with one particle at its
    centre if nothing feeds it.

    \b
    Examples:
      moments evolve example:chain --times 0:40:81 --order exact --plot cone.png
      moments evolve example:chain --times 0:30:31 --order exact --width 4 --momentum -1.5
      moments evolve example:hall_bar --set leads={} --times 0:9:19 --width 2 --animate p.gif
    """
    from moments.cli.packets import packet_on
    from moments.files.devices import read_lattice
    from moments.files.tables import Table

    device = read_lattice(file, overrides)
    has_packet = packet is not None or width > 0 or momentum is not None
    if has_packet + bool(start) + bool(state) > 1:
        raise click.UsageError("Give --state, --start or --packet, not both")
    first: Any
    if state:
        first = moments.load(state)
    elif start:
        first = _density(start, device)
    elif has_packet or not _is_fed(device):
        first = packet_on(device, packet, width, momentum)
        first = first if momentum is None else moments.State(wavefunction=first)
    else:
        first = 0.0 * _sites(device)
    motion = moments.evolve(device, first, times, order, closure=closure)

    columns = {"time": motion.times.tolist(), "particles": motion.particles.tolist()}
    if isinstance(device, moments.Device) or device.positions is not None:
        for name in ("spread", "centre") if momentum else ("spread",):
            for x, values in zip("xyz", getattr(motion, name).T, strict=False):
                columns[f"{name}_{x}"] = values.tolist()
    data = output.series(columns, motion.order, table)
    output.draw(picture, motion.plot)
    output.animate(film, motion.animate)
    written = {"table": table, "picture": picture, "animation": film}
    notes = [data["note"]] if data["note"] else []
    output.report(Table(columns, notes=notes).text(), data, as_json, written)


def _sites(device: "Sample") -> Any:
    from moments.problem.problem import problem_of

    return problem_of(device).mask


def _is_fed(device: "Sample") -> bool:
    has_drive = isinstance(device, moments.Device) and device.drive is not None
    return bool(device.leads) or has_drive or device.source is not None


def _density(path: Path, device: "Sample") -> Any:
    from moments.files.grids import read_array

    if path.suffix.lower() == ".npz":
        return moments.load(path).density
    return read_array(path, dim=_sites(device).ndim)
