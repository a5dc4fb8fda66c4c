"""A sheet at several orders, beside the best result that there is for it."""

import time
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from moments.files.tables import Table
from moments.inputs.words import choice
from moments.linalg.arrays import Floats
from moments.runtime import progress
from moments.sheet import Sheet, medium_of, outline_of
from moments.sheets import routes, search
from moments.sheets.elements import unknowns_per_node
from moments.sheets.ladder import ORDERS, Ladder, elements_at
from moments.sheets.matrix import SheetMatrix
from moments.sheets.solution import SheetSolution
from moments.studies.readings import with_error
from moments.study import Study
from symbolic.arguments import integer

USUAL_ORDERS = {"circle": (1, 2, 3, 4, 5, 7, 11, 15), "square": (1, 2, 3, 4, 5, 7)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SheetStudy(Study):
    """``error`` is each order's, in ohms, and ``mesh_error`` is the mesh's part of it."""

    error: Floats
    mesh_error: Floats
    _verdict: list[str]
    _remarks: list[str]

    def _columns(self) -> dict[str, Any]:
        return {
            "order": self.orders,
            "unknowns": self.unknowns,
            "resistance (Ω)": self.resistance.tolist(),
            "error (Ω)": self.error.tolist(),
            "of the mesh (Ω)": self.mesh_error.tolist(),
            "time (s)": self.seconds.tolist(),
        }

    def _table(self) -> Table:
        columns = self._columns()
        formats = dict(zip(columns, ("d", ",", "#.6g", "#.3g", "#.2g", ".2f"), strict=True))
        return Table(columns, formats, self._verdict + self._remarks)


def converge(
    sheet: Sheet, orders: Iterable[int] | None, rtol: float | None, reference: Any
) -> SheetStudy:
    wanted = _orders(sheet, orders, rtol is not None)
    tolerance = routes.check(sheet, None, rtol)["rtol"]
    if isinstance(reference, SheetSolution):
        if reference.sheet != sheet:
            raise ValueError("reference must be a solution of this same sheet")
        best = reference
    elif isinstance(reference, bool | None) or choice("reference", reference, ("auto", "exact")):
        route = "exact" if reference in (True, "exact") else None
        best = routes.solve(sheet, route, tolerance / (3 if rtol or route else 2))
    ladder, pair, rows = Ladder(outline_of(sheet), medium_of(sheet)), _pair(best), []
    with progress.bar("orders", len(wanted)) as bar:
        for order in wanted:
            start = time.perf_counter()
            own, rung = search.at_order(ladder, order, search.PATIENCE / 5)
            estimate = routes.judged(own, best.matrix.estimate)
            matrix, of_mesh = (SheetMatrix.of(best.matrix.leads, x, None) for x in (estimate, own))
            nodes = int(elements_at(ladder.outline, ladder.medium, rung.level).basis.N)
            size = nodes * unknowns_per_node(sheet.band, order)
            errors = matrix.error(*pair), of_mesh.error(*pair)
            rows.append((size, time.perf_counter() - start, matrix.resistance(*pair), *errors))
            bar.update()
            if rtol and errors[0] <= rtol * rows[-1][2]:
                break
    unknowns, seconds, resistance, error, mesh_error = np.array(rows).T
    estimate_, remarks = float(error[-1] / resistance[-1]), []
    if rtol:
        met = "is met at" if estimate_ <= rtol else "was NOT met by"
        remarks.append(f"The tolerance {rtol:g} {met} order {order}.")
        if estimate_ > rtol:
            warnings.warn(remarks[-1], stacklevel=3)
    value, doubt = best.matrix.resistance(*pair), best.matrix.error(*pair)
    solutions: dict[str, Any] = {
        "solution": SheetSolution(sheet, matrix, rung),
        "reference": best if reference else None,
    }
    return SheetStudy(
        orders=wanted[: len(rows)],
        unknowns=unknowns.astype(int).tolist(),
        seconds=seconds,
        resistance=resistance,
        error=error,
        mesh_error=mesh_error,
        density_error=None,
        current_error=None,
        bounds=None,
        estimate=estimate_,
        converged=estimate_ <= rtol if rtol else None,
        quantity="resistance",
        exact=value if reference else None,
        _verdict=[
            f"Reference, from {pair[0]!r} to {pair[1]!r}: {with_error(value, doubt)} Ω, by "
            f"{best.method}.",
            "Each error is the distance from the reference plus the reference's own: an estimate.",
        ],
        _remarks=remarks,
        **solutions,
    )


def _orders(sheet: Sheet, orders: Iterable[int] | None, has_rtol: bool) -> list[int]:
    if orders is None:
        most = 31 if sheet.band == "circle" else 15
        orders = [*USUAL_ORDERS[sheet.band], *(x for x in ORDERS if has_rtol and x <= most)]
    if isinstance(orders, str) or not isinstance(orders, Iterable):
        raise TypeError(f"orders must be several integers, such as range(1, 9), not {orders!r}")
    if not (wanted := {routes.check(sheet, integer("order", x, 1))["order"] for x in orders}):
        raise ValueError("orders is empty")
    return sorted(wanted)


def _pair(solution: SheetSolution) -> tuple[str, str]:
    """The largest source, and the largest drain on its piece of the sample."""
    names, groups = solution.matrix.leads, solution.matrix.estimate.groups
    currents = np.array(list(solution.currents.values()))
    source = int(np.where(np.bincount(groups)[groups] > 1, currents, -np.inf).argmax())
    others = (groups == groups[source]) & (np.arange(len(names)) != source)
    return names[source], names[np.where(others, currents, np.inf).argmin()]
