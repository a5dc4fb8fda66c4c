"""Quantum transport with dephasing, by a hierarchy of correlators and by the density matrix.

>>> import moments
>>> device = moments.two_contacts((12, 6), lead_width=2, dephasing=0.5)
>>> low, high = moments.converge(device, orders=[5, 6]).bounds
>>> low < moments.solve(device, order="exact").resistance() < high
True
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from moments.runtime.moved import Forwarding

if TYPE_CHECKING:
    from moments import analytic
    from moments.alternating import Impedance, impedance
    from moments.convergence import converge
    from moments.derivatives import Sensitivity, sensitivity
    from moments.device import Device
    from moments.evolution import Evolution, evolve
    from moments.files.devices import read_device
    from moments.files.results import load
    from moments.fits import Fit, fit
    from moments.flakes import flake
    from moments.hierarchy.solvers.system import System
    from moments.lead import Lead
    from moments.linalg.residual import ConvergenceError
    from moments.multiterminal import ResistanceMatrix, resistance_matrix
    from moments.network import Network
    from moments.presets import channel, two_contacts
    from moments.sheet import Sheet
    from moments.sheets.solution import SheetSolution
    from moments.solution import Solution
    from moments.state import State
    from moments.steady import assemble, solve
    from moments.study import Study
    from moments.sweeps.run import sweep
    from moments.sweeps.table import Sweep

__all__ = [
    "ConvergenceError",
    "Device",
    "Evolution",
    "Fit",
    "Impedance",
    "Lead",
    "Network",
    "ResistanceMatrix",
    "Sensitivity",
    "Sheet",
    "SheetSolution",
    "Solution",
    "State",
    "Study",
    "Sweep",
    "System",
    "analytic",
    "assemble",
    "channel",
    "converge",
    "evolve",
    "fit",
    "flake",
    "impedance",
    "load",
    "read_device",
    "resistance_matrix",
    "sensitivity",
    "solve",
    "sweep",
    "two_contacts",
]

# Each name is imported when first used, so that the command line starts at once.
_HOMES = {
    "alternating": ["Impedance", "impedance"],
    "convergence": ["converge"],
    "derivatives": ["Sensitivity", "sensitivity"],
    "device": ["Device"],
    "evolution": ["Evolution", "evolve"],
    "files.devices": ["read_device"],
    "files.results": ["load"],
    "fits": ["Fit", "fit"],
    "flakes": ["flake"],
    "hierarchy.solvers.system": ["System"],
    "linalg.residual": ["ConvergenceError"],
    "lead": ["Lead"],
    "multiterminal": ["ResistanceMatrix", "resistance_matrix"],
    "network": ["Network"],
    "presets": ["channel", "two_contacts"],
    "sheet": ["Sheet"],
    "sheets.solution": ["SheetSolution"],
    "solution": ["Solution"],
    "state": ["State"],
    "steady": ["assemble", "solve"],
    "study": ["Study"],
    "sweeps.run": ["sweep"],
    "sweeps.table": ["Sweep"],
}

sys.meta_path.append(Forwarding())


def __getattr__(name: str) -> Any:
    if name == "analytic":
        return import_module("moments.analytic")
    if name == "__version__":
        return import_module("importlib.metadata").version("dephasing-moments")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"moments.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
