"""Quantities with units, as numbers in SI."""

import math
import subprocess
import sys

import numpy as np
import pint
import pytest

from moments.sheets.quantities import UNITS, si

SPELLINGS = [
    ("density", 2.5e15, ["2.5e11 cm^-2", "2.5e11 cm-2", "2.5e11cm⁻²", "2.5e11 1/cm^2"]),
    ("density", 2.5e15, ["2.5×10¹¹ cm⁻²", "2.5 x 10^11 cm-2", "25×10⁻⁴ nm⁻²"]),
    ("density", -2.5e15, ["−2.5E11 /cm2", "-2.5e11 cm**-2", "-2500 um^(-2)", "-2.5e15"]),
    ("free_path", 6e-6, ["6 µm", "6 μm", "6um", " 6000 nm ", "6 microns", "6e4 Å", ".006 mm"]),
    ("field", 0.05, ["50 mT", "500 G", "500 gauss", "0.5 kG", "+0.05 Tesla"]),
    ("mobility", 100, ["1e6 cm^2/Vs", "1e6 cm²/(V·s)", "1e6 cm2/V/s", "1e6 cm^2/V s", "100 1/T"]),
    ("mobility", 100, ["1e6 cm² V⁻¹ s⁻¹", "100 m^2/(V*s)", "1e6 cm²V⁻¹s⁻¹", "1e6 cm2/V-s"]),
    ("collision_path", math.inf, ["inf", "inf um", math.inf]),
    ("specularity", 0.5, ["50 %", "0.5", np.float32(0.5), np.array(0.5)]),
    ("unit", 1e-6, ["um", "1 µm"]),
    ("currents", 1e-7, ["100 nA"]),
]


@pytest.mark.parametrize(("name", "number", "spellings"), SPELLINGS)
def test_every_spelling_gives_the_very_same_number(name, number, spellings):
    assert [si(name, text, UNITS[name]) for text in spellings] == [number] * len(spellings)


def test_ohms_have_three_spellings():
    assert {si("r", f"1.5 k{ohm}", "ohm") for ohm in ("\u03a9", "\u2126", "Ohm")} == {1500}


def test_a_quantity_of_another_registry_is_converted():
    units = pint.UnitRegistry()
    assert si("density", 2.5e11 / units.cm**2, "m^-2") == 2.5e15
    assert si("field", 500 * units.gauss, "T") == 0.05
    assert si("unit", units.um, "m") == 1e-6
    assert si("specularity", units.Quantity(0.5), "") == 0.5
    with pytest.raises(ValueError, match=r"field = '3 meter' has the wrong dimension.* T"):
        si("field", 3 * units.m, "T")
    with pytest.raises(TypeError, match="one number"):
        si("field", np.ones(2) * units.T, "T")


@pytest.mark.parametrize(
    "text",
    [
        *["", "um", "2*3 um", "1+1", "9**9**9 m", "2 m^9^9", "10² m", "1,5 um", "1 000 nm"],
        *["3 m/", "2 * um", "1/2 um", "nan", "6 um; 7", "1 __import__('os')", "1 " + "m " * 99],
        *["2 pi um", "6 mT", "6 degC", "6 kdegC", "6 dB", "6 zorks", "6 um^2", "6 cm^-2"],
    ],
)
def test_all_but_a_number_and_a_fitting_unit_is_refused_by_name(text):
    with pytest.raises(ValueError, match=r"^free_path = "):
        si("free_path", text, "m")


@pytest.mark.parametrize("value", [True, np.True_, None, [1.0], 1j, b"6um"])
def test_other_types_are_refused(value):
    with pytest.raises(TypeError, match="free_path must be one number"):
        si("free_path", value, "m")


def test_only_a_unit_needs_pint():
    script = (
        "import sys; sys.modules['pint'] = None; from moments.sheets.quantities import si\n"
        "print(si('field', '0.5', 'T')); si('field', '5 mT', 'T')"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stdout == "0.5\n"
    assert "install this package's extra 'sheets'" in run.stderr
