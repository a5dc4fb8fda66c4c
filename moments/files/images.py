"""A mask from a drawing."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

from moments.files.grids import MOST_SITES
from moments.files.text import check_file
from moments.inputs import checks
from moments.linalg.arrays import Bools, Floats

UNDECIDED = 0.1  # a tone this close to the middle is neither dark nor light


def read_image(path: Path, inside: str) -> Bools:
    """The pixels that are more than half covered by the ``"dark"`` or the ``"light"`` tone.

    Transparent pixels are outside. The mask is indexed [x, y], with y upwards.
    """
    lightness, opacity = _tones(path)
    cover = opacity * (lightness if inside == "light" else 1 - lightness)
    # A smoothed edge passes through the middle tones, but an area of them could mean either.
    doubtful = ndimage.binary_erosion(np.abs(cover - 0.5) < UNDECIDED, np.ones((3, 3)))
    if doubtful.any():
        row, column = checks.first_site(doubtful)
        raise ValueError(
            f"{path}: the area at pixel ({column}, {row}) is neither dark nor light. Draw in "
            "black and white"
        )
    mask = cover > 0.5
    if not mask.any():
        other = "dark" if inside == "light" else "light"
        raise ValueError(
            f'{path} has no {inside} pixel. If the sample is {other}, set inside = "{other}"'
        )
    if mask.all() and np.ptp(cover) > 0:
        raise ValueError(f"{path} has several tones, but all are {inside}. Draw in black and white")
    return np.asarray(mask[::-1].T)


def _tones(path: Path) -> tuple[Floats, Floats]:
    """Each pixel's lightness and opacity, from 0 to 1."""
    check_file(path, np.inf)
    too_large = ValueError(f"{path} has more pixels than the limit of {MOST_SITES:,}")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=["PNG"]) as stored:
            if stored.width * stored.height > MOST_SITES:
                raise too_large
            image = ImageOps.exif_transpose(stored)
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, SyntaxError):
        raise ValueError(f"{path} is not a whole PNG image") from None
    if image.mode.startswith("I"):  # Pillow would clip 16-bit grey when converting it
        levels = np.asarray(image)
        return levels / 65535, 1.0 * (levels != image.info.get("transparency", -1))
    tones = np.asarray(image.convert("RGBA").convert("LA"), dtype=np.float32) / 255
    return tones[..., 0], tones[..., 1]
