"""What the commands do differently for a sheet."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

if TYPE_CHECKING:
    from moments.sheets.solution import SheetSolution

OF_LATTICES = ("closure", "first_flight", "accuracy", "solver", "mpi", "order_picture")


def refuse_unless(is_allowed: bool, *names: str, kind: str = "a lattice or a network") -> None:
    """Refuse those of the command's options that were given, so that none is ignored."""
    context = click.get_current_context()
    for option in context.command.params:
        source = context.get_parameter_source(str(option.name))
        if not is_allowed and option.name in names and source is ParameterSource.COMMANDLINE:
            flag = "/".join(option.opts[:1] + option.secondary_opts)
            raise click.UsageError(f"{flag} applies only to {kind}")


def stray_height(picture: Path | None, height: str | None) -> float | None:
    """In metres, if the stray field is to be drawn."""
    if (picture is None) != (height is None):
        raise click.UsageError(
            "Give --plot-stray-field and --height together, as in --height 100nm"
        )
    if height is None:
        return None
    from moments.sheets.quantities import si

    if not 0 < (metres := si("--height", height, "m")) < 1e-2:
        raise ValueError(
            f"--height must lie above the sheet and within 1 cm of it, not at {metres:g} m. "
            "Write it with its unit, as in 100nm"
        )
    return metres


def summary(flow: "SheetSolution", rtol: float | None) -> tuple[str, dict[str, Any]]:
    """What ``moments solve`` says about a sheet, and the same as data."""
    from moments.files.tables import Table
    from moments.studies.readings import meaning_of_errors, with_error

    names = list(flow.sheet.contacts)
    contacts: dict[str, list[Any]] = {
        "contact": names,
        "current (A)": [flow.currents[name] for name in names],
        "voltage (V)": [flow.voltages[name] for name in names],
    }
    how = flow.method + ("" if flow.order == "exact" else f", up to order {flow.order}")
    lines = [repr(flow.sheet).strip("<>"), f"By {how}", "", Table(contacts).text(), ""]
    data = {x: getattr(flow, x) for x in ("method", "order", "converged", "currents", "voltages")}
    data |= {"resistance": None, "error": None, "unit": "Ω"}
    with suppress(ValueError):  # where more than two contacts are driven, there is none
        data |= {"resistance": flow.resistance(), "error": flow.error}
        lines.append(f"Resistance: {with_error(flow.resistance(), flow.error)} Ω")
    if flow.converged is not None:
        tolerance = f"The tolerance {rtol:g}" if rtol else "The tolerance"
        lines.append(f"{tolerance} {'is' if flow.converged else 'was NOT'} met.")
    return "\n".join([*lines, meaning_of_errors([], is_sheet=True)]), data
