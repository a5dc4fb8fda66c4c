"""Device files: from TOML to a `Device`, with errors that name the file and the key."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from moments.device import Device
from moments.files import stock
from moments.files.grids import MOST_SITES
from moments.files.schema import DeviceFile
from moments.files.shapes import Canvas, read_mask
from moments.files.text import is_undecoded, read_text
from moments.inputs.words import suggestion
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
    text = read_text(file, MOST_BYTES)
    with _blaming(str(file)):
        content = _parse(text)
        for key, value in (overrides or {}).items():
            with _blaming(key):
                _override(content, key, value)
        return _build(_validated(content), file.parent)


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    """Put the place in front of the message of any error."""
    try:
        yield
    except (ValueError, TypeError, OSError) as error:
        raise ValueError(f"{place}: {error}") from None


def _parse(text: str) -> dict[str, Any]:
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"this is not valid TOML: {error}") from None
    except RecursionError:
        raise ValueError("its brackets are nested too deeply") from None
    for word in _strings(content):
        if is_undecoded(word):
            raise ValueError(f"{word!a} is in an unknown code page. Save the file as UTF-8")
    return content


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _strings(item)


def _split_key(key: str) -> list[str]:
    """The parts of a dotted key. A part that holds a dot is quoted, as in TOML."""
    if not set(key) & set("\"'"):
        return key.split(".")
    parts, table = [], tomllib.loads(f"{key} = 0")
    while isinstance(table, dict):
        ((name, table),) = table.items()
        parts.append(name)
    return parts


def _override(content: Any, key: str, value: Any) -> None:
    *path, last = _split_key(key)
    for part in path:
        place = _place(content, part)
        if isinstance(content, dict) and place not in content:
            raise ValueError(f"the file has no {part!r}. {suggestion(part, content)}")
        content = content[place]
    content[_place(content, last)] = (
        value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    )


def _place(content: Any, part: str) -> Any:
    """The key or the index that a part of a dotted key stands for."""
    if isinstance(content, dict):
        return (
            part
            if part in content
            else next((k for k in content if k.lower() == part.lower()), part)
        )
    if not isinstance(content, list):
        raise ValueError(f"{content!r} is a single value, and has no {part!r}")
    if not part.isdecimal() or int(part) >= len(content):
        raise ValueError(f"{part!r} must be a position from 0 to {len(content) - 1}")
    return int(part)


def _validated(content: dict[str, Any]) -> DeviceFile:
    try:
        return DeviceFile.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        if first["type"] == "missing":
            message = "this key is missing"
        elif first["type"] != "value_error":
            message = f"{message[0].lower()}{message[1:]}; found {first['input']!r:.60}"
        key = ".".join(map(str, first["loc"]))
        raise ValueError(f"{key}: {message}" if key else message) from None


def _build(spec: DeviceFile, folder: Path) -> Device:
    canvas, mask = _sample(spec, folder)
    leads, quantities = {}, dict[str, Any]()
    for name, contact in spec.leads.items():
        with _blaming(f"leads.{name}"):
            values = contact.model_dump(include={"current", "density", "rate"})
            leads[name] = Lead(canvas.cells(contact), **values)
    for name in ("dephasing", "source", "potential"):
        if (quantity := getattr(spec, name)) is not None:
            with _blaming(name):
                quantities[name] = canvas.values(quantity)
    plain = {"velocity", "spacing", "model", "periodic", "walls", "drive", "field"}
    return Device(mask, leads=leads, **spec.model_dump(include=plain) | quantities)


def _sample(spec: DeviceFile, folder: Path) -> tuple[Canvas, Bools]:
    with _blaming("mask"):
        picture = None if spec.mask is None else read_mask(spec.mask, folder)
    if spec.size is not None:
        sides = [np.ceil(length / spec.spacing - 0.5) for length in spec.size]
    elif picture is not None:
        sides = list(picture.shape)
    else:
        raise ValueError("the sample needs a size, such as size = [60, 20], or a mask")
    cells = np.prod(np.minimum(sides, 1e100), dtype=float)
    if not 1 <= cells <= MOST_SITES:
        raise ValueError(
            f"size: at spacing {spec.spacing:g} the grid has {cells:.3g} cells, and the limits are "
            f"1 and {MOST_SITES:,}. Are size and spacing in the same unit?"
        )
    quantities = filter(None, (spec.dephasing, spec.source, spec.potential))
    shapes = len(spec.geometry) + len(spec.leads) + sum(len(q.regions) for q in quantities)
    if shapes * cells > MOST_WORK:
        raise ValueError(
            f"shapes times cells is {shapes * cells:.1g}, above the limit of "
            f"{MOST_WORK:.0g}. Use a mask"
        )

    canvas = Canvas(tuple(map(int, sides)), spec.spacing, folder)
    mask = np.full(canvas.shape, not spec.geometry or spec.geometry[0].cut)
    if picture is not None:
        with _blaming("mask"):
            mask[...] = canvas.fitted(picture)
    for i, piece in enumerate(spec.geometry):
        with _blaming(f"geometry.{i}"):
            mask[canvas.cells(piece)] = not piece.cut
    return canvas, mask
