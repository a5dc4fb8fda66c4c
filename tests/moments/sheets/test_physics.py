"""Sheets against separate code, closed forms, symmetries, and each method against the other."""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import constants, integrate
from shapely import affinity

import moments
from moments.sheet import medium_of, outline_of
from moments.sheets.ladder import Ladder, Rung
from moments.sheets.matrix import SheetMatrix
from moments.sheets.trajectories import Counting

from sheets import REFERENCE, SIEMENS_PER_UM, corbino, cross, hall_bar, random_sheet, strip

ROOT = Path(__file__).parents[3]


def drude(free_path):
    """Ohms per square."""
    return 2 / (SIEMENS_PER_UM * free_path)


def on_rung(sheet, level, order):
    """The hierarchy alone, whatever route a user would be given."""
    estimate = Ladder(outline_of(sheet), medium_of(sheet)).estimate(Rung(level, order))
    return SheetMatrix.of(tuple(sheet.contacts), estimate, None)


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    make, readings = REFERENCE[name]
    found = moments.resistance_matrix(make(), rtol=0.01)
    assert found.converged
    pair = readings[0][0]
    assert found.error(*pair) <= 0.01 * found.resistance(*pair)
    for contacts, ohms, doubt in readings:
        own = 0.01 * abs(ohms) if doubt is None else 3 * doubt
        assert found.resistance(*contacts) == pytest.approx(ohms, abs=found.error(*contacts) + own)


def channel(free_path, collision_path=np.inf, order=15, **options):
    """σ/σ_Drude of an endless channel, from two lengths."""
    lengths = 6 * max(free_path, 1) * np.array([1, 1.5])
    short, long = (
        on_rung(strip(free_path, collision_path, length=x, **options), 0, order).resistance(*"ab")
        for x in lengths
    )
    return drude(free_path) * np.diff(lengths)[0] / (long - short)


@pytest.mark.parametrize(("free_path", "p"), [(1, 0), (1, 0.5), (0.2, 0), (0.2, 0.5)])
def test_a_channel_follows_fuchs_and_sondheimer(free_path, p):
    def integrand(angle):
        lost = np.exp(-1 / (free_path * np.cos(angle)))
        return np.cos(angle) * np.sin(angle) ** 2 * (1 - p) * (1 - lost) / (1 - p * lost)

    expected = 1 - 4 * free_path / np.pi * integrate.quad(integrand, 0, np.pi / 2)[0]
    assert channel(free_path, order=11, specularity=p) == pytest.approx(expected, rel=2e-3)


def test_collisions_first_lower_a_channels_conductance_and_then_raise_it():
    few, many = channel(5, 1), channel(5, 0.1, order=7)
    assert (few, many) == pytest.approx((0.281, 0.464), rel=0.01)
    assert few < 0.295762 < many  # which it has without collisions


def test_a_long_bar_has_drudes_resistance():
    found = moments.solve(strip(1e-4, length=10), rtol=1e-3)
    assert found.method == "hierarchy"
    assert found.resistance() == pytest.approx(10 * drude(1e-4), rel=2e-4)


def test_a_diffusive_disc_has_the_logarithm():
    found = moments.solve(corbino(1e-3, sides=2000), rtol=3e-3)
    expected = drude(1e-3) * np.log(4) / (2 * np.pi)
    assert expected < found.resistance() + found.error < 1.01 * expected


@pytest.mark.parametrize("band", ["circle", "square"])
def test_a_ballistic_strip_between_mirrors_has_sharvins_resistance(band):
    sheet, expected = strip(np.inf, specularity=1, band=band), np.pi / SIEMENS_PER_UM
    assert moments.solve(sheet).resistance() == pytest.approx(expected, rel=1e-4)
    assert moments.resistance_matrix(sheet, 3).resistance(*"ab") == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize("density", [1e16, -3e15])
def test_a_diffusive_bar_has_the_hall_resistance_of_its_carriers(density):
    found = moments.resistance_matrix(hall_bar(0.01, length=10, field=2, density=density))
    expected = 2 / (density * constants.e)
    assert found.resistance("a", "b", "t0", "b0") == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("field", [0, 1])
def test_order_2_is_navier_stokes_with_friction(field):
    """With ν = v²/4Γ(1 + b²), and the slip length 3πν/4v that a diffuse wall has at this order."""
    free_path, collision_path = 3, 0.05
    flow = moments.solve(strip(free_path, collision_path, length=8, field=field), 2)
    rate = 1 / free_path + 1 / collision_path
    b = 2 * field / 0.116665 / rate  # r_c is 0.116665 µm at 1 T
    viscosity = 1 / (4 * rate * (1 + b**2))
    depth, slip = np.sqrt(viscosity * free_path), 3 * np.pi * viscosity / 4
    at_wall = np.cosh(0.5 / depth) + slip / depth * np.sinh(0.5 / depth)
    y, mean = np.linspace(0.05, 0.95, 7), 1 - 2 * depth * np.sinh(0.5 / depth) / at_wall
    profile = (1 - np.cosh((y - 0.5) / depth) / at_wall) / mean
    assert flow.current(4e-6, y * 1e-6)[0] == pytest.approx(profile, abs=0.01)
    drop = flow.potential(3.5e-6, 0.5e-6) - flow.potential(4.5e-6, 0.5e-6)
    assert drop / 1e-6 == pytest.approx(drude(free_path) / mean, rel=0.003)


@pytest.mark.parametrize("paths", [(2,), (5, 0.2)])
def test_turning_moving_and_other_units_change_nothing(paths):
    def moved(shape):
        return affinity.affine_transform(
            affinity.rotate(shape, 27, (0, 0)), [1e3, 0, 0, 1e3, 5e6, 7]
        )

    sheet = cross(*paths, field=0.1)
    contacts = {name: moved(x) for name, x in sheet.contacts.items()}
    other = replace(sheet, outline=moved(sheet.outline), contacts=contacts, unit=1e-9)
    first, second = (moments.solve(x, rtol=0.03) for x in (sheet, other))
    assert second.matrix.matrix == pytest.approx(first.matrix.matrix, abs=1e-5 * first.resistance())
    turn = np.exp(1j * np.radians(27))
    point = (0.3 + 0.2j) * 1e-6 * turn + 5e-3 + 7e-9j
    here, there = first.current(0.3e-6, 0.2e-6), second.current(point.real, point.imag)
    assert complex(*there) == pytest.approx(complex(*here) * turn, rel=1e-4)


def test_reversing_the_field_transposes_the_matrix():
    sheet = replace(random_sheet(4)[1], field=0.2, specularity=0.4)
    forward, back = (on_rung(x, 0, 7).matrix for x in (sheet, replace(sheet, field=-0.2)))
    assert abs(forward - forward.T).max() > 0.01 * abs(forward).max()
    assert back == pytest.approx(forward.T, rel=1e-8)


def test_current_is_conserved_at_the_contacts_and_inside():
    flow = moments.solve(cross(5, 0.2, field=0.1, voltages={"W": 1e-3, "E": 0, "N": 2e-4}))
    currents = flow.currents
    assert currents["S"] == 0
    assert sum(currents.values()) == pytest.approx(0, abs=1e-12 * currents["W"])
    across = (np.arange(400) - 199.5) / 400 * 1e-6
    assert flow.current(-1e-6, across)[0].mean() * 1e-6 == pytest.approx(currents["W"], rel=3e-3)
    assert flow.current(across, 1e-6)[1].mean() * 1e-6 == pytest.approx(-currents["N"], rel=0.01)


@pytest.mark.parametrize(
    "sheet",
    [
        cross(0.3, field=-0.2, specularity=0.7),
        cross(0.3, 0.4, field=0.1),
        strip(0.3, 1, band="square", specularity=0.5),
        corbino(0.3, sides=12, band="square"),
    ],
    ids=["field", "collisions", "square with mirrors", "square with slanted rims"],
)
def test_the_two_methods_agree(sheet):
    counting, names = Counting(outline_of(sheet), medium_of(sheet)), tuple(sheet.contacts)
    counting.run(0.7)
    flown, solved = SheetMatrix.of(names, counting.estimate(), None), on_rung(sheet, 0, 7)
    for reading in (names[:2], names):
        error = flown.error(*reading) + solved.error(*reading)
        assert error < 0.03 * flown.resistance(*names[:2])
        assert solved.resistance(*reading) == pytest.approx(flown.resistance(*reading), abs=error)


def test_odd_orders_rise_and_even_orders_fall_to_the_reference():
    study = moments.converge(strip(0.5), range(1, 7))
    odd, even = study.resistance[::2], study.resistance[1::2]
    assert odd[0] == pytest.approx(2 * drude(0.5) + np.pi / SIEMENS_PER_UM, rel=1e-4)
    assert (np.diff([*odd, 486.7, *even[::-1]]) > 0).all()
    assert (abs(study.resistance - 486.7) < study.error).all()


def test_a_changed_kinetic_equation_reaches_the_result(tmp_path):
    """With both rates doubled in the derivation, each path must act as half of itself."""
    shutil.copytree(ROOT / "symbolic", tmp_path / "symbolic")
    source = tmp_path / "symbolic" / "harmonics.py"
    text = source.read_text(encoding="utf-8")
    line = "relaxation = scattering * (f - f0) + collisions * (f - f0 - f1)"
    assert line in text
    source.write_text(text.replace(line, f"{line}; relaxation *= 2"), encoding="utf-8")
    program = f"""
import sys; sys.path.append({str(ROOT / "tests")!r})
import moments, sheets
for band in ("circle", "square"):
    print(moments.solve(sheets.strip(0.5, 0.1, band=band), 3).resistance())
"""
    output = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    for band, changed in zip(("circle", "square"), output.split(), strict=True):
        expected = moments.solve(strip(0.25, 0.05, band=band), 3).resistance()
        assert float(changed) == pytest.approx(expected, rel=2e-3)
