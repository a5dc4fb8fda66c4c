"""Steady states: checking a request, and choosing the method that answers it."""

from collections.abc import Callable

from moments.device import Device
from moments.exact import box
from moments.exact import steady as density_matrix
from moments.hierarchy import cost, direct, transform
from moments.hierarchy.direct import LinearSolver
from moments.hierarchy.system import System, build
from moments.inputs.continuum import warn_of_doubts
from moments.inputs.words import choice
from moments.problem import balance
from moments.problem.balance import Parts
from moments.problem.options import Options, checked
from moments.problem.scaled import Scaled
from moments.solution import Solution

SOLVERS = ("auto", "cholmod", "scipy", "transform", "density-matrix", "box")

# Up to this many sites the density matrix takes seconds, and is worth having.
SMALL_BOX = 1500


def solve(
    device: Device,
    order: int | str,
    *,
    closure: str = "truncate",
    accuracy: int = 2,
    solver: str | LinearSolver = "auto",
) -> Solution:
    """The steady state of a device.

    Parameters
    ----------
    device
        It needs dephasing everywhere, and something that drives it.
    order
        Where to cut the hierarchy: 1 is diffusion and 2 is viscous flow. ``"exact"`` cuts nothing.
    closure
        ``"truncate"`` sets the higher correlators to zero. ``"absorbing"`` (lattice only) also
        damps the top orders, which gives no bounds. It converges much faster around small
        contacts, but slower along no-slip channels.
    accuracy
        The order of the finite differences on a continuum box: 2, 4, 6 or 8.
    solver
        ``"auto"``; ``"cholmod"`` or ``"scipy"`` for the sparse system; ``"transform"`` for a
        continuum box; ``"density-matrix"`` or ``"box"`` for the exact lattice; or a function
        ``solver(matrix, rhs)`` that solves the system of `assemble`.

    Raises
    ------
    ValueError
        If the device has no unique steady state, or the options do not suit it.
    MemoryError
        Before allocating, if the job would not fit.
    ConvergenceError
        If the residual misses its tolerance.

    Examples
    --------
    >>> import moments
    >>> device = moments.two_contacts((60, 20), lead_width=4, dephasing=0.5)
    >>> round(moments.solve(device, order=2).resistance(), 6)
    0.851808
    """
    options = checked(device, order, closure, accuracy)
    warn_of_doubts(device)
    parts = _steady_parts(device)
    return prepare(parts, options, solver)(parts)


def assemble(device: Device, order: int, *, closure: str = "truncate", accuracy: int = 2) -> System:
    """The sparse system that `solve` factorises, before any elimination.

    Examples
    --------
    >>> import moments
    >>> system = moments.assemble(moments.two_contacts((6, 4), lead_width=2, dephasing=0.3), 1)
    >>> system.matrix.shape, len(system.density_rows), [len(r) for r in system.current_rows]
    ((61, 61), 23, [20, 18])
    """
    options = checked(device, order, closure, accuracy)
    if options.order is None:
        raise ValueError("assemble needs a finite order: the exact solvers build no sparse system")
    parts = _steady_parts(device)
    cost.require_room(parts.scaled, options, None)
    return build(parts, options)


def _steady_parts(device: Device) -> Parts:
    parts = Parts(Scaled(device))
    balance.check_dephasing(parts.scaled)
    balance.check_flow(parts)
    return parts


def prepare(
    parts: Parts, options: Options, solver: str | LinearSolver
) -> Callable[[Parts], Solution]:
    """A function that solves a device for any values of its leads and sources."""
    scaled = parts.scaled
    if not callable(solver) and choice("solver", solver, SOLVERS) == "auto":
        solver = automatic(scaled, options)
    if solver == "transform":
        return transform.prepare(parts, options)
    if solver in ("density-matrix", "box"):
        if options.order is not None or scaled.device.model != "lattice":
            raise ValueError(f"solver={solver!r} is for order='exact' in the lattice model")
        return box.prepare(parts) if solver == "box" else density_matrix.prepare(parts)
    if options.order is None:
        raise ValueError(f"solver={solver!r} is for the sparse system of a finite order")
    return direct.prepare(parts, options, solver)


def automatic(scaled: Scaled, options: Options) -> str:
    """The method that suits a device. ``"auto"`` leaves a choice among the sparse backends."""
    if scaled.device.model == "continuum":
        return "auto" if options.order and transform.obstacle(scaled, options) else "transform"
    if options.order is not None:
        return "auto"
    if box.obstacle(scaled) or scaled.geometry.size <= SMALL_BOX:
        return "density-matrix"
    return "box" if box.seconds(scaled) < density_matrix.seconds(scaled) else "density-matrix"
