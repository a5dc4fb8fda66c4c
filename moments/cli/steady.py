"""``moments solve`` and ``moments converge``."""

from pathlib import Path
from typing import Any

import click

import moments
from moments.cli import arguments, output
from moments.cli.summary import summary


@click.command()
@arguments.device_file
@click.option(
    "--order",
    type=arguments.order,
    metavar="N",
    help="The truncation order, or 'exact'. By default 2.",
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
@arguments.target("--save", "--output", "-o", "archive", help="Save the solution as .npz.")
@arguments.target("--plot", "picture", help="Draw the flow.")
@arguments.target("--plot-order", "order_picture", help="Draw the order used at each site.")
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
    archive: Path | None,
    picture: Path | None,
    order_picture: Path | None,
    as_json: bool,
) -> None:
    """Find the steady state of a device file.

    With --rtol, Ctrl-C ends the search and reports the best bounds so far.

    \b
    Examples:
      moments solve example:constriction --rtol 0.01 --plot flow.png
      moments solve example:hall_bar --order 4 --plot flow.png
      moments solve example:two_contacts --order exact --set dephasing=0.5 --save flow.npz
      mpiexec -n 4 moments solve sample.toml --order 8 --mpi
    """
    from moments.methods.tolerance import interruptible
    from moments.runtime.ranks import world

    device = moments.read_device(file, overrides)
    with interruptible():
        flow = moments.solve(
            device,
            2 if order is None and rtol is None else order,
            rtol=rtol,
            closure=closure,
            accuracy=accuracy,
            solver=solver.lower(),
            first_flight=first_flight,
            comm=world().comm if mpi else None,
        )
    if mpi and world().rank:
        return
    if archive:
        flow.save(archive)
    output.draw(picture, flow.plot)
    output.draw(order_picture, flow.plot_order)
    written = {"solution": archive, "picture": picture, "orders": order_picture}
    output.report(*summary(flow, rtol, world().size if mpi else None), as_json, written)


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

    Where the first flight applies and is cheap, it is shown beside plain truncation.

    \b
    Examples:
      moments converge example:two_contacts
      moments converge example:two_contacts --set dephasing=0.5 --rtol 0.02 --no-plot
    """
    device = moments.read_device(file, overrides)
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
    beside = ("resistance", "density_error", "current_error", "bounds")
    data["first_flight"] = study.first_flight and {
        x: getattr(study.first_flight, x) for x in beside
    }
    text = f"{repr(device).strip('<>')}\n\n{study}"
    output.report(text, data, as_json, {"table": table, "picture": picture})
