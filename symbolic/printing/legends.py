"""The words of a page: its title, the model by formula, and what its symbols mean.

In prose, ``$text@latex$`` marks mathematics, and ``$both$`` that which is spelt alike.
"""

import sympy as sp

from symbolic.arguments import FORMS
from symbolic.closure import EASING, UNDAMPED, power, strength
from symbolic.lattice import STOCK, as_lattice, square
from symbolic.printing import conditions
from symbolic.printing import notation as nt
from symbolic.printing.page import Page, Sections, marks
from symbolic.printing.sketch import sketch
from symbolic.surds import exact
from symbolic.truncation import Truncation

GAMMA = r"$γ@\gamma$"
RHO = r"$ρ@\rho$"
LIMIT = r"the limit $a → 0@a \to 0$"
DIFFUSION = r"At long wavelengths $∂_t P = ∇·D∇P@\partial_t P = \nabla \cdot D \nabla P$."
ON_GRID = ("lattice", "stencils")


def page(truncation: Truncation, form: str, accuracy: int, sections: Sections) -> Page:
    """The sections, with the model, where it is cut, and the meaning of each mark that they use."""
    shown = marks(sections)
    units = "the unit of the hoppings, $a$ that of length,"
    if truncation.is_square:
        units = "the hopping energy, $a$ the lattice constant,"
    model = [
        f"{RHO} is the one-particle density matrix, {GAMMA} the dephasing rate, $v/a$ {units} "
        r"and $ħ = 1@\hbar = 1$.",
        *(_square(truncation, form) if truncation.is_square else _general(truncation, form, shown)),
        *_terms(truncation, form, shown),
    ]
    paragraphs = [model, _form(truncation, form, accuracy, shown), _boundaries(truncation, form)]
    is_drawn = "f_(" in shown and not truncation.is_square
    return Page(
        _title(truncation, form),
        _definitions(truncation, form, shown),
        [" ".join(sentences) for sentences in paragraphs if sentences],
        sections,
        sketch(truncation.lattice, truncation.order) if is_drawn else None,
    )


def _title(truncation: Truncation, form: str) -> str:
    """What the page is, and which terms it keeps."""
    names = {as_lattice(word): f"the {word} lattice" for word in STOCK}
    names |= {square(1): "the chain", square(3): "the cubic lattice"}
    lattice = names.get(truncation.lattice, "a custom lattice")
    kept = {
        "varying dephasing" if truncation.varying_dephasing else "uniform dephasing": True,
        "a potential": truncation.potential,
        "a magnetic field": truncation.field,
        "the absorbing closure": truncation.closure == "absorbing",
        f"{truncation.walls} walls": conditions.exist(truncation, form),
    }
    terms = listed([term for term, is_kept in kept.items() if is_kept])
    where = f"{lattice} in {truncation.dim}D at order {truncation.order}"
    return f"{FORMS[form]} of {where}, with {terms}"


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _definitions(truncation: Truncation, form: str, shown: str) -> list[tuple[str, str]]:
    """The master equation, H and the unknowns, each as text and as LaTeX."""
    if truncation.varying_dephasing:
        damping = (
            "+ Σ_r γ(r) (Π_r ρ Π_r − {Π_r, ρ}/2)",
            r"+ {\textstyle\sum_r} \gamma(r) (\Pi_r \rho \Pi_r - \tfrac12 \{\Pi_r, \rho\})",
        )
    else:
        damping = "− γ (ρ − diag ρ)", r"- \gamma (\rho - \operatorname{diag} \rho)"
    formulas = [(f"dρ/dt = −i[H, ρ] {damping[0]}", rf"d\rho/dt = -i[H, \rho] {damping[1]}")]
    in_field = truncation.field
    phase = (" exp(−iθ)", r"\, e^{-i\theta}") if in_field else ("", "")
    undone = (" exp(iθ)", r"\, e^{i\theta}") if in_field else ("", "")
    if truncation.is_square:
        volume = nt.power(nt.a, truncation.dim)
        hop, amplitude = ("r, r ± a e_k", r"r, r \pm a e_k"), "v/a"
        ends, name, site = "r, r + a n", "f_n", "r"
        turns = "^(Σ n_k)", r"^{\sum_k n_k}"
        if form not in ON_GRID:
            ends = "r - a n/2, r + a n/2"
    else:
        volume, turns = nt.Glyph(sp.S.One, "Ω", r"\Omega"), ("^η", r"^{\eta}")
        ends, name, amplitude, site = "r, r + R_n", "f_n", "t_n v/a", "r"
        if len(truncation.lattice.basis) > 1:
            ends, site = "r + b_i, r + R_n + b_j", "r + b_i"
            name, amplitude = "f_{(i,j;n)}", "t_{(i,j;n)} v/a"
        hop = ends, ends
        if form not in ON_GRID:
            ends, name = "r - R_n/2, r + R_n/2", "f_n + i g_n" if "g_" in shown else "f_n"
    amplitude = f"({amplitude})" if in_field else amplitude
    density = "P" if site == "r" else "P_i"
    formulas.append(
        (f"H({hop[0]}) = {_plain(amplitude)}{phase[0]}", f"H({hop[1]}) = {amplitude}{phase[1]}")
    )
    if form == "diffusion":
        return formulas
    formulas.append(
        (
            f"{_plain(name)} = 2v (−i){turns[0]}{undone[0]} ρ({_plain(ends)})/{volume.text}",
            rf"{name} = 2v (-i){turns[1]}{undone[1]} \rho({ends})/{volume.latex}",
        )
    )
    formulas.append(
        (
            f"{density} = ρ({site}, {site})/{volume.text}",
            rf"{density} = \rho({site}, {site})/{volume.latex}",
        )
    )
    return formulas


def _plain(latex: str) -> str:
    return latex.replace("{", "").replace("}", "").replace("-", "−")


def _square(truncation: Truncation, form: str) -> list[str]:
    if form == "diffusion":
        return ["$e_k$ is the unit step along an axis, and $P$ the density."]
    part = r"Re f_n@J_k = \mathrm{Re}\, f_n" if truncation.is_complex else "f_n"
    return [
        f"$P$ is the density, and $f_n$ the correlator of two sites that lie $n$ steps apart. The "
        f"current is $J_k = {part}$ for the unit step $n = e_k$.",
        f"The hierarchy is cut at order {truncation.order}: $f_n = 0$ for "
        rf"$η = Σ |n_k|@\eta = \sum_k |n_k|$ above {truncation.order}.",
    ]


def _general(truncation: Truncation, form: str, shown: str) -> list[str]:
    lattice = truncation.lattice
    has_basis = len(lattice.basis) > 1

    def equal(name: str, values: list[complex], unit: str = "") -> str:
        numbers = [nt.number(exact(value)) for value in values]
        text, latex = (", ".join(spelling) for spelling in list(zip(*numbers, strict=True))[1:])
        if unit:
            text, latex = f"({text}) {unit}", f"({latex}) {unit}"
        return f"${_plain(name)} = {text}@{name} = {latex}$"

    def bond(i: int, j: int, cell: tuple[int, ...]) -> str:
        return f"t_{{({f'{i},{j};' if has_basis else ''}{','.join(map(str, cell))})}}"

    vectors = [equal(f"a_{{{k}}}", list(row), "a") for k, row in enumerate(lattice.vectors, 1)]
    basis = [equal(f"b_{{{k}}}", list(row), "a") for k, row in enumerate(lattice.basis)]
    hoppings = [equal(bond(*key), [value]) for key, value in lattice.hoppings.items()]
    sentences = [
        rf"Cells lie $R_n = Σ n_k a_k@R_n = \sum_k n_k a_k$ apart, with {listed(vectors)}.",
        *([f"Their sites are at {listed(basis)}."] if has_basis else []),
        f"$H$ is Hermitian, with {listed(hoppings)}.",
    ]
    if form == "diffusion":
        cut = "The order is the most hops between two sites whose correlator is kept."
        return [*sentences, "$P$ is the density.", cut]
    sentences += [
        r"$P$ is the density and $Ω@\Omega$ the volume per site. The order $η@\eta$ of a "
        "correlator is the least number of hops between its sites.",
        f"The hierarchy is cut at order {truncation.order}: correlators above it are zero.",
    ]
    if "J_" in shown:
        sentences.append(
            r"The current is $J = Σ t_n R_n f_n/a@J = \sum_n t_n R_n f_n/a$, summed over the $f_n$ "
            "of order 1 whose first nonzero index is positive."
        )
    return sentences


def _terms(truncation: Truncation, form: str, shown: str) -> list[str]:
    sentences = []
    if truncation.varying_dephasing:
        sentences.append(r"$Π_r@\Pi_r$ projects on the site $r$.")
    if "κ" in shown:
        sentences.append(_absorbing_law(truncation.order))
    if truncation.potential:
        sentences.append("$H$ also has the on-site energy $V$ on its diagonal.")
    if truncation.field:
        has_flux = "φ" in shown or (truncation.is_square and form == "lattice")
        sentences.append(
            r"In the field $B$, two sites have the Peierls phase "
            r"$θ = B (x + x′)(y′ − y)/2@\theta = B (x + x')(y' - y)/2$, with primes on the second"
            + (r", and $φ = B a²@\phi = B a^2$." if has_flux else ".")
        )
    return sentences


def _absorbing_law(order: int) -> str:
    law = f"({strength(order)}) (v/a) ((η - {UNDAMPED})/{order - UNDAMPED})"
    text = f"κ_η = {law}^({power(order)})".replace("-", "−")
    latex = rf"\kappa_η = {law}^{{{power(order)}}}".replace("η", r"\eta")
    parity = "even" if order % 2 else "odd"
    return (
        f"Above order {UNDAMPED} the absorbing closure adds the rates ${text}@{latex}$, times "
        f"${EASING}$ at {parity} orders."
    )


def _form(truncation: Truncation, form: str, accuracy: int, shown: str) -> list[str]:
    """How to read the equations of one form."""
    order = truncation.order
    if form in ON_GRID:
        return _on_grid(truncation, form, shown)
    if form == "diffusion":
        rate = r" Here $g = γa/v@g = \gamma a/v$." if "g" in shown else ""
        return [DIFFUSION + rate]
    sentences = [f"This is {LIMIT}."]
    if form in ("kernel", "series"):
        sentences.append(
            "Eliminating the correlators above the current adds the term $K J$ to its equation."
        )
        if "q" in shown:
            sentences.append(
                r"$q$ is the wavevector, $s$ the Laplace variable, and $p = s + γ@p = s + \gamma$."
            )
        if truncation.dim > 1:
            sentences.append("The other components of $K$ follow by permuting the axes.")
        if form == "series" and "q" in shown:
            sentences.append(
                f"The series is shown as far as it is exact, to degree {2 * order - 2} in $q$."
            )
    elif form != "hydrodynamic" and truncation.is_square:
        sentences.append("In it $f_n$ is even in each $n_k$.")
    elif "g_" in shown:
        sentences.append("$f_n$ and $g_n$ are real, and a $g_n$ that has no equation is zero.")
    elif form == "hydrodynamic" and order > 1:
        sentences.append(
            "The correlators other than $P$ and $J$ are eliminated with their time derivatives "
            f"neglected, which is exact up to {2 * order - 2} gradients of $J$."
        )
    if form == "hydrodynamic" and order > 2:
        sentences.append(
            "The result is an expansion in gradients, with no boundary conditions of its own. To "
            "solve a sample at this order, use the continuum form."
        )
    if form == "staggered":
        sentences.append(
            f"Brackets hold the index of a cell of side $h$, and the differences have accuracy "
            f"{accuracy}. Along each axis where $n_k$ is odd, $f_n$ sits on the face ahead "
            "of the cell."
        )
    return sentences


def _on_grid(truncation: Truncation, form: str, shown: str) -> list[str]:
    sentences = []
    if not truncation.is_square:
        sentences += _pairs(truncation, shown)
    elif form == "stencils":
        sentences.append("Brackets hold the index of the first of the two sites.")
    else:
        sentences.append("$D⁺@D^+$ and $D⁻@D^-$ are the forward and backward differences over $a$.")
        if "a)" in shown:
            sentences.append("An argument shows only the coordinates that are shifted.")
    if "*" in shown:
        sentences.append("A star marks the complex conjugate.")
    if truncation.field and truncation.is_square and form == "lattice":
        sentences.append(
            "A difference of $f_n$ carries the flux that the pair sweeps: its value ahead is "
            r"multiplied by $exp(iα)@e^{i\alpha}$ and its value behind by $exp(−iα)@e^{-i\alpha}$, "
            r"with $α = −φ n_y/2@\alpha = -\phi n_y/2$ along $x$ and "
            r"$α = φ n_x/2@\alpha = \phi n_x/2$ along $y$."
        )
        if "*" in shown:
            sentences.append("A star conjugates these factors too.")
    return sentences


def _pairs(truncation: Truncation, shown: str) -> list[str]:
    """How to read a name on a lattice other than the square one."""
    sentences = ["$f_n$ joins the site of the cell $r$ to that of the cell $r + R_n$."]
    if len(truncation.lattice.basis) > 1:
        sentences = [
            "$f_(i,j;n)@f_{(i,j;n)}$ joins the site $i$ of the cell $r$ to the site $j$ of the "
            "cell $r + R_n$. The subscript of a field, as in $P_0$, names a site of the cell."
        ]
    sentences.append("Of a pair of sites and its reverse, one has an equation.")
    if "(r" in shown:
        sentences.append("An argument names another cell in place of $r$.")
    return sentences


def _boundaries(truncation: Truncation, form: str) -> list[str]:
    if truncation.walls is None:
        return []
    if not conditions.exist(truncation, form):
        solvable = (
            "lattice and continuum forms give" if truncation.is_square else "lattice form gives"
        )
        return [f"The {solvable} the conditions at walls and leads."]
    sentences = []
    if form == "lattice":
        sentences.append(
            f"{RHO} vanishes outside the sample. A condition that gives a value replaces the "
            "equation of that unknown."
        )
    elif form == "continuum":
        sentences.append("At a wall, an unknown that no condition names is free.")
    sentences.append(
        "A current lead feeds $I_L$ evenly into its volume $W_L$. A held lead fixes $P$ at $P_L$, "
        r"in place of its equation. A reservoir has the density $P_L$ and the rate $Γ@\Gamma$, "
        "which is zero off it. Dots stand for the right side of the same equation without leads."
    )
    if form == "hydrodynamic" and truncation.order > 1:
        sentences.append(r"The viscosity is $ν = v²/(γ + Γ)@\nu = v^2/(\gamma + \Gamma)$.")
    return sentences
