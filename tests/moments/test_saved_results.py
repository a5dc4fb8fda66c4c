"""Solutions in files, and as labelled arrays."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import moments

from devices import X, small

STORED = Path(__file__).parents[1] / "data"
RESERVOIR = [{"current": 1}, {"density": 0, "rate": 2}]


@pytest.mark.parametrize(
    ("device", "options"),
    [
        (small(walls="no-slip", source=X, leads=RESERVOIR), {"order": 4, "closure": "absorbing"}),
        (small(dephasing=1 + X, potential=X, field=0.2), {"order": 3}),
        (small(dephasing=2, periodic=0, drive=(1, 0), field=0.2), {"order": "exact"}),
        (small(model="continuum", spacing=0.5), {"order": 3, "accuracy": 4}),
    ],
)
def test_a_saved_solution_comes_back_whole(device, options, tmp_path):
    flow = moments.solve(device, **options)
    flow.save(tmp_path / "flow")
    loaded = moments.load(tmp_path / "flow")
    for name in ("device", "order", "closure", "accuracy", "backend", "residual", "lead_currents"):
        assert getattr(loaded, name) == getattr(flow, name)
    for n in product(range(-3, 4), repeat=2):
        np.testing.assert_array_equal(loaded.correlator(n), flow.correlator(n))
    with np.load(tmp_path / "flow", allow_pickle=False) as plain:
        np.testing.assert_array_equal(dict(plain)["current"], flow.current)


def test_a_correlator_that_was_never_computed_is_not_passed_off_as_zero(tmp_path):
    flow = moments.solve(small(), "exact", solver="box")
    wanted = flow.correlator((1, 1))
    flow.save(tmp_path / "box.npz")
    loaded = moments.load(tmp_path / "box.npz")
    np.testing.assert_array_equal(loaded.correlator((1, 1)), wanted)
    with pytest.raises(ValueError, match="not computed"):
        loaded.correlator((2, 0))


@pytest.mark.parametrize(
    ("name", "resistance"), [("order3", 0.5759214752), ("exact", 0.4704452382)]
)
def test_files_of_format_version_1_still_open(name, resistance):
    flow = moments.load(STORED / f"version1_{name}.npz")
    assert flow.device == small(field=0.4, potential=0.5 * X)
    assert flow.resistance() == pytest.approx(resistance)
    np.testing.assert_allclose(
        flow.correlator((1, -2)),
        moments.solve(flow.device, flow.order).correlator((1, -2)),
        atol=1e-10,
    )


def test_a_file_of_format_version_2_still_opens():
    flow = moments.load(STORED / "version2_bounds.npz")
    exact = moments.solve(flow.device, "exact")
    assert flow.device == small(dephasing=2) and flow.first_flight and flow.converged
    assert flow.bounds[0] < exact.resistance() < flow.bounds[1] < 1.001 * flow.bounds[0]
    assert flow.order_map.max() == flow.order
    np.testing.assert_allclose(flow.correlator((2, -1)), exact.correlator((2, -1)), atol=1e-3)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(file, **_):
        file.write(b"half")
        raise OSError("No space left on device")

    moments.solve(small(), 1).save(tmp_path / "flow.npz")
    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match="No space"):
        moments.solve(small(), 2).save(tmp_path / "flow.npz")
    assert moments.load(tmp_path / "flow.npz").order == 1
    assert [path.name for path in tmp_path.iterdir()] == ["flow.npz"]


def test_cut_off_and_corrupted_files_are_refused(tmp_path):
    whole = (STORED / "version1_order3.npz").read_bytes()
    for content in (
        b"",
        b"text",
        whole[:100],
        whole[:-10],
        whole[:3000] + bytes(400) + whole[3400:],
    ):
        (tmp_path / "bad.npz").write_bytes(content)
        with pytest.raises(ValueError, match=r"bad\.npz.*cut off"):
            moments.load(tmp_path / "bad.npz")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 4}, "format version 4.*Upgrade"),
        ({"format": "other"}, "not a saved solution"),
        ({"density": np.zeros(3)}, "damaged: density"),
        ({"metadata": json.dumps({})}, "damaged: it lacks"),
        ({"density": np.array([{}])}, "plain arrays"),
    ],
)
def test_foreign_and_later_files_are_refused(changes, message, tmp_path):
    with np.load(STORED / "version1_order3.npz") as arrays:
        np.savez(tmp_path / "other.npz", **dict(arrays) | changes)
    with pytest.raises(ValueError, match=message):
        moments.load(tmp_path / "other.npz")


def test_xarray_puts_currents_on_their_bonds():
    flow = moments.solve(small(spacing=0.5), 2)
    data = flow.to_xarray()
    assert data.density.sel(x=1.0, y=0.5) == flow.density[2, 1]
    assert data.current_x.sel(x_bond=1.25, y=0.5) == flow.current[0][2, 1]
    assert data.current_y.sel(x=1.0, y_bond=0.75) == flow.current[1][2, 1]
