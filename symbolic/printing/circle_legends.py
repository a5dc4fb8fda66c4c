"""The words of a page for the Fermi circle. Mathematics is marked as in `legends`."""

from symbolic.arguments import FORMS
from symbolic.printing import circle, conditions
from symbolic.printing.legends import DIFFUSION, GAMMA, listed
from symbolic.printing.page import Page, Sections, marks
from symbolic.truncation import Truncation

_THETA = r"$θ@\theta$"
_EMITS = {
    "diffuse": "A diffuse wall emits $f = V$",
    "specular": r"A specular wall emits $f(θ) = f(π − θ)@f(\theta) = f(\pi - \theta)$",
    "partial": "A wall that mirrors the share $p$ of the carriers emits "
    r"$f(θ) = p f(π − θ) + (1 − p) V@f(\theta) = p f(\pi - \theta) + (1 - p) V$",
}


def page(truncation: Truncation, form: str, sections: Sections) -> Page:
    """The sections, with the model and the meaning of each symbol that they use."""
    shown = marks(sections)
    paragraphs = [_model(truncation), _form(truncation, form)]
    if form in ("continuum", "hydrodynamic"):
        paragraphs.append(_boundaries(truncation, form, shown))
    return Page(
        _title(truncation, form),
        _definitions(truncation, shown),
        [" ".join(sentences) for sentences in paragraphs if sentences],
        sections,
    )


def _title(truncation: Truncation, form: str) -> str:
    walls = "partly specular" if truncation.walls == "partial" else truncation.walls
    kept = {
        "scattering": True,
        "collisions": truncation.collisions,
        "a magnetic field": truncation.field,
        f"{walls} walls": conditions.exist(truncation, form),
    }
    terms = listed([term for term, is_kept in kept.items() if is_kept])
    return f"{FORMS[form]} of the Fermi circle at order {truncation.order}, with {terms}"


def _definitions(truncation: Truncation, shown: str) -> list[tuple[str, str]]:
    turning = (" + ω_c ∂_θ f", r" + \omega_c \partial_\theta f") if truncation.field else ("", "")
    collisions = (" − γ_N (f − P − 2 v·J/v_F²)", r" - \gamma_N (f - P - 2 v \cdot J/v_F^2)")
    collisions = collisions if truncation.collisions else ("", "")
    formulas = [
        (
            f"∂_t f + v·∇f{turning[0]} = −γ (f − P){collisions[0]}",
            rf"\partial_t f + v \cdot \nabla f{turning[1]} = -\gamma (f - P){collisions[1]}",
        ),
        ("v = v_F (cos θ, sin θ)", r"v = v_F (\cos\theta, \sin\theta)"),
        ("P = ⟨f⟩,  J = ⟨v f⟩", r"P = \langle f \rangle, \quad J = \langle v f \rangle"),
    ]
    if "C_" in shown:
        formulas.append(
            (
                "C_m + i S_m = v_F ⟨exp(imθ) f⟩",
                r"C_m + i S_m = v_F \langle e^{im\theta} f \rangle",
            )
        )
    return formulas


def _model(truncation: Truncation) -> list[str]:
    sentences = [
        f"$f$ is the voltage of the carriers that move at the angle {_THETA} with the Fermi "
        "velocity $v_F$, and angle brackets average over that angle. $P$ is the local voltage, "
        "which follows the density, and $e² N J@e^2 N J$ the electric current, for the density of "
        "states $N$.",
        f"Scattering destroys momentum at the rate {GAMMA}.",
    ]
    if truncation.collisions:
        sentences.append(r"Collisions, at the rate $γ_N@\gamma_N$, conserve it.")
    if truncation.field:
        sentences.append(
            r"The cyclotron frequency $ω_c@\omega_c$ is positive for electrons in a field along "
            "$z$, which turn left."
        )
    return [*sentences, f"Harmonics of {_THETA} above order {truncation.order} are set to zero."]


def _form(truncation: Truncation, form: str) -> list[str]:
    """How to read the equations of one form."""
    degree = 2 * circle.count_terms(truncation)
    if form in ("kernel", "series"):
        current = "(J_x + i J_y)" if truncation.field else "J"
        sentences = [
            f"Eliminating the harmonics above the current adds the term $K {current}$ to the "
            f"equation of ${current.strip('()')}$."
        ]
        if degree:
            sentences.append("$q$ is the length of the wavevector and $s$ the Laplace variable.")
        if degree and form == "series":
            sentences.append(f"The terms shown, to degree {degree} in $q$, are exact.")
        return sentences
    if form == "diffusion":
        return [DIFFUSION]
    if form != "hydrodynamic" or not degree:
        return []
    hall = r", and $ν_H@\nu_H$ the Hall viscosity" if truncation.field else ""
    return [
        "The harmonics above the current are eliminated with their time derivatives neglected. "
        f"The terms shown, up to {degree} gradients of $J$, are exact.",
        rf"$ν@\nu$ is the kinematic viscosity{hall}.",
    ]


def _boundaries(truncation: Truncation, form: str, shown: str) -> list[str]:
    if form == "hydrodynamic" and truncation.order > 2:
        return [
            "This is an expansion in gradients, with no boundary conditions of its own. To solve "
            "a sample at this order, use the continuum form."
        ]
    walls = truncation.walls or "partial"
    floating = "" if walls == "specular" else ", at the voltage $V$ that lets no current through"
    sentences = [
        "At the rim, turn the axes so that $x$ points out of the sample. A contact absorbs every "
        "carrier, and emits $f = V$ at its own voltage $V$.",
        f"{_EMITS[walls]}{floating}.",
    ]
    if truncation.walls is None:
        return [*sentences, "A page with walls has these conditions cut at the order."]
    tests = [str(m) for m in range(truncation.order - 1, -1, -2)]
    orders = ", ".join([*tests[:2], "$…@\\ldots$", tests[-1]]) if len(tests) > 3 else listed(tests)
    sentences.append(
        "These are Marshak's conditions: the flux of the emitted carriers is matched on the "
        f"harmonics of order{'s' * (len(tests) > 1)} {orders}."
    )
    if "β" in shown:
        sentences.append(r"Here $β = (1 − p)/(1 + p)@\beta = (1 - p)/(1 + p)$.")
    if "." in shown:
        sentences.append("Decimals stand for long fractions.")
    return sentences
