"""``moments sweep``."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any

import click

import moments
from moments.cli import arguments, output
from moments.files.paths import expanded


@click.command()
@arguments.device_file
@click.option(
    "--vary",
    metavar="KEY=VALUES",
    multiple=True,
    callback=arguments.assignments(arguments.values),
    help="A key of the file and its values: a,b,c or start:stop:count or start:stop:count:log.",
)
@click.option(
    "--order",
    "--orders",
    type=arguments.orders,
    metavar="LIST",
    help="Such as 4, 1-4 or 2,exact. By default 2, and for a sheet --rtol 0.01.",
)
@arguments.rtol
@arguments.closure
@arguments.first_flight
@arguments.overrides
@arguments.readings
@arguments.matrix
@click.option(
    "--store",
    type=expanded,
    metavar="FOLDER",
    help="Where finished points are kept. By default NAME.sweep.",
)
@click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Run on this many local processes."
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
@arguments.target("--csv", "table", help="Write the table.")
@arguments.readings_table
@arguments.target(
    "--plot", "picture", help="Draw the readings or resistance against the first key."
)
@arguments.as_json
def sweep(
    file: str,
    vary: dict[str, list[Any]],
    order: list[Any] | None,
    rtol: float | None,
    closure: str,
    first_flight: bool | None,
    overrides: dict[str, Any],
    readings: dict[str, Any],
    matrix: bool,
    store: Path | None,
    jobs: int | None,
    scheduler: str | None,
    table: Path | None,
    readings_table: Path | None,
    picture: Path | None,
    as_json: bool,
) -> None:
    """Solve a device file for every combination of some values.

    Each point is stored as it finishes. Run the same command again to do only what is missing.

    \b
    Examples:
      moments sweep example:two_contacts --vary dephasing=0.1:2:6:log --order 3,4 --plot r.png
      moments sweep example:holes --vary geometry.0.disc.radius=4,6,8 --jobs 2 --csv r.csv
      moments sweep example:hall_chip --vary field=-0.1T:0.1T:9 --csv hall.csv --plot hall.png \\
          --reading Rxx=source,drain,A,B --reading Rxy=source,drain,A,C
    """
    if jobs and scheduler:
        raise click.UsageError("Give --jobs or --scheduler, not both")
    if both := vary.keys() & overrides.keys():
        raise click.UsageError(f"{both.pop()!r} is given to both --set and --vary")
    arguments.check_readings(readings, matrix, readings_table)
    from moments.sweeps.dispatch import LOST

    if order is None and rtol is None and not vary.keys() & {"order", "rtol"}:
        order = None if _is_sheet(file, overrides, vary) else [2]
    store = store or output.beside(file, ".sweep")
    with _resumable(store), _cluster(scheduler) as executor:
        result = moments.sweep(
            lambda **values: moments.read_device(file, overrides | values),
            vary,
            order=order,
            rtol=rtol,
            first_flight=first_flight,
            closure=closure,
            store=store,
            executor=executor,
            jobs=jobs,
            readings=readings,
            matrix=matrix,
        )
    errors = list(filter(None, result["error"]))
    summary = f"{len(result)} points in {store}: {result.reused} reused, {len(errors)} failed"
    click.echo(summary, err=True)
    if table:
        result.to_csv(table)
    if any(LOST in error for error in errors):
        raise click.ClickException(f"The sweep is unfinished: the scheduler at {scheduler} is gone")
    if len(errors) == len(result):
        raise click.ClickException(f"Every point failed. The first error: {errors[0]}")
    if readings_table:
        result.to_csv(readings_table, readings=True)
    output.draw(picture, result.plot)
    data = {"rows": result.rows, "reused": result.reused, "failed": len(errors)}
    data["units"] = result.units
    written = {"table": table, "readings": readings_table, "picture": picture}
    output.report(str(result), data, as_json, written)


def _is_sheet(file: str, overrides: dict[str, Any], vary: dict[str, list[Any]]) -> bool:
    """By the first point that can be read. The sweep itself reports those that cannot."""
    from moments.sweeps.grid import OF_SOLVER

    keys = [key for key in vary if key not in OF_SOLVER]
    for values in product(*(vary[key] for key in keys)):
        with suppress(ValueError, TypeError):
            point = overrides | dict(zip(keys, values, strict=True))
            return isinstance(moments.read_device(file, point), moments.Sheet)
    return False


@contextmanager
def _resumable(store: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        click.echo(f"\nFinished points are kept in {store}. Run this again to resume.", err=True)
        raise


@contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "--scheduler needs Dask: install this package's extra 'cluster'"
        ) from None
    try:
        client: Any = Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except OSError as error:
        raise OSError(f"No Dask scheduler answers at {address}: {error}") from None
    # A client that has lost its scheduler logs a traceback as it closes. The sweep says it better.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    with client:
        if not client.scheduler_info()["workers"]:
            click.echo(f"Waiting for a worker to join {address}", err=True)
        yield client
