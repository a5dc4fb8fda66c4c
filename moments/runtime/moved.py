"""Modules that were released under another path, which can still be imported by it."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FOLDERS = {
    "assembly": "blocks equations grid pairs strips unknowns",
    "solvers": "alternating cost direct dynamics elimination iterative modes ohm slabs system "
    "transform",
    "proof": "bounds conservation local",
}
MOVED = {
    "moments.krylov": "moments.linalg.residual",
    "moments.hierarchy.flight": "moments.hierarchy.ballistic.light_cone",
    "moments.hierarchy.first_flight": "moments.hierarchy.ballistic.splitting",
    "moments.hierarchy.flown": "moments.hierarchy.ballistic.correlators",
} | {
    f"moments.hierarchy.{name}": f"moments.hierarchy.{folder}.{name}"
    for folder, names in _FOLDERS.items()
    for name in names.split()
}


class Forwarding:
    """A finder and loader for `sys.meta_path`, which gives the module itself under its old name."""

    def find_spec(self: Any, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
