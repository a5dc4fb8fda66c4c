"""Steady states: checking a request, and choosing the method that answers it."""

from contextlib import nullcontext
from typing import TYPE_CHECKING, Any, overload

from moments.hierarchy.solvers import system
from moments.hierarchy.solvers.system import LinearSolver, System
from moments.inputs.continuum import warn_of_doubts
from moments.inputs.digest import fingerprint
from moments.methods import requests, table, tolerance
from moments.methods.narrowing import Route
from moments.methods.requests import Fixed
from moments.network import Sample
from moments.observables.terminals import headline, is_judged_by_residual
from moments.problem import balance
from moments.problem.fields import Solver
from moments.problem.options import Options, checked
from moments.problem.problem import Problem, problem_of
from moments.runtime.ranks import Ranks
from moments.sheet import Sheet
from moments.solution import Solution, flow_of, solution_of

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from moments.sheets.solution import SheetSolution


@overload
def solve(device: Sheet, order: int | str | None = None, **options: Any) -> "SheetSolution": ...
@overload
def solve(device: Sample, order: int | str | None = None, **options: Any) -> Solution: ...
def solve(  # type: ignore[misc]
    device: Sample | Sheet,
    order: int | str | None = None,
    *,
    rtol: float | None = None,
    closure: str = "truncate",
    accuracy: int = 2,
    solver: str | LinearSolver = "auto",
    first_flight: bool | None = None,
    comm: "Intracomm | None" = None,
) -> "Solution | SheetSolution":
    """The steady state of a sample, to a tolerance or at an order.

    A `Sheet` takes only ``order`` and ``rtol``, which is 0.01 if neither is given. There ``rtol``
    limits the estimated error of every two-terminal resistance, ``"exact"`` follows trajectories,
    by default to 0.003, and Ctrl-C ends the search with its best result.

    Parameters
    ----------
    device
        It needs something that drives it, and dephasing or a loss within reach of every state.
    order
        Where to cut the hierarchy: 1 is diffusion and 2 is viscous flow. ``"exact"`` cuts nothing.
    rtol
        In place of an order: take the cheapest route to proven ``bounds`` on the resistance with
        high − low ≤ rtol · low. Where there is no resistance to bound, as with a source or a third
        lead that drives, it limits ``current_bound``. If memory runs out first, there is a warning
        and the best result so far has ``converged`` false.
    closure
        ``"truncate"`` sets the higher correlators to zero. ``"absorbing"`` (lattice only) also
        damps the top orders, which gives no bounds. It converges much faster around small
        contacts, but slower along no-slip channels.
    accuracy
        The order of the finite differences on a continuum box: 2, 4, 6 or 8.
    solver
        ``"auto"`` for the cheapest; ``"iterative"``, ``"cholmod"`` or ``"scipy"`` for the
        hierarchy; ``"transform"`` for a continuum box; ``"density-matrix"`` or ``"box"`` for the
        exact lattice; or a function ``solver(matrix, rhs)`` that solves the system of `assemble`.
    first_flight
        Follow the particles exactly up to their first dephasing event, and leave only the rest to
        the hierarchy. It needs a lattice with specular walls, and no reservoir or periodic axis.
        By default it is used only with ``rtol``, where that is cheaper.
    comm
        A communicator of mpi4py, whose ranks all make this same call and share the iterative
        solve of one order. Each gets P, J and the leads' values, but no other correlator.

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
    >>> low, high = moments.solve(device, rtol=1e-3).bounds
    >>> low < moments.solve(device, order="exact").resistance() < high < 1.001 * low
    True
    """
    if isinstance(device, Sheet):
        from moments.sheets import routes

        others = {"closure": closure, "accuracy": accuracy, "solver": solver, "comm": comm}
        routes.refuse_others(solve, **others, first_flight=first_flight)
        return routes.for_a_user(device, order, rtol, maps=True)
    ranks = None if comm is None else Ranks.of(comm)
    with ranks.together() if ranks else nullcontext():
        problem = problem_of(device)
        request = requests.request(problem, order, rtol, closure, accuracy, solver, first_flight)
        if ranks:
            _check_alike(ranks, device, request)
        balance.check_dephasing(problem)
        balance.check_flow(problem)
        warn_of_doubts(device)
        if ranks:
            return _at_order(device, problem, *requests.prepare_spread(problem, request, ranks))
        if isinstance(request, Route):
            return _to_tolerance(device, problem, request)
        return _at_order(device, problem, request.options, requests.prepare(problem, request))


def _check_alike(ranks: Ranks, device: Sample, request: Fixed | Route) -> None:
    first, *others = ranks.gathered((fingerprint(device), repr(request[0])))
    for rank, other in enumerate(others, 1):
        if other != first:
            what = "devices" if other[0] != first[0] else "options"
            raise ValueError(f"Ranks 0 and {rank} were given different {what}")


def _at_order(device: Sample, problem: Problem, options: Options, solver: Solver) -> Solution:
    fields = solver(problem.feed(problem.level))
    solution = solution_of(device, problem, options, fields)
    if not is_judged_by_residual(flow_of(solution)):
        headline(flow_of(solution))  # which warns if round-off has spoilt it
    return solution


def _to_tolerance(device: Sample, problem: Problem, route: Route) -> Solution:
    answers = tolerance.answers(problem, route)
    fields, guarantee, _ = tolerance.best_of(answers, lambda answer: answer.width, route.rtol)
    order = None if guarantee.orders is None else int(guarantee.orders[problem.mask].max())
    return solution_of(device, problem, Options(order, accuracy=route.accuracy), fields, guarantee)


def assemble(device: Sample, order: int, *, closure: str = "truncate", accuracy: int = 2) -> System:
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
    table.require(problem, options, [table.ASSEMBLY])
    return system.assemble(problem, options)
