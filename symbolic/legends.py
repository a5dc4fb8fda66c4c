"""The title of each printed form, and the lines that explain its symbols and its truncation."""

from symbolic.closure import EASING, UNDAMPED, power, strength
from symbolic.truncation import Truncation

TITLES = {
    "lattice": "Lattice equations",
    "continuum": "Continuum equations",
    "hydrodynamic": "Hydrodynamic equations",
    "kernel": "Memory kernel",
    "series": "Series of the memory kernel",
    "stencils": "Lattice stencils",
    "staggered": "Staggered continuum stencils",
}

GAMMA = r"$γ@\gamma$"
LEVEL = r"$η = Σ |n_k|@\eta = \sum_k |n_k|$"


def title(truncation: Truncation, form: str) -> str:
    return f"{TITLES[form]} in {truncation.dim}D at order {truncation.order}"


def legend(truncation: Truncation, form: str, accuracy: int) -> str:
    """What the symbols mean and where the hierarchy is cut."""
    order = truncation.order
    cut = f"The hierarchy is cut at order {order}: $f_n = 0$ for {LEVEL} above {order}."
    rates = (
        f"{GAMMA} is the dephasing rate and $v/a$ the hopping energy, with lattice constant $a$."
    )
    if form in ("kernel", "series"):
        sentences = [
            "Eliminating the correlators $f_n$ above the current $J$ adds the term $K J$ to its "
            "equation. $K$ is symmetric, $q$ is the wavevector and $s$ the Laplace variable, and "
            r"$p = s + γ@p = s + \gamma$.",
            rates,
            cut,
        ]
        if form == "series":
            sentences.append(
                f"The series is shown as far as that is exact, to degree {2 * order - 2} in $q$."
            )
        return " ".join(sentences)

    is_complex = truncation.potential or truncation.field
    current = r"$J_k = Re f_n@J_k = \mathrm{Re}\, f_n$ for $n = e_k$ is" if is_complex else "$J_k$"
    sentences = [
        f"$P$ is the density, {current} the current, and $f_n$ the correlator of two sites that "
        "lie $n$ steps apart.",
        rates,
        *_details(truncation, form, accuracy),
        cut,
    ]
    if form == "hydrodynamic" and order > 1:
        sentences.append(
            "The correlators above the current are eliminated with their time derivatives "
            f"neglected, which is exact up to {2 * order - 2} gradients of $J$."
        )
    return " ".join(sentences)


def _details(truncation: Truncation, form: str, accuracy: int) -> list[str]:
    sentences = []
    if form == "lattice":
        sentences.append(
            "$D⁺@D^+$ and $D⁻@D^-$ are the forward and backward differences over $a$, and an "
            "argument shows only the coordinates that are shifted."
        )
    elif form == "stencils":
        sentences.append("Brackets hold the index of the first of the two sites.")
    elif form == "staggered":
        sentences.append(
            f"Brackets hold the index of a cell of side $h$, and the differences have accuracy "
            f"{accuracy}. Along each axis where $n_k$ is odd, $f_n$ sits on the face ahead "
            "of the cell."
        )
    else:
        sentences.append(r"In the limit $a → 0@a \to 0$, $f_n$ is even in each $n_k$.")
    if truncation.closure == "absorbing" and truncation.order > UNDAMPED:
        sentences.append(_absorbing_law(truncation.order))
    if truncation.potential:
        sentences.append("$V$ is the on-site energy.")
    if truncation.field:
        sentences.append(
            r"$φ = B a²@\phi = B a^2$ is the flux per plaquette, and $f_n$ leaves out the Peierls "
            "phase of the straight path between its sites."
        )
    if truncation.potential or truncation.field:
        sentences.append("A star marks the complex conjugate.")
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
