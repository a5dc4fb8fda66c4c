"""Masks, dimension names and units are honoured or refused, in every argument."""

import numpy as np
import pint
import pytest
from xarray import DataArray

import moments
from moments import Device, Lead, analytic

from devices import small

UNITS = pint.UnitRegistry()
BOX, RAMP = np.ones((4, 4), bool), np.arange(16.0).reshape(4, 4)
LEADS = {"in": Lead(0, current=1), "out": Lead(-1, density=0)}

# What each argument takes, and a call that uses it.
ARGUMENTS = {
    "dephasing": (RAMP, lambda x: Device(BOX, dephasing=x)),
    "source": (RAMP, lambda x: Device(BOX, dephasing=1, source=x)),
    "potential": (RAMP, lambda x: Device(BOX, dephasing=1, potential=x)),
    "lead 'a'": (RAMP < 6, lambda x: Device(BOX, dephasing=1, leads={"a": Lead(x, current=0)})),
    "density": (RAMP, lambda x: moments.evolve(Device(BOX, dephasing=1), x, 0, 1).density.tolist()),
    "drive": (np.ones(2), lambda x: Device(BOX, dephasing=1, periodic=(0, 1), drive=x)),
    "times": (np.arange(2.0), lambda x: moments.evolve(Device(BOX, dephasing=1), RAMP, x, 1)),
    "lead 'b'": (
        np.arange(2),
        lambda x: Device(BOX, dephasing=1, leads={"b": Lead((0, x), current=0)}),
    ),
    "width": (np.ones(2), lambda x: analytic.channel_resistivity(x, 1)),
    "^s ": (np.ones(2), lambda x: analytic.greens_function(1, x, 1)),
    "field": (np.array(1.0), lambda x: Device(BOX, dephasing=1, field=x)),
    "size": (np.array([60, 20]), lambda x: moments.read_device("example:holes", {"size": x})),
    "velocity": (np.ones(1), lambda x: moments.sweep(small(), {"velocity": x}, order=1)),
}


def test_the_masked_entries_of_a_mask_are_a_hole():
    x, y = np.indices((20, 10))
    hole = np.hypot(x - 10, y - 5) < 3
    device = Device(np.ma.array(np.ones((20, 10)), mask=hole), dephasing=0.5, leads=LEADS)
    assert moments.solve(device, 3).resistance() == pytest.approx(0.761138, abs=1e-6)
    rates = np.ma.masked_invalid(np.where(hole, np.nan, 0.5))
    assert Device(2 * rates, dephasing=rates) == Device(~hole, dephasing=0.5 * ~hole)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_masked_value_that_is_needed_is_refused_by_name(name):
    value, call = ARGUMENTS[name]
    call(np.ma.array(value, mask=False))
    last = np.arange(value.size).reshape(value.shape) == value.size - 1
    with pytest.raises(ValueError, match=f"{name}.*masked"):
        call(np.ma.array(value, mask=last))


@pytest.mark.parametrize("name", ARGUMENTS)
def test_units_are_refused_by_name(name):
    value, call = ARGUMENTS[name]
    with pytest.raises((TypeError, ValueError), match=f"{name}.*without units.*terahertz"):
        call(UNITS.Quantity(value, "THz"))


@pytest.mark.parametrize(
    "value", [2 * UNITS.THz, [1 * UNITS.THz] * 4, DataArray(np.ones(4) * UNITS.THz)]
)
def test_units_are_found_inside_lists_and_labels(value):
    with pytest.raises(TypeError, match="dephasing must be given without units"):
        Device(np.ones(4), dephasing=value)


def test_masks_are_found_inside_lists():
    with pytest.raises(ValueError, match=r"potential is masked at site \(3, 3\)"):
        Device(BOX, dephasing=1, potential=list(np.ma.masked_equal(RAMP, 15)))


def test_a_ratio_of_units_and_a_remark_on_units_are_numbers():
    ratio = RAMP * UNITS.km / UNITS.m
    assert Device(BOX, dephasing=ratio) == Device(BOX, dephasing=1000 * RAMP)
    assert Device(BOX, dephasing=DataArray(RAMP, attrs={"units": "1/s"})).dephasing[3, 3] == 15


@pytest.mark.parametrize("name", [name for name, (x, _) in ARGUMENTS.items() if x.ndim == 2])
@pytest.mark.parametrize("dims", [("y", "x"), ("Y", "X"), ("y", "column")])
def test_dimensions_are_matched_by_name(name, dims):
    value, call = ARGUMENTS[name]
    assert call(DataArray(value.T, dims=dims)) == call(value) == call(DataArray(value))
    assert call(value) != call(value.T)


def test_a_named_mask_is_turned_and_lends_its_names():
    wanted = Device(RAMP > 1, dephasing=RAMP)
    assert Device(DataArray(RAMP.T > 1, dims=("y", "x")), dephasing=RAMP) == wanted
    mask, rates = DataArray(RAMP > 1, dims=("u", "v")), DataArray(RAMP.T, dims=("v", "u"))
    assert Device(mask, dephasing=rates) == wanted


def test_a_profile_along_one_named_axis_fills_the_others():
    rates = Device(BOX, dephasing=DataArray([1, 2, 3, 4], dims="y")).dephasing
    assert rates.tolist() == [[1, 2, 3, 4]] * 4
    for dim, wanted in (("y", RAMP.T < 4), ("unnamed", RAMP < 4)):
        leads = {"a": Lead(DataArray(np.arange(4) == 0, dims=dim), current=0)}
        assert (Device(BOX, dephasing=1, leads=leads).leads["a"].sites == wanted).all()


def test_a_coordinate_that_runs_backwards_gets_a_warning():
    raster = DataArray(RAMP, dims=("y", "x"), coords={"y": [3, 2, 1, 0]})
    with pytest.warns(UserWarning, match="y of potential.*sortby"):
        Device(BOX, dephasing=1, potential=raster)


def test_closed_forms_broadcast_by_name():
    x, t = np.array([0.0, 1, 2]), np.array([2.0, 3, 4])
    named = analytic.propagator(DataArray(x, dims="x"), t=DataArray(t, dims="t"), dephasing=1)
    np.testing.assert_array_equal(named, analytic.propagator(x[:, None], t, 1))


def test_a_sweep_shows_named_values_and_hands_units_to_a_function():
    table = moments.sweep(small(), {"field": DataArray([0, 0.5], dims="B")}, order=1)
    assert (table["field"], table["error"]) == ([0, 0.5], [None, None])
    table = moments.sweep(lambda f: small(dephasing=f.m_as("THz")), {"f": [2] * UNITS.THz}, order=1)
    assert (table["f"], table["error"]) == (["2 terahertz"], [None])
