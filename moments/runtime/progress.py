"""Progress bars for long runs, on standard error and only where a person is watching."""

import multiprocessing
import sys
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from tqdm import tqdm

PATIENCE = 2.0  # seconds before a bar appears


def bar(label: str, total: float | None = None, *, at_once: bool = False) -> "tqdm[NoReturn]":
    """A bar that stays hidden in short runs and in logs, and leaves no trace."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    watched &= multiprocessing.parent_process() is None  # workers would write over each other
    layout = "{l_bar}{bar}| {elapsed}{postfix}" if total else "{desc}: step {n}, {elapsed}{postfix}"
    return tqdm(
        desc=label,
        total=total,
        bar_format=layout,
        delay=0 if at_once else PATIENCE,
        mininterval=0 if at_once else 0.1,
        miniters=0,
        leave=False,
        disable=not watched,
    )
