"""The numbers of a sheet's material: their checks, and the scales that follow from them.

k_F = √(4π|n|/g), the mobility is eℓ/ħk_F, and the cyclotron radius is ħk_F/eB.
"""

import warnings
from collections.abc import Mapping
from math import copysign, hypot, inf, isfinite, isnan, nan, pi, sqrt
from typing import Any, NamedTuple

from moments.inputs.words import choice
from moments.sheets.quantities import UNITS, si

CHARGE, PLANCK = 1.602176634e-19, 6.62607015e-34  # exact in the SI
BANDS = ("circle", "square")

# Well beyond any measured sheet, and yet short of what a slip of units gives.
USUAL = {
    "density": (5e13, 1e21, "m⁻²", "1 cm⁻² is 1e4 m⁻²"),
    "free_path": (1e-10, 1e-2, "m", "It is in metres whatever `unit` is, so 1 µm is 1e-6"),
    "collision_path": (1e-10, 1e-2, "m", "It is in metres whatever `unit` is, so 1 µm is 1e-6"),
    "mobility": (1e-6, 1e4, "m²/Vs", "1 cm²/Vs is 1e-4 m²/Vs"),
    "field": (0, 100, "T", "1 mT is 1e-3 T"),
}


class _Implied(float):
    """A free path that the user did not give, which a mobility overrules, as in `replace`."""


NOT_GIVEN: float = _Implied(nan)


def checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """The scalar arguments of a sheet, as floats in SI units."""
    path = given["free_path"]
    is_void = isinstance(path, _Implied) and (isnan(path) or given["mobility"] is not None)
    has_path = not (path is None or is_void)
    if has_path == (given["mobility"] is not None):
        both = ", not both. To replace one by the other, set the old one to None" * has_path
        raise ValueError(f"Give a sheet a free_path or a mobility{both}")
    positive = ("degeneracy", "unit", "free_path" if has_path else "mobility", "collision_path")
    values: dict[str, Any] = {}
    for name in ("density", "field", "specularity", *positive):
        value = values[name] = si(name, given[name], UNITS[name]) + 0.0  # and −0 becomes 0
        if name in positive and not value > 0:
            raise ValueError(f"{name} must be positive, not {value:g}")
        if isnan(value) or not (isfinite(value) or name in positive[2:]):
            raise ValueError(f"{name} must be a finite number, not {value:g}")
    if not values["density"]:
        raise ValueError("density must not be zero: the model needs a Fermi surface")
    if not 0 <= values["specularity"] <= 1:
        raise ValueError(f"specularity must lie between 0 and 1, not {values['specularity']:g}")
    if choice("band", given["band"], BANDS) == "square" and values["field"]:
        raise ValueError(
            f"The square band takes no field, but field is {values['field']:g} T. Use band='circle'"
        )
    if not has_path:
        momentum = PLANCK / (2 * pi) * wavenumber(values["density"], values["degeneracy"])
        values["free_path"] = _Implied(values["mobility"] * momentum / CHARGE)
    return values


def warn_of_doubts(values: Mapping[str, Any]) -> None:
    """Warn of numbers that no sample has."""
    for name, (low, high, unit, hint) in USUAL.items():
        value = values.get(name, inf)
        if not (low <= abs(value) <= high or value == inf or isinstance(value, _Implied)):
            warnings.warn(
                f"{name} is {value:g} {unit}, which no real sample has. Check its unit: {hint}",
                stacklevel=4,
            )


def wavenumber(density: float, degeneracy: float) -> float:
    return sqrt(4 * pi * abs(density) / degeneracy)


class Medium(NamedTuple):
    """A material as the solvers take it, with lengths in the unit of the outline's frame.

    The three rates are 1/ℓ, 1/ℓ_c and 1/r_c, which is positive where carriers turn left.
    ``siemens`` is g e² k_F/h times the frame's unit.
    """

    band: str
    scattering: float
    collisions: float
    turning: float
    specularity: float
    siemens: float

    @classmethod
    def of(cls, values: Mapping[str, Any], metres: float) -> "Medium":
        k_f = wavenumber(values["density"], values["degeneracy"])
        charge = copysign(CHARGE, values["density"])
        return cls(
            values["band"],
            metres / values["free_path"],
            metres / values["collision_path"],
            metres * charge * values["field"] * 2 * pi / (PLANCK * k_f),
            values["specularity"],
            metres * values["degeneracy"] * CHARGE**2 * k_f / PLANCK,
        )

    @property
    def rate(self) -> float:
        """One over the distance between events of either kind."""
        return self.scattering + self.collisions

    @property
    def layers(self) -> tuple[float, float]:
        """How far carriers remember a wall, and how far viscosity carries its drag, up to 1."""
        kinetic = 1 / max(hypot(self.rate, self.turning), 1)
        viscous = kinetic * sqrt(self.rate / (self.scattering or 1e-9)) / 2
        return kinetic, min(max(viscous, kinetic), 1)


def in_words(values: Mapping[str, Any]) -> list[str]:
    """What sets the physics besides the geometry, such as "ℓ = 0.5 µm"."""
    digits, power = f"{values['density'] / 1e4:.2e}".split("e")
    raised = str(int(power)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    words = {
        f"n = {float(digits):g}×10{raised} cm⁻²": True,
        f"ℓ = {values['free_path'] * 1e6:.3g} µm": True,
        f"ℓc = {values['collision_path'] * 1e6:.3g} µm": values["collision_path"] < inf,
        f"B = {values['field']:.3g} T": values["field"],
        f"specularity {values['specularity']:.3g}": values["specularity"],
        "square band": values["band"] == "square",
    }
    return [text for text, matters in words.items() if matters]
