"""The keys of a sheet's device file, and what each may hold."""

import math
import re
from collections.abc import Mapping
from itertools import permutations
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from moments.files.schema import (
    MOST_ITEMS,
    Colour,
    DeviceFile,
    Index,
    Picture,
    Section,
    listed,
    word,
)
from moments.sheets.quantities import as_text, si


class Metres(float):
    """A coordinate that came with a unit, where a plain number is in the file's ``unit``."""


def _length(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f'give a number, or a length such as "2 µm", not {value!r:.60}')
    number = si("the length", value, "m")
    if not math.isfinite(number):
        raise ValueError(f"a length must be finite, not {value!r}")
    if not isinstance(value, str):
        return number
    if number and not re.search(r"[^\d\s.eE+−-]", value):
        raise ValueError(f'write {value!r} without quotes, or with a unit, as in "2 µm"')
    return Metres(number)


def _quantity(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"give a number in SI, or a string with its unit, not {value!r:.60}")
    return value


def _name(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, list | tuple) and len(value) == 2:  # a layer and its datatype
        return "/".join(map(_name, value))
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise ValueError(f"give a whole number or a name, not {value!r:.60}")
    return str(value)


Length = Annotated[float, PlainValidator(_length)]
Quantity = Annotated[float | str, PlainValidator(_quantity)]
Name = Annotated[str, PlainValidator(_name)]
Point = Annotated[list[Length], Field(min_length=2, max_length=2)]
Span = Annotated[list[Length], Field(min_length=1, max_length=2), BeforeValidator(listed)]
Box = Annotated[list[Span], Field(min_length=2, max_length=2)]
Cell = Annotated[list[Index], Field(min_length=2, max_length=2)]

KINDS = ("box", "disc", "polygon", "layer", "mask", "color", "sites")


class Disc(Section):
    center: Point
    radius: Length


class Shape(Section):
    box: Box | None = None
    disc: Disc | None = None
    polygon: Annotated[list[Point], Field(min_length=2, max_length=MOST_ITEMS)] | None = None
    mask: Picture | None = None
    color: Colour | None = None
    sites: Annotated[list[Cell], Field(min_length=1, max_length=MOST_ITEMS)] | None = None
    layer: Name | None = None
    datatype: Index | None = None
    point: Point | None = None
    label: Name | None = None
    cut: Annotated[bool, Field(strict=True)] = False

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        for key in ("datatype", "point", "label"):
            if self.layer is None and getattr(self, key) is not None:
                raise ValueError(f"a {key} needs its layer, as in {{ layer = 7, {key} = … }}")
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise ValueError(f"give exactly one of {', '.join(KINDS)}")
        if self.point is not None and self.label is not None:
            raise ValueError("give a point or a label, not both")
        return self


def _shapes(value: Any) -> Any:
    """One shape, a list of them, or a list of vertices as a `Sheet` takes it."""
    if isinstance(value, list) and value and isinstance(value[0], list):
        return [{"polygon": value}]
    return listed(value)


Shapes = Annotated[
    list[Shape], Field(min_length=1, max_length=MOST_ITEMS), BeforeValidator(_shapes)
]


class SheetFile(Section):
    outline: Shapes
    contacts: Annotated[dict[str, Shapes], Field(max_length=1000)]
    density: Quantity
    degeneracy: Quantity
    free_path: Quantity | None = None
    mobility: Quantity | None = None
    collision_path: Quantity | None = None
    field: Quantity | None = None
    specularity: Quantity | None = None
    band: Annotated[str, word("band", ("circle", "square"))] | None = None
    currents: dict[str, Quantity] | None = None
    voltages: dict[str, Quantity] | None = None
    unit: Quantity | None = None
    layout: str | None = None
    layout_unit: Quantity | None = None
    cell: Name | None = None
    window: Box | None = None

    @model_validator(mode="after")
    def _has_a_layout(self) -> Self:
        for key in ("layout_unit", "cell", "window"):
            if self.layout is None and getattr(self, key) is not None:
                raise ValueError(f'{key}: this needs a layout, as in layout = "chip.gds"')
        return self


def describes_sheet(content: Mapping[str, Any]) -> bool:
    """By the most keys, so that a stray or misspelt one is blamed as that."""
    keys = {key.strip().lower() for key in content}
    return len(keys & SheetFile.model_fields.keys()) > len(keys & DeviceFile.model_fields.keys())


def prepared(content: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Overrides with quantities as text. The content loses what they replace, and gains tables."""
    written = {key.strip().lower(): key for key in content}
    changed = {key.partition(".")[0].strip().lower() for key in overrides}
    for one, other in permutations(("free_path", "mobility")):
        if one in changed and other in written:
            del content[written[other]]
    for table in changed & {"currents", "voltages"} - written.keys():
        content[table] = {}
    return {key: as_text(value) for key, value in overrides.items()}
