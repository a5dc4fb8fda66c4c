"""From the kinetic equation of a sheet to the equations of its harmonics.

    v·∇f + (1/r_c) ∂θ f + (f − f₀)/ℓ + (f − f₀ − f₁)/ℓ_c = 0

f is the voltage of the carriers with the velocity v, and f₀ and f₁ are its parts of order 0 and 1.
A band's states are labelled by angles: θ on the circle, and α_k = π/2 − k_k on the square. SymPy
puts one wave exp(i n·angles) into the equation, with n left as a symbol, so one pass serves every
order. The square band's velocity is read from the lattice's continuum limit.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np
import sympy as sp

from symbolic.arguments import choice, integer
from symbolic.offsets import Offset, add, independent_offsets, multiplicity, opposite, order_of
from symbolic.terms import continuum_rule

ANGLES = {"circle": (sp.Symbol("theta", real=True),), "square": sp.symbols("alpha:2", real=True)}
TERMS = ("x", "y", "scattering", "collisions", "turning")
"""What multiplies a weight: ∂_x, ∂_y, 1/ℓ, 1/ℓ_c and 1/r_c."""

_SLOPES = sp.symbols("d_x d_y")
_RATES = sp.symbols("scattering collisions turning")


@dataclass(frozen=True, order=True)
class Harmonic:
    """The function Π_k cos(index_k · angle_k), or on the circle sin(index · θ)."""

    index: Offset
    sine: bool = False

    @property
    def order(self) -> int:
        return order_of(self.index)

    @property
    def norm(self) -> int:
        """One over its mean square."""
        return multiplicity(self.index, "continuum")


def basis(band: str, order: int) -> list[Harmonic]:
    """The harmonics up to an order, lowest first."""
    indices = independent_offsets((order,) * len(ANGLES[band]), order, "continuum")
    return [harmonic for index in indices for harmonic in _parts(band, index)]


def _parts(band: str, index: Offset) -> dict[Harmonic, complex]:
    """⟨f exp(−i index·angles)⟩ as a sum of real moments. On the square, f is even in each angle."""
    folded = tuple(map(abs, index))
    if band == "square" or not any(index):
        return {Harmonic(folded): 1}
    return {Harmonic(folded): 1, Harmonic(folded, sine=True): -1j if index[0] > 0 else 1j}


def velocity(band: str) -> list[sp.Expr]:
    """The velocity over v_F as a function of the band's angles. The square has v = v_F/2."""
    if band == "circle":
        return [sp.cos(*ANGLES[band]), sp.sin(*ANGLES[band])]
    components = [sp.S.Zero, sp.S.Zero]
    for step, axis, weight in continuum_rule(2):
        components[axis] -= sp.Rational(weight) / 2 * _wave(band, opposite(step))
    return components


def _wave(band: str, index: tuple[sp.Expr, ...]) -> sp.Expr:
    return sp.Mul(*(sp.exp(sp.I * n * angle) for n, angle in zip(index, ANGLES[band], strict=True)))


def kinetic_equation(band: str, f: sp.Expr, f0: sp.Expr, f1: sp.Expr) -> sp.Expr:
    """What is zero in a steady state, with the gradient and the inverse lengths as symbols."""
    scattering, collisions, turning = _RATES
    streaming = sum(v * slope for v, slope in zip(velocity(band), _SLOPES, strict=True)) * f
    relaxation = scattering * (f - f0) + collisions * (f - f0 - f1)
    return streaming + turning * f.diff(*ANGLES["circle"]) + relaxation


@cache
def _rule(band: str) -> list[tuple[str, Offset, Callable[..., complex]]]:
    """The wave n feeds the wave n + step, with a weight that depends on n and on its order."""
    index = sp.symbols(f"n:{len(ANGLES[band])}", integer=True)
    is_density, is_current = sp.symbols("delta:2")
    f = _wave(band, index)
    fed = kinetic_equation(band, f, is_density * f, is_current * f).rewrite(sp.exp) / f
    weights: dict[tuple[str, Offset], sp.Expr] = defaultdict(int)
    for name, factor in zip(TERMS, _SLOPES + _RATES, strict=True):
        for term in sp.Add.make_args(sp.expand(fed.diff(factor))):
            if term != 0:
                step = tuple(int(term.diff(angle) / (sp.I * term)) for angle in ANGLES[band])
                weights[name, step] += term.subs(dict.fromkeys(ANGLES[band], 0))
    return [
        (name, step, sp.lambdify([*index, is_density, is_current], weight, "math"))
        for (name, step), weight in weights.items()
    ]


def terms(band: str, harmonic: Harmonic, order: int) -> dict[tuple[str, Harmonic], Fraction]:
    """The weight of each moment ⟨b f⟩ in the steady equation of one, cut at ``order``."""
    weights: dict[tuple[str, Harmonic], float] = defaultdict(float)
    for name, step, rule in _rule(band):
        source = add(harmonic.index, opposite(step))
        if (level := order_of(source)) <= order:
            for other, share in _parts(band, source).items():
                weight = share * rule(*source, level == 0, level == 1)
                weights[name, other] += -weight.imag if harmonic.sine else weight.real
    # The weights are halves and whole numbers, which floats hold exactly.
    return {key: Fraction(weight) for key, weight in weights.items() if weight}


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The steady equations (D + A_k ∂_k) x = 0 of f = Σ x_i b_i, in a real orthonormal basis.

    D = diag(scattering/ℓ + collisions/ℓ_c) + turning/r_c, and the arrays are read-only.

    Attributes
    ----------
    harmonics, orders
        The n functions b_i and their orders, lowest first. b_0 = 1.
    streaming
        A_k = ⟨b_i v_k b_j⟩, of shape (2, n, n).
    scattering, collisions
        Two diagonals, of shape (n,).
    turning
        ⟨b_i ∂θ b_j⟩, of shape (n, n). It is zero on the square.
    """

    band: str
    harmonics: tuple[Harmonic, ...]
    orders: np.ndarray
    streaming: np.ndarray
    scattering: np.ndarray
    collisions: np.ndarray
    turning: np.ndarray

    def at(self, velocities: np.ndarray) -> np.ndarray:
        """The values of the basis, of shape (n, Q), at velocities of shape (2, Q)."""
        v_x, v_y = velocities
        if self.band == "circle":
            angles = np.arctan2(v_y, v_x)[None]
        else:
            angles = np.arccos(np.clip([v_x, v_y], -1, 1))
        phases = np.arange(self.orders[-1] + 1)[:, None] * angles[:, None]
        waves = np.cos(phases), np.sin(phases)
        axes = range(len(angles))
        return np.array(
            [b.norm**0.5 * waves[b.sine][axes, b.index].prod(0) for b in self.harmonics]
        )


@lru_cache(maxsize=32)
def coefficients(band: str, order: int) -> Coefficients:
    """The hierarchy of the band ``"circle"`` or ``"square"`` as arrays, cut at an order.

    Examples
    --------
    >>> coefficients("circle", 2).collisions.tolist()
    [0.0, 0.0, 0.0, 1.0, 1.0]
    """
    harmonics = basis(choice("band", band, ANGLES), integer("order", order, 1))
    place = {harmonic: i for i, harmonic in enumerate(harmonics)}
    matrices = np.zeros((len(TERMS), len(place), len(place)))
    for harmonic, row in place.items():
        for (name, other), weight in terms(band, harmonic, order).items():
            scale = (harmonic.norm / other.norm) ** 0.5
            matrices[TERMS.index(name), row, place[other]] = scale * weight
    arrays = (
        np.array([harmonic.order for harmonic in harmonics]),
        matrices[:2].copy(),
        matrices[2].diagonal().copy(),
        matrices[3].diagonal().copy(),
        matrices[4].copy(),
    )
    for array in arrays:
        array.setflags(write=False)
    return Coefficients(band, tuple(harmonics), *arrays)
