"""Results on standard output, and pictures in files."""

import json
from collections.abc import Callable, Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import click


def report(
    text: str, data: Mapping[str, Any], as_json: bool, written: Mapping[str, Path | None]
) -> None:
    """Print the results, and say which files were written."""
    files = {kind: str(path) for kind, path in written.items() if path is not None}
    if as_json:
        click.echo(json.dumps(_plain({**data, "files": files}), indent=2))
    else:
        click.echo(
            "\n".join(
                [
                    *[text] * bool(text),
                    *(f"Wrote the {kind} to {path}" for kind, path in files.items()),
                ]
            )
        )


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN, and knows no arrays."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def headless() -> None:
    """Draw without a screen."""
    import matplotlib

    matplotlib.use("agg")


def draw(path: Path | None, plot: Callable[[], Any]) -> None:
    """Save the figure of the axes that ``plot`` returns, if there is a path."""
    from moments.files.atomic import replacing

    if path is not None:
        headless()
        figure = plot().figure
        with replacing(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")


def beside(file: str, suffix: str) -> Path:
    """A name in the current folder for something made from a file."""
    from moments.files.stock import resolve

    return Path(resolve(file).stem + suffix)
