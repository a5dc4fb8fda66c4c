"""Sharp edges for the painted areas of a drawing that was smoothed, resized or compressed.

A pixel at such an edge is a mixture of two or three of the paints around it. It is in the sample
if the sample's paints make more than half of it, and in a named area if that paint alone does.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from PIL import Image
from scipy import ndimage

from moments.files import colors
from moments.files.colors import TOLERANCE, Color
from moments.linalg.arrays import Bools, Floats, Numbers

MOST_PAINTS = 16  # besides the named ones. A drawing with more shades than this is blurred.
NOISE = 80  # of 255: how far JPEG, which keeps colour at half the resolution, moves such a pixel
REACH = 12  # pixels: the widest blend, as from enlarging a drawing about that many times
RIPPLE = 56  # of 255: how far Lanczos resampling overshoots at a corner
FARTHER = 3  # the misfit, of 255, that weighs as much as one more pixel's distance from a paint
LUMA = np.array([0.299, 0.587, 0.114, 0])  # the brightness that JPEG keeps at full resolution

_SQUARE = np.ones((3, 3), bool)


def is_blurred(pixels: Numbers) -> bool:
    return Image.fromarray(pixels).getcolors(MOST_PAINTS) is None


def sharpen(pixels: Numbers, named: set[Color], cover: Callable[[Numbers], Floats]) -> list[Color]:
    """Repaint the blends of the named colours, and return those whose edge was a guess.

    ``cover`` is above a half for those other colours that belong to the sample.
    """
    blurred, areas = is_blurred(pixels), colors.areas(pixels, named)
    paints, solids = _paints(pixels, areas, blurred)
    reach, allowed = (REACH, NOISE) if blurred else (2, TOLERANCE + 4 * FARTHER)
    is_free, pads = ~np.any(solids, axis=0), np.any(solids[: len(areas)], axis=0)
    edge = ndimage.binary_dilation(pads, _SQUARE, reach, is_free) & is_free
    if not edge.any():
        return []
    distances = np.array([_distance(solid, edge, reach) for solid in solids])
    values, palette = _on_black(pixels[edge]), _on_black(paints)
    shares, misfit, score = _unmixed(values, palette, distances)
    # The share of a paint is as uncertain as the misfit, over the contrast between paints.
    is_guess = (misfit > TOLERANCE) & (np.abs(shares - 0.5) < misfit / 255)
    is_guess |= (score > allowed) & (distances <= 1)
    if blurred and (gaps := _gaps_in_jpeg(values, palette, distances)) is not None:
        shares = 1.0 * (gaps == gaps.min(axis=0))
        is_rival = gaps < gaps.min(axis=0) + TOLERANCE
        is_guess = is_rival & (is_rival.sum(axis=0) > 1) | (score > allowed) & (distances <= 1)

    is_inside = cover(paints[None])[0] > 0.5
    is_inside[: len(areas)] = True
    claims = shares * (is_inside[:, None] == (is_inside @ shares > 0.5))
    claims[: len(areas)] *= np.where(shares[: len(areas)] > 0.5, 1, 0.1)  # or the rest goes first
    is_blend = (score <= allowed) & shares[: len(areas)].any(axis=0)
    pixels[edge] = np.where(is_blend[:, None], paints[claims.argmax(axis=0)], pixels[edge])
    return [color for color, x in zip(areas, is_guess, strict=False) if blurred and x.any()]


def _paints(
    pixels: Numbers, areas: dict[Color, Bools], blurred: bool
) -> tuple[Numbers, list[Bools]]:
    """The named colours, then those of other flat areas, and the pixels of each."""
    paints, solids = [(*color, 255) for color in areas], list(areas.values())
    values, size = np.where(pixels[..., 3:] > 0, pixels, 0), (2 + blurred, 2 + blurred, 1)
    spread = ndimage.maximum_filter(values, size) - ndimage.minimum_filter(values, size)
    is_flat = spread.max(axis=-1) <= TOLERANCE / 2
    if blurred:
        is_flat &= ~_fringes(values, areas, spread.any(axis=-1))
    codes, counts = np.unique(values[is_flat].view(np.uint32), return_counts=True)
    others = codes[np.argsort(-counts, kind="stable")].view(np.uint8).reshape(-1, 4).astype(int)
    # These three count even as thin lines.
    others = np.vstack([others, [(0, 0, 0, 255), (255, 255, 255, 255), (0, 0, 0, 0)]])
    for i in range(len(areas) + MOST_PAINTS):
        others = others[np.abs(others - paints[i]).max(axis=-1) > TOLERANCE]
        if i + 1 == len(paints):
            if not len(others):
                break
            paints.append(tuple(others[0]))
            solids.append(np.abs(values - others[0].astype(np.int16)).max(axis=-1) <= TOLERANCE)
    return np.array(paints, np.uint8), solids


def _fringes(pixels: Numbers, areas: dict[Color, Bools], varies: Bools) -> Bools:
    """The ripples and blends around the named areas, which enlarging makes as flat as a paint."""
    found, may_blend = np.zeros_like(varies), varies & colors.is_colored(pixels)
    for color, area in areas.items():
        near = ndimage.maximum_filter(area, 2 * REACH + 1)
        shades, paint = pixels[near][:, :3], np.array(color, np.int16)
        is_ripple = np.abs(shades - paint).max(axis=-1) <= RIPPLE
        found[near] |= is_ripple | colors.same_hue(shades, paint) & may_blend[near]
    return found


def _distance(solid: Bools, edge: Bools, reach: int) -> Floats:
    """From each pixel of the edge to the nearest of a paint: infinite if out of reach."""
    steps = ndimage.distance_transform_cdt(~solid)[edge]
    return np.where((steps > 0) & (steps <= reach), steps, np.inf)


def _unmixed(values: Floats, paints: Floats, distances: Floats) -> tuple[Floats, Floats, Floats]:
    """Each paint's share in each value, the misfit, and the score by which that mixture won."""
    shares, (misfit, score) = np.zeros(distances.shape), np.full((2, len(values)), np.inf)
    near = np.flatnonzero(np.isfinite(distances).any(axis=1))
    for chosen in (list(x) for count in (1, 2, 3) for x in combinations(near, count)):
        cost = FARTHER * distances[chosen].sum(axis=0)
        rows = np.flatnonzero(cost < score)
        lines, offsets = paints[chosen[1:]] - paints[chosen[0]], values[rows] - paints[chosen[0]]
        weights = offsets @ np.linalg.pinv(lines)
        error = np.abs(offsets - weights @ lines).max(axis=1)
        weights = np.column_stack([1 - weights.sum(axis=1), weights])
        wins = (weights >= 0).all(axis=1) & (error + cost[rows] < score[rows])
        rows = rows[wins]
        shares[:, rows] = 0
        shares[np.ix_(chosen, rows)] = weights[wins].T
        misfit[rows], score[rows] = error[wins], error[wins] + cost[rows]
    return shares, misfit, score


def _gaps_in_jpeg(values: Floats, paints: Floats, distances: Floats) -> Floats | None:
    """How unlike each paint each value is, if only colour is blurred and brightness is sharp."""
    differences = values - paints[:, None]
    brightness = np.abs(differences @ LUMA) + np.where(np.isfinite(distances), 0, np.inf)
    if np.mean(brightness.min(axis=0) <= 2 * TOLERANCE) < 0.95:  # clipping moves it that far
        return None
    return np.asarray(3 * brightness + np.abs(differences).max(axis=-1) + FARTHER * distances)


def _on_black(pixels: Numbers) -> Floats:
    """Colours times their opacity, in which a blend with a transparent pixel is linear too."""
    values = pixels.astype(float)
    values[..., :3] *= values[..., 3:] / 255
    return values
