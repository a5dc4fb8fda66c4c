"""The colours of a drawing: which pixels were painted in one, and which colours it has.

Pixels are arrays of bytes with shape (rows, columns, 4): red, green, blue and opacity.
"""

from itertools import product

import numpy as np
from PIL import ImageColor
from scipy import ndimage

from moments.inputs.words import suggestion
from moments.linalg.arrays import Bools, Ints, Numbers

Color = tuple[int, int, int]

TOLERANCE = 16  # of 255 in each channel: room for rounding and colour profiles, but for no new hue
GREYISH = 40  # the spread of the channels up to which a pixel counts as a tone and not a colour
_AROUND = np.array([shift for shift in product((-1, 0, 1), repeat=2) if any(shift)])


def parse(word: str) -> Color:
    """The colour of a CSS name or of a code such as ``"#ffd700"``."""
    try:
        red, green, blue = ImageColor.getrgb(word.replace(" ", ""))[:3]
    except ValueError:
        guess = suggestion(word, ImageColor.colormap).partition("Choose")[0]
        raise ValueError(
            f'unknown colour {word!r}. {guess}Give a CSS name, or a code such as "#ffd700"'
        ) from None
    return red, green, blue


def name(color: Color) -> str:
    return next(
        (word for word in ImageColor.colormap if parse(word) == color), "#" + bytes(color).hex()
    )


def is_colored(pixels: Numbers) -> Bools:
    return np.asarray((np.ptp(pixels[..., :3], axis=-1) > GREYISH) & (pixels[..., 3] > 127))


def main_colors(pixels: Numbers, where: Bools, most: int = 6) -> list[str]:
    """The names of the commonest colours among some pixels, without the blends at their edges."""
    colors, counts = np.unique(pixels[where][:, :3], axis=0, return_counts=True)
    colors, found = colors[np.argsort(-counts, kind="stable")], list[str]()
    while len(colors) and len(found) < most:
        red, green, blue = colors[0].tolist()
        found.append(name((red, green, blue)))
        colors = colors[~same_hue(colors, colors[0])]
    return found


def areas(pixels: Numbers, colors: set[Color]) -> dict[Color, Bools]:
    """The pixels that are near each colour, and nearer to it than to the others."""
    gaps = {
        color: np.abs(pixels[..., :3] - np.array(color, np.int16)).max(axis=-1).astype(np.uint8)
        for color in sorted(colors)
    }
    found = {}
    for color, gap in gaps.items():
        area = (gap <= TOLERANCE) & (pixels[..., 3] > 127)
        for other in gaps.keys() - {color}:
            area &= gap < gaps[other]
        if max(color) - min(color) <= GREYISH:  # any smoothed black edge has stray grey pixels
            area = ndimage.binary_opening(area, np.ones((2, 2)))
        found[color] = area
    return found


def left_out(pixels: Numbers, sample: Bools) -> Bools:
    """Coloured pixels outside the sample, other than the smoothed edge of a colour inside it."""
    colored = is_colored(pixels)
    dropped, kept = colored & ~sample, colored & sample
    edge = np.argwhere(dropped & ndimage.binary_dilation(kept, np.ones((3, 3))))
    alike = same_hue(_neighbours(pixels, edge), pixels[tuple(edge.T)][:, None])
    dropped[tuple(edge.T)] = ~(alike & _neighbours(kept, edge)).any(axis=1)
    return dropped


def _neighbours(grid: Numbers, places: Ints) -> Numbers:
    """The entries around each place, along a new second axis."""
    around = np.clip(places[:, None] + _AROUND, 0, np.array(grid.shape[:2]) - 1)
    return np.asarray(grid[around[..., 0], around[..., 1]])


def same_hue(first: Numbers, second: Numbers) -> Bools:
    """Whether one colour is the other mixed with some grey, to within 5° of hue."""
    a, b = (x[..., :3] - x[..., :3].mean(axis=-1, keepdims=True) for x in (first, second))
    norms = np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1)
    return np.asarray((a * b).sum(axis=-1) >= np.cos(np.radians(5)) * norms)
