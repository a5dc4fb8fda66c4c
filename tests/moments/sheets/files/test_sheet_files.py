"""Device files of sheets that are drawn with the file's own shapes."""

from dataclasses import replace

import numpy as np
import pint
import pytest
import shapely
from PIL import Image, ImageDraw
from shapely import LineString, box

import moments
from moments.sheet import outline_of

ENDS = "contacts.a = { box = [0, [0, 1]] }\ncontacts.b = { box = [2, [0, 1]] }\n"
STRIP = 'unit = "µm"\noutline = { box = [[0, 2], [0, 1]] }\n' + ENDS


def region(sheet):
    """What is left once the contacts are cut out, in µm."""
    return shapely.transform(outline_of(sheet).region, lambda points: points * 1e6)


def test_a_file_gives_the_very_sheet_of_the_same_numbers_in_python(read):
    ends = {"a": LineString([(0, 0), (0, 1)]), "b": LineString([(2, 0), (2, 1)])}
    material = {"density": 1e16, "degeneracy": 4, "free_path": 5e-7, "collision_path": 1.5e-7}
    assert read(
        STRIP + 'collision_path = "150nm"\nfield = "50 mT"\nvoltages = { a = "1 mV", b = 0 }'
    ) == moments.Sheet(
        box(0, 0, 2, 1), ends, unit=1e-6, field=0.05, voltages={"a": 1e-3, "b": 0}, **material
    )


@pytest.mark.parametrize(
    "lines",
    [
        'outline = { box = [[0, "2 µm"], [0, "1000nm"]] }\n'
        'contacts.a = { box = [0, [0, 1e-6]] }\ncontacts.b = { box = ["2um", [0, 1e-6]] }',
        "unit = 1e-6\noutline = [[0, 0], [2, 0], [2, 1], [0, 1]]\n" + ENDS,
        'unit = "µm"\noutline.box = [[0, 2], [0, 1]]\n'
        "contacts = { a = [[0, 0], [0, 1]], b = [[2, 0], [2, 1]] }",
        'UNIT = "1 um"\nOutline = { sites = [[0, 0], [1, 0]] }\n' + ENDS,
        'unit = "µm"\n' + ENDS + "[[outline]]\nbox = [[0, 2], [0, 3]]\n"
        "[[outline]]\nbox = [[0, 2], [0.5, 3]]\ncut = true\n[[outline]]\nbox = [[0, 2], [0, 1]]",
    ],
)
def test_a_strip_may_be_written_in_many_ways(read, lines):
    assert (region(read(lines)) ^ box(0, 0, 2, 1)).area < 1e-12


def test_discs_are_round_whatever_their_size(read):
    ring = read(
        'unit = "mm"\noutline.disc = { center = [0, 0], radius = "1 µm" }\n'
        'contacts.inner.disc = { center = [0, 0], radius = "250 nm" }\n'
        "contacts.outer = [{ box = [[-1, 1], [-1, 1]] }, "
        "{ disc = { center = [0, 0], radius = 0.001 }, cut = true }]"
    )
    assert region(ring).area == pytest.approx(np.pi * (1 - 0.25**2), rel=1e-4)
    assert set(outline_of(ring).edges[2]) == {0, 1}


def test_the_steps_of_a_picture_become_the_slanted_wall_that_they_stand_for(read):
    picture = Image.new("RGB", (100, 60), "white")
    pen = ImageDraw.Draw(picture)
    pen.polygon([(0, 59), (99, 59), (99, 0), (0, 40)], "black")
    pen.rectangle((0, 30, 9, 59), "red")
    pen.rectangle((90, 0, 99, 59), "blue")
    picture.save("wedge.png")
    wedge = read(
        'unit = "20 nm"\noutline.mask = "wedge.png"\n'
        'contacts = { a.color = "red", b.color = "blue" }'
    )
    start, end, labels = outline_of(wedge).edges
    walls = abs(end - start)[labels < 0].sum() * abs(outline_of(wedge).axis) / 20e-9
    assert walls == pytest.approx(80 + np.hypot(80, 80 * 40 / 99), rel=0.01)  # steps add 15%


def test_overrides_take_units(read):
    sheet = read(STRIP)
    units = pint.UnitRegistry()
    assert read(STRIP, {"field": "50 mT"}) == replace(sheet, field=0.05)
    assert read(STRIP, {"density": 2e11 / units.cm**2}) == replace(sheet, density=2e15)
    assert read(STRIP, {"currents.a": "2 nA", "voltages.b": 0}).currents == {"a": 2e-9}
    longer = read(STRIP, {"outline.box.0.1": 3 * units.um, "contacts.b.box.0": "3um"})
    assert region(longer).area == pytest.approx(3)


def test_a_mobility_that_is_set_replaces_the_free_path_of_the_file(read):
    # ħ k_F/e is 0.116665 T µm at this density.
    assert read(STRIP, {"mobility": "1e5 cm^2/Vs"}).free_path == pytest.approx(1.16665e-6, 1e-5)
    with pytest.raises(ValueError, match="not both"):
        read(STRIP + "mobility = 10")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"free_path": "6 mT"}, "free_path = '6 mT' has the wrong dimension"),
        ({"field": "2 * 3 T"}, "not one number and a unit"),
        ({"field": True}, "field: give a number"),
        ({"freepath": 1}, "Did you mean 'free_path'"),
        ({"dephasing": 1}, "unknown key 'dephasing'"),
        ({"unit": "0 nm"}, "unit: give a positive length"),
        ({"window": [[0, 1], [0, 1]]}, "window: this needs a layout"),
        ({"outline": {"layer": 3}}, "outline: a layer needs a layout"),
        ({"outline.box.0": [2, 0]}, "outline: a range runs backwards"),
        ({"outline.box.0.1": "2"}, "without quotes, or with a unit"),
        ({"outline.box.0": 1}, "outline: the shape has no area"),
        ({"outline": [[0, 0], [2, 0], [0, 1], [2, 1]]}, r"crosses itself at \(1, 0.5\)"),
        ({"outline.cut": True}, "nothing to cut it from"),
        ({"outline.sites": [[0, 0]]}, "give exactly one of"),
        ({"contacts.a": {"label": "A"}}, "contacts.a.*a label needs its layer"),
        ({"contacts.a": {"color": "red"}}, "contacts.a: a color needs a PNG"),
        ({"contacts.a.box.0": -1}, "Contact 'a'.*touches nothing"),
        ({"currents.c": 1}, "contact.*'c'"),
    ],
)
def test_an_error_names_the_file_and_the_cause(read, changes, message):
    with pytest.raises(ValueError, match=f"sheet.toml: .*{message}"):
        read(STRIP, changes)


def test_a_lattice_with_one_key_of_a_sheet_is_still_a_lattice():
    with pytest.raises(ValueError, match="unknown key 'contacts'"):
        moments.read_device("example:two_contacts", {"contacts": {}})
