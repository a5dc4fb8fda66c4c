"""Solving one device at rising orders, and bounding the exact resistance from them."""

import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from moments.hierarchy.assembly.equations import unknowns_of
from moments.inputs.continuum import warn_of_doubts
from moments.inputs.words import choice
from moments.linalg.residual import ConvergenceError
from moments.methods import requests, table
from moments.methods.narrowing import checked_rtol
from moments.network import Sample
from moments.observables.terminals import headline
from moments.problem import balance
from moments.problem.options import Options, checked
from moments.problem.problem import Problem, problem_of
from moments.runtime import progress
from moments.runtime.recording import warn
from moments.sheet import Sheet
from moments.solution import Solution, flow_of, solution_of
from moments.studies.orders import Orders, flight_is_cheap, seconds, usual_orders
from moments.studies.series import Series
from moments.study import Study
from symbolic.arguments import truncation_order

HIGHEST_ORDER = 200  # at which a search for rtol gives up, unless it is given its orders
AFFORDABLE_SECONDS = 90  # for an exact solution that nobody asked for
NOTICEABLE_SECONDS, LONG_SECONDS = 2, 20  # between which a search tells of a quicker way


def converge(
    device: Sample | Sheet,
    orders: Iterable[int] | None = None,
    *,
    rtol: float | None = None,
    closure: str = "truncate",
    reference: str | bool | Solution | None = "auto",
    first_flight: bool | str = False,
) -> Study:
    """Solve a device at several truncation orders, to see how far each can be trusted.

    With plain truncation, odd orders bound the two-terminal resistance from below and even orders
    from above. With a potential, bounds take two more solves. To get a converged answer and not
    a study, ``solve(device, rtol=...)`` is far quicker.

    On a `Sheet` nothing is proven. The orders stand beside the best result that there is, and the
    study also has each order's ``error`` and ``mesh_error`` in ohms.

    Parameters
    ----------
    device, closure
        As for `solve`.
    orders
        By default 1 to 8, or fewer on a large device. With ``rtol``, the orders to try.
    rtol
        Raise the order until the bounds are this close, relative to the lower one. Without
        bounds, until the change between orders is this small. If memory or the orders run out
        first, there is a warning and the study's ``converged`` is false.
    reference
        ``"auto"`` solves exactly if that takes up to about a minute and no ``rtol`` is given.
        ``"exact"`` or True insists, None or False skips it, and a `Solution` is used as it is.
    first_flight
        As for `solve`. With ``"beside"`` the study is of plain truncation, and has another as its
        ``first_flight`` if that applies and is cheap.

    Examples
    --------
    >>> import moments
    >>> device = moments.two_contacts((12, 6), lead_width=2, dephasing=1)
    >>> study = moments.converge(device, rtol=1e-2)
    >>> study.order, [round(bound, 3) for bound in study.bounds]
    (8, [0.905, 0.911])
    """
    if isinstance(device, Sheet):
        from moments.sheets import routes
        from moments.sheets import study as of_sheet

        routes.refuse_others(converge, closure=closure, first_flight=first_flight is True)
        return of_sheet.converge(device, orders, rtol, reference)
    problem = problem_of(device)
    checked(problem, 1, closure)
    rtol = None if rtol is None else checked_rtol(rtol)
    if isinstance(reference, Solution):
        if reference.device != device or reference.order != "exact":
            raise ValueError("reference must be the exact solution of this same device")
    elif not isinstance(reference, bool | None):
        choice("reference", reference, ("auto", "exact"))
    if first_flight not in (True, False, "beside"):
        raise ValueError(f"first_flight must be True, False or 'beside', not {first_flight!r}")
    balance.check_dephasing(problem)
    balance.check_flow(problem)
    warn_of_doubts(device)
    wanted = _orders(problem, orders, rtol)
    if first_flight == "beside":
        run = Orders(
            problem, closure, [False, True][: 1 + (not rtol and flight_is_cheap(problem, wanted))]
        )
    else:
        if first_flight:
            requests.check_flight(problem)
        run = Orders(problem, closure, [bool(first_flight)])

    converged, remarks = _search(run, wanted, rtol) if rtol else (None, _solve_all(run, wanted))
    if reference == "auto":
        reference = None if rtol else _affordable_reference(device, problem, remarks)
    elif reference and not isinstance(reference, Solution):
        reference = _exact(device, problem)
    exact = reference if isinstance(reference, Solution) else None
    study, *beside = (_study(device, series, exact, converged, remarks) for series in run.series)
    return replace(study, first_flight=beside[0]) if beside else study


def _orders(problem: Problem, orders: Iterable[int] | None, rtol: float | None) -> list[int]:
    if orders is None:
        return list(range(1, HIGHEST_ORDER + 1)) if rtol else usual_orders(problem)
    if isinstance(orders, str) or not isinstance(orders, Iterable):
        raise TypeError(f"orders must be several integers, such as range(1, 9), not {orders!r}")
    if not (wanted := sorted({truncation_order(n, len(problem.shape)) for n in orders})):
        raise ValueError("orders is empty")
    return wanted


def _solve_all(run: Orders, orders: list[int]) -> list[str]:
    with progress.bar("orders", len(orders)) as bar:
        for order in reversed(orders):  # so that one that is too large is refused at once
            run.add(order)
            bar.update()
    try:
        for series in run.series:
            series.prove(orders[-1])
    except (MemoryError, ConvergenceError) as error:
        return [f"The solves for the bounds failed. {error}"]
    return []


def _search(run: Orders, orders: list[int], rtol: float) -> tuple[bool, list[str]]:
    """Raise the order until the tolerance is met. Returns whether it was, and what to say."""
    (series,), remarks, start = run.series, list[str](), time.perf_counter()
    failure, exact = "No higher order was to be tried.", seconds(run.problem, None)
    with progress.bar("orders") as bar:
        for order in orders:
            spent = time.perf_counter() - start
            if not remarks and spent > min(max(2 * exact, NOTICEABLE_SECONDS), LONG_SECONDS):
                why = f"longer than the exact solution would, about {exact:.1f} s"
                remarks.append(
                    f"This search has taken {why if exact < spent else f'{spent:.0f} s so far'}. "
                    f"solve(device, rtol={rtol:g}) takes the cheapest route."
                )
                warn(remarks[-1])
            try:
                run.add(order)
                series.prove(order)
            except (MemoryError, ConvergenceError) as error:
                if not series.rows:
                    raise
                failure = str(error)
                break
            bar.set_postfix_str(f"width {series.uncertainty():.2g}", refresh=False)
            bar.update()
            if series.uncertainty() <= rtol:
                hedge = "" if series.bounds() else " by that estimate, which is not a bound"
                return True, [*remarks, f"The tolerance {rtol:g} is met at order {order}{hedge}."]
    remarks.append(f"The tolerance {rtol:g} was NOT met by order {max(series.rows)}. {failure}")
    warn(remarks[-1])
    return False, remarks


def _exact(device: Sample, problem: Problem) -> Solution:
    solve = table.Prepared(problem, Options(None), table.named("auto"))
    return solution_of(device, problem, Options(None), solve(problem.feed(problem.level)))


def _affordable_reference(device: Sample, problem: Problem, remarks: list[str]) -> Solution | None:
    methods = table.named("auto")
    if not (found := table.offers(problem, Options(None), methods)):
        remarks.append(f"No exact solution: {table.why_not(problem, Options(None), methods)}.")
    elif found[0].cost.seconds > AFFORDABLE_SECONDS:
        remarks.append("The exact solution was skipped as too costly.")
    else:
        try:
            return _exact(device, problem)
        except (MemoryError, ConvergenceError) as error:
            remarks.append(f"No exact solution. {error}")
    return None


def _study(
    device: Sample,
    series: Series,
    reference: Solution | None,
    converged: bool | None,
    remarks: list[str],
) -> Study:
    assert series.highest
    orders = sorted(series.rows)
    rows = [series.rows[n] for n in orders]
    errors, exact = None, np.nan
    if reference is not None:
        errors = np.array([series.errors(row, flow_of(reference)) for row in rows])
        exact = headline(flow_of(reference))[1]
    bounds, highest = series.bounds(), Options(orders[-1], series.closure)
    return Study(
        orders=orders,
        unknowns=[unknowns_of(series.problem, Options(n)).size for n in orders],
        seconds=np.array([row.seconds for row in rows]),
        resistance=np.array([row.value for row in rows]),
        density_error=None if errors is None else errors[:, 0],
        current_error=None if errors is None else errors[:, 1],
        bounds=bounds,
        estimate=None if bounds else series.change(),
        converged=converged,
        reference=reference,
        solution=solution_of(device, series.problem, highest, series.highest),
        quantity=series.quantity,
        exact=exact if np.isfinite(exact) else None,
        _verdict=series.notes(),
        _remarks=remarks,
    )
