"""Ties on the edges of shapes, colours in pictures, and text as other tools write it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from PIL import Image, ImageDraw

import moments
from moments.cli import main


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, **overrides):
        (tmp_path / "device.toml").write_text("dephasing = 1\n" + text, encoding="utf-8")
        with warnings.catch_warnings():
            if overrides.pop("strict", True):
                warnings.simplefilter("error", UserWarning)
            return moments.read_device("device.toml", overrides)

    return read


X, Y = np.indices((40, 20)) + 0.5


@pytest.mark.parametrize("unit", [1, 0.1, 1 / 3, 2.5e-10, 7e5])
@pytest.mark.parametrize(
    ("kind", "numbers", "covered"),
    [
        ("polygon", [[12, 0], [20, 8], [28, 0]], abs(X - 20) + Y <= 8),
        ("polygon", [[28, 20], [20, 12], [12, 20]], abs(X - 20) + 20 - Y <= 8),
        ("polygon", [[17, 1], [23, 1], [20, 10]], (3 * abs(X - 20) + Y <= 10) & (Y > 1)),
        (
            "polygon",
            [[17.5, 7.5], [22.5, 7.5], [22.5, 12.5], [17.5, 12.5]],
            np.maximum(abs(X - 20), abs(Y - 10)) <= 2.5,
        ),
        ("box", [[17.5, 22.5], [7.5, 12.5]], np.maximum(abs(X - 20), abs(Y - 10)) <= 2.5),
    ],
)
def test_a_centre_on_an_edge_is_inside_on_every_side(read, kind, numbers, covered, unit):
    piece = {kind: unit * np.array(numbers), "cut": True}
    device = read("", size=[40 * unit, 20 * unit], spacing=unit, geometry=[piece])
    np.testing.assert_array_equal(device.mask, ~covered)


def test_a_size_of_half_a_cell_more_rounds_alike_in_any_unit(read):
    shapes = {read("", size=[3.5 * a], spacing=a).mask.shape for a in np.geomspace(1e-9, 1, 30)}
    assert shapes == {(3,)}


def test_a_symmetric_mask_stays_symmetric_when_it_is_scaled_down(read):
    np.save("disc.npy", np.hypot(X - 20, Y - 10) > 7)
    mask = read("mask = 'disc.npy'\nsize = [20, 10]").mask
    assert np.array_equal(mask, mask[::-1]) and np.array_equal(mask, mask[:, ::-1])


def test_leads_that_abut_share_no_site_but_leads_that_overlap_are_refused(read):
    text = "size = [5]\nleads.a = {box = [[0, 2.5]], density = 1}\n"
    text += "leads.b = {box = [[2.5, 5]], density = 0}"
    assert [x.sites.nonzero()[0].tolist() for x in read(text).leads.values()] == [[0, 1], [3, 4]]
    with pytest.raises(ValueError, match="share the site"):
        read(text.replace("[2.5, 5]", "[1, 5]"))


def paint(left, right, background="white", sample="black"):
    image = Image.new("RGBA", (12, 8), background)
    pen = ImageDraw.Draw(image)
    pen.rectangle((1, 1, 10, 6), sample)
    pen.rectangle((0, 1, 1, 2), left)
    pen.rectangle((11, 3, 11, 6), right)
    image.save("s.png")


def pads(left, right):
    return f"""mask = "s.png"
        leads.a = {{ color = "{left}", current = 1 }}
        leads.b = {{ color = "{right}", density = 0 }}
    """


@pytest.mark.parametrize("background", ["white", "#00000000"])
@pytest.mark.parametrize(
    "colors", [("gold", "orange"), ("#FFD700", "cyan"), ("lime", "red"), ("gray", "Light Blue")]
)
def test_painted_pads_are_leads_and_part_of_the_sample(read, colors, background):
    paint(*(color.replace(" ", "") for color in colors), background)
    a, b, body = np.zeros((3, 12, 8), bool)
    a[:2, 5:7] = b[11, 1:5] = body[1:11, 1:7] = True
    device = read(pads(*colors))
    np.testing.assert_array_equal(device.mask, a | b | body)
    np.testing.assert_array_equal([lead.sites for lead in device.leads.values()], [a, b])


def test_a_colour_is_a_shape_for_regions_and_cuts_at_any_scale(read):
    paint("gold", "blue")
    device = read("""mask = "s.png"
        size = [24, 16, 2]
        geometry = [{ color = "blue", cut = true }]
        potential.regions = [{ color = "gold", value = 3 }]
    """)
    assert (device.potential[:4, 10:14] == 3).all() and device.potential.sum() == 3 * 32
    assert device.mask.sum() == 8 * 62


@pytest.mark.parametrize("color", ["gold", "orange", "cyan", "lime"])
def test_a_coloured_area_that_is_dropped_gets_a_warning(read, color):
    paint("red", color)
    with pytest.warns(
        UserWarning, match=f"s.png: the areas in {color.replace('cyan', 'aqua')} are"
    ):
        assert read("mask = 's.png'", strict=False).mask.sum() == 62


@pytest.mark.parametrize("sample", ["black", "#505050", "navy"])
def test_smoothed_pads_are_cut_at_half_cover_and_leave_no_crack(read, sample):
    image = Image.new("RGB", (400, 240), "white")
    pen = ImageDraw.Draw(image)
    pen.rectangle((20, 20, 372, 212), sample)
    pen.ellipse((50, 60, 170, 180), "gold")
    pen.ellipse((230, 60, 350, 180), "red")
    gold = (np.asarray(image) == (255, 215, 0)).all(axis=-1).reshape(30, 8, 50, 8).mean((1, 3))
    image.reduce(8).save("s.png")
    device = read(pads("gold", "red"))
    clear = abs(gold - 0.5) > 0.02
    np.testing.assert_array_equal(device.leads["a"].sites.T[::-1][clear], gold[clear] > 0.5)
    assert device.mask[3:46, 4:27].all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pads("gold", "red"), "no area in red. Its colours: .*#ed1c24"),
        (pads("gold", "goold"), "leads.b.color: unknown colour 'goold'. Did you mean 'gold'"),
        (pads("gold", "gold"), "share the site"),
        (pads("gold", "red").replace('mask = "s.png"', "size = [4, 4]"), "leads.a: .*needs a PNG"),
    ],
)
def test_a_colour_that_marks_nothing_is_refused_with_the_cause(read, text, message):
    paint("gold", "#ed1c24")
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("colors", [("gold", "#ed1c24"), ("black", "black")])
def test_solving_a_picture_shows_a_device_file_that_works(read, tmp_path, colors):
    paint(*colors)
    run = CliRunner().invoke(main, ["solve", "s.png"])
    assert run.exit_code == 1
    (tmp_path / "s.toml").write_text(run.stderr.partition("\n\n")[2])
    device = moments.read_device("s.toml")
    assert device.mask.sum() == 66 and moments.solve(device, 1).resistance() > 0


@pytest.mark.parametrize(
    "metadata", [{"exif": b"Exif\0\0II*\0\x08"}, {"icc_profile": bytes(2_000_000)}], ids=list
)
def test_damaged_metadata_is_named(read, metadata):
    Image.new("L", (4, 4)).save("s.png", **metadata)
    with pytest.raises(ValueError, match=r"s\.png.*without metadata"):
        read("mask = 's.png'")


def test_a_column_of_values_is_a_chain_in_order(read):
    np.savetxt("v.txt", np.arange(6))
    np.savetxt("m.txt", [1, 1, 1, 1, 0, 1])
    device = read("size = [6]\npotential = 'v.txt'\nmask = 'm.txt'")
    assert device.potential.tolist() == [0, 1, 2, 3, 0, 5]


def test_the_counters_that_pandas_writes_are_left_out(read):
    rows = np.array([[1, 0, 0], [1, 1, 1]])
    pd.DataFrame(rows + 0.5).to_csv("v.csv")
    for frame, index in ((rows, True), (rows, False), (rows == 1, True)):
        pd.DataFrame(frame).to_csv("m.csv", index=index)
        device = read("mask = 'm.csv'\npotential = 'v.csv'")
        np.testing.assert_array_equal(device.potential, 1.5 * rows[::-1].T)
    pd.DataFrame(rows, index=[0.0, 1.0]).to_csv("m.csv")
    assert read("mask = 'm.csv'").mask.sum() == 4
    pd.DataFrame(rows, index=[5, 7]).to_csv("m.csv")
    with pytest.raises(ValueError, match="no header or index"):
        read("mask = 'm.csv'")


def test_a_grid_of_0_and_255_must_say_which_is_the_sample(read):
    np.savetxt("m.txt", [[0, 255, 255]])
    with pytest.raises(ValueError, match=r'0 and 255.*inside = "light"'):
        read("mask = 'm.txt'")
    assert read("mask = {file = 'm.txt', inside = 'light'}").mask.tolist() == [False, True, True]


def test_spaces_pasted_from_a_page_count_as_spaces_outside_strings(read):
    device = read('size\xa0=\u202f[3] # it\'s\n\xa0leads."a\xa0b" = {sites = [0],\xa0current = 0}')
    assert (device.mask.shape, list(device.leads)) == ((3,), ["a\xa0b"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("leads.a = { box = [0] }", "leads.a: .*has neither"),
        ("leads.a.current =", "leads.a.current =.*A value is missing"),
        ("walls = “no-slip”", "left double quotation mark"),
        ("field = −1", "minus sign"),
        ("field = 0,5", "decimal point"),
        ("field = .5", "Write 0.5 for .5"),
        ("drive = [1, -.5e3]", "Write -0.5e3 for"),
        ("leads.a = { box = [0], current = 2. }", "Write 2.0 for"),
        ("field = 1d-3", "exponent with e"),
        ("field = 1/3", "no arithmetic"),
        ("geometry = [{ cut = True }]", "lower case"),
        ("walls = no-slip", "between double quotes"),
        (r'mask = "C:\Users\a.png"', "single quotes"),
    ],
)
def test_a_slip_in_a_device_file_is_named(read, line, message):
    with pytest.raises(ValueError, match=message):
        read(f"size = [3]\n{line}\n")
