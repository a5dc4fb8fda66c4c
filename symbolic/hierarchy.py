"""The hierarchy cut at an order: the object that users and the numerical side both hold."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import sympy as sp

from symbolic import forms, kernel, legends, typeset
from symbolic.arguments import choice, integer, truncation_order
from symbolic.closure import CLOSURES
from symbolic.page import Page
from symbolic.pdf import compile_pdf
from symbolic.truncation import Truncation

# The highest orders whose forms take seconds, not minutes, in 1, 2 and 3 dimensions.
LATTICE_LIMIT = {1: 5000, 2: 50, 3: 14}
CONTINUUM_LIMIT = {1: 5000, 2: 100, 3: 30}

_FORMS = {
    "lattice": (forms.lattice, LATTICE_LIMIT),
    "continuum": (forms.continuum, CONTINUUM_LIMIT),
    "hydrodynamic": (forms.hydrodynamic, kernel.SERIES_LIMIT),
    "kernel": (forms.exact_kernel, kernel.EXACT_LIMIT),
    "series": (forms.series, kernel.SERIES_LIMIT),
    "stencils": (forms.stencils, LATTICE_LIMIT),
}


def derive(
    dim: int,
    order: int,
    *,
    closure: str = "truncate",
    potential: bool = False,
    field: bool = False,
    varying_dephasing: bool = False,
) -> "Hierarchy":
    """The equations of the correlators f_n up to an order.

    Parameters
    ----------
    dim
        1, 2 or 3.
    order
        Correlators with Σ |n_k| above this are set to zero.
    closure
        ``"truncate"``, or ``"absorbing"`` for extra decay on the top orders of the lattice.
    potential, field, varying_dephasing
        Keep the terms for on-site energies, a magnetic field (2D), or a rate γ(r).

    Examples
    --------
    >>> derive(dim=1, order=2).equations("continuum")[0]
    Eq(Derivative(P(x, t), t), -Derivative(J_x(x, t), x))
    """
    if integer("dim", dim, 1) > 3:
        raise ValueError(f"dim must be 1, 2 or 3, not {dim}")
    if field and dim != 2:
        raise ValueError("A field needs dim=2")
    return Hierarchy(
        int(dim),
        truncation_order(order, int(dim)),
        choice("closure", closure, CLOSURES),
        bool(potential),
        bool(field),
        bool(varying_dephasing),
    )


@dataclass(frozen=True)
class Hierarchy(Truncation):
    """What `derive` returns. Nothing is computed until a form is asked for.

    The forms are ``"lattice"`` (exact), ``"continuum"`` (a → 0), ``"hydrodynamic"`` (P and J
    alone), ``"kernel"`` and its ``"series"``, and the solver's own ``"stencils"`` for the lattice
    or ``"staggered"`` stencils for the continuum. ``accuracy`` applies to the last.
    """

    def equations(self, form: str = "lattice", *, accuracy: int = 2) -> list[sp.Eq]:
        """A form as SymPy equations, in plain symbols and functions named as in print."""
        sections = self._page(form, accuracy).sections.values()
        return [equation.expr for equations in sections for equation in equations]

    def text(self, form: str = "lattice", *, accuracy: int = 2, width: int = 88) -> str:
        """A form as Unicode text, in lines of at most ``width`` columns."""
        return typeset.text(self._page(form, accuracy), integer("width", width, 40))

    def latex(
        self,
        form: str = "lattice",
        standalone: bool = False,
        *,
        accuracy: int = 2,
        width: int | None = None,
    ) -> str:
        """A form as a LaTeX fragment that needs amsmath, or as a whole document.

        ``width`` is in points: 345 for a fragment by default, and 246 suits two columns.
        """
        width = None if width is None else integer("width", width, 150)
        return typeset.latex(self._page(form, accuracy), standalone, width)

    def markdown(self, form: str = "lattice", *, accuracy: int = 2) -> str:
        """A form as Markdown with LaTeX mathematics."""
        return typeset.markdown(self._page(form, accuracy))

    def pdf(self, path: str | PathLike[str], form: str = "lattice", *, accuracy: int = 2) -> None:
        """Write a form to a PDF file. Needs ``pdflatex``."""
        compile_pdf(self.latex(form, standalone=True, accuracy=accuracy), Path(path))

    def show(self, form: str = "lattice", *, accuracy: int = 2) -> object:
        """A form as an object that Jupyter typesets."""
        return typeset.Display(self._page(form, accuracy))

    def memory_kernel(
        self, q: Any, s: Any, gamma: Any, v: Any, *, series: bool = False
    ) -> sp.Matrix:
        """The d×d continuum kernel K(q, s) in I = K J, exact at this order.

        The arguments are SymPy expressions or numbers, and ``q`` has d entries. With ``series``
        it is the expansion in v/(s + γ), as far as this order gets it right.

        Examples
        --------
        >>> from sympy import symbols
        >>> q, gamma, v = symbols("q gamma v")
        >>> derive(1, 3).memory_kernel([q], 0, gamma, v, series=True)
        Matrix([[-q**2*v**2/gamma + q**4*v**4/gamma**3]])
        """
        self.require_continuum("The memory kernel", uniform=True)
        wavevector = [
            _expression("q", entry) for entry in (q if sp.utilities.iterables.iterable(q) else [q])
        ]
        if len(wavevector) != self.dim:
            raise ValueError(f"q needs {self.dim} entries, not {len(wavevector)}")
        p, speed = _expression("s", s) + _expression("gamma", gamma), _expression("v", v)
        if p.is_zero:
            raise ValueError("The kernel of a truncated hierarchy needs s + gamma to be nonzero")
        if series:
            self.require_order("The kernel's series", kernel.SERIES_LIMIT)
            rows = kernel.series(self.dim, self.order, self.order - 1)
            return sp.Matrix(
                [[kernel.evaluate(x, wavevector, speed, p, 1) for x in row] for row in rows]
            )
        values = sp.Tuple(*wavevector, speed, p)
        if not values.free_symbols and (
            values.has(sp.Float) or self.order > kernel.EXACT_LIMIT[self.dim]
        ):
            self.require_order("The numerical kernel", kernel.NUMERIC_LIMIT)
            return kernel.numeric(
                self.order, list(map(complex, wavevector)), complex(speed), complex(p)
            )
        self.require_order("The symbolic kernel", kernel.EXACT_LIMIT)
        return kernel.exact(self.order, wavevector, speed, p)

    def __str__(self) -> str:
        return self.text() if self._is_printable else repr(self)

    def _repr_markdown_(self) -> str | None:
        return self.markdown() if self._is_printable else None

    def _repr_latex_(self) -> str | None:
        return (
            typeset.Display(self._page("lattice", 2))._repr_latex_() if self._is_printable else None
        )

    @property
    def _is_printable(self) -> bool:
        return self.order <= LATTICE_LIMIT[self.dim]

    def _page(self, form: str, accuracy: int) -> Page:
        what = f"The form {choice('form', form, legends.TITLES)!r}"
        if form not in ("lattice", "stencils"):
            self.require_continuum(what, uniform=form not in ("continuum", "staggered"))
        if form == "staggered":
            self.require_order(what, LATTICE_LIMIT)
            sections = forms.staggered(self, accuracy)
        elif accuracy != 2:
            raise ValueError("accuracy applies only to the form 'staggered'")
        else:
            build, limit = _FORMS[form]
            self.require_order(what, limit)
            sections = build(self)
        return Page(legends.title(self, form), legends.legend(self, form, accuracy), sections)


def _expression(name: str, value: Any) -> sp.Expr:
    try:
        result = sp.sympify(value, strict=True)  # strict: text is never evaluated
    except sp.SympifyError:
        raise TypeError(f"{name} must be a number or a SymPy expression, not {value!r}") from None
    if result.has(sp.nan, sp.oo, -sp.oo):
        raise ValueError(f"{name} must be finite, not {value}")
    return result
