"""Which forms a hierarchy has, and the page of each."""

from symbolic import kernel
from symbolic.arguments import FORMS, choice
from symbolic.printing import conditions, forms, general, legends
from symbolic.printing.page import Page, Sections
from symbolic.truncation import Truncation

# The highest orders whose forms take seconds, not minutes, in 1, 2 and 3 dimensions.
LATTICE_LIMIT = {1: 5000, 2: 50, 3: 14}
CONTINUUM_LIMIT = {1: 5000, 2: 100, 3: 30}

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


def page(truncation: Truncation, form: str, accuracy: int) -> Page:
    """A form with its conditions, if it has any, and the words that explain it."""
    sections = _bulk(truncation, form, accuracy)
    if conditions.exist(truncation, form):
        sections |= conditions.sections(truncation, form, sections)
    return Page(
        legends.title(truncation, form),
        legends.definitions(truncation, form),
        legends.legend(truncation, form, accuracy),
        sections,
    )


def boundary(truncation: Truncation, form: str) -> Sections:
    """The conditions alone."""
    if not conditions.exist(truncation, choice("form", form, FORMS)):
        raise ValueError(
            "Conditions need derive(…, walls=…), and the form 'lattice' or 'continuum', or "
            "'hydrodynamic' up to order 2"
        )
    return conditions.sections(truncation, form, _bulk(truncation, form, 2))


def is_printable(truncation: Truncation) -> bool:
    """Whether the lattice form is within its limit."""
    if truncation.is_square:
        return truncation.order <= LATTICE_LIMIT[truncation.dim]
    try:
        general.orders_of(truncation)
    except ValueError:
        return False
    return True


def _bulk(truncation: Truncation, form: str, accuracy: int) -> Sections:
    what = f"The form {choice('form', form, FORMS)!r}"
    if form not in ("lattice", "stencils"):
        truncation.require_continuum(what, uniform=form not in ("continuum", "staggered"))
    if form not in _GENERAL:
        truncation.require_square(what)
    if form == "staggered":
        truncation.require_order(what, LATTICE_LIMIT)
        return forms.staggered(truncation, accuracy)
    if accuracy != 2:
        raise ValueError("accuracy applies only to the form 'staggered'")
    if not truncation.is_square:
        return _GENERAL[form](truncation)
    build, limit = _SQUARE[form]
    truncation.require_order(what, limit)
    return build(truncation)
