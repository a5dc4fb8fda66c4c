"""Solving one device at rising orders, and bounding the exact resistance from them."""

import time
import warnings
from collections.abc import Iterable

import numpy as np

from moments import steady
from moments.device import Device
from moments.hierarchy.equations import unknowns_of
from moments.inputs import checks
from moments.inputs.words import choice
from moments.krylov import ConvergenceError
from moments.methods import table
from moments.observables.terminals import headline
from moments.problem.options import Options, checked
from moments.problem.problem import Problem, problem_of
from moments.runtime import memory, progress
from moments.solution import Solution, flow_of
from moments.studies.series import Row, Series
from moments.study import Study
from symbolic.arguments import truncation_order

USUAL_ORDERS = range(1, 9)
USUAL_BYTES, USUAL_SECONDS = 4e9, 30  # orders that take more than this must be asked for
HIGHEST_ORDER = 200  # at which a search for rtol gives up, unless it is given its orders
AFFORDABLE_SECONDS = 90
FINEST_RTOL = 1e-12  # the solves themselves are no more exact


def converge(
    device: Device,
    orders: Iterable[int] | None = None,
    *,
    rtol: float | None = None,
    closure: str = "truncate",
    reference: str | bool | Solution | None = "auto",
) -> Study:
    """Solve a device at several truncation orders, to see how far each can be trusted.

    With plain truncation and no potential, odd orders bound the two-terminal resistance from
    below and even orders from above.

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

    Examples
    --------
    >>> import moments
    >>> device = moments.two_contacts((12, 6), lead_width=2, dephasing=1)
    >>> study = moments.converge(device, rtol=1e-2)
    >>> study.order, [round(bound, 3) for bound in study.bounds]
    (8, [0.905, 0.911])
    """
    problem = problem_of(device)
    checked(problem, 1, closure)
    if rtol is not None and checks.positive("rtol", rtol) < FINEST_RTOL:
        raise ValueError(f"rtol must be at least {FINEST_RTOL:g}, the precision of the solves")
    if isinstance(reference, Solution):
        if reference.device != device or reference.order != "exact":
            raise ValueError("reference must be the exact solution of this same device")
    elif not isinstance(reference, bool | None):
        choice("reference", reference, ("auto", "exact"))
    series = Series(problem, closure)
    wanted = _orders(problem, orders, rtol)

    failure, highest = None, None
    with progress.bar("orders", None if rtol else len(wanted)) as bar:
        # Without rtol the highest order goes first, so that one too large is refused at once.
        for order in wanted if rtol else reversed(wanted):
            try:
                start = time.perf_counter()
                flow = steady.solve(device, order, closure=closure)
            except (MemoryError, ConvergenceError) as error:
                if not rtol or not series.rows:
                    raise
                failure = str(error)
                break
            if order > max(series.rows, default=0):
                highest = flow
            value = headline(flow_of(flow))[1]
            series.rows[order] = Row(value, flow.density, flow.current, time.perf_counter() - start)
            bar.update()
            if rtol and series.uncertainty() <= rtol:
                break

    notes, converged = series.notes(), None if rtol is None else series.uncertainty() <= rtol
    if converged is False:
        verdict = f"The tolerance {rtol:g} was NOT met by order {max(series.rows)}."
        notes.append(f"{verdict} {failure or 'No higher order was to be tried.'}")
        warnings.warn(notes[-1], stacklevel=2)
    elif converged:
        hedge = "" if series.bounds() else " by that estimate, which is not a bound"
        notes.append(f"The tolerance {rtol:g} is met at order {max(series.rows)}{hedge}.")
    if reference == "auto":
        reference = None if rtol else _affordable_reference(device, problem, notes)
    elif reference and not isinstance(reference, Solution):
        reference = steady.solve(device, "exact")
    assert highest
    return _study(
        series, highest, reference if isinstance(reference, Solution) else None, converged, notes
    )


def _orders(problem: Problem, orders: Iterable[int] | None, rtol: float | None) -> list[int]:
    if orders is None and rtol:
        return list(range(1, HIGHEST_ORDER + 1))
    if orders is None:
        return [n for n in USUAL_ORDERS if n <= 2 or _is_usual(problem, n)]
    if isinstance(orders, str) or not isinstance(orders, Iterable):
        raise TypeError(f"orders must be several integers, such as range(1, 9), not {orders!r}")
    if not (wanted := sorted({truncation_order(n, len(problem.shape)) for n in orders})):
        raise ValueError("orders is empty")
    return wanted


def _is_usual(problem: Problem, order: int) -> bool:
    room = min(USUAL_BYTES, memory.available() / 2)
    found = table.offers(problem, Options(order), table.named("auto"))
    return any(x.cost.bytes <= room and x.cost.seconds <= USUAL_SECONDS for x in found)


def _affordable_reference(device: Device, problem: Problem, notes: list[str]) -> Solution | None:
    methods = table.named("auto")
    if not (found := table.offers(problem, Options(None), methods)):
        notes.append(f"No exact solution: {table.why_not(problem, Options(None), methods)}.")
    elif found[0].cost.seconds > AFFORDABLE_SECONDS:
        notes.append("The exact solution was skipped as too costly.")
    else:
        try:
            return steady.solve(device, "exact")
        except (MemoryError, ConvergenceError) as error:
            notes.append(f"No exact solution. {error}")
    return None


def _study(
    series: Series,
    highest: Solution,
    reference: Solution | None,
    converged: bool | None,
    notes: list[str],
) -> Study:
    orders = sorted(series.rows)
    rows = [series.rows[n] for n in orders]
    errors, exact = None, None
    if reference is not None:
        errors = np.array([series.errors(row, flow_of(reference)) for row in rows])
        if np.isfinite(value := headline(flow_of(reference))[1]):
            exact = value
            notes.insert(0, f"Exact {series.quantity}: {exact:.6g}")
    bounds = series.bounds()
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
        solution=highest,
        _quantity=series.quantity,
        _exact=exact,
        _notes=notes,
    )
