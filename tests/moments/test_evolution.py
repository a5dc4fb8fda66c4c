"""Time evolution."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special

import moments
from moments import Device, analytic
from moments.linalg import propagation

import literal
from devices import full_order, random_device, small

pytestmark = pytest.mark.filterwarnings("ignore:The density turns negative")


@pytest.fixture(params=["series", "automatic"])
def _method(request, monkeypatch):
    if request.param == "series":
        monkeypatch.setattr(propagation, "DENSE_LIMIT", 0)


def point(*shape):
    density = np.zeros(shape)
    density[tuple(n // 2 for n in shape)] = 1
    return density


@pytest.mark.parametrize("gamma", [0, 0.6])
@pytest.mark.parametrize(
    ("model", "order"),
    [("lattice", "exact"), *((m, n) for m in ("lattice", "continuum") for n in (1, 2, 3, 6))],
)
def test_the_spread_is_the_same_at_every_order(model, order, gamma):
    times = np.array([0, 0.1, 1, 1, 2.5])
    device = Device(np.ones(81), dephasing=gamma, velocity=1.2, spacing=0.5, model=model)
    motion = moments.evolve(device, point(81), times, order)
    np.testing.assert_allclose(
        motion.spread[:, 0], analytic.spread(times, gamma, 1.2), rtol=1e-8, atol=1e-7
    )


def test_the_spread_along_each_axis_in_2d():
    motion = moments.evolve(Device(np.ones((31, 29)), dephasing=1), point(31, 29), [1.5], 3)
    np.testing.assert_allclose(motion.spread[0], analytic.spread(1.5, 1), rtol=1e-8)


@pytest.mark.usefixtures("_method")
@pytest.mark.parametrize("seed", range(3))
def test_exact_evolution_follows_the_literal_master_equation(seed):
    rng = np.random.default_rng(seed)
    leads = {"a": moments.Lead((0, 0), current=0.3), "b": moments.Lead((2, 1), density=1, rate=2)}
    gamma, energy, start = rng.random((3, 3, 2))
    device = Device(
        np.ones((3, 2)), dephasing=gamma, potential=energy * seed, field=0.4 * seed, leads=leads
    )
    times = [0.3, 2, 9]
    wanted = integrate.solve_ivp(
        lambda _, rho: literal.rate(device, rho.reshape(6, 6)).ravel(),
        (0, 9), np.diag(start.ravel() + 0j).ravel(), "DOP853", times, rtol=1e-12, atol=1e-12,
    ).y.T  # fmt: skip
    found = moments.evolve(device, start, times, "exact").density
    np.testing.assert_allclose(found.reshape(3, 6), wanted[:, ::7].real, atol=1e-9)


@pytest.mark.usefixtures("_method")
@pytest.mark.parametrize("terms", [(), ("dephasing", "potential", "field")])
@pytest.mark.parametrize("seed", range(5))
def test_full_order_evolves_as_the_density_matrix(seed, terms):
    device = random_device(seed, terms=terms)
    start = np.random.default_rng(seed).random(device.mask.shape)
    found, exact = (
        moments.evolve(device, start, [0, 0.5, 7], n) for n in (full_order(device), "exact")
    )
    np.testing.assert_allclose(found.density, exact.density, atol=1e-9)
    np.testing.assert_allclose(found.current, exact.current, atol=1e-9)


def test_a_periodic_axis_is_infinite_and_not_a_ring():
    device = Device(np.ones(3), dephasing=0, periodic=0)
    wanted = (special.jv(np.arange(-60, 60), 2 * 4.0) ** 2).reshape(-1, 3).sum(axis=0)
    for order in (40, "exact"):
        np.testing.assert_allclose(
            moments.evolve(device, [1, 0, 0], [4], order).density[0], wanted, atol=1e-9
        )


@pytest.mark.parametrize(
    ("model", "order"), [("lattice", "exact"), ("lattice", 3), ("continuum", 4)]
)
@pytest.mark.parametrize("seed", range(4))
def test_particles_are_conserved(seed, model, order):
    device = replace(random_device(seed, terms=("dephasing",), model=model), leads=None)
    start = np.random.default_rng(seed).random(device.mask.shape) * device.mask
    motion = moments.evolve(device, start, [0, 1, 30], order)
    np.testing.assert_allclose(
        motion.particles, start.sum() * device.spacing**device.dim, rtol=1e-11
    )


@pytest.mark.usefixtures("_method")
@pytest.mark.parametrize(
    ("device", "order", "closure"),
    [
        (small(), "exact", "truncate"),
        (small(walls="no-slip", leads=[{"density": 1}, {"density": 0}]), "exact", "truncate"),
        (small(field=0.3, leads=[{"current": 1}, {"density": 0, "rate": 1}]), 4, "absorbing"),
        (small(model="continuum", walls="no-slip"), 3, "truncate"),
        (moments.channel(5, dephasing=0.5), "exact", "truncate"),
    ],
)
def test_the_long_time_limit_is_the_steady_state(device, order, closure):
    flow = moments.solve(device, order, closure=closure)
    motion = moments.evolve(device, np.zeros(device.mask.shape), [900], order, closure=closure)
    np.testing.assert_allclose(motion.density[0], flow.density, atol=1e-8)
    np.testing.assert_allclose(motion.current[0], flow.current, atol=1e-8)


@pytest.mark.usefixtures("_method")
def test_strong_dephasing_gives_diffusion():
    motion = moments.evolve(Device(np.ones(21), dephasing=1e3), point(21), [100], 2)
    np.testing.assert_allclose(motion.density[0], special.ive(np.arange(-10, 11), 0.4), atol=1e-5)


def test_higher_orders_approach_the_exact_evolution():
    device = Device(np.ones((11, 9)), dephasing=1.0)
    *found, exact = (
        moments.evolve(device, point(11, 9), [2], n).density for n in (2, 4, 6, 8, 12, "exact")
    )
    errors = np.array([np.abs(density - exact).max() for density in found])
    assert (errors[1:] < errors[:-1] / 2).all()
    assert errors[-1] < 1e-4 * errors[0]


def test_the_light_cone_moves_at_2v():
    density = moments.evolve(
        Device(np.ones(301), dephasing=0.01, velocity=0.5), point(301), [100], "exact"
    ).density[0]
    assert 95 < density[150:].argmax() <= 100
    assert density[150 + 115 :].sum() < 1e-6


def test_a_negative_density_is_returned_with_a_warning():
    with pytest.warns(UserWarning, match="negative"):
        motion = moments.evolve(Device(np.ones((15, 15)), dephasing=0.05), point(15, 15), [2], 1)
    assert motion.density.min() < -0.01
    assert motion.particles == pytest.approx([1])


def test_a_solution_serves_as_a_start():
    mask = np.pad(np.ones((6, 4)), [(0, 3), (0, 0)])
    mask[7:, 1] = 1
    flow = moments.solve(small(mask, walls="no-slip"), 2)
    motion = moments.evolve(flow.device, flow.density, [0, 1], 2)
    np.testing.assert_array_equal(motion.density[0], flow.density)
    assert motion.current.shape == (2, 2, 9, 4)


@pytest.mark.parametrize(
    ("density", "times", "message"),
    [
        (np.ones((6, 4)), [2, 1], "sorted"),
        (np.ones((6, 4)), [-1, 1], "negative"),
        (np.ones((6, 4)), [np.nan], "finite"),
        (np.ones((6, 4)), [], "at least one"),
        (np.ones((6, 4)), [1e15], "use solve"),
        (np.ones((4, 6)), [1], r"shape \(4, 6\)"),
        (np.where(np.eye(6, 4), np.nan, 1), [1], r"NaN or infinite at site \(0, 0\)"),
    ],
)
def test_bad_input_is_named(density, times, message):
    with pytest.raises(ValueError, match=message):
        moments.evolve(small(), density, times, 2)
