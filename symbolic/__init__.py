"""The hierarchy of correlators under dephasing, derived with SymPy and ready to print.

>>> import symbolic
>>> len(symbolic.derive(dim=2, order=2).equations("hydrodynamic"))
3
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from symbolic.hierarchy import Hierarchy, derive
    from symbolic.lattice import Lattice

__all__ = ["Hierarchy", "Lattice", "derive"]


def __getattr__(name: str) -> Any:
    # SymPy takes half a second to import, which users of the plain modules need not pay.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "lattice" if name == "Lattice" else "hierarchy"
    return getattr(import_module(f"symbolic.{module}"), name)


def __dir__() -> list[str]:
    return __all__
