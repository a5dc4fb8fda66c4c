"""``moments solve`` and ``moments converge``."""

from pathlib import Path
from typing import Any

import click

import moments
from moments.cli import arguments, output, sheets
from moments.cli.summary import bracketed, summary


@click.command()
@arguments.device_file
@click.option(
    "--order",
    type=arguments.order,
    metavar="N",
    help="The truncation order, or 'exact'. By default 2, and for a sheet --rtol 0.01.",
)
@arguments.rtol
@arguments.closure
@arguments.first_flight
@click.option(
    "--accuracy", type=int, default=2, help="Of the differences on a continuum box: 2, 4, 6 or 8."
)
@click.option(
    "--solver", default="auto", help="iterative, cholmod, scipy, transform, density-matrix or box."
)
@click.option("--mpi", is_flag=True, help="Share the solve among the ranks that mpiexec started.")
@arguments.overrides
@arguments.readings
@arguments.matrix
@arguments.readings_table
@arguments.target("--save", "--output", "-o", "archive", help="Save the solution as .npz.")
@arguments.target("--plot", "picture", help="Draw the flow.")
@arguments.target("--plot-order", "order_picture", help="Draw the order used at each site.")
@arguments.field_picture
@arguments.height
@arguments.as_json
def solve(
    file: str,
    order: int | str | None,
    rtol: float | None,
    closure: str,
    first_flight: bool | None,
    accuracy: int,
    solver: str,
    mpi: bool,
    overrides: dict[str, Any],
    readings: dict[str, Any],
    matrix: bool,
    readings_table: Path | None,
    archive: Path | None,
    picture: Path | None,
    order_picture: Path | None,
    field_picture: Path | None,
    height: str | None,
    as_json: bool,
) -> None:
    """Find the steady state of a device file.

    With --rtol, Ctrl-C ends the search and reports the best bounds so far.

    \b
    Examples:
      moments solve example:constriction --rtol 0.01 --plot flow.png
      moments solve example:hall_bar --order 4 --plot flow.png
      moments solve example:two_contacts --order exact --set dephasing=0.5 --save flow.npz
      moments solve example:hall_chip --reading Rxy=source,drain,A,C --matrix
      mpiexec -n 4 moments solve sample.toml --order 8 --mpi
    """
    from moments.cli.readings import read
    from moments.methods.tolerance import interruptible
    from moments.runtime.ranks import world
    from moments.studies.readings import asked, driven

    arguments.check_readings(readings, matrix, readings_table)
    sheets.refuse_unless(not mpi, "readings", "matrix", kind="a solve without --mpi")
    device = moments.read_device(file, overrides)
    device = driven(device, asked(readings, device, matrix).values())
    is_sheet = isinstance(device, moments.Sheet)
    sheets.refuse_unless(not is_sheet, *sheets.OF_LATTICES)
    sheets.refuse_unless(is_sheet, "field_picture", "height", kind="a sheet")
    metres = sheets.stray_height(field_picture, height)

    options: dict[str, Any] = {"order": order, "rtol": rtol}
    if order is None and rtol is None and not is_sheet:
        options["order"] = 2
    if not is_sheet:
        options |= {"closure": closure, "accuracy": accuracy, "first_flight": first_flight}
        options["solver"] = solver.lower()
    with interruptible():
        flow: Any = moments.solve(device, **options, comm=world().comm if mpi else None)
    if mpi and world().rank:
        return
    if is_sheet:
        text, data = sheets.summary(flow, rtol)
        output.draw(field_picture, lambda: flow.plot_stray_field(metres))
    else:
        flow, note = bracketed(flow, mpi)
        text, data = summary(flow, rtol, note, world().size if mpi else None)
        output.draw(order_picture, flow.plot_order)
    if archive:
        flow.save(archive)
    if readings or matrix:
        with interruptible():
            response = flow.matrix if is_sheet else moments.resistance_matrix(device, **options)
        more, found = read(device, response, readings, matrix, readings_table)
        text, data = f"{text}\n\n{more}", data | found
    output.draw(picture, flow.plot)
    written = {"solution": archive, "readings": readings_table, "picture": picture}
    written |= {"orders": order_picture, "stray field": field_picture}
    output.report(text, data, as_json, written)


@click.command()
@arguments.device_file
@click.option(
    "--orders", type=arguments.orders, metavar="LIST", help="Such as 1-8 (the default) or 2,3,6."
)
@click.option("--rtol", type=float, help="Raise the order until the bracket is this tight.")
@arguments.closure
@arguments.first_flight
@click.option(
    "--exact/--no-exact", default=None, help="Solve exactly too. By default, if that is cheap."
)
@arguments.overrides
@arguments.target("--csv", "table", help="Write the table.")
@arguments.target("--plot", "picture", help="Where to draw. By default NAME_convergence.png.")
@click.option("--no-plot", is_flag=True, help="Draw nothing.")
@arguments.as_json
def converge(
    file: str,
    orders: list[int] | None,
    rtol: float | None,
    closure: str,
    first_flight: bool | None,
    exact: bool | None,
    overrides: dict[str, Any],
    table: Path | None,
    picture: Path | None,
    no_plot: bool,
    as_json: bool,
) -> None:
    """Solve a device file at rising orders, and bracket its resistance.

    Where the first flight applies and is cheap, it is shown beside plain truncation. The orders
    of a sheet stand beside its best result, each with an estimate of its error.

    \b
    Examples:
      moments converge example:two_contacts
      moments converge example:two_contacts --set dephasing=0.5 --rtol 0.02 --no-plot
    """
    device = moments.read_device(file, overrides)
    is_sheet = isinstance(device, moments.Sheet)
    sheets.refuse_unless(not is_sheet, *sheets.OF_LATTICES)
    picture = None if no_plot else picture or output.beside(file, "_convergence.png")
    reference = "auto" if exact is None else exact
    study = moments.converge(
        device,
        orders,
        rtol=rtol,
        closure=closure,
        reference=reference,
        first_flight="beside" if first_flight is None else first_flight,
    )
    if table:
        study.to_csv(table)

    def figure() -> Any:
        from moments.plots.studies import study_figure

        return study_figure(study)

    output.draw(picture, figure)
    names = (
        "orders unknowns resistance density_error current_error seconds bounds estimate converged"
    )
    data = {name: getattr(study, name) for name in names.split()}
    data |= {"order": study.order, "quantity": study.quantity, "exact": study.exact}
    data |= {x: getattr(study, x) for x in ("error", "mesh_error") if is_sheet}
    beside = ("resistance", "density_error", "current_error", "bounds")
    data["first_flight"] = study.first_flight and {
        x: getattr(study.first_flight, x) for x in beside
    }
    text = f"{repr(device).strip('<>')}\n\n{study}"
    output.report(text, data, as_json, {"table": table, "picture": picture})
