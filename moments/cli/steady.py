"""``moments solve`` and ``moments converge``."""

from math import isfinite
from pathlib import Path
from typing import Any

import click

import moments
from moments.cli import arguments, output


@click.command()
@arguments.device_file
@arguments.one_order
@arguments.closure
@click.option(
    "--accuracy", type=int, default=2, help="Of the differences on a continuum box: 2, 4, 6 or 8."
)
@click.option("--solver", default="auto", help="cholmod, scipy, transform, density-matrix or box.")
@arguments.overrides
@arguments.target("--save", "--output", "-o", "archive", help="Save the solution as .npz.")
@arguments.target("--plot", "picture", help="Draw the flow.")
@arguments.as_json
def solve(
    file: str,
    order: int | str,
    closure: str,
    accuracy: int,
    solver: str,
    overrides: dict[str, Any],
    archive: Path | None,
    picture: Path | None,
    as_json: bool,
) -> None:
    """Find the steady state of a device file.

    \b
    Examples:
      moments solve example:hall_bar --order 4 --plot flow.png
      moments solve example:two_contacts --order exact --set dephasing=0.5 --save flow.npz
    """
    from moments.files.tables import Table
    from moments.observables.terminals import headline
    from moments.solution import flow_of

    device = moments.read_device(file, overrides)
    flow = moments.solve(device, order, closure=closure, accuracy=accuracy, solver=solver.lower())
    if archive:
        flow.save(archive)
    output.draw(picture, flow.plot)

    quantity, value = headline(flow_of(flow))
    currents, densities = flow.lead_currents, flow.lead_densities
    lines = [
        repr(device).strip("<>"),
        f"Order {order}, by {flow.backend}, residual {flow.residual:.0e}",
    ]
    if device.leads:
        leads: dict[str, list[Any]] = {
            "lead": list(currents),
            "current": list(currents.values()),
            "density": list(densities.values()),
        }
        lines += ["", Table(leads).text(), ""]
    if isfinite(value):
        lines.append(f"{quantity.capitalize()}: {value:.7g}")
    if order != "exact":
        lines.append(f"Order {order} is an approximation. 'moments converge' shows how good.")
    data = {name: getattr(flow, name) for name in ("order", "closure", "backend", "residual")}
    data |= {quantity: value, "lead_currents": currents, "lead_densities": densities}
    output.report("\n".join(lines), data, as_json, {"solution": archive, "picture": picture})


@click.command()
@arguments.device_file
@click.option(
    "--orders", type=arguments.orders, metavar="LIST", help="Such as 1-8 (the default) or 2,3,6."
)
@click.option("--rtol", type=float, help="Raise the order until the bracket is this tight.")
@arguments.closure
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
    exact: bool | None,
    overrides: dict[str, Any],
    table: Path | None,
    picture: Path | None,
    no_plot: bool,
    as_json: bool,
) -> None:
    """Solve a device file at rising orders, and bracket its resistance.

    \b
    Examples:
      moments converge example:two_contacts
      moments converge example:two_contacts --set dephasing=0.5 --rtol 0.02 --no-plot
    """
    device = moments.read_device(file, overrides)
    picture = None if no_plot else picture or output.beside(file, "_convergence.png")
    reference = "auto" if exact is None else exact
    study = moments.converge(device, orders, rtol=rtol, closure=closure, reference=reference)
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
    data |= {"order": study.order, "quantity": study._quantity, "exact": study._exact}
    text = f"{repr(device).strip('<>')}\n\n{study}"
    output.report(text, data, as_json, {"table": table, "picture": picture})
