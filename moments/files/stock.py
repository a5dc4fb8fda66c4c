"""The device files that ship with the package."""

from os import PathLike
from pathlib import Path

from moments.files.paths import expanded
from moments.inputs.words import choice

PREFIX = "example:"


def folder() -> Path:
    """The examples: inside a built package, or else beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "examples" if (package / "examples").is_dir() else package.parent / "examples"


def examples() -> dict[str, Path]:
    """Each stock device file by name."""
    return {path.stem: path for path in sorted(folder().glob("*.toml"))}


def resolve(path: str | PathLike[str]) -> Path:
    """The file that a path or ``example:NAME`` stands for."""
    if not str(path).startswith(PREFIX):
        return expanded(path)
    known = examples()
    return known[choice("example", str(path).removeprefix(PREFIX).removesuffix(".toml"), known)]
