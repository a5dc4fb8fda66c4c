"""DXF as CAD programs draw it, against areas in closed form."""

from itertools import pairwise
from math import cos, pi, sin, tan

import ezdxf
import pytest
import shapely
from shapely import box

from moments.sheet import outline_of
from moments.sheets.files.chip import Chip, top_cell
from moments.sheets.files.reading import read_layout

pytestmark = pytest.mark.usefixtures("in_this_process")

MESA = {"layer": "Mesa"}
SQUARE = [(0, 0), (2, 0), (2, 2), (0, 2)]
FILE = """layout = "chip.dxf"
outline = { layer = "mesa" }
contacts = { a = { layer = "gold", label = "µΩ $1" }, b = { layer = "gold", point = [2.5, 1] } }
"""


def lines(space, points):
    for start, end in pairwise(points):
        space.add_line(start, end, MESA)


def loose_lines_and_an_arc(space):
    lines(space, [(2, 2), (0, 2)])
    lines(space, [(0, 2.0000001), (0, 0), (2, 0), (0, 0)])
    space.add_arc((2, 1), 1, -90, 90, dxfattribs=MESA)
    return 4 + pi / 2, (0, 0, 3, 2)


def bulges_out_and_in(space):
    rows = [(0, 0, 0), (2, 0, 1), (2, 2, 0), (0, 2, -tan(pi / 8))]
    space.add_lwpolyline(rows, "xyb", close=True, dxfattribs=MESA)
    return 4 + pi / 2 - (pi / 2 - 1), (0, 0, 3, 2)


def an_old_polyline_that_ends_where_it_began(space):
    space.add_polyline2d([(0, 0, 1), (2, 0, 0), (0, 0, 0)], "xyb", dxfattribs=MESA)
    return pi / 2, (0, -1, 2, 0)


def an_island_in_a_hole(space):
    space.add_lwpolyline(SQUARE, close=True, dxfattribs=MESA)
    space.add_circle((1, 1), 0.8, MESA)
    space.add_ellipse((1, 1), (0.5, 0), 0.5, dxfattribs=MESA)
    return 4 - 0.64 * pi + pi / 8, (0, 0, 2, 2)


def overlapping_contours(space):
    for shift in (0, 1, 1):
        space.add_lwpolyline([(x + shift, y) for x, y in SQUARE], close=True, dxfattribs=MESA)
    space.doc.paperspace().add_lwpolyline([(0, 0), (9, 0), (9, 9)], close=True, dxfattribs=MESA)
    space.add_lwpolyline([(0, 0), (9, 0), (9, 9)], close=True, dxfattribs=MESA | {"invisible": 1})
    return 6, (0, 0, 3, 2)


def a_hatch_with_a_hole_and_its_contours(space):
    hatch, hole = space.add_hatch(dxfattribs=MESA), [(0.5, 0.5), (1, 0.5), (1, 1)]
    for points in (SQUARE, hole):
        hatch.paths.add_polyline_path(points)
        space.add_lwpolyline(points, close=True, dxfattribs=MESA)
    return 4 - 1 / 8, (0, 0, 2, 2)


def a_round_hatch_on_its_circle(space):
    space.add_hatch(dxfattribs=MESA).paths.add_edge_path().add_arc((0, 0), 1)
    space.add_circle((0, 0), 1, MESA)
    return pi, (-1, -1, 1, 1)


def a_ring_with_a_width(space):
    rows = [(-1, 0, 1), (1, 0, 1)]
    space.add_lwpolyline(rows, "xyb", close=True, dxfattribs=MESA | {"const_width": 0.5})
    return pi, (-1.25, -1.25, 1.25, 1.25)


def a_taper_and_a_solid(space):
    space.add_lwpolyline([(0, 0, 1, 2), (2, 0, 0, 0)], "xyse", dxfattribs=MESA)
    space.add_solid([(2, -1), (3, -1), (2, 1), (3, 1)], MESA)
    return 5, (0, -1, 3, 1)


def a_parabola(space):
    space.add_open_spline([(0, 0), (1, 2), (2, 0)], 2, dxfattribs=MESA)
    lines(space, [(0, 0), (2, 0)])
    return 4 / 3, (0, 0, 2, 1)


def seen_from_below(space):
    """This is how AutoCAD stores what was mirrored."""
    below = MESA | {"extrusion": (0, 0, -1)}
    space.add_lwpolyline([(1, 0, 1), (1, 2, 0)], "xyb", close=True, dxfattribs=below)
    space.add_circle((4, 1), 1, below)
    return 1.5 * pi, (-5, 0, -1, 2)


def nested_blocks_on_layer_zero(space):
    tile, pair = space.doc.blocks.new("tile", base_point=(1, 0)), space.doc.blocks.new("pair")
    tile.add_lwpolyline([(1, 0), (2, 0), (1, 1)], close=True)
    pair.add_blockref("TILE", (0, 0), {"xscale": -2}).grid((1, 2), (0, 3))
    space.add_blockref("pair", (10, 0), MESA | {"rotation": 90})
    space.add_blockref("pair", (50, 0), {"layer": "other"})
    return 2, (9, -2, 10, 3)


@pytest.mark.parametrize(
    "draw",
    [
        loose_lines_and_an_arc,
        bulges_out_and_in,
        an_old_polyline_that_ends_where_it_began,
        an_island_in_a_hole,
        overlapping_contours,
        a_hatch_with_a_hole_and_its_contours,
        a_round_hatch_on_its_circle,
        a_ring_with_a_width,
        a_taper_and_a_solid,
        a_parabola,
        seen_from_below,
        nested_blocks_on_layer_zero,
    ],
)
def test_a_drawing_has_its_area_and_its_place(tmp_path, draw):
    document = ezdxf.new()
    area, bounds = draw(document.modelspace())
    document.saveas(tmp_path / "chip.dxf")
    layout = read_layout(tmp_path / "chip.dxf")
    shape = Chip(layout, top_cell(layout, None), None, "").area("mesa")
    assert shape.area == pytest.approx(area, rel=3e-4)
    assert shape.bounds == pytest.approx(bounds, abs=3e-4)


def chip(units=13, version="R2010"):
    document = ezdxf.new(version, units=units)
    space = document.modelspace()
    for layer, shift in [("Mesa", 0), ("Gold", -2), ("Gold", 2)]:
        points = [(x + shift, y) for x, y in SQUARE]
        space.add_polyline2d(points, close=True, dxfattribs={"layer": layer})
    space.add_text("µΩ $1").set_placement((-1, 1))
    return document


@pytest.mark.parametrize(("units", "metres", "form"), [(13, 1e-6, "asc"), (4, 1e-3, "bin")])
def test_the_unit_is_the_files_own(read, units, metres, form):
    chip(units).saveas("chip.dxf", fmt=form)
    sheet = read(FILE)
    assert sheet.unit == metres
    assert shapely.equals(sheet.contacts["a"], box(-2, 0, 0, 2))


@pytest.mark.parametrize("version", ["R12", "R2010"])
def test_a_file_without_a_unit_needs_one(read, version):
    chip(0, version).saveas("chip.dxf")
    with pytest.raises(ValueError, match=r"does not say what its unit is.*0, Gold, Mesa"):
        read(FILE)
    assert read(FILE + 'layout_unit = "µm"') == read(FILE + 'unit = "µm"')


def test_a_unit_that_was_left_at_its_default_can_be_corrected(read):
    chip(6).saveas("chip.dxf")
    with pytest.warns(UserWarning, match="layout_unit|no real sample"):
        read(FILE)
    assert read(FILE + 'layout_unit = "µm"').unit == 1e-6


def test_an_open_contour_is_refused_unless_it_is_cropped_away(read):
    document = chip()
    lines(document.modelspace(), [(10, 0), (12, 0), (12, 2), (10, 0.01)])
    document.saveas("chip.dxf")
    with pytest.raises(ValueError, match=r"open contour, from \(10, 0.*Gold, Mesa"):
        read(FILE)
    assert read(FILE + "window = [[-3, 5], [-1, 3]]").outline.area == 4


def test_what_cannot_be_read_is_not_left_out_in_silence(read):
    document = chip()
    document.modelspace().add_polyface(MESA).append_face(SQUARE)
    document.saveas("chip.dxf")
    with pytest.raises(ValueError, match="holds a POLYLINE"):
        read(FILE)


def test_a_block_that_contains_itself_is_refused(read):
    document = chip()
    document.blocks.new("loop").add_blockref("loop", (1, 1))
    document.modelspace().add_blockref("loop", (0, 0))
    document.saveas("chip.dxf")
    with pytest.raises(ValueError, match="'loop' contains itself"):
        read(FILE)


def test_a_pad_that_shares_an_arc_with_the_sample_touches_it_all_along(read):
    drawing = ezdxf.new(units=13)
    space = drawing.modelspace()
    space.add_circle((0, 0), 2, MESA)
    x, y = 2 * cos(0.3), 2 * sin(0.3)
    for layer, side in (("1", 1), ("2", -1)):
        rows = [(x, -y, tan(0.15)), (x, y, 0), (3, y, 0), (3, -y, 0)]
        rows = [(side * a, side * b, bulge) for a, b, bulge in rows]
        space.add_lwpolyline(rows, "xyb", close=True, dxfattribs={"layer": layer})
    drawing.saveas("chip.dxf")
    outline = outline_of(read(FILE, {"contacts": {"a": {"layer": 1}, "b": {"layer": 2}}}))
    start, end, labels = outline.edges
    for label in (0, 1):
        width = abs(end - start)[labels == label].sum() * abs(outline.axis)
        assert width == pytest.approx(2e-6 * 0.6, rel=1e-3)


@pytest.mark.parametrize(
    ("contour", "message"),
    [
        ([(1.5, 0.5), (2.5, 0.5), (2.5, 1.5), (1.5, 1.5)], r"\(2, 1\) µm that lies inside"),
        ([(1, 3), (2, 3), (1, 4), (2, 4)], "crosses itself"),
    ],
)
def test_a_contour_that_can_be_read_in_two_ways_is_named(tmp_path, contour, message):
    drawing = ezdxf.new(units=13)
    for points in (SQUARE, [(x + 2, y) for x, y in SQUARE], contour):
        drawing.modelspace().add_lwpolyline(points, close=True, dxfattribs=MESA)
    drawing.saveas(tmp_path / "chip.dxf")
    layout = read_layout(tmp_path / "chip.dxf")
    with pytest.warns(UserWarning, match=message):
        Chip(layout, top_cell(layout, None), None, "µm").area("mesa")
