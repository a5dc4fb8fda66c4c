"""A mask from a drawing."""

import struct
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

from moments.files import blends, colors
from moments.files.colors import Color
from moments.files.grids import MOST_SITES
from moments.files.text import check_file
from moments.inputs import checks
from moments.linalg.arrays import Bools, Floats, Numbers
from moments.runtime.recording import recorded, warn

UNDECIDED = 0.1  # a tone this close to the middle is neither dark nor light


@dataclass(frozen=True)
class Drawing:
    """The sample and the areas of the named colours, indexed [x, y] with y upwards."""

    mask: Bools
    areas: dict[Color, Bools]


def read_image(path: Path, inside: str, named: Collection[Color] = ()) -> Drawing:
    """The pixels that are more than half covered by a named colour or by the tone ``inside``.

    That tone is ``"dark"`` or ``"light"``. Transparent pixels are outside.
    """
    pixels = read_pixels(path)
    if named and (doubts := blends.sharpen(pixels, set(named), partial(_cover, inside=inside))):
        warn(
            f"{path}: the edges of the areas in {', '.join(map(colors.name, doubts))} are blurred, "
            "as by JPEG or enlarging, so some of their pixels are a guess. Check them with "
            "'moments plot', or save the drawing as PNG from the start"
        )
    areas = colors.areas(pixels, set(named))
    is_named = np.zeros(pixels.shape[:2], bool)
    for color, area in areas.items():
        if not area.any():
            found = ", ".join(colors.main_colors(pixels, colors.is_colored(pixels))) or "none"
            raise ValueError(f"{path} has no area in {colors.name(color)}. Its colours: {found}")
        is_named |= area
    cover = _cover(pixels, inside)
    _check_tones(path, inside, cover, is_named, colors.is_colored(pixels))
    mask = (cover > 0.5) | is_named
    if dropped := colors.main_colors(pixels, colors.left_out(pixels, mask)):
        warn(
            f"{path}: the areas in {', '.join(dropped)} are left out of the sample, since they are "
            f'not {inside}. To keep one, give a lead, a region or a piece of geometry color = "'
            f'{dropped[0]}"'
        )
    return Drawing(mask[::-1].T, {color: area[::-1].T for color, area in areas.items()})


def _cover(pixels: Numbers, inside: str) -> Floats:
    """How much of each pixel the tone covers, from 0 to 1."""
    tones = np.asarray(Image.fromarray(pixels).convert("LA"), dtype=np.float32) / 255
    lightness, opacity = tones[..., 0], tones[..., 1]
    return np.asarray(opacity * (lightness if inside == "light" else 1 - lightness))


def _check_tones(path: Path, inside: str, cover: Floats, is_named: Bools, colored: Bools) -> None:
    # A smoothed edge passes through the middle tones, but an area of them could mean either.
    is_middle = (np.abs(cover - 0.5) < UNDECIDED) & ~is_named & ~colored
    if (doubtful := ndimage.binary_erosion(is_middle, np.ones((3, 3)))).any():
        row, column = checks.first_site(doubtful)
        raise ValueError(
            f"{path}: the area at pixel ({column}, {row}) is neither dark nor light. Draw in "
            "black and white"
        )
    if is_named.any():
        return
    if cover.max() <= 0.5:
        other = "dark" if inside == "light" else "light"
        raise ValueError(
            f'{path} has no {inside} pixel. If the sample is {other}, set inside = "{other}"'
            + (". If it is coloured, name its color under geometry" if colored.any() else "")
        )
    if cover.min() > 0.5 and np.ptp(cover) > 0:
        raise ValueError(f"{path} has several tones, but all are {inside}. Draw in black and white")


def read_pixels(path: Path) -> Numbers:
    """Red, green, blue and opacity as bytes, in the rows and columns that a viewer shows."""
    image = _upright(path)
    if image.mode not in ("1", "L", "RGB") and not image.mode.startswith("I"):
        return np.array(image.convert("RGBA"))
    # Pillow clips 16-bit grey, and does not scale the transparent colour as it does the pixels.
    key = image.info.pop("transparency", None)
    with path.open("rb") as file:
        top = 2 ** file.read(25)[-1] - 1  # from the header's bits per channel
    levels = np.atleast_3d(np.asarray(image.convert("L") if image.mode == "1" else image))
    pixels = np.full((*levels.shape[:2], 4), 255, np.uint8)
    pixels[..., :3] = levels >> 8 if image.mode.startswith("I") else levels
    if key is not None:
        if image.mode == "RGB" and top > 255:
            levels = 256 * levels.astype(np.uint16) + np.asarray(_upright(path, low_bytes=True))
        key = np.bitwise_and(key, top) * max(255 // top, 1)
        pixels[(levels == key).all(axis=-1), 3] = 0
    return pixels


def _upright(path: Path, *, low_bytes: bool = False) -> Image.Image:
    """Of 16-bit colours Pillow keeps the high bytes, or the low ones if told the wrong order."""
    check_file(path, np.inf)
    try:
        # Pillow warns of large images, for which we have our own limit.
        with recorded(), Image.open(path, formats=["PNG"]) as stored:
            if stored.width * stored.height > MOST_SITES:
                raise Image.DecompressionBombError
            if low_bytes:
                tile: Any = stored.tile[0]  # a plain tuple before Pillow 11
                tile = getattr(tile, "_make", tuple)((*tile[:3], "RGB;16L"))
                stored.tile = [tile]
            return ImageOps.exif_transpose(stored)
    except Image.DecompressionBombError:
        raise ValueError(f"{path} has more pixels than the limit of {MOST_SITES:,}") from None
    except (OSError, SyntaxError):
        raise ValueError(f"{path} is not a whole PNG image") from None
    except (ValueError, TypeError, struct.error):
        raise ValueError(
            f"{path} has metadata that is damaged or too large, such as EXIF data or a colour "
            "profile. Export the image again without metadata"
        ) from None
