"""What a sweep varies: from a sample, a file or a function to the sample at each point."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import fields, replace
from functools import partial
from os import PathLike
from typing import Any

from moments.files.devices import read_device
from moments.inputs.words import choice
from moments.network import Sample
from moments.sheet import Sheet, changed

Template = Sample | Sheet | str | PathLike[str] | Callable[..., Sample | Sheet]
Builder = Callable[[Mapping[str, Any]], Sample | Sheet]


def builder(template: Template, names: Collection[str]) -> Builder:
    """A function from the values of these parameters to a sample."""
    if isinstance(template, str | PathLike):
        return partial(read_device, template)
    if callable(template):
        return lambda values: template(**values)
    if isinstance(template, Sheet):
        return partial(changed, template)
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
