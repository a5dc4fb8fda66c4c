"""Warnings: giving one at the user's line, and recording those of one thread.

`warnings.catch_warnings` cannot record beside other threads: it swaps the whole process's state.
"""

import inspect
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# These speak of the code and not of a result, so they keep their usual course.
_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)

_messages: ContextVar[list[str] | None] = ContextVar("messages", default=None)


def warn(message: str) -> None:
    """Warn at the nearest line that is neither in this package nor in the standard library."""
    frame, level, passed = inspect.currentframe(), 1, {"moments", *sys.stdlib_module_names}
    while frame and frame.f_back and frame.f_globals.get("__name__", "").split(".")[0] in passed:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


class _WhileRecording(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _messages.get() is not None and not issubclass(category, _FOR_DEVELOPERS)


class _Recorded(Warning, metaclass=_WhileRecording):
    """A category that holds the warnings of a thread that is recording, and no others."""


class _Tap:
    """Stands in for `warnings.showwarning` for as long as any thread records."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._show = warnings.showwarning

    def __call__(self, message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        messages = _messages.get()
        if messages is None or not issubclass(category, _Recorded):
            self._show(message, category, *place, **more)
        elif str(message) not in messages:
            messages.append(str(message))

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if warnings.showwarning is not self:
                self._show, warnings.showwarning = warnings.showwarning, self
            warnings.simplefilter("always", _Recorded)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                warnings.showwarning = self._show
                filters: Any = warnings.filters
                filters[:] = [entry for entry in filters if entry[2] is not _Recorded]


_TAP = _Tap()


@contextmanager
def recorded() -> Iterator[list[str]]:
    """A list that takes this thread's warnings, each once, whatever the filters say."""
    messages: list[str] = []
    token = _messages.set(messages)
    try:
        with _TAP:
            yield messages
    finally:
        _messages.reset(token)
