"""``moments derive``."""

from pathlib import Path

import click

import symbolic
from moments.cli import arguments, output
from symbolic.arguments import FORMS
from symbolic.walls import CIRCLE_WALLS, WALLS

_SUFFIXES = {".tex": "latex", ".md": "markdown", ".pdf": "pdf"}


def _lattice(name: str, dim: int) -> "symbolic.Lattice | str":
    from moments.files.lattices import find_lattice

    lattice = "circle" if name.lower() == "circle" else find_lattice(name)
    own = 2 if isinstance(lattice, str) else lattice.dim
    source = click.get_current_context().get_parameter_source("dim")
    if dim != own and source is not click.core.ParameterSource.DEFAULT:
        raise ValueError(f"--dim is {dim}, but that lattice is {own}D. Leave --dim out")
    return lattice


@click.command()
@click.option("--dim", type=int, default=2, show_default=True, help="1, 2 or 3 dimensions.")
@click.option(
    "--lattice",
    "--band",
    metavar="NAME|FILE",
    help="In place of --dim: square, triangular, honeycomb, kagome, a lattice in a TOML file, or "
    "circle for the Fermi circle of a sheet.",
)
@click.option("--order", type=int, default=2, show_default=True, help="The truncation order.")
@click.option(
    "--form",
    type=click.Choice(list(FORMS), case_sensitive=False),
    help="By default lattice, and continuum on the circle. 'diffusion' is the diffusion tensor.",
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
@click.option("--collisions", is_flag=True, help="Keep the circle's electron-electron collisions.")
@click.option("--varying-dephasing", is_flag=True, help="Let the dephasing depend on the site.")
@click.option(
    "--walls",
    type=click.Choice(list(dict.fromkeys(WALLS + CIRCLE_WALLS)), case_sensitive=False),
    help="Add the conditions at such walls, and on the leads. The circle's are diffuse, "
    "specular, or partial for any specularity.",
)
@click.option("--accuracy", type=int, default=2, help="Of the form 'staggered': 2, 4, 6 or 8.")
@arguments.as_json
def derive(
    dim: int,
    lattice: str | None,
    order: int,
    form: str | None,
    style: str | None,
    path: Path | None,
    closure: str,
    potential: bool,
    field: bool,
    collisions: bool,
    varying_dephasing: bool,
    walls: str | None,
    accuracy: int,
    as_json: bool,
) -> None:
    """Print the derived equations.

    \b
    Examples:
      moments derive --dim 2 --order 3 --form hydrodynamic --format latex
      moments derive --dim 3 --order 4 --output equations.pdf
      moments derive --form continuum --walls no-slip
      moments derive --lattice triangular --form hydrodynamic
      moments derive --lattice honeycomb --order 3 --form diffusion
      moments derive --band circle --collisions --field --form hydrodynamic
    """
    from moments.files.atomic import replacing

    hierarchy = symbolic.derive(
        dim if lattice is None else _lattice(lattice, dim),
        order,
        closure=closure,
        potential=potential,
        field=field,
        varying_dephasing=varying_dephasing,
        walls=walls,
        collisions=collisions,
    )
    dim, form = hierarchy.dim, form or ("continuum" if hierarchy.is_circle else "lattice")
    style = style or _SUFFIXES.get(path.suffix.lower() if path else "", "text")
    content = ""
    if style == "pdf":
        name = f"{dim}d" if lattice is None else Path(lattice).stem
        path = path or Path(f"{form}_{name}_order{order}.pdf")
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
