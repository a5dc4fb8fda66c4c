"""GDSII and OASIS that KLayout wrote, against what KLayout itself makes of them."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from shapely import box

from moments.sheet import outline_of
from moments.sheets.files import reading
from moments.sheets.files.chip import Chip, top_cell

db = pytest.importorskip("klayout.db")

BAR = 'layout = "chip.gds"\noutline = { layer = 3 }\n'
PADS = 'contacts.a = { layer = 7, label = "S" }\ncontacts.b = { layer = 7, point = [2.5, 0.5] }\n'


def bar(dbu=0.001):
    """A strip from (0, 0) to (2, 1) between two pads on one layer, of which one has a label."""
    layout = db.Layout()
    layout.dbu = dbu
    top = layout.create_cell("top")
    top.shapes(layout.layer(3, 0)).insert(db.DBox(-0.5, 0, 2.5, 1))
    for x in (-1, 2):
        top.shapes(layout.layer(7, 0)).insert(db.DBox(x, -0.5, x + 1, 1.5))
    top.shapes(layout.layer(63, 0)).insert(db.DText("S", -0.5, 0.5))
    return layout, top


def array(cell, step, count, origin=(0, 0)):
    steps = db.DVector(step, 0), db.DVector(0, step)
    return db.DCellInstArray(
        cell.cell_index(), db.DTrans(*map(float, origin)), *steps, *[count] * 2
    )


def random_layout(rng):
    """Three levels of turned, mirrored and magnified arrays, of paths and polygons with holes."""
    layout = db.Layout()
    cells = [layout.create_cell(f"c{i}") for i in range(3)]

    def point():
        return db.DPoint(*rng.uniform(-5, 5, 2))

    for i, cell in enumerate(cells):
        shapes, move = cell.shapes(layout.layer(1, i % 2)), db.DTrans(point().to_v())
        frame = db.DPolygon(db.DBox(0, 0, 3, 2))
        frame.insert_hole(db.DBox(1, 0.5, 2, 1.5))
        shapes.insert(move * frame)
        shapes.insert(db.DPolygon([point(), point(), point()]))
        corners = [db.DPoint(0, 0), db.DPoint(4, 0), db.DPoint(6, 2), db.DPoint(6, 5)]
        shapes.insert(move * db.DPath(corners, 0.6, *rng.choice([0, 0.3, 0.8], 2)))
        for _ in range(2 if i else 0):
            angle, is_mirrored = rng.choice([0, 90, 180, 27.0]), bool(rng.integers(2))
            place = db.DCplxTrans(rng.choice([1, 0.5, 1.5]), angle, is_mirrored, point().to_v())
            steps, counts = (
                (point().to_v(), point().to_v()),
                map(int, rng.permutation([rng.integers(1, 3), 2])),
            )
            cell.insert(db.DCellInstArray(cells[i - 1].cell_index(), place, *steps, *counts))
    return layout, cells[-1]


def as_shapely(region):
    def ring(points):
        return [(point.x / 1000, point.y / 1000) for point in points]

    parts = [
        shapely.Polygon(
            ring(x.each_point_hull()), [ring(x.each_point_hole(i)) for i in range(x.holes())]
        )
        for x in region.merged().each()
    ]
    return shapely.union_all(shapely.make_valid(parts))


@pytest.mark.parametrize("suffix", ["gds", "oas", "dxf"])
@pytest.mark.parametrize("seed", range(3))
def test_a_random_hierarchy_covers_what_klayout_says(tmp_path, in_this_process, suffix, seed):
    rng = np.random.default_rng(seed)
    written, top = random_layout(rng)
    path = tmp_path / f"chip.{suffix}"
    written.write(str(path))
    if suffix == "dxf":  # which has neither the ends of paths nor slanted arrays
        written = db.Layout()
        written.read(str(path))
        top = written.top_cell()
    layout = reading.read_layout(path)
    for window in (None, rng.uniform([[-6], [2]], [[-2], [6]], (2, 2)).round(2)):
        chip = Chip(layout, top_cell(layout, None), window, "µm")
        for name, datatypes in {"1": (0, 1), "1/0": (0,)}.items():
            region = db.Region()
            for datatype in datatypes:
                region += db.Region(top.begin_shapes_rec(written.layer(1, datatype)))
            wanted = as_shapely(region)
            wanted = wanted if window is None else wanted & box(*window.ravel())
            assert (chip.area(name) ^ wanted).area < 1e-3 * wanted.length  # KLayout rounds to nm


@pytest.mark.parametrize(("name", "dbu"), [("chip.gds", 0.001), ("chip.OAS", 0.25), ("x", 1e-4)])
def test_pads_are_named_by_a_label_or_a_point_in_any_unit(read, in_this_process, name, dbu):
    options = db.SaveLayoutOptions()
    options.format = "OASIS" if name == "chip.OAS" else "GDS2"
    options.gds2_user_units = 1000 if name == "x" else 1
    bar(dbu)[0].write(name, options)
    sheet = read(BAR + PADS + 'unit = "µm"', {"layout": name})
    assert sheet.unit == 1e-6
    assert sheet.outline.bounds == pytest.approx((-0.5, 0, 2.5, 1))
    assert sheet.contacts["a"].bounds == pytest.approx((-1, -0.5, 0, 1.5))
    assert sheet.contacts["b"].bounds == pytest.approx((2, -0.5, 3, 1.5))


@pytest.mark.parametrize("mode", range(4))  # polylines of two kinds, solids and hatches
def test_each_kind_of_dxf_from_klayout_is_read(read, in_this_process, mode):
    layout, top = bar()
    layout.set_info(layout.layer(3, 0), db.LayerInfo(3, 0, "mesa"))
    frame, cell = db.DPolygon(db.DBox(0, 1, 2, 3)), layout.create_cell("frame")
    frame.insert_hole(db.DBox(0.5, 1.5, 1.5, 2.5))
    cell.shapes(layout.layer(3, 0)).insert(frame)
    top.insert(array(cell, 0, 1))
    top.shapes(layout.layer(3, 0)).insert(db.DBox(0.2, 0.2, 0.4, 0.4))
    top.shapes(layout.layer(7, 0)).insert(db.DText("é", -0.5, 0))
    options = db.SaveLayoutOptions()
    options.format, options.dxf_polygon_mode = "DXF", mode
    layout.write("chip.dxf", options)
    changes = {"layout": "chip.dxf", "layout_unit": "µm", "contacts.a.label": "é"}
    assert read(BAR + PADS, changes).outline.area == pytest.approx(6)


def test_a_label_on_a_bond_pad_is_followed_into_the_window(read, in_this_process):
    layout, top = bar()
    metal = top.shapes(layout.layer(7, 0))
    metal.insert(db.DPath([db.DPoint(2.5, 1), db.DPoint(2.5, 80), db.DPoint(300, 80)], 0.5))
    metal.insert(db.DBox(300, 0, 400, 100))
    metal.insert(db.DText("D", 350, 50))
    top.shapes(layout.layer(3, 0)).insert(db.DBox(100, 100, 110, 110))
    layout.write("chip.gds")
    window = 'window = [[-2, "4 µm"], [-2, 3]]'
    sheet = read(BAR + PADS + window, {"contacts.b": {"layer": 7, "label": "D"}})
    assert sheet.outline.equals(box(-0.5, 0, 2.5, 1))
    assert sheet.contacts["b"].equals(box(2, -0.5, 3, 1.5) | box(2.25, 1, 2.75, 3))


def test_a_window_that_cuts_the_sample_is_warned_of(read, in_this_process, recwarn):
    bar()[0].write("chip.gds")
    read(BAR + PADS + "window = [[-0.5, 2.5], [0, 1]]")
    assert not recwarn
    with pytest.warns(UserWarning, match=r"cuts through the sample near \(1, 0.8"):
        read(BAR + PADS + "window = [[-1, 3], [-1, 0.8]]")


def test_a_whole_chip_loses_the_pieces_that_no_contact_reaches(read, in_this_process):
    layout, top = bar()
    (dot := layout.create_cell("dot")).shapes(layout.layer(3, 0)).insert(db.DBox(0, 0, 1, 1))
    top.insert(array(dot, 2, 20, (10, 10)))
    layout.write("chip.gds")
    with pytest.warns(UserWarning, match="400 pieces of the outline have no contact"):
        assert read(BAR + PADS).outline.area == 3


def test_a_corner_that_was_rounded_off_a_slanted_side_leaves_no_crack(read, in_this_process):
    layout = db.Layout()
    top, turn = layout.create_cell("top"), db.DCplxTrans(1, 27, False, 0, 0)
    boxes = [(3, 0, 0, 10, 4), (3, 10, 1, 20, 3), (7, -5, 0.7, 0, 3.3), (8, 20, -1, 25, 5)]
    for layer, *corners in boxes:
        top.shapes(layout.layer(layer, 0)).insert(turn * db.DPolygon(db.DBox(*corners)))
    layout.write("chip.gds")
    outline = outline_of(read(BAR + "contacts = { a.layer = 7, b.layer = 8 }"))
    start, end, labels = outline.edges
    assert len(outline.rings) == 1
    widths = np.bincount(labels + 1, abs(end - start))[1:] * abs(outline.axis)
    assert widths == pytest.approx([2.6e-6, 2e-6], rel=3e-3)


def test_contacts_meet_a_ring_whose_circles_have_other_corners(read, in_this_process):
    def disc(radius, corners):
        return db.Region(db.Polygon.ellipse(db.Box(2000 * radius), corners))

    layout = db.Layout()
    top = layout.create_cell("top")
    areas = disc(20, 100) - disc(5, 64), disc(5, 50), disc(30, 64) - disc(20, 128)
    for layer, area in zip((3, 7, 8), areas, strict=True):
        top.shapes(layout.layer(layer, 0)).insert(area)
    layout.write("chip.gds")
    outline = outline_of(read(BAR + "contacts = { a.layer = 7, b.layer = 8 }"))
    assert set(outline.edges[2]) == {0, 1}  # and no wall
    assert outline.region.area == pytest.approx(np.pi * 375e-12, rel=3e-3)


def test_an_array_of_arrays_is_refused_whole_and_read_through_a_window(read, in_this_process):
    layout, top = bar()
    dot, block = layout.create_cell("dot"), layout.create_cell("block")
    dot.shapes(layout.layer(3, 0)).insert(db.DBox(0, 0, 0.01, 0.01))
    block.insert(array(dot, 0.02, 1000))
    top.insert(array(block, 20, 30_000, (10, 10)))
    layout.write("chip.gds")
    with pytest.raises(ValueError, match="more vertices than the limit of 10,000,000"):
        read(BAR + PADS)
    assert read(BAR + PADS + "window = [[-2, 4], [-2, 3]]").outline.area == 3
    layout = reading.read_layout(Path("chip.gds"))
    window = np.array([[400_009.995] * 2, [400_010.095] * 2])
    assert len(Chip(layout, top_cell(layout, None), window, "").area("3").geoms) == 25


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outline.layer": 4}, "outline: the layout has no layer 4"),
        ({"outline.datatype": 1}, "no layer 3/1"),
        ({"outline.layer": 63}, "layer 63 is empty in the cell 'top'"),
        ({"window": [[2.7, 4], [0, 1]]}, r"layer 3 is empty in the window.*\(-0.5, 0\) µm"),
        ({"contacts.a.label": "lost"}, r"contacts.a: the label 'lost' at \(1, 5\) µm lies on no"),
        ({"contacts.b.point": [1.5, 0.5]}, r"lies on no pad.*nearest is at \(2, 0.5\)"),
        ({"cell": None}, "several top cells: (top, spare|spare, top)"),
    ],
)
def test_an_error_lists_the_layers(read, in_this_process, changes, message):
    layout, top = bar()
    top.shapes(layout.layer(63, 0)).insert(db.DText("lost", 1, 5))
    layout.create_cell("spare").shapes(layout.layer(10, 2)).insert(db.DBox(0, 0, 1, 1))
    layout.write("chip.gds")
    with pytest.raises(ValueError, match=f"{message}.*layers are 3/0, 7/0, 10/2, 63/0"):
        read(BAR + PADS + 'cell = "top"', changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contacts.a.label": "s1"}, "no label 's1'.*'S', 'twice'"),
        ({"contacts.a.label": "twice"}, "lies on several pads"),
        ({"contacts.b.point": [-0.5, 0]}, "'a' and 'b' are the same metal"),
        ({"contacts.a": {"layer": 7}}, "'a' and 'b' overlap"),
        ({"cell": "Top"}, "no cell 'Top'. It has top"),
        ({"window": [0, [0, 1]]}, "window: it has no area"),
        ({"layout": "lost.gds"}, "no such file"),
    ],
)
def test_a_doubtful_name_is_refused(read, in_this_process, changes, message):
    layout, top = bar()
    for x in (-0.5, 2.5):
        top.shapes(layout.layer(7, 0)).insert(db.DText("twice", x, 0))
    layout.write("chip.gds")
    with pytest.raises(ValueError, match=message):
        read(BAR + PADS, changes)


@pytest.mark.parametrize("suffix", ["gds", "oas", "dxf"])
def test_a_file_that_is_cut_short_anywhere_is_refused(tmp_path, in_this_process, suffix):
    path = tmp_path / f"chip.{suffix}"
    bar()[0].write(str(path))
    whole = path.read_bytes().rstrip(b"\n")
    for length in range(40, len(whole), 3):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="is cut short"):
            reading.read_layout(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n", "is not a GDSII, OASIS or DXF file"),
        (b"\x1f\x8b\x08", "is compressed"),
        (b"AC1032\0\0", "is a DWG drawing"),
        (
            b"\0\6\0\2\2\x58" + b"\0\4\x08\0\0\4\x11\0\0\4\7\0" + b"\0\4\4\0",
            "cannot be read as GDSII",
        ),
    ],
)
def test_a_file_that_is_something_else_is_named_as_that(read, content, message):
    Path("chip.gds").write_bytes(content)
    with pytest.raises(ValueError, match=f"chip.gds {message}"):
        read(BAR + PADS)


def test_a_file_above_the_limit_is_not_opened(read, monkeypatch):
    monkeypatch.setattr(reading, "MOST_BYTES", 1e6)
    Path("chip.gds").write_bytes(bytes(2_000_000))
    with pytest.raises(ValueError, match="above the limit of 1 MB"):
        read(BAR + PADS)


def test_a_layout_that_is_saved_again_is_read_again(read):
    layout, top = bar()
    layout.write("chip.gds")
    before = read(BAR + PADS)
    top.shapes(layout.layer(3, 0)).insert(db.DBox(0.5, 0, 1.5, 2))
    layout.write("chip.gds")
    assert read(BAR + PADS).outline.area == before.outline.area + 1
