"""The arrays that a sheet's solver takes from the derivation, against quadrature."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import Chebyshev
from numpy.testing import assert_allclose

from symbolic.harmonics import coefficients

ANGLES = 2 * np.pi * (np.arange(32) + 0.3) / 32
VELOCITIES = {
    "circle": np.array([np.cos(ANGLES), np.sin(ANGLES)]),
    "square": np.sin(np.meshgrid(ANGLES, ANGLES)).reshape(2, -1),
}


@pytest.mark.parametrize("order", [1, 2, 7])
@pytest.mark.parametrize("band", VELOCITIES)
def test_the_arrays_are_the_averages_over_the_band(band, order):
    found, velocities = coefficients(band, order), VELOCITIES[band]
    b, count = found.at(velocities), velocities.shape[1]
    assert_allclose(b[0], 1)
    assert_allclose(b @ b.T / count, np.eye(len(b)), atol=1e-13)
    assert_allclose(found.streaming, b * velocities[:, None] @ b.T / count, atol=1e-13)
    assert list(found.orders) == sorted(found.orders)
    assert_allclose(found.scattering, found.orders > 0)
    assert_allclose(found.collisions, found.orders > 1)


def test_turning_is_the_derivative_along_the_circle():
    found, step = coefficients("circle", 5), 1e-6
    before, b, after = (
        found.at(np.array([np.cos(ANGLES + shift), np.sin(ANGLES + shift)]))
        for shift in (-step, 0, step)
    )
    assert_allclose(found.turning, b @ (after - before).T / (2 * step * len(ANGLES)), atol=1e-7)
    assert not coefficients("square", 5).turning.any()


def test_the_square_basis_is_made_of_chebyshev_polynomials():
    found, (v_x, v_y) = coefficients("square", 4), VELOCITIES["square"]
    assert len(found.orders) == 15
    for harmonic, values in zip(found.harmonics, found.at(VELOCITIES["square"]), strict=True):
        along_x, along_y = map(Chebyshev.basis, harmonic.index)
        assert_allclose(values, harmonic.norm**0.5 * along_x(v_x) * along_y(v_y), atol=1e-12)
