"""The hierarchy cut at an order: the object that users and the numerical side both hold."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import sympy as sp

from symbolic import circle, diffusion, kernel
from symbolic.arguments import OWN_FORM, choice, integer, truncation_order
from symbolic.closure import CLOSURES
from symbolic.lattice import STOCK, Lattice, as_lattice, square
from symbolic.printing import pages, typeset
from symbolic.printing.console import Printable
from symbolic.printing.pdf import compile_pdf
from symbolic.truncation import Truncation
from symbolic.walls import CIRCLE_WALLS, WALLS


def derive(
    dim: int | str | Lattice | None = None,
    order: int | None = None,
    *,
    closure: str = "truncate",
    potential: bool = False,
    field: bool = False,
    varying_dephasing: bool = False,
    walls: str | None = None,
    lattice: str | Lattice | None = None,
    collisions: bool = False,
) -> "Hierarchy":
    """The equations of a lattice's correlators, or of a Fermi circle's harmonics, up to an order.

    Parameters
    ----------
    dim, lattice
        One of the two: 1, 2 or 3 for the square lattice, a `Lattice`, or ``"square"``,
        ``"triangular"``, ``"honeycomb"`` or ``"kagome"``. ``"circle"`` is the Fermi circle.
    order
        Correlators of sites that are more hops apart than this are set to zero, as are the
        circle's higher harmonics.
    closure
        ``"truncate"``, or ``"absorbing"`` for extra decay on the top orders of the lattice.
    potential, field, varying_dephasing
        Keep the terms for on-site energies, a magnetic field (2D), or a rate γ(r).
    walls
        ``"specular"`` or ``"no-slip"`` adds the conditions at such walls, and on the leads. The
        circle has ``"diffuse"``, ``"specular"``, and ``"partial"`` for any specularity p.
    collisions
        On the circle, keep the collisions that conserve momentum.

    Examples
    --------
    >>> derive(dim=1, order=2).equations("continuum")[0]
    Eq(Derivative(P(x, t), t), -Derivative(J_x(x, t), x))
    >>> len(derive("honeycomb", 1).equations())
    5
    >>> derive("circle", 2, collisions=True).equations("hydrodynamic")[-1]
    Eq(nu, v_F**2/(4*gamma + 4*gamma_N))
    """
    if (dim is None) == (lattice is None) or order is None:
        raise TypeError("derive needs an order, and either dim or lattice")
    medium, closure = lattice if dim is None else dim, choice("closure", closure, CLOSURES)
    if isinstance(medium, str) and choice("lattice", medium, (*STOCK, "circle")) == "circle":
        if potential or varying_dephasing or closure != "truncate":
            raise ValueError(
                "A potential, varying dephasing and the absorbing closure need a lattice. The "
                "Fermi circle takes collisions, a field and walls"
            )
        walls = None if walls is None else choice("walls of the circle", walls, CIRCLE_WALLS)
        order = integer("order", order, 1)
        return Hierarchy(
            2, order, closure, False, bool(field), False, walls, None, True, bool(collisions)
        )
    if collisions:
        raise ValueError("Collisions that conserve momentum are derived for 'circle' only")
    periodic = _lattice(medium)
    if field and periodic.dim != 2:
        raise ValueError("A field needs dim=2")
    other = None if periodic == square(periodic.dim) else periodic
    if walls == "no-slip" and other is not None:
        raise ValueError("No-slip walls are defined by the plaquettes of the square lattice only")
    return Hierarchy(
        periodic.dim,
        truncation_order(order, periodic.dim),
        closure,
        bool(potential),
        bool(field),
        bool(varying_dephasing),
        None if walls is None else choice("walls", walls, WALLS),
        other,
    )


def _lattice(value: object) -> Lattice:
    if isinstance(value, Lattice | str):
        return as_lattice(value)
    if (dim := integer("dim", value, 1)) > 3:
        raise ValueError(f"dim must be 1, 2 or 3, not {dim}")
    return square(dim)


@dataclass(frozen=True)
class Hierarchy(Truncation):
    """What `derive` returns. Nothing is computed until a form is asked for.

    The forms are ``"lattice"`` (exact), ``"continuum"`` (a → 0), ``"hydrodynamic"`` (P and J
    alone), ``"diffusion"``, ``"kernel"`` and its ``"series"``, and the solver's own ``"stencils"``
    for the lattice or ``"staggered"`` stencils for the continuum. ``accuracy`` applies to the last.
    The default form is ``"lattice"``, and on the Fermi circle ``"continuum"``.
    """

    def equations(self, form: str = OWN_FORM, *, accuracy: int = 2) -> list[sp.Eq]:
        """A form as SymPy equations, in plain symbols and functions named as in print.

        With ``walls`` the `conditions` follow them, in the order of the page.
        """
        sections = pages.page(self, form, accuracy).sections.values()
        return [equation.expr for equations in sections for equation in equations]

    def conditions(self, form: str = OWN_FORM) -> dict[str, list[sp.Eq]]:
        """The conditions at walls and leads as SymPy equations, by the place where they hold.

        Examples
        --------
        >>> derive(1, 2, walls="specular").conditions("continuum")["On a held lead"]
        [Eq(P(x, t), P_L)]
        """
        return {
            place.replace("$", ""): [equation.expr for equation in equations]
            for place, equations in pages.boundary(self, form).items()
        }

    def text(self, form: str = OWN_FORM, *, accuracy: int = 2, width: int = 88) -> str:
        """A form as Unicode text, in lines of at most ``width`` columns."""
        page = pages.page(self, form, accuracy)
        return Printable(typeset.text(page, integer("width", width, 40)))

    def latex(
        self,
        form: str = OWN_FORM,
        standalone: bool = False,
        *,
        accuracy: int = 2,
        width: int | None = None,
    ) -> str:
        """A form as a LaTeX fragment that needs amsmath, or as a whole document.

        ``width`` is in points: 345 for a fragment by default, and 246 suits two columns.
        """
        width = None if width is None else integer("width", width, 150)
        return typeset.latex(pages.page(self, form, accuracy), standalone, width)

    def markdown(self, form: str = OWN_FORM, *, accuracy: int = 2) -> str:
        """A form as Markdown with LaTeX mathematics."""
        return Printable(typeset.markdown(pages.page(self, form, accuracy)))

    def pdf(self, path: str | PathLike[str], form: str = OWN_FORM, *, accuracy: int = 2) -> None:
        """Write a form to a PDF file. Needs ``pdflatex``."""
        compile_pdf(self.latex(form, standalone=True, accuracy=accuracy), Path(path))

    def show(self, form: str = OWN_FORM, *, accuracy: int = 2) -> object:
        """A form as an object that Jupyter typesets."""
        return typeset.Display(pages.page(self, form, accuracy))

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
        if not self.is_circle:
            self.require_square("The memory kernel")
            self.require_continuum("The memory kernel", uniform=True)
        elif self.collisions or self.field:
            raise ValueError(
                "memory_kernel takes no γ_N and no ω_c. Use the form 'kernel', or derive without "
                "collisions and give gamma = γ + γ_N"
            )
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
        if self.is_circle:
            self.require_order("The memory kernel", circle.KERNEL_LIMIT)
            squared = speed**2 * sum(entry**2 for entry in wavevector)
            return sp.eye(2) * circle.memory_kernel(self.order, squared, p, expanded=series)
        if series:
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

    def diffusion(self, gamma: Any, v: Any = 1, a: Any = 1) -> sp.Matrix:
        """The symmetric d×d tensor D in ∂t P = ∇·D∇P, at this order.

        The arguments are SymPy expressions or numbers. With a basis, D depends on the order and
        on γa/v, and has floating-point coefficients unless the order is low and the lattice exact.

        Examples
        --------
        >>> from sympy import Symbol
        >>> derive("honeycomb", 2).diffusion(Symbol("gamma"))[0, 0]
        3*gamma/(2*(gamma**2 + 2))
        """
        rate, speed, length = _positive("gamma", gamma), _positive("v", v), _positive("a", a)
        tensor = diffusion.tensor(self, rate * length / speed)
        return (speed * length * tensor).applyfunc(
            lambda entry: entry if entry.has(sp.Float) else sp.together(entry)
        )

    def __str__(self) -> str:
        return str(self.text()) if pages.is_printable(self) else repr(self)

    def _repr_markdown_(self) -> str | None:
        return self.markdown() if pages.is_printable(self) else None

    def _repr_latex_(self) -> str | None:
        if not pages.is_printable(self):
            return None
        return typeset.latex_displays(pages.page(self, OWN_FORM, 2))


def _positive(name: str, value: Any) -> sp.Expr:
    result = _expression(name, value)
    if not isinstance(result, sp.Expr) or result.is_positive is False:
        raise ValueError(f"{name} must be positive, not {value}")
    return result


def _expression(name: str, value: Any) -> sp.Expr:
    try:
        result = sp.sympify(value, strict=True)  # strict: text is never evaluated
    except sp.SympifyError:
        raise TypeError(f"{name} must be a number or a SymPy expression, not {value!r}") from None
    if result.has(sp.nan, sp.oo, -sp.oo):
        raise ValueError(f"{name} must be finite, not {value}")
    return result
