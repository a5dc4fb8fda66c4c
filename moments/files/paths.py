"""Paths as users write them."""

import os
from pathlib import Path


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path, with a leading ``~`` read as the home folder. Every user's path goes through it."""
    # Path.expanduser raises for a name such as "~draft.npz", which a shell leaves alone.
    return Path(os.path.expanduser(path))  # noqa: PTH111
