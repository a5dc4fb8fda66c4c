"""What ``moments solve`` says about a solution, and about how far to trust it."""

from dataclasses import replace
from math import isfinite
from typing import Any

import moments


def bracketed(flow: "moments.Solution", is_spread: bool) -> tuple["moments.Solution", str | None]:
    """A solution at a fixed order with its bounds, which files and pictures then show.

    Without them the result still stands, and a note says why it has none.
    """
    from moments.observables.terminals import headline
    from moments.solution import flow_of
    from moments.studies.fixed import Bracket, bracket_of

    if isinstance(flow.order, str) or flow.converged is not None:
        return flow, None
    found = Bracket(obstacle="a solve under --mpi does not look for them")
    if not is_spread:
        fields, options = flow_of(flow), (flow.closure, flow.accuracy, flow.first_flight)
        try:
            found = bracket_of(fields.problem, headline(fields)[1], flow.order, *options)
        except KeyboardInterrupt:
            found = Bracket(obstacle="their solve was interrupted")
    return replace(flow, bounds=found.bounds), found.note


def summary(
    flow: "moments.Solution", rtol: float | None, note: str | None, ranks: int | None
) -> tuple[str, dict[str, Any]]:
    """The text, and the same as data."""
    from moments.files.tables import Table
    from moments.observables.terminals import headline
    from moments.solution import flow_of

    quantity, value = headline(flow_of(flow))
    currents, densities = flow.lead_currents, flow.lead_densities
    lines = [repr(flow.device).strip("<>"), _method(flow)]
    if ranks:
        lines.append(f"MPI ranks: {ranks}")
    if currents:
        leads: dict[str, list[Any]] = {
            "lead": list(currents),
            "current": list(currents.values()),
            "density": list(densities.values()),
        }
        lines += ["", Table(leads).text(), ""]
    if isfinite(value):
        lines.append(f"{quantity.capitalize()}: {value:.7g}")
    lines += [note] if note else []
    lines += _verdict(flow, quantity, rtol)
    names = ["order", "closure", "backend", "residual"]
    names += ["first_flight", "current_bound", "converged", "bounds"]
    data = {name: getattr(flow, name) for name in names} | {quantity: value, "note": note}
    data |= {"ranks": ranks} if ranks else {}
    return "\n".join(lines), data | {"lead_currents": currents, "lead_densities": densities}


def _method(flow: "moments.Solution") -> str:
    orders = flow.order_map
    lowest = flow.order if orders is None else orders[orders > 0].min()
    span = f"Order {flow.order}" if lowest == flow.order else f"Orders {lowest} to {flow.order}"
    flight = " after the first flight" if flow.first_flight else ""
    return f"{span}{flight}, by {flow.backend}, residual {flow.residual:.0e}"


def _verdict(flow: "moments.Solution", quantity: str, rtol: float | None) -> list[str]:
    from moments.methods.tolerance import percent
    from moments.solution import flow_of
    from moments.studies.fixed import ADVICE
    from moments.studies.series import bracket

    bounds = flow.bounds
    lines = [f"Bracket: {bracket(flow_of(flow).problem, quantity, bounds)}"] if bounds else []
    if flow.current_bound is not None and isfinite(flow.current_bound):
        most = percent(flow.current_bound).removeprefix("under ")
        lines.append(f"The error of the current map is at most {most}.")
    if rtol:
        what = "" if bounds else f" There is no {quantity} to bound, so it applies to the current."
        lines.append(f"The tolerance {rtol:g} {'is' if flow.converged else 'was NOT'} met.{what}")
    elif flow.order != "exact":
        lines.append(f"Order {flow.order} is an approximation. {ADVICE}")
    return lines
