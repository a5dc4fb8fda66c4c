"""Shapes and numbers as people give them: what is ordinary, what is doubtful, what is wrong."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pint
import pytest
import shapely
from shapely import LineString, Polygon, affinity, box

import moments
from moments.sheet import medium_of, outline_of
from moments.sheets.mesh import mesh_of

from sheets import SIEMENS_PER_UM, beam, polygon, random_sheet, sheet, strip

ENDS = dict(strip(1).contacts)
SQUARE = 2 / (SIEMENS_PER_UM * 1e-3)  # ohms, at a free path of 1 nm


@pytest.mark.parametrize(
    ("outline", "contacts"),
    [
        ([(0, 0), (0, 1), (2, 1), (2, 0)], ENDS),
        ([(0, 0), (0, 0), (1, 0), (2, 0), (2, 1), (2, 1), (0, 1), (0, 0)], ENDS),
        ([(0, 0), (1, 0), (1, -0.5), (1, 0), (2, 0), (2, 1), (0, 1)], ENDS),
        ([(0, 0), (1, 0), (1, -0.5), (1 + 1e-12, 0), (2, 0), (2, 1), (0, 1)], ENDS),
        (box(0, 0, 1, 1) | box(1 + 1e-13, 0, 2, 1), ENDS),
        (shapely.MultiPolygon([box(0, 0, 1.2, 1), box(1, 0, 2, 1)]), ENDS),
        ([box(0, 0, 1.2, 1), box(1, 0, 2, 1)], ENDS),
        (box(0, 0, 2, 1) - box(1, 0.2, 1 + 1e-11, 0.8), ENDS),
        (box(0, 0, 2, 1), {"a": box(-1, 0, -1e-12, 1), "b": box(2 + 1e-9, -1, 3, 2)}),
        (box(-0.5, 0, 2.5, 1), {"a": box(-1, 1e-14, 0, 1), "b": box(2, 0, 3, 1 - 1e-12)}),
        (box(0, 0, 2, 1), {"a": LineString([(0, 0), (0, 1)]), "b": [(2, 0), (2, 1)]}),
    ],
)
def test_round_off_and_habits_of_drawing_are_ordinary(outline, contacts):
    found = moments.solve(sheet(outline, contacts, 1e-3)).resistance()
    assert found == pytest.approx(2 * SQUARE, rel=3e-3)


def test_a_contact_that_misses_half_its_edge_by_a_typed_digit_is_named():
    askew = Polygon([(-1, 0), (0.0003, 0), (-0.0003, 1), (-1, 1)])
    with pytest.warns(UserWarning, match="Contact 'a' narrowly misses"):
        sheet(box(0, 0, 2, 1), ENDS | {"a": askew}, 1)
    comb = shapely.union_all([box(0, y, 2, y + 0.01) for y in np.arange(0, 1, 0.02)])
    assert not outline_of(sheet(comb, ENDS, 1)).grazing


def test_contacts_that_face_each_other_across_a_narrow_cut_miss_nothing():
    ring = polygon(0, 0, 1, 60) - polygon(0, 0, 0.5, 60) - box(0, -1e-4, 2, 1e-4)
    cut = {"a": box(0, 1e-4, 2, 2e-4), "b": box(0, -2e-4, 2, -1e-4)}
    assert not outline_of(sheet(ring, cut, 1)).grazing


def test_a_width_in_metres_among_microns_is_noticed():
    with pytest.warns(UserWarning, match="1e-12 m across"):
        sheet(box(0, 0, 2, 1e-6), ENDS, 1)


def test_separate_pieces_conduct_side_by_side_or_not_at_all():
    both = box(0, 0, 2, 0.3) | box(0, 0.8, 2, 1)
    assert moments.solve(sheet(both, ENDS, 1e-3)).resistance() == pytest.approx(4 * SQUARE, 0.01)
    more = {"c": box(-1, 2, 0, 3), "d": box(1, 2, 2, 3)}
    flow = moments.solve(sheet(box(0, 0, 2, 1) | box(0, 2, 1, 3), ENDS | more, 1e-3))
    assert flow.matrix.resistance("c", "d") == pytest.approx(SQUARE, rel=3e-3)
    assert flow.matrix.resistance(*"abcd") == pytest.approx(0, abs=1e-6 * SQUARE)
    assert np.isnan(flow.voltages["c"])
    with pytest.raises(ValueError, match="'a' and 'c' are on separate pieces"):
        flow.matrix.resistance("a", "c")


def test_a_piece_with_no_contact_is_left_out():
    with pytest.warns(UserWarning, match=r"no contact.*\(0.5, 2.5\)"):
        island = sheet(box(0, 0, 2, 1) | box(0, 2, 1, 3), ENDS, 1e-3)
    flow = moments.solve(island)
    assert flow.resistance() == pytest.approx(2 * SQUARE, rel=3e-3)
    assert np.isnan(flow.potential(0.5e-6, 2.5e-6))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outline": [(0, 0), (2, 1), (2, 0), (0, 1)]}, r"crosses itself at \(1, 0.5\)"),
        ({"outline": Polygon(box(0, 0, 2, 1).exterior, [box(5, 5, 6, 6).exterior])}, "hole"),
        ({"outline": [(0, 0), (2, 0), (np.nan, 1)]}, "finite"),
        ({"contacts": ENDS | {"c": box(0, 2, 1, 3)}}, "'c', at .* touches nothing.* 1 away"),
        ({"contacts": ENDS | {"c": box(2, 1, 3, 2)}}, "'c', at .* touches nothing"),
        ({"contacts": ENDS | {"c": shapely.Point(1, 1)}}, "'c', at .* but a point"),
        ({"contacts": ENDS | {"c": polygon(1, 1.25, 0.25, 400)}}, "'c', at .* but a point"),
        ({"contacts": ENDS | {"c": [(1, -1), (1, 2)]}}, r"'c' runs inside the sample at \(1, "),
        ({"contacts": ENDS | {"c": LineString([(1, 1), (1.5, 1), (1.5, 0.5)])}}, "runs inside"),
        ({"contacts": ENDS | {"c": box(-0.5, 0.5, 0.5, 2)}}, r"'a' and 'c' overlap at \(-0.25"),
        ({"contacts": {"a": ENDS["a"]}}, "at least two"),
        ({"currents": {"a": 1e-6, "b": -2e-6}}, "add up to -1e-06 A"),
        ({"currents": {"a": 1e-6}, "voltages": {"a": 0}}, "both a current and a voltage"),
        ({"currents": {"A": 1e-6}}, "'A'"),
        ({"free_path": pint.Quantity(1, "s")}, "free_path"),
        ({"density": "1e12 cm^-3"}, "density"),
        ({"free_path": -1}, "positive"),
        ({"mobility": 100}, "not both"),
        ({"specularity": 1.5}, "between 0 and 1"),
        ({"band": "square", "field": 1}, "square band takes no field"),
        (
            {"band": "square", "specularity": 1, "outline": [(0, 0), (2, 0), (2, 0.5), (0, 1)]},
            r"wall at \(1, 0.75\) is slanted",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_fault_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        replace(strip(1), **changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unit": 1}, "2 m across"),
        ({"unit": 1e-12}, "2e-12 m across"),
        ({"density": 1e12}, "cm⁻²"),
        ({"free_path": 0.5}, "metres"),
    ],
)
def test_a_slip_of_units_draws_a_warning(changes, message):
    with pytest.warns(UserWarning, match=message):
        replace(strip(1), **changes)


def test_quantities_and_a_mobility_are_converted():
    q = pint.Quantity
    given = replace(strip(1), density=q(1e12, "cm^-2"), free_path=q(1000, "nm"), unit=q(1, "um"))
    assert given == strip(1)
    mobility = 1e-6 * SIEMENS_PER_UM * 1e6 / 2 / (1e16 * 1.602176634e-19)  # σ/ne
    mobile = replace(strip(1), free_path=None, mobility=mobility)
    assert mobile.free_path == pytest.approx(1e-6, rel=1e-4)
    assert replace(mobile, density=4e16).free_path == pytest.approx(2e-6, rel=1e-4)
    assert replace(strip(2), free_path=mobile.free_path).free_path == mobile.free_path


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": "exact"}, "cannot take collisions"),
        ({"order": 2, "rtol": 0.1}, "not both"),
        ({"order": 0}, "at least 1"),
        ({"order": 500}, "limit"),
        ({"closure": "absorbing"}, "does not apply to a Sheet"),
    ],
)
def test_a_request_that_does_not_suit_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        moments.solve(strip(1, 1), **options)


def test_a_mesh_too_large_is_refused_before_it_is_made(monkeypatch):
    monkeypatch.setenv("MOMENTS_MEMORY_GB", "1")
    with pytest.raises(MemoryError, match="A mesh of"):
        moments.solve(strip(1e-3, length=9e4))


@pytest.mark.parametrize("seed", [*range(6), 1006, 1013, 1034, 1098])
def test_triangles_fill_the_outline(seed):
    """On the last four, splitting the longest sides and those across the sample could cycle."""
    sample = random_sheet(seed)[1]
    outline = outline_of(sample)
    mesh = mesh_of(outline.rings, medium_of(sample).layers, seed % 3)
    a, b, c = outline.in_metres(mesh.points)[mesh.triangles].T
    areas = ((b - a).conj() * (c - a)).imag / 2
    assert areas.min() > 0
    assert areas.sum() / outline.region.area == pytest.approx(1, rel=3e-4)


def test_refinement_ends_where_the_local_width_jumps():
    sample = random_sheet(8)[1]
    assert len(mesh_of(outline_of(sample).rings, medium_of(sample).layers, 4).triangles) < 10_000


def test_a_finely_drawn_curve_needs_no_more_triangles():
    few, many = (
        len(mesh_of(outline_of(beam(1, sides=n)).rings, (1,), 0).triangles) for n in (48, 5000)
    )
    assert many < 1.5 * few


def test_wiggles_that_the_mesh_leaves_out_count_in_the_error():
    x = np.linspace(2, 0, 601)
    wavy = Polygon([(0, 0), (2, 0), *zip(x, 1 + 1e-3 * (np.arange(601) % 2), strict=True)])
    sample = sheet(wavy, ENDS, 0.5, specularity=1)
    exact, smoothed = moments.solve(sample, "exact", rtol=0.01), moments.converge(sample, [7])
    missed = exact.resistance() - smoothed.resistance[0]
    assert exact.error < missed < smoothed.mesh_error[0]


def test_holes_that_touch_do_not_leak():
    wall = box(0.9, 0, 1, 0.5) | box(1, 0.5, 1.1, 1)
    with pytest.raises(ValueError, match="piece"):
        moments.solve(sheet(box(0, 0, 2, 1) - wall, ENDS, 1e-3))
    pinched = sheet(box(0, 0, 2, 1) - polygon(1, 0.25, 0.25, 4), ENDS, 1e-3)
    notched = sheet(pinched.outline - box(0.999, 0, 1.001, 0.01), ENDS, 1e-3)
    values = [moments.solve(x).resistance() for x in (pinched, notched)]
    assert values[0] == pytest.approx(values[1], rel=3e-3)


def test_pieces_may_touch_at_several_points():
    fork = Polygon([(0, 0), (1, 0), (0.5, 0.5), (1, 1), (0, 1)])
    sample = sheet(fork | box(1, -1, 2, 2), ENDS, 1)
    assert outline_of(sample).groups.tolist() == [0, 1]
    assert shapely.distance(*outline_of(sample).region.geoms) > 0
    with pytest.raises(ValueError, match="No current can flow"):
        moments.resistance_matrix(sample)


@pytest.mark.parametrize("seed", [64, 88, 112])
def test_turned_holes_that_meet_up_to_round_off_are_meshed(seed):
    random = np.random.default_rng(seed)
    angle = random.choice([0, random.uniform(0, 90)])
    corners = [np.add(random.integers(0, 5, (3, 2)), (random.integers(4), 0)) for _ in range(3)]
    shapes = [box(0, 0, 2, 1), *ENDS.values(), *(Polygon(x / 4).buffer(0) for x in corners)]
    whole, a, b, *holes = (affinity.rotate(x, angle, (0, 0)) for x in shapes)
    outline = outline_of(sheet(whole - shapely.union_all(holes), {"a": a, "b": b}, 1))
    assert shapely.minimum_clearance(outline.region) > 1e-12
    assert len(mesh_of(outline.rings, (1,), 0).triangles)


@pytest.mark.parametrize("low", [0.5, 3e-5])
def test_a_narrow_contact_keeps_its_width(low):
    outline = outline_of(sheet(box(0, 0, 2, 1), ENDS | {"b": box(2, low, 3, low + 2e-4)}, 1))
    start, end, labels = outline.edges
    assert abs((end - start)[labels == 1] * outline.axis).sum() / 2e-10 == pytest.approx(1, 1e-4)


def test_without_the_extra_a_sheet_says_what_to_install():
    program = """
import sys, moments
assert not {"shapely", "numpy"} & set(sys.modules)
sys.modules["shapely"] = None
moments.solve(moments.two_contacts((4, 3), lead_width=1, dephasing=1), 1)
moments.Sheet([], {}, density=1, degeneracy=1, free_path=1)
"""
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (
        "ImportError: A sheet needs Shapely. Install this package's extra 'sheets'" in ended.stderr
    )
