"""A guess at the device file for a layout, for its owner to correct."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from moments.files.tables import printable
from moments.sheets.files.chip import Chip

MOST_CONTACTS = 24
MOST_GUESSED = 20_000  # vertices: beyond them the window holds more than one sample
MATERIAL = ['density = "2.5e11 cm^-2"', "degeneracy = 2", 'mobility = "1e6 cm^2/Vs"']


def starter(path: Path, chip: Chip, layers: Sequence[str]) -> str:
    """Lines of TOML, for those layers that have something in the window."""
    lines = [f"layout = {_quoted(path.name)}"]
    if chip.layout.unit is None:
        lines.append('layout_unit = "µm"  # the file does not say')
    if chip.layout.tops != [chip.top]:
        lines.append(f"cell = {_quoted(chip.layout.cells[chip.top])}")
    if chip.window is None:
        lines.append(f"# window = [[x0, x1], [y0, y1]]  # to crop, in {chip.unit or 'that unit'}")
    else:
        lines.append(f"window = {chip.window.T.tolist()}")
    outline, pads = _guess(chip, layers)
    lines.append(f"outline = {{ {_layer(outline)} }}")
    if pads:
        lines += _contacts(chip, pads[:MOST_CONTACTS])
    else:
        metal = _layer([*layers, "1/0", "2/0"][1])
        for name in ("source", "drain"):
            lines.append(f"contacts.{name} = {{ {metal}, point = [0, 0] }}  # a point on its pad")
    return "\n".join([*lines, *MATERIAL])


def _guess(chip: Chip, layers: Sequence[str]) -> tuple[str, list[tuple[str, Any]]]:
    """The layer of the piece that touches most others, and those pads, each with its layer."""
    found = []
    for layer in layers[:MOST_CONTACTS]:
        with suppress(ValueError):
            if chip.vertices(layer) <= MOST_GUESSED:
                found += [(layer, piece) for piece in shapely.get_parts(chip.area(layer))]
    pieces = np.array([piece for _, piece in found], object)
    one, other = shapely.STRtree(pieces).query(pieces, "intersects")
    # A frame covers the rest whole, and is neither a sample nor a pad.
    is_partial = ~shapely.covers(pieces[one], pieces[other])
    is_partial &= ~shapely.covers(pieces[other], pieces[one])
    counts = np.bincount(one[is_partial], minlength=1)
    if counts.max() < 2:
        return [*layers, "1/0"][0], []
    pads = [found[i] for i in other[is_partial & (one == counts.argmax())]]
    # Where the pads share a layer, what touches from another one is likely to be a gate.
    metal, count = Counter(layer for layer, _ in pads).most_common(1)[0]
    pads = [pad for pad in pads if count == 1 or pad[0] == metal]
    return found[counts.argmax()][0], sorted(pads, key=lambda pad: pad[1].bounds)


def _contacts(chip: Chip, pads: Sequence[tuple[str, Any]]) -> list[str]:
    labels: list[tuple[str, Any]] = []
    with suppress(ValueError):
        labels = chip.labels()
    texts, spots = [text for text, _ in labels], np.reshape([x for _, x in labels], (-1, 2))
    # The two that are farthest apart come first, since the current runs between the first two.
    shapes = np.array([shape for _, shape in pads])
    apart = shapely.distance(*np.meshgrid(shapes, shapes, indexing="ij"))
    ends = np.unravel_index(apart.argmax(), apart.shape)
    lines = []
    for n, i in enumerate(dict.fromkeys([*ends, *range(len(pads))]), 1):
        layer, shape = pads[i]
        own = [texts[k] for k in np.flatnonzero(shapely.intersects_xy(shape, *spots.T))]
        if own and texts.count(own[0]) == 1 and own[0].isprintable() and own[0].strip():
            name, where = own[0], f"label = {_quoted(own[0])}"
        else:
            x, y = shape.representative_point().coords[0]
            name, where = f"pad{n}", f"point = [{x:.9g}, {y:.9g}]"
        key = name if name.isascii() and name.replace("_", "").isalnum() else _quoted(name)
        lines.append(f"contacts.{key} = {{ {_layer(layer)}, {where} }}")
    return lines


def _layer(name: str) -> str:
    found = re.fullmatch(r"([0-9]+)/([0-9]+)", name)
    return f"layer = {found[1]}, datatype = {found[2]}" if found else f"layer = {_quoted(name)}"


def _quoted(text: str) -> str:
    return printable(json.dumps(text, ensure_ascii=False))
