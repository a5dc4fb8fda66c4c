"""Device files, as people write and save them."""

import codecs

import numpy as np
import pytest
from PIL import Image

import moments
from moments import Device, Lead
from moments.files import grids, stock

PLAIN = stock.examples()["two_contacts"].read_text(encoding="utf-8")
LETTER = np.array([[1, 0, 0, 0], [1, 0, 0, 0], [1, 1, 1, 1]], bool)  # an L, as it is drawn
UPRIGHT = LETTER[::-1].T


@pytest.fixture
def read(tmp_path):
    def read(content, overrides=None):
        path = tmp_path / "device.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return moments.read_device(path, overrides)

    return read


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(
            PLAIN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        codecs.BOM_UTF16_BE + PLAIN.encode("utf-16-be"),
        PLAIN.encode("cp1252", "replace"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        'WALLS = "Specular"\n'
        + PLAIN.replace("size", "Size").replace("[leads", "[Leads").replace("box", "BOX"),
        PLAIN.replace("1.0", "1").replace("60,", "60.0,"),
    ],
    ids=range(12),
)
def test_every_way_of_saving_gives_the_same_device(read, content):
    assert read(content) == moments.two_contacts((60, 20), lead_width=4, dephasing=0.1)


def test_a_file_can_say_all_that_a_device_can(read, tmp_path):
    energies = np.arange(12.0).reshape(4, 3)
    np.save(tmp_path / "v.npy", energies)
    (tmp_path / "s.csv").write_text("0;0;0;0,5\n0;0;0;0\n-1,5e0;0;0;0\n")
    device = read("""
        size = [2, 1.5]
        spacing = 0.5
        velocity = 3
        walls = "no-slip"
        periodic = "x"
        drive = [2, 0]
        field = 0.1
        potential = "v.npy"
        source = { file = "s.csv" }
        dephasing = { value = 1, regions = [{ box = [[0, 1], [0, 9]], value = 2 }] }
        leads."A.1" = { sites = [[0, 1], [-1, 1]], density = 1, rate = 4 }
    """)
    source = np.zeros((4, 3))
    source[3, 2], source[0, 0] = 0.5, -1.5
    assert device == Device(
        np.ones((4, 3)),
        dephasing=[[2], [2], [1], [1]],
        spacing=0.5,
        velocity=3,
        walls="no-slip",
        periodic=0,
        drive=(2, 0),
        field=0.1,
        potential=energies,
        source=source,
        leads={"A.1": Lead(np.s_[[0, 3], 1], density=1, rate=4)},
    )


@pytest.mark.parametrize("unit", [1, 2.5e-10])
def test_shapes_are_added_and_cut_in_physical_units(read, unit):
    def scaled(*numbers):
        return (np.array(numbers) * unit).tolist()

    device = read(f"""
        size = {scaled(30, 20)}
        spacing = {unit}
        dephasing = 1
        geometry = [
            {{ polygon = {scaled([0, 0], [30, 0], [0, 20])} }},
            {{ box = {scaled([20.5, 25.5], [0, 20])} }},
            {{ disc = {{ center = {scaled(7.5, 6.5)}, radius = {5 * unit} }}, cut = true }},
        ]
    """)
    x, y = np.indices((30, 20)) + 0.5
    wanted = ((x / 30 + y / 20 < 1) | ((x >= 20.5) & (x <= 25.5))) & (
        np.hypot(x - 7.5, y - 6.5) > 5
    )
    np.testing.assert_array_equal(device.mask, wanted)


def test_in_3d_a_disc_is_a_ball_or_a_cylinder(read):
    text = (
        "size = [5, 5, 5]\ndephasing = 1\ngeometry = [{{ disc = {{ center = {}, radius = 1 }} }}]"
    )
    assert [read(text.format([2.5] * n)).mask.sum() for n in (3, 2)] == [7, 25]


@pytest.mark.parametrize(
    "content",
    [
        b"1,0,0,0\n1,0,0,0\n1,1,1,1",
        b"sep=;\r\n1;0;0;0;\r\n1,0;0;0;0;\r\n1;1;1;1;\r\n;;;;\r\n\r\n",
        "1\t0\t0\t0\n1\t0\t0\t0\n1\t1\t1\t1\n\t\t\t\n".encode("utf-16"),
        b'\xef\xbb\xbf"TRUE", "FALSE", 0, 0\n1, 0, 0, 0\n1, 1, 1, 1\n',
        b"# in \xb5m\n1.0e+00 0 0 0\n1  0 0 0\n1 1 1 1\n",
        b"#...\n#...\n####\n",
        b"1000\n \n1000\n1111\n",
    ],
)
def test_grids_are_read_the_right_way_up(read, tmp_path, content):
    (tmp_path / "masks").mkdir()
    (tmp_path / "masks" / "l.csv").write_bytes(content)
    np.testing.assert_array_equal(read("mask = 'masks\\l.csv'\ndephasing = 1").mask, UPRIGHT)


def drawings():
    grey = Image.fromarray(np.where(LETTER, 0, 255).astype(np.uint8))
    ink = np.zeros((*LETTER.shape, 4), np.uint8)
    ink[..., 3] = 255 * LETTER
    palette = Image.fromarray(LETTER.astype(np.uint8)).convert("P")
    palette.putpalette([255, 255, 255, 200, 0, 0])
    see_through = palette.copy()
    see_through.putpalette([0] * 6)
    see_through.info["transparency"] = 0
    deep = Image.fromarray(np.where(LETTER, 900, 60000).astype(np.uint16))
    return [
        grey,
        grey.convert("1"),
        grey.convert("RGB"),
        Image.fromarray(ink),
        palette,
        see_through,
        deep,
    ]


@pytest.mark.parametrize("image", drawings(), ids=lambda image: image.mode)
def test_images_are_read_the_right_way_up(read, tmp_path, image):
    image.save(tmp_path / "l.PNG")
    np.testing.assert_array_equal(read("mask = 'l.PNG'\ndephasing = 1").mask, UPRIGHT)


def test_smoothed_edges_light_samples_and_scaling(read, tmp_path):
    x, y = np.indices((160, 160)) + 0.5
    cover = (np.hypot(x - 80, y - 80) < 60).reshape(20, 8, 20, 8).mean(axis=(1, 3))
    Image.fromarray(np.floor(255 * cover).astype(np.uint8)).save(tmp_path / "disc.png")
    text = "mask = { file = 'disc.png', inside = 'Light' }\ndephasing = 1\n"
    np.testing.assert_array_equal(read(text).mask, cover > 0.5)
    np.testing.assert_array_equal(read(text + "size = [40, 40]").mask[::2, ::2], cover > 0.5)
    with pytest.raises(ValueError, match="proportions"):
        read(text + "size = [40, 20]")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            PLAIN.replace("dephasing", "dephasin"),
            "unknown key 'dephasin'. Did you mean 'dephasing'",
        ),
        (
            PLAIN.replace("current = 1", "curent = 1"),
            "leads.source: unknown key 'curent'. Did you mean 'current'",
        ),
        ('walls = "noslip"\n' + PLAIN, "walls: .*Did you mean 'no-slip'"),
        ("Dephasing = 2\n" + PLAIN, "given twice"),
        (PLAIN.replace("0.1", "0,1"), "not valid TOML.*line 4"),
        (PLAIN.replace("0.1", '"0.1"'), "dephasing: .*without quotes"),
        (PLAIN.replace("0.1", "true"), "dephasing.*valid number"),
        (PLAIN.replace("0.1", "nan"), "dephasing.*finite"),
        (PLAIN.replace("0.1", "-1"), "dephasing must not be negative"),
        (PLAIN.replace("], 20]", "], 21]"), "leads.drain: the shape covers the centre of no cell"),
        (PLAIN.replace("[28, 32], 0", "[32, 28], 0"), "leads.source: .*backwards"),
        (PLAIN.replace("current = 1.0", "current = 1.0\ndensity = 1"), "leads.source: .*not both"),
        (PLAIN.replace("current = 1.0", "current = 1.0\nsites = [[0, 0]]"), "exactly one of"),
        ("spacing = 1e-9\n" + PLAIN, "size: .*limits"),
        ("size = [4, 4]", "dephasing: this key is missing"),
        ("dephasing = 1", "needs a size"),
        ("dephasing = 1\nmask = 'gone.png'", "mask: .*gone.png: there is no such file"),
        (PLAIN.replace("leads.drain", 'leads."é"').encode("cp1252", "replace"), "UTF-8"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 5_000_000, "above the limit"),
    ],
    ids=range(21),
)
def test_mistakes_name_the_file_and_the_key(read, content, message):
    with pytest.raises(ValueError, match="device.toml.*" + message):
        read(content)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"1,1\n1,,1\n", "line 2, column 2"),
        ("a.csv", b"1,1\n,\n1,1\n", "line 2 has 0 cells"),
        ("a.csv", b"#DIV/0!,1\n1,1\n1,1\n", "line 1, column 1"),
        ("a.csv", b"x,y\n1,1\n", "line 1, column 1 holds 'x'"),
        ("a.csv", b"1,2\n1,1\n", "not 0 or 1"),
        ("a.csv", b"\n", "empty"),
        ("a.npy", np.array([{}]), "not a whole .npy"),
        ("a.npy", np.array([0.5, 1]), "only 0 and 1"),
        ("a.png", b"\x89PNG\r\n\x1a\n", "not a whole PNG"),
        ("a.png", Image.new("L", (5, 5), 128), "neither dark nor light"),
        ("a.png", Image.new("L", (5, 5), 255), 'inside = "light"'),
        ("a.png", Image.fromarray(LETTER.astype(np.uint8)), "all are dark"),
        ("a.png", Image.new("1", (11_000, 10_000)), "limit"),
        ("a.xlsx", b"", "Save it as"),
    ],
)
def test_an_ambiguous_mask_is_refused(read, tmp_path, name, content, message):
    if isinstance(content, bytes):
        (tmp_path / name).write_bytes(content)
    elif isinstance(content, np.ndarray):
        np.save(tmp_path / name, content)
    else:
        content.save(tmp_path / name)
    with pytest.raises(ValueError, match=f"{name}.*{message}"):
        read(f"mask = '{name}'\ndephasing = 1")


def test_a_number_that_could_be_a_thousand_or_one_is_refused(tmp_path):
    (tmp_path / "v.csv").write_text("1,234;2\n")
    with pytest.raises(ValueError, match="thousands"):
        grids.read_array(tmp_path / "v.csv")


def test_overrides_reach_any_key(read):
    device = read(
        PLAIN, {"DEPHASING": 2, "leads.source.box.0.1": 40, 'leads."drain".current': -3, "field": 1}
    )
    assert (device.dephasing, device.field, device.leads["drain"].current) == (2, 1, -3)
    assert device.leads["source"].sites.sum() == 12
    with pytest.raises(ValueError, match="Did you mean 'source'"):
        read(PLAIN, {"leads.sorce.current": 2})


@pytest.mark.parametrize("name", ["constriction", "hall_bar", "holes", "honeycomb", "two_contacts"])
def test_the_stock_devices_have_a_bracket(name):
    low, high = moments.converge(
        moments.read_device(f"example:{name}"), [1, 2], reference=None
    ).bounds
    assert 0 < low < high
