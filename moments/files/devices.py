"""Device files: from TOML to a `Device`, with errors that name the file and the key."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from moments.device import Device
from moments.files import stock, syntax
from moments.files.grids import MOST_SITES
from moments.files.schema import DeviceFile
from moments.files.shapes import TIE, Canvas, read_mask
from moments.files.starter import check_is_device_file
from moments.files.text import read_text
from moments.lead import Lead
from moments.linalg.arrays import Bools

MOST_BYTES = 4e6
MOST_WORK = 2e10  # shapes times cells: about a minute


def read_device(path: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> Device:
    """The device that a TOML file describes.

    Parameters
    ----------
    path
        A file, or ``"example:NAME"`` for one that ships with the package.
    overrides
        Values that replace the file's own, by dotted keys such as ``"leads.source.current"``
        or ``"geometry.0.disc.radius"``.

    Examples
    --------
    >>> read_device("example:two_contacts", {"dephasing": 0.5}).dephasing
    0.5
    """
    file = stock.resolve(path)
    check_is_device_file(file)
    text = read_text(file, MOST_BYTES)
    with _blaming(str(file)):
        content = syntax.parse(text)
        for key, value in (overrides or {}).items():
            with _blaming(key):
                syntax.override(content, key, value)
        return _build(DeviceFile.validated(content), file.parent)


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    """Put the place in front of the message of any error."""
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        raise ValueError(f"{place}: {error}") from None


def _build(spec: DeviceFile, folder: Path) -> Device:
    canvas, mask = _sample(spec, folder)
    leads, quantities = _leads(spec, canvas), dict[str, Any]()
    for name in ("dephasing", "source", "potential"):
        if (quantity := getattr(spec, name)) is not None:
            with _blaming(name):
                quantities[name] = canvas.values(quantity)
    plain = {"velocity", "spacing", "model", "periodic", "walls", "drive", "field"}
    return Device(mask, leads=leads, **spec.model_dump(include=plain) | quantities)


def _leads(spec: DeviceFile, canvas: Canvas) -> dict[str, Lead]:
    """Where two leads abut, a centre on the edge between them goes to neither."""
    leads, claims = {}, np.zeros(canvas.shape, np.uint16)
    for name, contact in spec.leads.items():
        with _blaming(f"leads.{name}"):
            values = contact.model_dump(include={"current", "density", "rate"})
            leads[name] = Lead(canvas.cells(contact), **values)
            claims += leads[name].sites
    shared = claims > 1
    for name, lead in leads.items():
        if (lead.sites & shared).any():
            own = (lead.sites & ~shared) | canvas.inside(spec.leads[name], with_edge=False)
            leads[name] = replace(lead, sites=own if own.any() else lead.sites)
    return leads


def _sample(spec: DeviceFile, folder: Path) -> tuple[Canvas, Bools]:
    with _blaming("mask"):
        named = {shape.color for shape in spec.shapes() if shape.color}
        dim = len(spec.size) if spec.size else None
        picture = None if spec.mask is None else read_mask(spec.mask, folder, dim, named)
    if spec.size is not None:
        sides = [np.ceil(length / spec.spacing - 0.5 - TIE) for length in spec.size]
    elif picture is not None:
        sides = list(picture.mask.shape)
    else:
        raise ValueError("the sample needs a size, such as size = [60, 20], or a mask")
    cells = np.prod(np.minimum(sides, 1e100), dtype=float)
    if not 1 <= cells <= MOST_SITES:
        raise ValueError(
            f"size: at spacing {spec.spacing:g} the grid has {cells:.3g} cells, and the limits are "
            f"1 and {MOST_SITES:,}. Are size and spacing in the same unit?"
        )
    shapes = len(spec.shapes())
    if shapes * cells > MOST_WORK:
        raise ValueError(
            f"shapes times cells is {shapes * cells:.1g}, above the limit of "
            f"{MOST_WORK:.0g}. Use a mask"
        )

    canvas = Canvas(tuple(map(int, sides)), spec.spacing, folder, picture.areas if picture else {})
    mask = np.full(canvas.shape, not spec.geometry or spec.geometry[0].cut)
    if picture is not None:
        with _blaming("mask"):
            mask[...] = canvas.fitted(picture.mask)
    for i, piece in enumerate(spec.geometry):
        with _blaming(f"geometry.{i}"):
            mask[canvas.cells(piece)] = not piece.cut
    return canvas, mask
