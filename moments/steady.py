"""Steady states: checking a request, and choosing the method that answers it."""

from moments.device import Device
from moments.hierarchy import system
from moments.hierarchy.system import LinearSolver, System
from moments.methods import table
from moments.problem import balance
from moments.problem.options import checked
from moments.problem.problem import problem_of
from moments.solution import Solution, solution_of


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
    problem = problem_of(device)
    options = checked(problem, order, closure, accuracy)
    balance.check_dephasing(problem)
    balance.check_flow(problem)
    fields = table.Prepared(problem, options, table.named(solver))(problem.feed(problem.level))
    return solution_of(device, problem, options, fields)


def assemble(device: Device, order: int, *, closure: str = "truncate", accuracy: int = 2) -> System:
    """The sparse system that `solve` factorises, before any elimination.

    Examples
    --------
    >>> import moments
    >>> system = moments.assemble(moments.two_contacts((6, 4), lead_width=2, dephasing=0.3), 1)
    >>> system.matrix.shape, len(system.density_rows), [len(r) for r in system.current_rows]
    ((61, 61), 23, [20, 18])
    """
    problem = problem_of(device)
    options = checked(problem, order, closure, accuracy)
    if options.order is None:
        raise ValueError("assemble needs a finite order: the exact solvers build no sparse system")
    balance.check_dephasing(problem)
    balance.check_flow(problem)
    table.require(problem, options, table.named(lambda matrix, rhs: None))
    return system.assemble(problem, options)
