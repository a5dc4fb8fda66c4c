"""``moments derive``."""

from pathlib import Path

import click

import symbolic
from moments.cli import arguments, output
from symbolic.legends import TITLES

_SUFFIXES = {".tex": "latex", ".md": "markdown", ".pdf": "pdf"}


@click.command()
@click.option("--dim", type=int, default=2, show_default=True, help="1, 2 or 3 dimensions.")
@click.option("--order", type=int, default=2, show_default=True, help="The truncation order.")
@click.option(
    "--form",
    type=click.Choice(list(TITLES), case_sensitive=False),
    default="lattice",
    show_default=True,
)
@click.option(
    "--format",
    "style",
    type=click.Choice(["text", "latex", "standalone", "markdown", "pdf"], case_sensitive=False),
    help="'latex' is a fragment and 'standalone' a document. By default text, or what the "
    "output's name says.",
)
@arguments.target("--output", "-o", "path", help="Write to this file.")
@arguments.closure
@click.option("--potential", is_flag=True, help="Keep the terms for on-site energies.")
@click.option("--field", is_flag=True, help="Keep the terms for a magnetic field.")
@click.option("--varying-dephasing", is_flag=True, help="Let the dephasing depend on the site.")
@click.option("--accuracy", type=int, default=2, help="Of the form 'staggered': 2, 4, 6 or 8.")
@arguments.as_json
def derive(
    dim: int,
    order: int,
    form: str,
    style: str | None,
    path: Path | None,
    closure: str,
    potential: bool,
    field: bool,
    varying_dephasing: bool,
    accuracy: int,
    as_json: bool,
) -> None:
    """Print the derived equations.

    \b
    Examples:
      moments derive --dim 2 --order 3 --form hydrodynamic --format latex
      moments derive --dim 3 --order 4 --output equations.pdf
    """
    from moments.files.atomic import replacing

    hierarchy = symbolic.derive(
        dim,
        order,
        closure=closure,
        potential=potential,
        field=field,
        varying_dephasing=varying_dephasing,
    )
    style = style or _SUFFIXES.get(path.suffix.lower() if path else "", "text")
    content = ""
    if style == "pdf":
        path = path or Path(f"{form}_{dim}d_order{order}.pdf")
        hierarchy.pdf(path, form, accuracy=accuracy)
    elif style in ("latex", "standalone"):
        content = hierarchy.latex(form, style == "standalone", accuracy=accuracy).rstrip()
    else:
        content = getattr(hierarchy, style)(form, accuracy=accuracy).rstrip()
    if path and content:
        with replacing(path) as file:
            file.write(f"{content}\n".encode())
    data = {"dim": dim, "order": order, "form": form, "format": style, "content": content}
    output.report("" if path else content, data, as_json, {"equations": path})
