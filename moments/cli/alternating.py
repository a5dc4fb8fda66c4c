"""``moments impedance``."""

from pathlib import Path
from typing import Any

import click

import moments
from moments.cli import arguments, output


@click.command()
@arguments.device_file
@click.option(
    "--frequencies",
    type=arguments.values,
    metavar="LIST",
    required=True,
    help="Angular frequencies, such as 0:4:41 or 0.01:10:31:log.",
)
@arguments.one_order
@arguments.closure
@click.option("--between", nargs=2, metavar="A B", help="The two leads, if there are more.")
@click.option("--solver", metavar="NAME", default="auto", help="As for solve, but not cholmod.")
@arguments.overrides
@arguments.target("--csv", "table", help="Write the table.")
@arguments.target("--plot", "picture", help="Draw the real and imaginary parts.")
@arguments.as_json
def impedance(
    file: str,
    frequencies: list[float],
    order: int | str,
    closure: str,
    between: tuple[str, str] | None,
    solver: str,
    overrides: dict[str, Any],
    table: Path | None,
    picture: Path | None,
    as_json: bool,
) -> None:
    """Find the response of a device file to alternating current.

    Its leads, source and drive are the amplitudes of exp(-iωt). The result is the complex
    resistance, or the resistivity of a driven device.

    \b
    Examples:
      moments impedance example:two_contacts --frequencies 0:2:21 --order 4 --plot z.png
      moments impedance example:holes --frequencies 0.01:10:16:log --csv r.csv
    """
    from moments.alternating import columns_of
    from moments.files.devices import read_lattice

    device = read_lattice(file, overrides)
    result = moments.impedance(
        device, frequencies, order, between=between, closure=closure, solver=solver
    )
    data = output.series(columns_of(result), result.order, table)
    output.draw(picture, result.plot)
    facts = {name: getattr(result, name) for name in ("closure", "backend", "quantity", "between")}
    written = {"table": table, "picture": picture}
    output.report(repr(result), facts | data, as_json, written)
