"""The continuum model, its transform solver and its closed forms."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import moments
from moments import Device, Lead, analytic

from devices import assert_same_fields


def slope(cells, errors):
    return -np.polyfit(np.log(cells), np.log(np.abs(errors)), 1)[0]


def channel(cells, model="continuum"):
    return moments.channel(cells, dephasing=2 * np.pi, spacing=1 / cells, model=model)


@pytest.mark.parametrize("order", range(1, 7))
def test_channel_converges_to_its_closed_form_at_second_order(order):
    cells, wanted = (
        np.array([200, 400, 800]),
        analytic.channel_resistivity(1, 2 * np.pi, order=order),
    )
    flows = [moments.solve(channel(n), order) for n in cells]
    errors = np.array([flow.resistivity / wanted - 1 for flow in flows])
    assert abs((4 * errors[2] - errors[1]) / 3) < 1e-7
    assert order == 1 or slope(cells, errors) == pytest.approx(2, abs=0.02)
    profile = analytic.channel_profile((np.arange(800) - 399.5) / 800, 1, 2 * np.pi, order=order)
    np.testing.assert_allclose(flows[2].current[1][:, 0], profile, atol=3e-4 * profile.max())


@pytest.mark.parametrize("order", [2, 3, 4])
def test_walls_inside_a_mask_act_as_its_edges_do(order):
    slab = Device(
        np.pad(np.ones((2, 20, 1)), [(0, 0), (2, 3), (0, 0)]),
        dephasing=2 * np.pi,
        spacing=1 / 20,
        model="continuum",
        walls="no-slip",
        periodic=(0, 2),
        drive=(0, 0, 1),
    )
    assert moments.solve(slab, order).resistivity == pytest.approx(
        moments.solve(channel(20), order).resistivity
    )


@pytest.mark.parametrize("walls", ["specular", "no-slip"])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_a_smooth_flow_in_a_closed_box_converges_at_second_order(order, walls):
    def moment(cells):
        x, y = (np.indices((cells, cells)) + 0.5) / cells
        source = (np.sin(np.pi * x) * np.sin(np.pi * y)) ** 4 * np.cos(np.pi * x)
        device = Device(
            x > 0, dephasing=8, spacing=1 / cells, model="continuum", walls=walls, source=source
        )
        return (moments.solve(device, order).density * source).mean()

    coarse, middle, fine = (moment(n) for n in (16, 32, 64))
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(2, abs=0.15)


def wave(cells, **options):
    x, y = (np.indices((cells, cells)) + 0.5) / cells
    source = np.cos(np.pi * x) * np.sin(2 * np.pi * y)
    return Device(
        x > 0,
        spacing=1 / cells,
        model="continuum",
        periodic=1,
        source=source,
        **{"dephasing": 6.0, **options},
    )


@pytest.mark.parametrize("solver", ["transform", "scipy"])
@pytest.mark.parametrize("accuracy", [2, 4, 6, 8])
def test_each_accuracy_has_its_slope(accuracy, solver):
    k, z = (np.pi / 6) ** 2, (2 * np.pi / 6) ** 2
    gain = (
        (1 + 3 * (k + z) + 2 * k * k + 2 * z * z + k * z)
        / (k + z + 2 * (k * k + z * z - k * z))
        / 12
    )
    cells, errors = [12, 16, 24], []
    for device in map(wave, cells):
        flow = moments.solve(device, 2, accuracy=accuracy, solver=solver)
        errors.append(
            np.linalg.norm(flow.density - gain * device.source) / np.linalg.norm(device.source)
        )
    assert slope(cells, errors) == pytest.approx(accuracy, abs=0.15)


def test_varying_dephasing_keeps_the_accuracy():
    def moment(cells):
        gamma = 6 + 2 * np.cos(2 * np.pi * (np.arange(cells)[:, None] + 0.5) / cells)
        device = wave(cells, dephasing=gamma)
        return (moments.solve(device, 2, accuracy=4).density * device.source).mean()

    coarse, middle, fine = (moment(n) for n in (12, 24, 48))
    assert np.log2((coarse - middle) / (middle - fine)) == pytest.approx(4, abs=0.15)


def random_box(seed):
    rng = np.random.default_rng(seed)
    dim = 1 + seed % 3
    shape = (rng.integers(3, 8), *rng.integers(1, 6, dim - 1))
    periodic = np.flatnonzero(rng.random(dim) < 0.4)
    source = rng.normal(size=shape)
    kinds = [("current", "current"), ("current", "density"), ("density", "density")][
        rng.integers(3)
    ]
    return Device(
        np.ones(shape),
        dephasing=rng.uniform(0.2, 3),
        spacing=0.7,
        velocity=1.3,
        model="continuum",
        periodic=periodic,
        drive=np.isin(range(dim), periodic) * rng.normal(size=dim),
        source=source - source.mean(),
        leads={
            "a": Lead(0, **{kinds[0]: 1.0}),
            "b": Lead((2,) + (0,) * (dim - 1), **{kinds[1]: -1.0}),
        },
    )


@pytest.mark.parametrize("seed", range(24))
def test_transform_agrees_with_the_sparse_solver(seed):
    device, order, accuracy = random_box(seed), 1 + seed % 5, (2, 4, 2, 8)[seed % 4]
    fast, sparse = (
        moments.solve(device, order, accuracy=accuracy, solver=s) for s in ("auto", "scipy")
    )
    assert (fast.backend, sparse.backend) == ("transform", "scipy")
    assert_same_fields(fast, sparse)
    assert sum(fast.lead_currents.values()) == pytest.approx(0, abs=1e-9)
    for n in product(range(4), repeat=device.dim):
        np.testing.assert_allclose(fast.correlator(n), sparse.correlator(n), atol=1e-9)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 7, 10, 13])
def test_the_closed_form_kernel_is_the_limit_of_the_hierarchy(seed):
    device = replace(random_box(seed), dephasing=6.0)
    assert_same_fields(moments.solve(device, "exact"), moments.solve(device, 24))


def test_two_contacts_converge_to_the_fourier_solution():
    cells, errors = [32, 64, 128], []
    for n in cells:
        device = moments.two_contacts(
            (3 * n, n), lead_width=n // 4, dephasing=2, spacing=1 / n, model="continuum"
        )
        flow, bulk = moments.solve(device, 2), np.s_[:, n // 4 : -n // 4]
        x, y = (np.indices((3 * n, n)) + 0.5) / n - np.reshape([1.5, 0.5], (2, 1, 1))
        places = (x, y), (x + 0.5 / n, y), (x, y + 0.5 / n)
        errors.append([])
        for i, found in enumerate((flow.density, *flow.current)):
            points = (c[bulk] for c in places[i])
            wanted = analytic.two_contact_flow(
                *points, size=(3, 1), lead_width=0.25, dephasing=2, modes=60
            )[i]
            errors[-1].append(np.linalg.norm(found[bulk] - wanted) / np.linalg.norm(wanted))
    assert max(errors[-1]) < 2e-3
    assert slope(cells, errors) == pytest.approx([2, 2, 2], abs=0.15)


def test_lattice_and_continuum_approach_each_other_at_order_2_but_not_at_3():
    def gap(cells, order):
        lattice, continuum = (
            moments.solve(channel(cells, m), order).resistivity for m in ("lattice", "continuum")
        )
        return lattice / continuum - 1

    cells = [100, 200, 400]
    assert slope(cells, [gap(n, 2) for n in cells]) == pytest.approx(1, abs=0.05)
    assert abs(gap(3200, 4)) > 0.03


def test_a_lead_of_fixed_size_converges_and_a_thin_one_does_not():
    def resistance(n, depth, model="continuum"):
        leads = {
            "a": Lead(np.s_[: n // 4, :depth], current=1),
            "b": Lead(np.s_[: n // 4, -depth:], current=-1),
        }
        device = Device(np.ones((n, n)), dephasing=4, spacing=1 / n, model=model, leads=leads)
        return moments.solve(device, 2).resistance()

    assert resistance(128, 16) == pytest.approx(resistance(64, 8), rel=2e-3)
    assert resistance(128, 16, "lattice") == pytest.approx(resistance(128, 16), rel=0.1)
    assert resistance(128, 1) > 1.7 * resistance(64, 1)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"walls": "no-slip"}, {"accuracy": 4}, "specular or periodic"),
        ({"model": "lattice"}, {"accuracy": 4}, "model='continuum'"),
        ({}, {"accuracy": 3}, "2, 4, 6 or 8"),
        ({}, {"closure": "absorbing"}, "model='lattice'"),
        ({"walls": "no-slip"}, {"order": "exact"}, "moments.analytic"),
        ({"dephasing": 1 + np.eye(8)}, {"solver": "transform"}, "uniform dephasing"),
        ({"dephasing": 0.01 + np.eye(8)}, {"accuracy": 4}, "too sharply"),
        ({"field": 0.1}, {}, "field needs model='lattice'"),
        ({"potential": np.eye(8)}, {}, "potential needs model='lattice'"),
    ],
)
def test_what_the_continuum_cannot_do_is_refused_with_the_reason(changes, options, message):
    with pytest.raises(ValueError, match=message):
        moments.solve(replace(wave(8), **changes), **{"order": 2, **options})
