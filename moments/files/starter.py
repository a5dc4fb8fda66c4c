"""What to tell someone who gives a mask, or a result, where a device file is needed."""

import json
from pathlib import Path

import numpy as np
from scipy import ndimage

from moments.files import blends, colors
from moments.files.images import read_image, read_pixels
from moments.files.text import check_file
from moments.linalg.arrays import Bools, Numbers
from moments.runtime.recording import recorded

MASK_SUFFIXES = (".png", ".npy", ".csv", ".tsv")
MOST_COLORS = 24


def check_is_device_file(path: Path) -> None:
    """Refuse a mask with the lines of TOML that would make a device of it."""
    if path.suffix.lower() == ".npz":
        raise ValueError(f"{path} is no device file. moments.load and 'moments plot' read results")
    if path.suffix.lower() in (".mtx", ".mm"):
        raise ValueError(
            f"{path} is a matrix, and a network needs a few lines more. Save these beside it as "
            f"{path.stem}.toml, set the rate and the leads, and give that file:\n\n"
            f"hamiltonian = {json.dumps(path.name, ensure_ascii=False)}\n"
            "dephasing = 0.5\n"
            "leads.source = { sites = [0], current = 1.0 }\n"
            "leads.drain = { sites = [-1], density = 0.0 }"
        )
    if path.suffix.lower() not in MASK_SUFFIXES:
        return
    check_file(path, float("inf"))
    raise ValueError(
        f"{path} is a mask, and a device needs a few lines more. Save these beside it as "
        f"{path.stem}.toml, set the rate and the leads, and give that file:\n\n"
        f"mask = {json.dumps(path.name, ensure_ascii=False)}\n"
        "dephasing = 0.5\n" + "\n".join(_shapes(path))
    )


def _shapes(path: Path) -> list[str]:
    """Painted pads if there are any, and otherwise the ends of the sample."""
    if path.suffix.lower() != ".png":
        return _leads(["sites = [[0, 0]]", "sites = [[-1, -1]]"])
    pads = _painted(read_pixels(path))
    if len(pads) >= 2:
        body, *others = pads
        rim = ndimage.binary_dilation(pads[body], iterations=2)
        if len(others) < 2 or not all((rim & pads[name]).any() for name in others):
            return _leads([f'color = "{name}"' for name in pads])
        # The largest area touches all the others, so it is the sample itself.
        leads = _leads([f'color = "{name}"' for name in others])
        return [f'geometry = [{{ color = "{body}" }}]', *leads]
    try:
        with recorded():
            mask = read_image(path, "dark").mask
    except ValueError:  # which the device file will report, once there is one
        return _leads(["sites = [[0, 0]]", "sites = [[-1, -1]]"])
    columns = np.flatnonzero(mask.any(axis=1))
    return _leads([f"box = [[{x}, {x + 1}], [0, {mask.shape[1]}]]" for x in columns[[0, -1]]])


def _painted(pixels: Numbers) -> dict[str, Bools]:
    """The areas of the colours: the largest first, and of equal ones that on the left."""
    colored, is_blurred, areas = colors.is_colored(pixels), blends.is_blurred(pixels), {}
    for name in colors.main_colors(pixels, colored, MOST_COLORS):
        area = colored.copy()
        area[colored] = colors.same_hue(pixels[colored], np.array(colors.parse(name)))
        gap = np.abs(pixels[..., :3] - np.array(colors.parse(name), np.int16)).max(axis=-1)
        # Where two colours meet, their blend is a line of a third.
        if not is_blurred or ndimage.binary_erosion(gap <= blends.NOISE / 2, np.ones((2, 2))).any():
            areas[name] = area
    return dict(sorted(areas.items(), key=lambda x: (-x[1].sum(), x[1].any(axis=0).argmax())))


def _leads(shapes: list[str]) -> list[str]:
    source, drain, *probes = shapes
    return [
        f"leads.source = {{ {source}, current = 1.0 }}",
        f"leads.drain = {{ {drain}, density = 0.0 }}",
        *(f"leads.probe{i} = {{ {probe}, current = 0.0 }}" for i, probe in enumerate(probes, 1)),
    ]
