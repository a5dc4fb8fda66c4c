"""The closed forms against quadrature, against each other, and at extreme arguments."""

import numpy as np
import pytest
from scipy import integrate, special

from moments import analytic
from moments.exact import response


def test_2d_response_is_the_elliptic_integral():
    qx, qy, s, gamma, v = np.array([0.3, -2, 5]), np.array([[0.0], [1.1], [-5]]), 0.2, 0.7, 1.3
    w = (s + gamma) ** 2 + 4 * v**2 * (abs(qx) + abs(qy)) ** 2
    g = 2 / np.pi * special.ellipk(16 * v**2 * abs(qx * qy) / w) / np.sqrt(w)
    np.testing.assert_allclose(
        analytic.response_2d(qx, qy, s, gamma, v), g / (1 - gamma * g), rtol=1e-13
    )


def test_2d_response_at_complex_frequency_is_the_laplace_transform():
    def flight(t):
        return np.exp(-(0.8 + 3j) * t) * special.j0(2 * t) * special.j0(3 * t)

    g = integrate.quad(flight, 0, 50, complex_func=True, limit=500)[0]
    assert analytic.response_2d(1, 1.5, 3j, 0.8) == pytest.approx(g / (1 - 0.8 * g))


@pytest.mark.parametrize(("a", "b"), [(1.0, 2.0), (3.0, 3.0), (0.01, 1.0), (4.0, 0.0)])
def test_share_of_the_flow_along_x_is_the_bessel_integral(a, b):
    along_x = (
        a
        * integrate.quad(
            lambda t: np.exp(-t / 2) * special.j1(a * t) * special.j0(b * t), 0, 90, limit=900
        )[0]
    )
    a, b = np.array([a]), np.array([b])
    rate = response.relaxation_rate(0.5, a, b)
    assert response.share_along_x(0.5, a, b, rate) * rate / (rate + 0.5) == pytest.approx(along_x)


@pytest.mark.parametrize(("gamma", "t"), [(0, 2), (0.7, 3), (30, 5)])
def test_propagator_has_unit_weight_and_the_known_spread(gamma, t):
    def moment(n):
        def density(angle):
            x = 3 * t * np.sin(angle)
            return x**n * analytic.propagator(x, t, gamma, 1.5) * 3 * t * np.cos(angle)

        return integrate.quad(density, -np.pi / 2, np.pi / 2, points=[0])[0]

    assert moment(0) == pytest.approx(1)
    assert moment(2) == pytest.approx(analytic.spread(t, gamma, 1.5) ** 2)
    assert analytic.propagator(3.01 * t, t, gamma, 1.5) == 0


def test_propagator_transforms_to_the_greens_function():
    angle, weights = np.polynomial.legendre.leggauss(200)
    sine, cosine = np.sin(angle * np.pi / 2), np.cos(angle * np.pi / 2)

    def wave(t):
        values = np.cos(0.6 * 2 * t * sine) * analytic.propagator(2 * t * sine, t, 0.7) * t * cosine
        return np.exp(-t) * np.pi * weights @ values

    assert integrate.quad(wave, 0, 35)[0] == pytest.approx(analytic.greens_function(0.6, 1, 0.7))


def test_channel_has_the_reference_resistivities():
    found = [
        analytic.channel_resistivity(1, 2 * np.pi, order=n) / np.pi for n in (1, 2, 3, 4, "exact")
    ]
    assert found[:4] == pytest.approx([1, 1.7847319204, 1.5349652409, 1.6579314146], abs=1e-10)
    assert found[4] == pytest.approx(1.630139, abs=1e-6)


@pytest.mark.parametrize("order", [2, 5, "exact"])
def test_channel_profile_averages_to_the_conductivity(order):
    mean = integrate.quad(lambda x: analytic.channel_profile(x, 2, 1.5, 0.8, order=order), 0, 1)[0]
    assert mean * analytic.channel_resistivity(2, 1.5, 0.8, order=order) == pytest.approx(1)


def test_extreme_arguments_reach_their_limits():
    def close(found, wanted):
        np.testing.assert_allclose(found, wanted, rtol=1e-9)

    close(analytic.memory_kernel([1e-12, 1e200], 0, 1), [-1e-24, -1e200])
    close(analytic.response_2d(3e-12, 4e-12, 0, 2), 1 / 25e-24)
    close(analytic.spread([1e-14, 1e200], 1) ** 2, [2e-28, 4e200])
    close(analytic.propagator(1e7, 1e14, 1), np.exp(-1 / 8) / np.sqrt(8e14 * np.pi))
    close(analytic.channel_resistivity(1, 1e-9), analytic.poiseuille_resistivity(1, 1e-9))
    close(analytic.channel_profile(0.2, 1, 1e-9), analytic.poiseuille_profile(0.2, 1, 1e-9))
    for order in (2, 3, "exact"):
        close(analytic.channel_resistivity(1, 1e14, order=order), analytic.drude_resistivity(1e14))
        close(analytic.channel_profile([0.3, 0.5], 1, 1e14, order=order)[0], 2e-14)
    assert np.isfinite(analytic.channel_resistivity(1, 1e-100, order="exact"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analytic.spread(-1, 1), "t must"),
        (lambda: analytic.memory_kernel(1, 0, -1), "dephasing"),
        (lambda: analytic.greens_function(1, -2, 1), "real part"),
        (lambda: analytic.channel_profile(0.6, 1, 1), "centre"),
        (lambda: analytic.channel_resistivity(1, 1, order=0), "order"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
