"""A guess at the device file for a layout, for its owner to correct."""

import json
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
    """Lines of TOML. Pads are the pieces of a layer that touch one piece of another."""
    lines = [f"layout = {_quoted(path.name)}"]
    if chip.layout.unit is None:
        lines.append('layout_unit = "µm"  # the file does not say')
    if chip.layout.tops != [chip.top]:
        lines.append(f"cell = {_quoted(chip.layout.cells[chip.top])}")
    if chip.window is None:
        lines.append(f"# window = [[x0, x1], [y0, y1]]  # to crop, in {chip.unit or 'that unit'}")
    else:
        lines.append(f"window = {chip.window.T.tolist()}")
    outline, metal, pads = _guess(chip, layers)
    lines.append(f"outline = {{ {_layer(outline)} }}")
    return "\n".join([*lines, *_contacts(chip, metal, pads), *MATERIAL])


def _guess(chip: Chip, layers: Sequence[str]) -> tuple[str, str, Any]:
    """The outline's layer, that of the pads, and the pads."""
    pieces = {}
    for layer in layers[:MOST_CONTACTS]:
        with suppress(ValueError):
            if chip.vertices(layer) <= MOST_GUESSED:
                pieces[layer] = shapely.get_parts(chip.area(layer))
    names = [*layers, "1/0", "2/0"]
    best, most = (names[0], names[1], np.empty(0, object)), 1
    for outline, bodies in pieces.items():
        for metal, pads in pieces.items():
            body, pad = shapely.STRtree(pads).query(bodies, "intersects")
            # A frame or a top gate covers pads whole, and is no sample.
            is_partial = ~shapely.covers(bodies[body], pads[pad])
            counts = np.bincount(body[is_partial], minlength=1)
            if metal != outline and counts.max() > most:
                best, most = (outline, metal, pads[pad[body == counts.argmax()]]), counts.max()
    return best


def _contacts(chip: Chip, metal: str, pads: Any) -> list[str]:
    if not len(pads):
        return [
            f"contacts.{name} = {{ {_layer(metal)}, point = [0, 0] }}  # a point on its pad"
            for name in ("source", "drain")
        ]
    labels: list[tuple[str, Any]] = []
    with suppress(ValueError):
        labels = chip.labels()
    texts, spots = [text for text, _ in labels], np.reshape([x for _, x in labels], (-1, 2))
    # The two that are farthest apart come first, since the current runs between the first two.
    pads = sorted(pads, key=lambda pad: pad.bounds)[:MOST_CONTACTS]
    ends = np.unravel_index(shapely.distance(np.c_[pads], pads).argmax(), (len(pads),) * 2)
    lines = []
    for n, i in enumerate(dict.fromkeys([*ends, *range(len(pads))]), 1):
        own = [texts[k] for k in np.flatnonzero(shapely.intersects_xy(pads[i], *spots.T))]
        if own and texts.count(own[0]) == 1 and own[0].isprintable() and own[0].strip():
            name, where = own[0], f"label = {_quoted(own[0])}"
        else:
            x, y = pads[i].representative_point().coords[0]
            name, where = f"pad{n}", f"point = [{x:.9g}, {y:.9g}]"
        key = name if name.isascii() and name.replace("_", "").isalnum() else _quoted(name)
        lines.append(f"contacts.{key} = {{ {_layer(metal)}, {where} }}")
    return lines


def _layer(name: str) -> str:
    number, slash, datatype = name.partition("/")
    return f"layer = {number}, datatype = {datatype}" if slash else f"layer = {_quoted(name)}"


def _quoted(text: str) -> str:
    return printable(json.dumps(text, ensure_ascii=False))
