"""What a user asks of a sheet: checked once, and answered by the search that suits it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from inspect import signature
from typing import Any

import numpy as np

from moments.methods.narrowing import checked_rtol
from moments.methods.tolerance import best_of, interruptible
from moments.sheet import Sheet, medium_of, outline_of
from moments.sheets import search
from moments.sheets.circuit import check_default, resistances
from moments.sheets.estimates import Estimate
from moments.sheets.ladder import ORDERS, Ladder, Rung, elements_at
from moments.sheets.matrix import SheetMatrix
from moments.sheets.search import Found
from moments.sheets.solution import SheetSolution, parts_of
from moments.sheets.trajectories import Counting
from symbolic.arguments import integer

USUAL_RTOL, EXACT_RTOL = 0.01, 0.003
HIGHEST_ORDER = {"circle": ORDERS[-1], "square": 31}  # each has 128 to 256 unknowns on a node


def check(sheet: Sheet, order: object = None, rtol: object = None) -> dict[str, Any]:
    """The order and the tolerance in their plain form, without those that do not apply."""
    if np.bincount(outline_of(sheet).groups).max() < 2:
        raise ValueError("No current can flow: each contact is on a separate piece of the sample")
    if order is None:
        return {"rtol": USUAL_RTOL if rtol is None else checked_rtol(rtol)}
    if isinstance(order, str):
        if order != "exact":
            raise ValueError(f"order must be an integer of at least 1, or 'exact', not {order!r}")
        if sheet.collision_path < np.inf:
            raise ValueError(
                "order='exact' follows single trajectories, which cannot take collisions that "
                "conserve momentum. With a collision_path, give rtol instead"
            )
        return {"order": order} | ({} if rtol is None else {"rtol": checked_rtol(rtol)})
    if rtol is not None:
        raise ValueError(
            "Give either an order or rtol, which chooses the order itself, but not both"
        )
    if (order := integer("order", order, 1)) > (most := HIGHEST_ORDER[sheet.band]):
        raise ValueError(f"order {order} is above the limit of {most} for the {sheet.band} band")
    return {"order": order}


def refuse_others(function: Callable[..., Any], **options: Any) -> None:
    """Refuse the arguments of a public function that only a lattice has."""
    for name, value in options.items():
        if value != signature(function).parameters[name].default:
            raise ValueError(f"{name} is for a Device or a Network, and does not apply to a Sheet")


def best(ladder: Ladder, rtol: float, exact: bool = False) -> Found:
    estimates = (
        search.sampled(Counting(ladder.outline, ladder.medium), rtol)
        if exact
        else search.cheapest(ladder, rtol)
    )
    return best_of(estimates, lambda found: found.width, rtol)


def judged(own: Estimate, reference: Estimate) -> Estimate:
    """A fixed order, whose error is its distance from a better result plus that one's own."""
    steps = np.array([own.matrix - reference.matrix, *reference.steps])
    return replace(own, steps=steps, noise=reference.noise, share=reference.share)


def solve(sheet: Sheet, order: object = None, rtol: object = None) -> SheetSolution:
    """The solution, whose maps are made when they are first asked for. Ctrl-C passes through."""
    options, ladder = check(sheet, order, rtol), Ladder(outline_of(sheet), medium_of(sheet))
    converged = None
    if isinstance(order := options.get("order"), int):
        own, rung = search.at_order(ladder, order)
        estimate = judged(own, best(ladder, USUAL_RTOL).estimate)
    else:
        tolerance = options.get("rtol", EXACT_RTOL)
        estimate, rung = best(ladder, tolerance, exact=order == "exact")
        converged = estimate.relative() <= tolerance
    return SheetSolution(sheet, SheetMatrix.of(ladder.outline.names, estimate, converged), rung)


def for_a_user(sheet: Sheet, order: object, rtol: object, maps: bool) -> SheetSolution:
    """Ctrl-C ends the search with its best result. Maps that cost little are made at once."""
    if maps:
        check(sheet, order, rtol)
        check_default(sheet.currents, sheet.voltages, [*sheet.contacts], outline_of(sheet).groups)
    with interruptible():
        solution = solve(sheet, order, rtol)
    with suppress(MemoryError):
        if maps and solution.converged is not False:
            parts_of(solution)
    return solution


def rough_model(sheet: Sheet) -> Callable[[Sheet], SheetMatrix]:
    """A cheap and smooth model of sheets like this one, for a fit to search on.

    Its mesh and order are frozen, and it knows nothing of its error.
    """
    first = medium_of(sheet)

    def model(similar: Sheet) -> SheetMatrix:
        outline, rung = outline_of(similar), Rung(0, 5)
        conductance = elements_at(outline, first, 0).conductance(medium_of(similar), rung.order)
        matrix = resistances(conductance, outline.groups)
        estimate = Estimate.of(matrix, outline.groups, "hierarchy", rung.order)
        return SheetMatrix.of(outline.names, replace(estimate, share=np.nan), None)

    return model
