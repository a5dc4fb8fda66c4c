"""The hierarchy of correlators under dephasing, derived with SymPy and ready to print.

>>> import symbolic
>>> len(symbolic.derive(dim=2, order=2).equations("hydrodynamic"))
3
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from symbolic.hierarchy import Hierarchy, derive

__all__ = ["Hierarchy", "derive"]


def __getattr__(name: str) -> Any:
    # SymPy takes half a second to import, which users of the plain modules need not pay.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from symbolic import hierarchy

    return getattr(hierarchy, name)


def __dir__() -> list[str]:
    return __all__
