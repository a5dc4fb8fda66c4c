"""What to tell someone who gives a mask, or a result, where a device file is needed."""

import json
from pathlib import Path

import numpy as np

from moments.files import colors
from moments.files.images import read_image, read_pixels
from moments.files.text import check_file
from moments.runtime.recording import recorded

MASK_SUFFIXES = (".png", ".npy", ".csv", ".tsv")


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
    source, drain = _contacts(path)
    raise ValueError(
        f"{path} is a mask, and a device needs a few lines more. Save these beside it as "
        f"{path.stem}.toml, set the rate and the leads, and give that file:\n\n"
        f"mask = {json.dumps(path.name, ensure_ascii=False)}\n"
        "dephasing = 0.5\n"
        f"leads.source = {{ {source}, current = 1.0 }}\n"
        f"leads.drain = {{ {drain}, density = 0.0 }}"
    )


def _contacts(path: Path) -> list[str]:
    """Two shapes: painted pads if there are any, and otherwise the ends of the sample."""
    ends = ["sites = [[0, 0]]", "sites = [[-1, -1]]"]
    if path.suffix.lower() != ".png":
        return ends
    pixels = read_pixels(path)
    found = colors.main_colors(pixels, colors.is_colored(pixels), most=3)
    if len(found) >= 2:  # of three, the commonest is likely to be the sample itself
        return [f'color = "{name}"' for name in found[-2:]]
    try:
        with recorded():
            mask = read_image(path, "dark").mask
    except ValueError:  # which the device file will report, once there is one
        return ends
    columns = np.flatnonzero(mask.any(axis=1))
    return [f"box = [[{x}, {x + 1}], [0, {mask.shape[1]}]]" for x in columns[[0, -1]]]
