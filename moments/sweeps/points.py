"""One point of a sweep: what is asked of it, and what a worker measures on it."""

import json
import time
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from importlib import import_module
from types import MappingProxyType
from typing import Any

from moments.linalg.backends import has_cholmod
from moments.multiterminal import ResistanceMatrix, resistance_matrix
from moments.network import Sample
from moments.observables.terminals import headline, headline_name
from moments.problem.problem import problem_of
from moments.runtime import threads
from moments.runtime.recording import recorded
from moments.sheet import Sheet
from moments.solution import flow_of
from moments.steady import solve
from moments.studies.fixed import bracket_of
from moments.studies.readings import Reading

Options = Mapping[str, Any]
Result = dict[str, Any]

BOUND_COLUMNS = ("low", "high", "current_bound", "converged", "order")  # of a solve with rtol


def failure(error: BaseException) -> Result:
    return {"error": f"{type(error).__name__}: {error}"}


def entry(reading: Reading) -> str:
    """Where a result keeps a reading: under its contacts, so that it may be given a new name."""
    return json.dumps(reading)


def unread(readings: Sequence[Reading], known: Mapping[str, Any]) -> list[Reading]:
    return [reading for reading in readings if entry(reading) not in known.get("readings", ())]


def lacks_bracket(device: Sample | Sheet, options: Options, known: Mapping[str, Any]) -> bool:
    """Whether a result at a fixed order has yet to be bounded, as in a store of version 0.1."""
    is_truncated = options.get("order", "exact") != "exact"
    return is_truncated and not isinstance(device, Sheet) and "low" not in known


def measure(
    device: Sample | Sheet,
    options: Options,
    readings: Sequence[Reading] = (),
    known: Mapping[str, Any] = MappingProxyType({}),
) -> Result:
    """The numbers of a point as plain data, with any error and warnings.

    What is ``known`` from a store is kept, and only the rest is computed.
    """
    result, start = dict(known), time.perf_counter()
    with recorded() as messages:
        try:
            if isinstance(device, Sheet):
                _measure_sheet(result, device, options, readings)
            else:
                _measure_lattice(result, device, options, unread(readings, known))
            result.setdefault("seconds", time.perf_counter() - start)
        except Exception as error:  # whatever it is, it must not stop the other points
            result |= failure(error)
    messages = list(dict.fromkeys([*known.get("warnings", ()), *messages]))
    return result | {"warnings": messages} if messages else result


def _measure_lattice(
    result: Result, device: Sample, options: Options, readings: Sequence[Reading]
) -> None:
    if not result:
        result |= _solved(device, options)
    if lacks_bracket(device, options, result):
        problem = problem_of(device)
        bracket = bracket_of(problem, result[headline_name(problem)], **options)
        result["low"], result["high"] = bracket.bounds or (None, None)
        result |= {} if bracket.bounds else {"note": bracket.note}
    if readings:
        _read(result, resistance_matrix(device, **options), readings)


def _solved(device: Sample, options: Options) -> Result:
    flow = solve(device, **options)
    result: Result = dict([headline(flow_of(flow))])
    if flow.converged is not None:
        values = *(flow.bounds or (None, None)), flow.current_bound, flow.converged, flow.order
        result |= dict(zip(BOUND_COLUMNS, values, strict=True))
    result |= {f"current[{name}]": value for name, value in flow.lead_currents.items()}
    result |= {f"density[{name}]": value for name, value in flow.lead_densities.items()}
    return result | {"residual": flow.residual}


def _measure_sheet(
    result: Result, sheet: Sheet, options: Options, readings: Sequence[Reading]
) -> None:
    """The terminals' values alone, which leaves the maps uncomputed."""
    from moments.sheets import routes

    flow = routes.solve(sheet, **options)
    with suppress(ValueError):  # where more than two contacts are driven, there is none
        result |= {"resistance": flow.resistance(), "resistance_error": flow.error}
    result["method"] = flow.method
    result |= {} if flow.converged is None else {"converged": flow.converged}
    result |= {} if "order" in options else {"order": flow.order}
    result |= {f"current[{name}]": value for name, value in flow.currents.items()}
    result |= {f"voltage[{name}]": value for name, value in flow.voltages.items()}
    _read(result, flow.matrix, readings)


def _read(result: Result, matrix: ResistanceMatrix, readings: Sequence[Reading]) -> None:
    found = {entry(reading): reading.on(matrix) for reading in readings}
    result["readings"] = result.get("readings", {}) | found
    if "converged" in result:
        result["converged"] = bool(result["converged"] and matrix.converged)


def one_blas_thread() -> AbstractContextManager[object]:
    """A context in which BLAS keeps to one thread, so that workers don't compete for cores."""
    if has_cholmod():
        import_module("cvxopt.cholmod")  # only libraries that are loaded can be limited
    return threads.one_blas_thread()


def measure_on_worker(*point: Any) -> Result:
    with one_blas_thread(), threads.at_most(1):
        return measure(*point)
