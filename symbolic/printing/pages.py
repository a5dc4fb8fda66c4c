"""Which forms a hierarchy has, and the page of each."""

from dataclasses import replace

from symbolic import kernel
from symbolic.arguments import FORMS, OWN_FORM, choice
from symbolic.circle import RIM_LIMIT
from symbolic.printing import circle, circle_legends, conditions, diffusion, forms, general, legends
from symbolic.printing.page import Page, Sections
from symbolic.truncation import Truncation

# The highest orders whose forms take seconds, not minutes, in 1, 2 and 3 dimensions.
LATTICE_LIMIT = {1: 5000, 2: 50, 3: 14}
CONTINUUM_LIMIT = {1: 5000, 2: 100, 3: 30}
CIRCLE_LIMIT = 5000

_SQUARE = {
    "lattice": (forms.lattice, LATTICE_LIMIT),
    "continuum": (forms.continuum, CONTINUUM_LIMIT),
    "hydrodynamic": (forms.hydrodynamic, kernel.SERIES_LIMIT),
    "kernel": (forms.exact_kernel, kernel.EXACT_LIMIT),
    "series": (forms.series, kernel.SERIES_LIMIT),
    "stencils": (forms.stencils, LATTICE_LIMIT),
}
_GENERAL = {
    "lattice": general.lattice,
    "continuum": general.continuum,
    "hydrodynamic": general.hydrodynamic,
}
_CIRCLE = {
    "continuum": circle.continuum,
    "hydrodynamic": circle.hydrodynamic,
    "kernel": circle.exact_kernel,
    "series": circle.series,
}


def page(truncation: Truncation, form: str, accuracy: int) -> Page:
    """A form with its conditions, if it has any, and the words that explain it."""
    form = _named(truncation, form)
    sections = _bulk(truncation, form, accuracy)
    if conditions.exist(truncation, form):
        sections |= _conditions(truncation, form, sections)
    if truncation.is_circle:
        return circle_legends.page(truncation, form, sections)
    return legends.page(truncation, form, accuracy, sections)


def boundary(truncation: Truncation, form: str) -> Sections:
    """The conditions alone. The circle has a wall that stands for all, so none need be named."""
    form = _named(truncation, form)
    if truncation.is_circle:
        truncation = replace(truncation, walls=truncation.walls or "partial")
    if not conditions.exist(truncation, form):
        raise ValueError(
            "Conditions need the form 'continuum', or 'hydrodynamic' up to order 2"
            if truncation.is_circle
            else "Conditions need derive(…, walls=…), and the form 'lattice' or 'continuum', or "
            "'hydrodynamic' up to order 2"
        )
    return _conditions(truncation, form, _bulk(truncation, form, 2))


def _named(truncation: Truncation, form: str) -> str:
    return "continuum" if form is OWN_FORM and truncation.is_circle else choice("form", form, FORMS)


def _conditions(truncation: Truncation, form: str, bulk: Sections) -> Sections:
    if not truncation.is_circle:
        return conditions.sections(truncation, form, bulk)
    truncation.require_order("The conditions at the rim", RIM_LIMIT)
    return circle.conditions(truncation, form)


def is_printable(truncation: Truncation) -> bool:
    """Whether the default form is within its limit."""
    if truncation.is_circle:
        return truncation.order <= (RIM_LIMIT if truncation.walls else CIRCLE_LIMIT)
    if truncation.is_square:
        return truncation.order <= LATTICE_LIMIT[truncation.dim]
    try:
        general.orders_of(truncation)
    except ValueError:
        return False
    return True


def _bulk(truncation: Truncation, form: str, accuracy: int) -> Sections:
    what = f"The form {form!r}"
    if accuracy != 2 and form != "staggered":
        raise ValueError("accuracy applies only to the form 'staggered'")
    if form == "diffusion":
        return diffusion.sections(truncation)
    if truncation.is_circle:
        if form not in _CIRCLE:
            truncation.require_square(what)
        truncation.require_order(what, CIRCLE_LIMIT)
        return _CIRCLE[form](truncation)
    if form not in ("lattice", "stencils"):
        truncation.require_continuum(what, uniform=form not in ("continuum", "staggered"))
    if form not in _GENERAL:
        truncation.require_square(what)
    if form == "staggered":
        truncation.require_order(what, LATTICE_LIMIT)
        return forms.staggered(truncation, accuracy)
    if not truncation.is_square:
        return _GENERAL[form](truncation)
    build, limit = _SQUARE[form]
    truncation.require_order(what, limit)
    return build(truncation)
