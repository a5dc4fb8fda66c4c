"""``moments plot`` and ``moments examples``."""

import shutil
from pathlib import Path
from typing import Any

import click

import moments
from moments.cli import arguments, output
from moments.files.paths import expanded


@click.command()
@click.argument("file")
@arguments.target(
    "--output",
    "-o",
    "picture",
    help="Where to draw. By default NAME_flow.png or NAME_geometry.png.",
)
@click.option("--z", type=int, help="The layer of a 3D sample.")
@arguments.overrides
@arguments.as_json
def plot(
    file: str, picture: Path | None, z: int | None, overrides: dict[str, Any], as_json: bool
) -> None:
    """Preview the geometry of a device file, or draw a saved solution.

    \b
    Examples:
      moments plot example:constriction
      moments plot flow.npz --output flow.pdf
    """
    from moments.problem.problem import problem_of

    if Path(file).suffix.lower() == ".npz":
        if overrides:
            raise click.UsageError("--set applies to a device file, not to a saved solution")
        flow = moments.load(file)
        device, picture = flow.device, picture or output.beside(file, "_flow.png")
        output.save_figure(picture, lambda: flow.plot(z=z))
    else:
        device = moments.read_device(file, overrides)
        picture = picture or output.beside(file, "_geometry.png")
        output.save_figure(picture, lambda: device.plot(z=z))
    leads = {name: lead.sites.sum() for name, lead in device.leads.items()}
    problem = problem_of(device)
    data = {"shape": problem.shape, "sites": problem.sites, "lead_sites": leads}
    output.report(repr(device).strip("<>"), data, as_json, {"picture": picture})


@click.command()
@click.argument("folder", type=expanded, required=False)
def examples(folder: Path | None) -> None:
    """List the stock device files, or copy them and the example scripts into FOLDER.

    Any command takes one as example:NAME.

    \b
    Examples:
      moments examples
      moments examples my_devices
    """
    from moments.files import stock

    if folder is None:
        for name, path in stock.examples().items():
            title = path.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")
            click.echo(f"{stock.PREFIX + name:24}{title}")
        return
    for path in sorted(filter(Path.is_file, stock.folder().iterdir())):
        if (copy := folder / path.name).exists():
            click.echo(f"Kept {copy}, which exists")
        else:
            folder.mkdir(parents=True, exist_ok=True)
            click.echo(f"Wrote {shutil.copyfile(path, copy)}")
