"""Inputs that have hurt users of similar solvers."""

import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

import moments
from moments import Device, Lead
from moments.linalg import backends
from moments.runtime import memory

from devices import assert_same_fields, chain, full_order, small

BOTH = pytest.mark.parametrize("order", [2, "exact"])


def ends(mask, first=None, last=None, **options):
    leads = {
        "left": Lead(0, **first or {"current": 1}),
        "right": Lead(-1, **last or {"current": -1}),
    }
    return Device(mask, leads=leads, **{"dephasing": 0.5, **options})


@BOTH
@pytest.mark.parametrize("dephasing", [0, np.eye(3)])
def test_a_steady_state_without_dephasing_is_refused(dephasing, order):
    with pytest.raises(ValueError, match=r"need not be unique.*small dephasing"):
        moments.solve(ends(np.ones((3, 3)), dephasing=dephasing), order)


@BOTH
def test_a_closed_box_says_that_nothing_drives_it(order):
    with pytest.raises(ValueError, match="Nothing drives"):
        moments.solve(Device(np.ones((4, 4)), dephasing=1), order)


@BOTH
def test_lead_currents_must_add_to_zero_up_to_round_off(order):
    with pytest.raises(ValueError, match=r"add to 0\.1,"):
        moments.solve(small(leads=[{"current": 1}, {"current": -0.9}], spacing=0.3), order)
    leads = {
        name: Lead(2 * i, current=x)
        for i, (name, x) in enumerate(zip("abc", (0.1, 0.2, -0.3), strict=True))
    }
    flow = moments.solve(Device(np.ones(5), dephasing=1, leads=leads), order)
    np.testing.assert_allclose(flow.current[0], [0.1, 0.1, 0.3, 0.3, 0], atol=1e-12)


@BOTH
@pytest.mark.parametrize(
    "kinds", [(), ({"density": 1}, {"density": 0}), ({"current": 1}, {"density": 0, "rate": 1})]
)
def test_leads_on_separate_islands_are_refused_by_name(kinds, order):
    with pytest.raises(ValueError, match=r"'left', 'right'.*separate parts"):
        moments.solve(ends([1, 1, 0, 1, 1], *kinds), order)


@BOTH
def test_stray_pixels_and_islands_are_nan_and_change_nothing(order, capfd):
    mask = np.pad(np.ones((6, 4), bool), [(0, 4), (0, 0)])
    mask[7, 0] = mask[8:, 2:] = True
    flow, alone = moments.solve(small(mask), order), moments.solve(small(), order)
    assert np.isnan(flow.density[6:]).all()
    np.testing.assert_allclose(flow.density[:6], alone.density, atol=1e-10)
    assert np.isfinite(flow.current).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        ((3, 3), "'bad' lies outside"),
        (np.s_[9:, 0], "'bad' lies outside"),
        ((9, 0), "lead 'bad' do not index"),
        (np.ones((2, 2), bool), "lead 'bad' do not index"),
        ([(1, 0), (2, 0)], "lead 'bad'.*whole rows"),
        (np.eye(7, dtype=int), "lead 'bad'.*whole rows"),
        (None, "lead 'bad' do not index"),
        (np.s_[0, 2:], r"'good' and 'bad' share the site \(0, 2\)"),
        ((6, 6), "'bad' touches no bond"),
    ],
)
def test_a_misplaced_lead_is_refused_by_name(sites, message):
    mask = np.ones((7, 7), bool)
    mask[3, 3] = False
    with pytest.raises(ValueError, match=message):
        Device(
            mask,
            dephasing=1,
            walls="no-slip",
            leads={"good": Lead((0, 2), density=0), "bad": Lead(sites, current=1)},
        )


@BOTH
def test_leads_may_span_a_no_slip_box(order):
    flow = moments.solve(ends(np.ones((7, 5)), walls="no-slip"), order)
    np.testing.assert_allclose(flow.current[0][0], [0, 1 / 3, 1 / 3, 1 / 3, 0], atol=1e-11)
    assert np.argwhere(np.isnan(flow.density)).tolist() == [[0, 0], [0, 4], [6, 0], [6, 4]]


@BOTH
def test_a_no_slip_neck_two_sites_wide_is_refused(order):
    mask = np.ones((9, 6), bool)
    mask[4, [0, 1, 4, 5]] = False
    with pytest.raises(ValueError, match="no bond of a neck"):
        moments.solve(ends(mask, walls="no-slip"), order)
    with pytest.raises(ValueError, match="No bond along the drive may carry current"):
        moments.solve(moments.channel(2, dephasing=1), order)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"walls": "noslip"}, "Did you mean 'no-slip'"),
        ({"model": "continum"}, "Did you mean 'continuum'"),
        *(({"dephasing": x}, "dephasing") for x in (np.nan, np.inf, -1, np.ones(5), "1", 1j, None)),
        *(
            ({"mask": x}, "mask")
            for x in (np.ones((2,) * 4), [], np.zeros(3), [1, 2], [[1], [1, 1]], 1)
        ),
        ({"velocity": 0}, "velocity"),
        ({"spacing": True}, "spacing"),
        ({"periodic": (True, False)}, "periodic"),
        ({"periodic": 2}, "periodic"),
        ({"drive": (1, 0)}, "not periodic"),
        ({"drive": (1,), "periodic": 0}, "drive"),
        ({"source": np.full((3, 3), np.nan)}, "source"),
        ({"field": 1, "periodic": (0, 1)}, "field"),
        ({"leads": [Lead(0, current=1)]}, "leads"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Device(**{"mask": np.ones((3, 3)), "dephasing": 1, **options})


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"current": 1, "density": 1},
        {"current": 1, "rate": 1},
        {"density": 0, "rate": 0},
        {"current": np.nan},
    ],
)
def test_a_lead_needs_one_consistent_kind(values):
    with pytest.raises(ValueError, match="lead"):
        Lead(0, **values)


@pytest.mark.parametrize("order", [0, -1, 2.5, True, "Exactly", None])
def test_a_bad_order_is_named(order):
    with pytest.raises(ValueError, match="order"):
        moments.solve(small(), order)


@pytest.mark.parametrize("closure", ["truncate", "absorbing"])
@pytest.mark.parametrize("shape", [(2,), (5, 1), (5, 2), (2, 1, 1), (3, 1, 2)])
def test_thin_samples_are_exact_from_their_diameter_on(shape, closure):
    device = ends(np.ones(shape), source=np.indices(shape)[-1] - (shape[-1] - 1) / 2)
    for order in (full_order(device), full_order(device) + 1, 500):
        assert_same_fields(
            moments.solve(device, order, closure=closure), moments.solve(device, "exact")
        )


@pytest.mark.parametrize("order", [1, 2, 3, "exact"])
@pytest.mark.parametrize("shape", [(1,), (2,), (1, 1), (2, 1, 2)])
def test_the_shortest_periods_give_drudes_law(shape, order):
    device = Device(
        np.ones(shape), dephasing=0.9, periodic=range(len(shape)), drive=np.ones(len(shape))
    )
    assert moments.solve(device, order).resistivity == pytest.approx(0.45)


def test_any_kind_of_mask_gives_the_same_private_copy():
    mask = np.ones((6, 4), bool)
    mask[0, 1] = False
    frozen, mine, rates = mask.copy(), mask.copy(), np.full((6, 4), 0.3)
    frozen.flags.writeable = False
    devices = [
        small(m, dephasing=rates)
        for m in (mine, 1 * mask, mask.tolist(), np.asfortranarray(mask), frozen)
    ]
    mine[:], rates[:] = False, 0
    for device in [*devices, pickle.loads(pickle.dumps(devices[0]))]:
        assert device == devices[0] != small()
        assert_same_fields(moments.solve(device, 2), moments.solve(small(mask), 2))
    with pytest.raises(ValueError, match="read-only"):
        device.mask[0, 0] = False
    with pytest.raises(FrozenInstanceError):
        device.walls = "no-slip"
    with pytest.raises(TypeError):
        device.leads["new"] = Lead(0, current=0)


@pytest.mark.parametrize(
    ("model", "order"), [("lattice", 2), ("lattice", 3), ("lattice", "exact"), ("continuum", 2)]
)
@pytest.mark.parametrize(("a", "v"), [(2.5e-10, 1e6), (1, 1e-24)])
@pytest.mark.parametrize("rate", [None, 0.8])
def test_units_only_rescale_the_answer(rate, a, v, model, order):
    def solved(a, v):
        leads = [{"current": v / a}, {"density": 0.5 / a**2, "rate": rate and rate * v / a}]
        return moments.solve(
            small(dephasing=0.025 * v / a, spacing=a, velocity=v, leads=leads, model=model), order
        )

    flow, natural = solved(a, v), solved(1, 1)
    np.testing.assert_allclose(flow.density * a**2, natural.density, rtol=1e-9)
    assert flow.resistance() * a * v == pytest.approx(natural.resistance(), rel=1e-9)


@pytest.mark.parametrize("solver", ["auto", "scipy"])
@pytest.mark.parametrize("order", [1, 2, 3, 6, "exact"])
@pytest.mark.parametrize("gamma", [1e-6, 1e6])
def test_extreme_dephasing_on_a_long_chain(gamma, order, solver):
    length, solver = (150, "auto") if order == "exact" else (2000, solver)
    flow = moments.solve(
        chain(length, gamma, {"density": 1, "rate": 1}, {"density": 0, "rate": 1}),
        order,
        solver=solver,
    )
    np.testing.assert_allclose(
        flow.current[0][:-1], 1 / (2 + (gamma * (length - 1) + 1) / 2), rtol=1e-6
    )
    flow = moments.solve(chain(length, gamma), order, solver=solver)
    np.testing.assert_allclose(flow.current[0][:-1], 1, rtol=1e-9)
    assert flow.resistance() == pytest.approx(gamma * (length - 1) / 2, rel=1e-6)


@pytest.mark.parametrize("gamma", [1e-6, 1e-3, 1e6])
def test_extreme_dephasing_in_2d(gamma):
    device = small(dephasing=gamma)
    flow, exact = moments.solve(device, 8), moments.solve(device, "exact")
    np.testing.assert_allclose(flow.current, exact.current, rtol=0, atol=1e-9)
    # The density of a unit current scales as γ, or as 1 in a ballistic sample.
    np.testing.assert_allclose(flow.density, exact.density, rtol=0, atol=1e-9 * max(gamma, 1))


def test_a_dephasing_lost_in_round_off_is_not_solved_in_silence():
    with pytest.raises(ValueError, match=r"only 3e-16.*same units"):
        moments.solve(small(spacing=1e-9, velocity=1e6), 3)
    with pytest.warns(UserWarning, match="round-off"):
        moments.solve(small(dephasing=1e-9), 3)


def test_a_long_winding_no_slip_channel_is_solved():
    mask = np.ones((199, 200), bool)
    mask[3::8, 3:] = mask[7::8, :-3] = False
    flow = moments.solve(ends(mask, walls="no-slip", dephasing=0.01), 2)
    assert flow.backend == "cholmod"
    np.testing.assert_allclose(np.abs(flow.current[1][5:-4:4, 100]), 1, rtol=1e-6)


def test_jobs_that_would_not_fit_are_refused_with_the_estimate(monkeypatch):
    monkeypatch.setenv(memory.LIMIT_VARIABLE, "8")
    mask = np.ones((400, 400), bool)
    mask[100:200, 100:200] = False
    with pytest.raises(MemoryError, match=r"needs about [\d,]+ GB.*sites would fit"):
        moments.solve(ends(mask), "exact")
    with pytest.raises(MemoryError, match=r"Order 12 .* needs about [\d,.]+ GB"):
        moments.solve(ends(np.ones((100, 100, 100))), 12)
    with pytest.raises(MemoryError, match=r"Order \d would fit"):
        moments.solve(ends(mask), 30, solver="cholmod")
    with pytest.raises(MemoryError, match=r"Order \d\d would fit"):
        moments.solve(ends(mask), 150)
    with pytest.raises(MemoryError, match="Evolving"):
        moments.evolve(ends(mask), mask, np.arange(1e5), 2)
    with pytest.raises(ValueError, match="1,000,001,000,001 correlators"):
        moments.solve(small(), 10**6)


@pytest.mark.parametrize(
    ("entry", "folder", "files"),
    [
        ("0::/job/step", "job", ("memory.max", "memory.current")),
        ("4:memory:/hidden", "memory", ("memory.limit_in_bytes", "memory.usage_in_bytes")),
    ],
)
def test_the_limit_of_a_container_counts(entry, folder, files, tmp_path, monkeypatch):
    (tmp_path / folder).mkdir()
    contents = {
        files[0]: "9000",
        files[1]: "5000",
        "memory.stat": "inactive_file 1000",
        "list": entry,
    }
    for name, text in contents.items():
        (tmp_path / folder / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(memory, "CGROUP_LIST", tmp_path / folder / "list")
    assert memory.available() == 5000
    with pytest.raises(MemoryError):
        moments.solve(small(), 2)


def test_scipys_32_bit_limit_is_named(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e15)
    monkeypatch.setattr(backends, "has_cholmod", lambda: False)
    with pytest.raises(MemoryError, match=r"32-bit.*cholmod"):
        moments.solve(ends(np.ones((1000, 1000))), 4, solver="scipy")


def test_a_resistance_that_means_nothing_is_refused():
    level = moments.solve(small(leads=[{"density": 1}, {"density": 1}]), 2)
    with pytest.raises(ValueError, match="No current flows"):
        level.resistance()
    with pytest.raises(ValueError, match="Did you mean 'out'"):
        level.resistance("in", "oot")
    with pytest.raises(ValueError, match="drive"):
        _ = level.resistivity
    leads = {"a": Lead(0, current=1), "b": Lead(1, current=-1), "far": Lead(4, current=0)}
    with pytest.raises(ValueError, match="separate parts"):
        moments.solve(Device([1, 1, 0, 1, 1], dephasing=1, leads=leads), 1).resistance("a", "far")
    blocked = replace(moments.channel(5, dephasing=1), mask=np.arange(30).reshape(5, 6) % 6 > 0)
    with pytest.raises(ValueError, match="blocked"):
        _ = moments.solve(blocked, 2).resistivity
