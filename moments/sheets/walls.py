"""The matrices W of walls and contacts: the flux of the even moments φ through the rim is W φ.

With μ = v·n, a contact has W₁ = ⟨|μ| b bᵀ⟩, acting on φ less its voltage. A diffuse wall floats,
which eliminates the constant and leaves W₀. A specularity p scales W₀ by β = (1 − p)/(1 + p) on
the part of φ that the wall's mirror keeps, and by 1/β on the part whose sign it changes.
"""

from functools import lru_cache

import numpy as np

from moments.linalg.arrays import Floats, Numbers
from symbolic.harmonics import coefficients

STIFFEST = 1e6  # 1/β for a perfect mirror, which then errs by about its inverse
SQUARE_WAVES = 48  # of the series of |μ| on the square, which then errs by under 10⁻⁴


def _velocities(band: str, count: int) -> Numbers:
    """Equally likely velocities. Their mean is exact for harmonics below ``count``."""
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    if band == "circle":
        return np.asarray(np.exp(1j * angles))
    speeds = np.cos(angles[: count // 2])
    return np.ravel(speeds[:, None] + 1j * speeds)


@lru_cache(maxsize=8)
def _series(band: str, order: int, parity: int) -> Numbers:
    """T_m, such that ⟨|μ| b bᵀ⟩ = Re Σ T_m n⁻²ᵐ for a complex normal n."""
    hierarchy = coefficients(band, order)
    waves = np.arange(1 + (order if band == "circle" else SQUARE_WAVES))
    v = _velocities(band, 4 * len(waves))
    basis = hierarchy.at(np.array([v.real, v.imag]))[hierarchy.orders % 2 == parity]
    of_cosine = (4 / np.pi) * (-1.0) ** waves / (1 - 4 * waves**2) / (1 + (waves == 0))
    weights = of_cosine[:, None] * abs(v) * np.exp(2j * waves[:, None] * np.angle(v)) / len(v)
    return np.array(
        [(basis * x.real) @ basis.T + 1j * ((basis * x.imag) @ basis.T) for x in weights]
    )


def _weighted(band: str, order: int, parity: int, normals: Numbers) -> Floats:
    series = _series(band, order, parity)
    return np.asarray(
        np.tensordot(normals[:, None] ** (-2 * np.arange(len(series))), series, 1).real
    )


def contact(band: str, order: int, normals: Numbers) -> Floats:
    """W₁ for each normal. At an even order the condition is tested on the odd harmonics."""
    if order % 2:
        return _weighted(band, order, 0, normals)
    hierarchy = coefficients(band, order)
    odd = hierarchy.orders % 2 == 1
    across = np.tensordot(
        [normals.real, normals.imag], hierarchy.streaming[:, odd][..., ~odd], (0, 0)
    )
    odd_part = np.linalg.solve(_weighted(band, order, 1, normals), across)
    return np.asarray(across.swapaxes(1, 2) @ odd_part)


def wall(band: str, order: int, normals: Numbers, beta: Floats) -> Floats:
    open_rim = contact(band, order, normals)
    flux = open_rim[:, :, :1]
    diffuse = open_rim - flux * flux.swapaxes(1, 2) / flux[:, :1]
    if (beta >= 1).all():
        return np.asarray(beta[:, None, None] * diffuse)
    mirrored = diffuse @ _mirrors(band, order, normals)
    kept, flipped = beta[:, None, None], np.clip(1 / (beta + 1e-300), 1, STIFFEST)[:, None, None]
    return np.asarray((kept + flipped) / 2 * diffuse + (kept - flipped) / 2 * mirrored)


def _mirrors(band: str, order: int, normals: Numbers) -> Floats:
    """⟨b(v) b(v′)ᵀ⟩ over the even harmonics, where v′ is v's image in each wall."""
    hierarchy, v = coefficients(band, order), _velocities(band, 2 * order + 2)
    turns = normals**2 if band == "circle" else np.sign((normals**2).real)
    distinct, which = np.unique(np.round(turns, 12), return_inverse=True)
    images = np.concatenate([v, np.outer(-distinct, v.conj()).ravel()])
    values = hierarchy.at(np.array([images.real, images.imag]))[hierarchy.orders % 2 == 0]
    values = values.reshape(len(values), -1, len(v)).swapaxes(0, 1)
    return np.asarray((values[0] @ values[1:].swapaxes(1, 2))[which] / len(v))
