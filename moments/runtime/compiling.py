"""Compiling loops with Numba, whose cache may save time but never stops a run."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

Loop = TypeVar("Loop", bound=Callable[..., Any])
_Cache: Any = caching.FunctionCache


class _ForgivingCache(_Cache):  # type: ignore[misc]
    """Numba's cache, in which what cannot be read is a miss and what cannot be written is left."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a spoilt file can raise anything
            with suppress(OSError):
                self.flush()  # so that the next run finds it whole
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            # The index is written first, and may now name a file that holds an older loop.
            with suppress(OSError):
                self.flush()


def compiled(loop: Loop, *, regroup: bool = True) -> Loop:
    """The loop, compiled at its first call and run without the GIL.

    With ``regroup``, sums may be reordered and fused with products, which lets them use vector
    instructions. NaN propagates either way. As a decorator without it, this is
    ``@partial(compiled, regroup=False)``.
    """
    fastmath: Any = {"reassoc", "contract"} if regroup else False
    dispatcher: Any = numba.njit(nogil=True, fastmath=fastmath, error_model="numpy")(loop)
    with suppress(RuntimeError, OSError):  # no folder can be written to
        dispatcher._cache = _ForgivingCache(loop)
    return cast(Loop, dispatcher)
