"""One point of a sweep: building its device, and what a worker measures on it."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields, replace
from functools import partial
from importlib import import_module
from os import PathLike
from typing import Any

from threadpoolctl import threadpool_limits

from moments.files.devices import read_device
from moments.inputs.words import choice
from moments.linalg.backends import has_cholmod
from moments.network import Sample
from moments.observables.terminals import headline
from moments.runtime import threads
from moments.runtime.recording import recorded
from moments.solution import flow_of
from moments.steady import solve

Template = Sample | str | PathLike[str] | Callable[..., Sample]
Builder = Callable[[Mapping[str, Any]], Sample]
Result = dict[str, Any]

BOUND_COLUMNS = ("low", "high", "current_bound", "converged", "order")  # of a solve with rtol


def builder(template: Template, names: Collection[str]) -> Builder:
    """A function from the values of these parameters to a device."""
    if isinstance(template, str | PathLike):
        return partial(read_device, template)
    if callable(template):
        return lambda values: template(**values)
    if not isinstance(template, Sample):
        raise TypeError(
            f"A sweep needs a device, a file or a function, not {type(template).__name__}"
        )
    of_leads = {
        f"leads.{name}.{attribute}": (name, attribute)
        for name in template.leads
        for attribute in ("current", "density", "rate", "sites")
    }
    for name in names:
        choice("parameter", name, [*(field.name for field in fields(template)), *of_leads])

    def build(values: Mapping[str, Any]) -> Sample:
        leads = dict(values.get("leads", template.leads))
        for key in of_leads.keys() & values.keys():
            name, attribute = of_leads[key]
            leads[name] = replace(leads[name], **{attribute: values[key]})
        changes = {name: value for name, value in values.items() if name not in of_leads}
        return replace(template, **{**changes, "leads": leads})

    return build


def failure(error: BaseException) -> Result:
    return {"error": f"{type(error).__name__}: {error}"}


def measure(device: Sample, options: Mapping[str, Any]) -> Result:
    """The numbers of one solve as plain data, or its error, with any warnings that it gave."""
    with recorded() as messages:
        result = _solved(device, options)
    return result | {"warnings": messages} if messages else result


def _solved(device: Sample, options: Mapping[str, Any]) -> Result:
    start = time.perf_counter()
    try:
        flow = solve(device, **options)
    except Exception as error:  # whatever it is, it must not stop the other points
        return failure(error)
    result: Result = dict([headline(flow_of(flow))])
    if flow.converged is not None:
        values = *(flow.bounds or (None, None)), flow.current_bound, flow.converged, flow.order
        result |= dict(zip(BOUND_COLUMNS, values, strict=True))
    result |= {f"current[{name}]": value for name, value in flow.lead_currents.items()}
    result |= {f"density[{name}]": value for name, value in flow.lead_densities.items()}
    return result | {"residual": flow.residual, "seconds": time.perf_counter() - start}


def one_blas_thread() -> Any:
    """A context in which BLAS keeps to one thread, so that workers don't compete for cores."""
    if has_cholmod():
        import_module("cvxopt.cholmod")  # only libraries that are loaded can be limited
    return threadpool_limits(1)


def measure_on_worker(device: Sample, options: Mapping[str, Any]) -> Result:
    with one_blas_thread(), threads.at_most(1):
        return measure(device, options)
