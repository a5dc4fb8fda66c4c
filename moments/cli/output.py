"""Results on standard output, and pictures in files."""

import json
from collections.abc import Callable, Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import click

_PENDING = "moments.pictures"  # the key, in the command's context, of what is still to be drawn


def report(
    text: str, data: Mapping[str, Any], as_json: bool, written: Mapping[str, Path | None]
) -> None:
    """Print the results, make the pictures that were asked for, and say which files were written.

    A picture that fails or is interrupted costs nothing but itself.
    """
    if text and not as_json:
        click.echo(text)
    pending = _pending()
    try:
        for path, write in list(pending.items()):
            try:
                write()
            except Exception as error:  # whatever the cause, the results still stand
                cause = str(error) or type(error).__name__
                click.echo(f"Warning: Could not draw {path}: {cause}", err=True)
            else:
                del pending[path]
    finally:
        files = {kind: str(path) for kind, path in written.items() if path and path not in pending}
        if as_json:
            click.echo(json.dumps(_plain({**data, "files": files}), indent=2))
        else:
            for kind, name in files.items():
                click.echo(f"Wrote the {kind} to {name}")


def series(columns: dict[str, list[Any]], order: int | str, table: Path | None) -> dict[str, Any]:
    """Write a result over time or frequency, which has no bounds, and give it as data.

    At a finite order a last column says so in its name, and the cells stay numbers.
    """
    from moments.files.tables import Table
    from moments.studies.fixed import unbounded

    rows = len(next(iter(columns.values())))
    mark = {} if order == "exact" else {"approximate_at_order": [order] * rows}
    if table:
        Table(columns | mark).write_csv(table)
    return {"order": order, "note": unbounded(order), **columns}


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN, and knows no arrays."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def draw(path: Path | None, plot: Callable[[], Any]) -> None:
    """Have `report` save the figure of the axes that ``plot`` returns, if there is a path."""
    if path is not None:
        _pending()[path] = lambda: save_figure(path, plot)


def animate(path: Path | None, film: Callable[[Path], Any]) -> None:
    """Have `report` call ``film`` with the path, if there is one."""

    def write(path: Path) -> None:
        _headless()
        film(path)

    if path is not None:
        _pending()[path] = lambda: write(path)


def save_figure(path: Path, plot: Callable[[], Any]) -> None:
    """Draw at once, and let a failure through: for a command whose result is the picture."""
    from moments.files.atomic import replacing

    _headless()
    figure = plot().figure
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")


def _pending() -> dict[Path, Callable[[], None]]:
    meta = click.get_current_context().meta
    pending: dict[Path, Callable[[], None]] = meta.setdefault(_PENDING, {})
    return pending


def _headless() -> None:
    import matplotlib

    matplotlib.use("agg")


def beside(file: str, suffix: str) -> Path:
    """A name in the current folder for something made from a file."""
    from moments.files.stock import resolve

    return Path(resolve(file).stem + suffix)
