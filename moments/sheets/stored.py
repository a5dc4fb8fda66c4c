"""A sheet's solution as plain arrays, laid out as docs/saved.md describes."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import shapely

from moments.linalg.arrays import Numbers
from moments.sheet import Sheet, outline_of
from moments.sheets.estimates import Estimate
from moments.sheets.ladder import Rung
from moments.sheets.maps import Maps
from moments.sheets.matrix import SheetMatrix
from moments.sheets.solution import SheetSolution, parts_of

_OF_ESTIMATE = ("method", "order", "share")
_KINDS: dict[str, Any] = {"method": str, "order": int | str, "share": int | float}


def arrays_of(solution: SheetSolution) -> dict[str, Any]:
    sheet, estimate, (rung, maps) = solution.sheet, solution.matrix.estimate, parts_of(solution)
    numbers = {x.name: getattr(sheet, x.name) for x in fields(sheet)[2:]}
    del numbers["mobility" if sheet.mobility is None else "free_path"]
    metadata = {name: getattr(estimate, name) for name in _OF_ESTIMATE} | {
        "sheet": numbers,
        "contacts": list(sheet.contacts),
        "converged": solution.converged,
        "maps": rung._asdict(),
    }
    shapes = {f"contact_{i}": x for i, x in enumerate(sheet.contacts.values())}
    shapes["outline"] = sheet.outline
    return {
        "metadata": json.dumps(metadata),
        **{name: np.frombuffer(shape.wkb, np.uint8) for name, shape in shapes.items()},
        **{name: getattr(estimate, name) for name in ("matrix", "steps", "noise")},
        **{x.name: getattr(maps, x.name) for x in fields(maps)},
    }


def solution_from(arrays: Mapping[str, Numbers]) -> SheetSolution:
    def shape(name: str) -> shapely.Geometry:
        if (found := shapely.from_wkb(arrays[name].tobytes(), on_invalid="ignore")) is None:
            raise ValueError(f"{name} is not a shape")
        return found

    def field(name: str, *sizes: int, kind: str = "f") -> Numbers:
        if arrays[name].shape != sizes or arrays[name].dtype.kind != kind:
            raise ValueError(f"{name} is not an array of numbers of shape {sizes}")
        if name != "potential" and not np.isfinite(arrays[name]).all():  # NaN on a floating piece
            raise ValueError(f"{name} holds a number that is not finite")
        return arrays[name]

    metadata: dict[str, Any] = json.loads(str(arrays["metadata"]))
    for name, kind in _KINDS.items():
        if not isinstance(metadata[name], kind):
            raise ValueError(f"its {name} is {metadata[name]!r:.40}")
    outline = shape("outline")
    contacts = {name: shape(f"contact_{i}") for i, name in enumerate(metadata["contacts"])}
    sheet = Sheet(outline, contacts, **metadata["sheet"])
    square, count = (len(contacts),) * 2, max(len(arrays["corners"]), 1)
    estimate = Estimate(
        field("matrix", *square),
        outline_of(sheet).groups,
        steps=field("steps", len(arrays["steps"]), *square),
        noise=field("noise", len(arrays["noise"]), *square),
        **{name: metadata[name] for name in _OF_ESTIMATE},
    )
    maps = Maps(
        field("corners", count, 3, kind="c"),
        field("potential", count, 15),
        field("current", count, 15, kind="c"),
    )
    matrix = SheetMatrix.of(tuple(contacts), estimate, metadata["converged"])
    return SheetSolution(sheet, matrix, Rung(**metadata["maps"]), maps)
