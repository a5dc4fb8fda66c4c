"""``moments plot`` and ``moments examples``."""

import shutil
from pathlib import Path
from typing import Any

import click

import moments
from moments.cli import arguments, output, sheets
from moments.files.paths import expanded
from moments.sheets.extra import require_extra


@click.command()
@click.argument("file")
@arguments.target(
    "--output",
    "-o",
    "picture",
    help="Where to draw. By default NAME_geometry.png, NAME_layers.png or NAME_flow.png.",
)
@click.option("--z", type=int, help="The layer of a 3D sample.")
@click.option(
    "--window", nargs=4, type=float, metavar="X0 X1 Y0 Y1", help="Crop a layout, in its own unit."
)
@click.option("--cell", metavar="NAME", help="The cell of a layout that has several at the top.")
@arguments.field_picture
@arguments.height
@arguments.overrides
@arguments.as_json
def plot(
    file: str,
    picture: Path | None,
    z: int | None,
    window: tuple[float, ...] | None,
    cell: str | None,
    field_picture: Path | None,
    height: str | None,
    overrides: dict[str, Any],
    as_json: bool,
) -> None:
    """Preview a device file or the layers of a layout, or draw a saved solution.

    For a GDSII, OASIS or DXF layout it also prints the start of a device file.

    \b
    Examples:
      moments plot example:constriction
      moments plot chip.gds --window -10 10 -6 6
      moments plot flow.npz --output flow.pdf
      moments plot sheet.npz --plot-stray-field field.png --height 100nm
    """
    from moments.sheets.files.reading import is_layout

    path = expanded(file)
    is_saved = path.suffix.lower() == ".npz"
    if overrides and (is_saved or is_layout(path)):
        raise click.UsageError("--set applies to a device file, not to a layout or a solution")
    if (window or cell) and not is_layout(path):
        raise click.UsageError("--window and --cell apply to a layout. A device file has such keys")

    shown: Any
    if is_layout(path):
        require_extra()
        from moments.sheets.files.preview import Preview

        shown, kind = Preview.of(path, cell, window), "layers"
        text, data = shown.text(), shown.data()
    elif is_saved:
        shown, kind = moments.load(file), "flow"
        text, data = _described(shown.sheet if hasattr(shown, "sheet") else shown.device)
    else:
        shown, kind = moments.read_device(file, overrides), "geometry"
        text, data = _described(shown)
    if z is not None and "sites" not in data:
        raise click.UsageError("--z applies to a 3D sample")
    is_solved = hasattr(shown, "stray_field")
    sheets.refuse_unless(is_solved, "field_picture", "height", kind="a sheet's saved solution")
    metres = sheets.stray_height(field_picture, height)
    if field_picture:
        output.save_figure(field_picture, lambda: shown.plot_stray_field(metres))
    else:
        picture = picture or output.beside(file, f"_{kind}.png")
    if picture:
        output.save_figure(picture, shown.plot if z is None else lambda: shown.plot(z=z))
    output.report(text, data, as_json, {"picture": picture, "stray field": field_picture})


def _described(sample: Any) -> tuple[str, dict[str, Any]]:
    """A sample in words, and its size in numbers."""
    from moments.problem.problem import problem_of
    from moments.sheet import outline_of

    if isinstance(sample, moments.Sheet):
        region = outline_of(sample).region
        data = {"bounds": region.bounds, "area": region.area, "contacts": [*sample.contacts]}
    else:
        problem = problem_of(sample)
        leads = {name: lead.sites.sum() for name, lead in sample.leads.items()}
        data = {"shape": problem.shape, "sites": problem.sites, "lead_sites": leads}
    return repr(sample).strip("<>"), data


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
