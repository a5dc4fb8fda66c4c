"""Progress bars for long runs, on standard error and only where a person is watching."""

import multiprocessing
import sys
import threading
from functools import cache
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from tqdm import tqdm

PATIENCE = 2.0  # seconds before a bar appears


@cache
def _bar_type() -> "type[tqdm[NoReturn]]":
    """tqdm without its lock between processes, whose creation fixes their start method for good."""
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # no thread is left behind, either

    Bar.set_lock(threading.RLock())
    return Bar


def bar(label: str, total: float | None = None, *, at_once: bool = False) -> "tqdm[NoReturn]":
    """A bar that stays hidden in short runs and in logs, and leaves no trace."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    watched &= multiprocessing.parent_process() is None  # workers would write over each other
    layout = "{l_bar}{bar}| {elapsed}{postfix}" if total else "{desc}: step {n}, {elapsed}{postfix}"
    return _bar_type()(
        desc=label,
        total=total,
        bar_format=layout,
        delay=0 if at_once else PATIENCE,
        mininterval=0 if at_once else 0.1,
        miniters=0,
        leave=False,
        disable=not watched,
    )
