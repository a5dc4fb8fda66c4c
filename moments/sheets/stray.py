"""The magnetic field of a sheet's current, by Biot and Savart.

The points are halved again and again. The field of triangles far from a box of points is smooth
there, so it is summed on a few Chebyshev nodes and interpolated. Nearer triangles pass to the
halves of the box, and are quartered wherever they are large for their distance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from skfem.quadrature import get_quadrature_tri

from moments.linalg.arrays import Bools, Floats, Numbers
from moments.sheets.elements import QUARTIC, shapes
from moments.sheets.maps import Maps

MAGNETIC = 1e-7  # μ₀/4π, in T m/A
NODES = chebyshev.chebpts1(9)  # with a source half a box away, they interpolate to 10⁻⁴
OPENING = 0.6  # a triangle's radius over its distance, at which the quadrature errs as little

_POINTS, _WEIGHTS = get_quadrature_tri(6)
_QUARTERS = np.array([[0, 1, 1j], [1, 2, 1 + 1j], [1j, 1 + 1j, 2j], [1 + 1j, 1j, 1]]) / 2


def _placed(corners: Numbers, local: Floats) -> Numbers:
    """Points of the unit triangle, on each of these."""
    return np.asarray(corners[:, :1] + (corners[:, 1:] - corners[:, :1]) @ local)


_ON_QUARTERS = np.hstack(
    [shapes(np.array([z.real, z.imag])) for z in _placed(_QUARTERS, QUARTIC.doflocs.T)]
)
_ON_POINTS = shapes(_POINTS) * _WEIGHTS


class _Patches(NamedTuple):
    corners: Numbers
    current: Numbers

    def only(self, chosen: Bools) -> "_Patches":
        return _Patches(self.corners[chosen], self.current[chosen])

    @property
    def discs(self) -> tuple[Numbers, Floats]:
        centres = self.corners.mean(axis=1)
        return centres, abs(self.corners - centres[:, None]).max(axis=1)

    def refined(self, allowed: Callable[[Numbers], Floats]) -> "_Patches":
        """With no radius above what is allowed at the triangle's centre."""
        centres, radii = self.discs
        if not (large := radii > allowed(centres)).any():
            return self
        corners, current = self.only(large)
        local = np.array([_QUARTERS.real.ravel(), _QUARTERS.imag.ravel()])
        quarters = _Patches(
            _placed(corners, local).reshape(-1, 3),
            (current @ _ON_QUARTERS).reshape(-1, current.shape[1]),
        )
        return _Patches(
            *map(np.concatenate, zip(self.only(~large), quarters.refined(allowed), strict=True))
        )


def stray_field(maps: Maps, points: Numbers, height: float) -> Floats:
    """In tesla, of shape (3, n), at n complex points that share a height."""
    return MAGNETIC * _field(_Patches(maps.corners, maps.current), points, height)


def _field(patches: _Patches, points: Numbers, height: float) -> Floats:
    if len(points) <= 2 * len(NODES) ** 2 or not len(patches.corners):
        return _summed(patches, points, height)
    low, high = (complex(f(points.real), f(points.imag)) for f in (np.min, np.max))
    middle, half = (
        (low + high) / 2,
        max((high - low).real, (high - low).imag, 1e-6 * abs(height)) / 2,
    )

    def distance(centres: Numbers) -> Floats:
        beyond = np.maximum(
            abs(np.array([(centres - middle).real, (centres - middle).imag])) - half, 0
        )
        return np.asarray(np.hypot(*beyond))

    patches = patches.refined(lambda x: OPENING * np.hypot(np.maximum(distance(x), half), height))
    centres, radii = patches.discs
    is_far = np.hypot(np.maximum(distance(centres) - radii, 0), height) >= half
    nodes = middle + half * np.add.outer(NODES, 1j * NODES)
    far = _summed(patches.only(is_far), nodes.ravel(), height).reshape(3, *nodes.shape)
    local, degree = (points - middle) / half, len(NODES) - 1
    inverse = np.linalg.inv(chebyshev.chebvander(NODES, degree))
    across, up = (chebyshev.chebvander(x, degree) @ inverse for x in (local.real, local.imag))
    field = ((across @ far) * up).sum(axis=-1)
    if not is_far.all():
        near, quadrants = patches.only(~is_far), (local.real > 0) + 2 * (local.imag > 0)
        for quadrant in np.unique(quadrants):
            field[:, quadrants == quadrant] += _field(near, points[quadrants == quadrant], height)
    return np.asarray(field)


def _summed(patches: _Patches, points: Numbers, height: float) -> Floats:
    """Directly, over every pair of a point and a point of the quadrature."""
    if not (len(patches.corners) and len(points)):
        return np.zeros((3, len(points)))
    corners, current = patches.refined(
        lambda x: OPENING * np.hypot(abs(x[:, None] - points).min(axis=1), height)
    )
    a, b, c = corners.T
    moments = (abs(((b - a).conj() * (c - a)).imag)[:, None] * (current @ _ON_POINTS)).ravel()
    # In units of the height, and from a point nearby, single precision is ample.
    sources, points = (
        ((x - points[0]) / height).astype(np.complex64)
        for x in (_placed(corners, _POINTS).ravel(), points)
    )
    kernel = (points.real[:, None] - sources.real.copy()) ** 2 + 1
    kernel += (points.imag[:, None] - sources.imag.copy()) ** 2
    kernel *= np.sqrt(kernel)
    moments /= height * abs(height)
    weights = np.array([moments.real, moments.imag, (moments.conj() * sources).imag], np.float32)
    x, y, turning = weights @ np.reciprocal(kernel, out=kernel).T
    return np.array([y, -x, x * points.imag - y * points.real - turning], float)
