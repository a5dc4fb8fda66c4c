"""Closed forms of the continuum model. All broadcast over their arrays, xarray's by name.

``dephasing`` is γ and ``velocity`` is v throughout, q is a wavenumber, and s is the Laplace
variable, which may be complex with Re s > −γ.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from moments.exact import response as _response
from moments.inputs import checks as _checks
from moments.inputs.words import integer as _integer
from moments.inputs.wrapped import broadcast_by_name as _by_name

__all__ = [
    "channel_profile",
    "channel_resistivity",
    "drude_resistivity",
    "greens_function",
    "memory_kernel",
    "poiseuille_profile",
    "poiseuille_resistivity",
    "propagator",
    "response_2d",
    "spread",
    "two_contact_flow",
]


def _array(
    name: str, value: ArrayLike, *, at_least: float = -np.inf, above: float = -np.inf
) -> Any:
    array = _checks.real_array(name, value).astype(float)
    if not (np.isfinite(array) & (array >= at_least) & (array > above)).all():
        bound = "positive" if above == 0 else "not negative" if at_least == 0 else "real"
        raise ValueError(f"{name} must be finite and {bound}")
    return array


def _complex(s: ArrayLike) -> Any:
    return _checks.real_array("s", s, "iufc")


def _material(
    dephasing: ArrayLike, velocity: ArrayLike, *, steady: bool = False
) -> tuple[Any, Any]:
    gamma = _array("dephasing", dephasing, at_least=0, above=0 if steady else -np.inf)
    return gamma, _array("velocity", velocity, above=0)


def _rate(
    qx: ArrayLike, qy: ArrayLike, s: ArrayLike, dephasing: ArrayLike, velocity: ArrayLike
) -> Any:
    """The rate at which a density wave relaxes, so that its response is 1 / (s + rate)."""
    gamma, v = _material(dephasing, velocity)
    p, a, b = _complex(s) + gamma, 2 * v * _array("q", qx), 2 * v * _array("q", qy)
    if not (np.isfinite(p) & (p.real >= 0)).all():
        raise ValueError("s must be finite, with a real part of at least −dephasing")
    unit = np.maximum(np.abs(p), np.abs(a) + np.abs(b))  # so that no square overflows
    unit = np.where(unit == 0, 1, unit)
    return unit * _response.relaxation_rate(p / unit, a / unit, b / unit)


@_by_name
def memory_kernel(
    q: ArrayLike, s: ArrayLike, dephasing: ArrayLike, velocity: ArrayLike = 1.0
) -> Any:
    """The 1D kernel in I = K J: K = (s + γ)/2 − √((s + γ)²/4 + v²q²).

    >>> float(memory_kernel(2.0, 0.0, dephasing=3.0))
    -1.0
    """
    return -_rate(q, 0.0, s, dephasing, velocity) / 2


@_by_name
def greens_function(
    q: ArrayLike, s: ArrayLike, dephasing: ArrayLike, velocity: ArrayLike = 1.0
) -> Any:
    """The 1D response of P to a source: G(q, s) = 1 / (√((s + γ)² + 4v²q²) − γ)."""
    return response_2d(q, 0.0, s, dephasing, velocity)


@_by_name
def response_2d(
    qx: ArrayLike, qy: ArrayLike, s: ArrayLike, dephasing: ArrayLike, velocity: ArrayLike = 1.0
) -> Any:
    """The exact 2D response of P to a source, g / (1 − γg), which is infinite at q = s = 0.

    g = (2/π) K(m) / √w, with w = (s + γ)² + 4v²(|q_x| + |q_y|)² and m = 16v²|q_x q_y| / w.
    """
    with np.errstate(divide="ignore"):
        return 1 / (_complex(s) + _rate(qx, qy, s, dephasing, velocity))


@_by_name
def propagator(x: ArrayLike, t: ArrayLike, dephasing: ArrayLike, velocity: ArrayLike = 1.0) -> Any:
    """The 1D Green's function G(x, t): the density of a particle that started at x = 0.

    Inside the light cone, with τ = √(t² − x²/4v²) and the modified Bessel and Struve functions,

        G = exp(−γt) / 2v · (1/πτ + γ/2 (I_0(γτ) + L_0(γτ))).

    It is zero on and outside the cone, towards which it diverges as an inverse square root.
    """
    gamma, v = _material(dephasing, velocity)
    time, flight = _array("t", t, at_least=0), np.abs(_array("x", x)) / (2 * v)
    inside = flight < time
    tau = np.where(inside, np.sqrt(np.abs(time - flight)) * np.sqrt(time + flight), 1.0)
    z = gamma * tau
    near = np.minimum(z, 40)  # from there on L_0 equals I_0 to double precision
    struve = np.where(z < 40, special.modstruve(0, near) * np.exp(-near), special.i0e(z))
    scattered = (
        gamma / 2 * (special.i0e(z) + struve) * np.exp(-gamma * flight * (flight / (time + tau)))
    )
    return np.where(inside, (np.exp(-gamma * time) / (np.pi * tau) + scattered) / (2 * v), 0.0)[()]


@_by_name
def spread(t: ArrayLike, dephasing: ArrayLike, velocity: ArrayLike = 1.0) -> Any:
    """σ(t) along each axis for a particle that starts on a point, at every order ≥ 1.

    σ² = (4v²/γ²)(γt − 1 + exp(−γt)), on the lattice too.

    >>> round(float(spread(3.0, dephasing=0.0) ** 2), 9)
    18.0
    """
    gamma, v = _material(dephasing, velocity)
    time = _array("t", t, at_least=0)
    z = gamma * time
    large = np.maximum(z, 1)
    shape = np.where(
        z < 1, special.hyp1f1(1, 3, -np.minimum(z, 1)), 2 * (1 + np.expm1(-large) / large) / large
    )
    return v * time * np.sqrt(2 * shape)


@_by_name
def drude_resistivity(dephasing: ArrayLike, velocity: ArrayLike = 1.0) -> Any:
    """r_D = γ / 2v², which a channel approaches when it is much wider than v/γ."""
    gamma, v = _material(dephasing, velocity)
    return gamma / (2 * v**2)


@_by_name
def poiseuille_resistivity(
    width: ArrayLike, dephasing: ArrayLike, velocity: ArrayLike = 1.0
) -> Any:
    """24 r_D (v/γL)², which order 2 approaches in a channel much narrower than v/γ."""
    gamma, v = _material(dephasing, velocity, steady=True)
    return 24 * drude_resistivity(gamma, v) * (v / (gamma * _array("width", width, above=0))) ** 2


@_by_name
def poiseuille_profile(
    x: ArrayLike, width: ArrayLike, dephasing: ArrayLike, velocity: ArrayLike = 1.0
) -> Any:
    """The parabola J(x) of that limit, for unit drive, with x from the channel's centre."""
    across = _across(x, width)
    return 1.5 * (1 - across**2) / poiseuille_resistivity(width, dephasing, velocity)


def _across(x: ArrayLike, width: ArrayLike) -> Any:
    across = 2 * np.abs(_array("x", x)) / _array("width", width, above=0)
    if (across > 1 + 1e-12).any():
        raise ValueError("x is measured from the channel's centre, and must lie within ±width/2")
    return np.minimum(across, 1)


def _rays(
    width: ArrayLike, dephasing: ArrayLike, velocity: ArrayLike, order: int | str
) -> tuple[Any, Any]:
    """X_j = γL / (4v |cos θ_j|) along a new last axis, and the weight of each direction θ_j."""
    gamma, v = _material(dephasing, velocity, steady=True)
    straight = gamma * _array("width", width, above=0) / (4 * v)
    if order == "exact":
        # With cos θ = 1 / cosh u the integrand decays exponentially, and the trapezoid rule at
        # this step is exact to round-off. A narrow channel conducts through its grazing rays.
        u = np.arange(0.1, min(40 - np.log(np.min(straight, initial=1)), 700), 0.2)
        secant, weights = np.cosh(u), 0.4 / (np.pi * np.cosh(u))
    else:
        count = _integer("order", order, 1)
        secant = 1 / np.abs(np.cos((np.arange(count) + 0.5) * np.pi / count))
        weights = np.full(count, 1 / count)
        if count % 2:
            secant[count // 2] = np.inf  # this ray runs along the channel
    with np.errstate(over="ignore"):
        return np.minimum(straight[..., None] * secant, 1e300), weights


@_by_name
def channel_resistivity(
    width: ArrayLike, dephasing: ArrayLike, velocity: ArrayLike = 1.0, *, order: int | str = 2
) -> Any:
    """The resistivity of a no-slip channel: r_D / r = 1 − (1/M) Σ_j tanh(X_j) / X_j at order M.

    >>> round(float(channel_resistivity(1.0, 2 * np.pi, order="exact") / np.pi), 6)
    1.630139
    """
    x, weights = _rays(width, dephasing, velocity, order)
    # Lambert's continued fraction for tanh, which keeps the digits of 1 − tanh(X)/X at small X.
    square, tail = np.minimum(x, 1) ** 2, 0.0
    for odd in range(21, 1, -2):
        tail = square / (odd + tail)
    share = np.where(x < 1, tail / (1 + tail), 1 - np.tanh(x) / np.maximum(x, 1))
    return drude_resistivity(dephasing, velocity) / (share @ weights)


@_by_name
def channel_profile(
    x: ArrayLike,
    width: ArrayLike,
    dephasing: ArrayLike,
    velocity: ArrayLike = 1.0,
    *,
    order: int | str = 2,
) -> Any:
    """J(x) in a no-slip channel for unit drive, with x from its centre.

    r_D J = 1 − (1/M) Σ_j cosh(2 X_j x / L) / cosh X_j at order M.
    """
    depth, weights = _rays(width, dephasing, velocity, order)
    across = _across(x, width)[..., None]
    share = (
        np.expm1(-depth * (1 + across)) * np.expm1(-depth * (1 - across)) / (1 + np.exp(-2 * depth))
    )
    return share @ weights / drude_resistivity(dephasing, velocity)


@_by_name
def two_contact_flow(
    x: ArrayLike,
    y: ArrayLike,
    *,
    size: tuple[float, float],
    lead_width: float,
    dephasing: float,
    velocity: float = 1.0,
    modes: int = 400,
) -> tuple[Any, Any, Any]:
    """P, J_x and J_y at order 2 in a specular box, for unit current between two line contacts.

    x and y are measured from the centre of the box of sides ``size``. The source is centred on
    the wall y = −L_y/2 and the drain faces it. The Fourier sum over q_y is done in closed form,
    and ``modes`` terms in q_x are kept: they converge exponentially away from those two walls.
    P leaves out a delta function on the contacts themselves.
    """
    length, height = (_checks.positive("size", side) for side in size)
    gamma, v = _checks.positive("dephasing", dephasing), _checks.positive("velocity", velocity)
    if _checks.positive("lead_width", lead_width) > length:
        raise ValueError(f"lead_width {lead_width} is more than the width of the box, {length}")
    across, along = np.broadcast_arrays(_array("x", x), _array("y", y))
    if (np.abs(across) > length / 2 * (1 + 1e-12)).any() or (
        np.abs(along) > height / 2 * (1 + 1e-12)
    ).any():
        raise ValueError("x and y are measured from the centre of the box, and must lie inside it")

    # In units of λ = v/γ, with k = q_x² and z = q_y², the response has two poles in z.
    free_path = v / gamma
    across, along, half = across / free_path, along / free_path, height / (2 * free_path)
    density, jx, jy = -along / length, np.zeros(along.shape), np.full(along.shape, 1 / length)
    # The uniform mode has P = −(1 + q_y²) ∫ J_y dy, whose second part lies on the contacts.
    for n in range(1, _integer("modes", modes, 1)):
        q = 2 * np.pi * n * free_path / length
        k, source = q * q, 2 * np.sinc(n * lead_width / length) / length
        root = np.sqrt(complex(1 - 12 * k - 12 * k * k)) or 1e-8
        first = (2 * k - 1 - root) / 4
        for z, slope in ((first, -root), (k * (1 + 2 * k) / (2 * first), root)):
            kappa = np.sqrt(-z)
            near, far = (np.exp(-kappa * (half + sign * along)) for sign in (1, -1))
            residue = source / (slope * (1 + np.exp(-2 * kappa * half)))
            odd, even = residue * (near - far) / kappa, residue * (near + far)
            determinant = 1 + 3 * (k + z) + 2 * k * k + 2 * z * z + k * z
            density = density + (determinant * odd).real * np.cos(q * across)
            jx = jx + ((1 + 2 * k - z) * odd).real * q * np.sin(q * across)
            jy = jy + ((1 + 2 * z - k) * even).real * np.cos(q * across)
    return density / (2 * v), jx[()], jy[()]
