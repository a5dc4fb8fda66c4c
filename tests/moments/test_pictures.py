"""Drawings that were compressed, resized or given a transparent colour."""

import io
import struct
import tomllib
import warnings
import zlib

import numpy as np
import pytest
from PIL import Image, ImageColor

import moments
from moments.files.images import read_image

RED, BLUE = (255, 0, 0), (0, 0, 255)


def drawing(*pads, size=(16, 8), body="black"):
    image = Image.new("RGB", size, "white")
    image.paste(body, (2, 2, size[0] - 2, size[1] - 2))
    for color, box in pads or [("red", (2, 2, 6, 6)), ("blue", (10, 2, 14, 6))]:
        image.paste(color, box)
    return image


def as_jpeg(image, quality):
    data = io.BytesIO()
    image.save(data, "JPEG", quality=quality)
    return Image.open(data)


@pytest.fixture
def read(tmp_path):
    def read(image, named=(RED, BLUE)):
        """The sample and the areas in rows and columns, and the warnings."""
        image.save(tmp_path / "a.png")
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = read_image(tmp_path / "a.png", "dark", named)
        grids = [found.mask, *(found.areas[color] for color in named)]
        return np.array([grid.T[::-1] for grid in grids]), [str(x.message) for x in caught]

    return read


@pytest.mark.parametrize("quality", [100, 95, 75])
def test_pads_keep_their_pixels_through_jpeg(read, quality):
    (sharp, _), (found, _) = read(drawing()), read(as_jpeg(drawing(), quality))
    assert found.sum(axis=(1, 2)).tolist() == [48, 16, 16]
    np.testing.assert_array_equal(found, sharp)


def test_pads_that_jpeg_has_spoilt_get_a_warning(read):
    image = drawing(("red", (2, 2, 13, 19)), ("blue", (27, 2, 38, 19)), size=(40, 21))
    assert "red, blue are blurred" in read(as_jpeg(image, 20))[1][0].replace(
        "blue, red", "red, blue"
    )


@pytest.mark.parametrize("scale", [0.75, 1.5, 2, 3.3])
@pytest.mark.parametrize("kind", ["BOX", "BILINEAR", "BICUBIC"])
@pytest.mark.parametrize("colors", [("red", "blue"), ("gold", "cyan")])
def test_a_resized_drawing_is_cut_at_half_cover_where_three_colours_meet(read, colors, kind, scale):
    image = drawing((colors[0], (2, 2, 9, 15)), (colors[1], (22, 2, 29, 15)), size=(31, 17))
    named = list(map(ImageColor.getrgb, colors))
    change = (int(31 * scale), int(17 * scale)), Image.Resampling[kind]
    cover = np.array(
        [Image.fromarray(np.float32(x)).resize(*change) for x in read(image, named)[0]]
    )
    found, messages = read(image.resize(*change), named)
    clear = abs(cover - 0.5) > 0.06
    np.testing.assert_array_equal(found[clear], cover[clear] > 0.5)
    assert not messages


@pytest.mark.parametrize(("kind", "scale"), [("LANCZOS", 4), ("BICUBIC", 4), ("BICUBIC", 6)])
@pytest.mark.parametrize("color", ["#ed1c24", "#00a2e8"])
def test_the_ripples_of_an_enlarged_pad_are_part_of_it(read, color, kind, scale):
    image, named = drawing((color, (2, 2, 6, 6))), [ImageColor.getrgb(color)]
    change = (16 * scale, 8 * scale), Image.Resampling[kind]
    cover = np.array(Image.fromarray(np.float32(read(image, named)[0][1])).resize(*change))
    pad = read(image.resize(*change), named)[0][1]
    assert pad[cover > 0.6].all() and not pad[cover < 0.4].any()


def test_a_line_in_a_similar_colour_is_no_part_of_a_pad(read):
    image = drawing()
    image.paste("crimson", (6, 3, 10, 4))
    assert read(image)[0].sum(axis=(1, 2)).tolist() == [48, 16, 16]


@pytest.mark.parametrize("body", ["black", "navy", "khaki"])
@pytest.mark.parametrize("scale", [1, 2.5])
def test_the_starter_file_has_every_pad_and_the_largest_first(body, scale, tmp_path):
    pads = [("lime", (14, 2, 19, 6)), ("red", (2, 2, 8, 18)), ("magenta", (33, 2, 38, 18))]
    image = drawing(*pads, ("orange", (22, 2, 26, 6)), size=(40, 20), body=body)
    image.resize((int(40 * scale), int(20 * scale)), Image.Resampling.BOX).save(tmp_path / "a.png")
    with pytest.raises(ValueError, match="a few lines more") as caught:
        moments.read_device(tmp_path / "a.png")
    text = str(caught.value).partition("\n\n")[2]
    colors = [lead["color"] for lead in tomllib.loads(text)["leads"].values()]
    assert colors == ["red", "fuchsia", "lime", "orange"]
    (tmp_path / "a.toml").write_text(text)
    device = moments.read_device(tmp_path / "a.toml")
    assert [lead.kind for lead in device.leads.values()] == ["current", "held", "probe", "probe"]
    assert device.mask.sum() == 36 * 16 * scale**2


def keyed_png(row, depth):
    """One row of grey levels or of colours, with its first pixel as the transparent one."""

    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    levels = np.array(row, ">u2")
    bits = np.unpackbits(levels.reshape(-1, 1).view(np.uint8), axis=1)[:, 16 - depth :]
    header = struct.pack(">IIBBBBB", len(row), 1, depth, 2 * (levels.ndim == 2), 0, 0, 0)
    data = zlib.compress(b"\0" + np.packbits(bits).tobytes())
    chunks = (b"IHDR", header), (b"tRNS", levels[:1].tobytes()), (b"IDAT", data), (b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*x) for x in chunks)


@pytest.mark.parametrize(
    ("depth", "row"),
    [
        (2, [1, 0, 3, 1]),
        (4, [3, 0, 15, 3]),
        (8, [3, 0, 255, 3]),
        (16, [300, 301, 65535, 300]),
        (8, [(9, 8, 7), (9, 8, 8), (255,) * 3, (9, 8, 7)]),
        (16, [(2570, 2571, 2572), (10, 11, 12), (65535,) * 3, (2570, 2571, 2572)]),
        (16, [(0, 0, 0), (0, 0, 1), (65535,) * 3, (0, 0, 0)]),
    ],
)
def test_the_transparent_colour_is_outside_at_any_depth(depth, row, tmp_path):
    (tmp_path / "a.png").write_bytes(keyed_png(row, depth))
    assert read_image(tmp_path / "a.png", "dark").mask.ravel().tolist() == [0, 1, 0, 0]
