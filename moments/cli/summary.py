"""What ``moments solve`` says about a solution, and about how far to trust it."""

from math import isfinite
from typing import Any

import moments


def summary(
    flow: "moments.Solution", rtol: float | None, ranks: int | None = None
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
    bounds = flow.bounds if rtol else _from_the_order_below(flow)
    lines += _verdict(flow, quantity, bounds, rtol)
    names = ["order", "closure", "backend", "residual"]
    names += ["first_flight", "current_bound", "converged"]
    data = {name: getattr(flow, name) for name in names} | {quantity: value, "bounds": bounds}
    data |= {"ranks": ranks} if ranks else {}
    return "\n".join(lines), data | {"lead_currents": currents, "lead_densities": densities}


def _method(flow: "moments.Solution") -> str:
    orders = flow.order_map
    lowest = flow.order if orders is None else orders[orders > 0].min()
    span = f"Order {flow.order}" if lowest == flow.order else f"Orders {lowest} to {flow.order}"
    flight = " after the first flight" if flow.first_flight else ""
    return f"{span}{flight}, by {flow.backend}, residual {flow.residual:.0e}"


def _from_the_order_below(flow: "moments.Solution") -> tuple[float, float] | None:
    """Bounds that cost no more than the solve did. Without them the result still stands."""
    from moments.solution import correlators_of, flow_of
    from moments.studies.orders import bounds_beside

    if isinstance(flow.order, str) or flow.accuracy > 2 or not correlators_of(flow).compute:
        return None
    try:
        return bounds_beside(flow_of(flow), flow.order, flow.closure, flow.first_flight)
    except (MemoryError, moments.ConvergenceError, KeyboardInterrupt):
        return None


def _verdict(
    flow: "moments.Solution", quantity: str, bounds: tuple[float, float] | None, rtol: float | None
) -> list[str]:
    from moments.methods.tolerance import percent
    from moments.solution import flow_of
    from moments.studies.series import bracket

    lines = [f"Bracket: {bracket(flow_of(flow).problem, quantity, bounds)}"] if bounds else []
    if flow.current_bound is not None and isfinite(flow.current_bound):
        most = percent(flow.current_bound).removeprefix("under ")
        lines.append(f"The error of the current map is at most {most}.")
    if rtol:
        what = "" if bounds else f" There is no {quantity} to bound, so it applies to the current."
        lines.append(f"The tolerance {rtol:g} {'is' if flow.converged else 'was NOT'} met.{what}")
    elif flow.order != "exact":
        lines.append(
            f"Order {flow.order} is an approximation. For 1% and a proof, use --rtol 0.01."
        )
    return lines
