"""``moments fit``."""

from pathlib import Path
from typing import Any

import click

import moments
from moments.cli import arguments, output


@click.command()
@arguments.device_file
@click.argument("data", metavar="DATA")
@click.option(
    "--vary",
    "--fit",
    "--parameter",
    "guesses",
    metavar="NAME[=GUESS]",
    multiple=True,
    help="An argument to fit. The first guess is the file's own value, unless one is given. "
    "By default: the dephasing, or a sheet's finite scattering lengths.",
)
@click.option("--rtol", type=float, help="That of the converged solves.")
@arguments.overrides
@arguments.target("--csv", "table", help="Write the data, the model and the residuals.")
@arguments.target("--plot", "picture", help="Draw them.")
@arguments.as_json
def fit(
    file: str,
    data: str,
    guesses: tuple[str, ...],
    rtol: float | None,
    overrides: dict[str, Any],
    table: Path | None,
    picture: Path | None,
    as_json: bool,
) -> None:
    """Fit a device file to measured resistances.

    DATA is a table with the columns source, drain, plus, minus, resistance and, if it is known,
    error. A column such as "field (mT)" sets that argument for its row. Ctrl-C reports the best
    point so far.

    \b
    Examples:
      moments fit example:hall_bar data.csv --plot fit.png
      moments fit chip.toml sweep.csv --vary free_path=5um --vary specularity=0.5
    """
    from moments.files.paths import expanded
    from moments.fits import INTERRUPTED

    if table and table.exists() and expanded(data).exists() and table.samefile(expanded(data)):
        raise click.UsageError("--csv names the data, which it would overwrite")
    sample = moments.read_device(file, overrides)
    result = moments.fit(sample, data, _first_guesses(sample, guesses), rtol=rtol)
    if table:
        result.to_csv(table)
    output.draw(picture, result.plot)
    names = ("values", "errors", "correlations", "chi2", "degrees_of_freedom", "converged", "notes")
    facts = {name: getattr(result, name) for name in (*names, "table")}
    output.report(repr(result), facts, as_json, {"table": table, "picture": picture})
    if not result.converged:
        raise click.exceptions.Exit(130 if INTERRUPTED in result.notes else 1)


def _first_guesses(sample: Any, entries: tuple[str, ...]) -> dict[str, Any]:
    from moments.fitting.arguments import numbers_of
    from moments.inputs.words import choice

    def own(name: str) -> Any:
        is_rate = name.startswith("leads.")
        return sample.leads[name[6:-5]].rate if is_rate else getattr(sample, name, None)

    usual = ("dephasing", "mobility" if own("mobility") else "free_path", "collision_path")
    guesses = {}
    for entry in entries or [name for name in usual if own(name) not in (None, float("inf"))]:
        name, _, guess = (part.strip() for part in entry.partition("="))
        if choice("parameter", name, numbers_of(sample)) in guesses:
            raise click.UsageError(f"{name!r} is given twice")
        if not (guess or isinstance(own(name), float)):
            raise click.UsageError(f"The file has no single {name}: write --vary {name}=GUESS")
        guesses[name] = arguments.value(guess) if guess else own(name)
    return guesses
