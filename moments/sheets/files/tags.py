"""Load a DXF without its plain polygons, which are most of a chip and slow to make entities of."""

from collections.abc import Iterable, Iterator
from io import StringIO
from pathlib import Path
from typing import Any

from ezdxf.document import Drawing
from ezdxf.filemanagement import dxf_file_info
from ezdxf.lldxf.tagger import ascii_tags_loader, binary_tags_loader
from ezdxf.lldxf.types import DXFTag
from ezdxf.lldxf.validator import is_binary_dxf_file

KIND, LAYER, X, Y, FLAGS, SUBCLASS = 0, 8, 10, 20, 70, 100  # group codes
# Those that make a polyline more than a polygon, and their plain values: widths, a bulge, being
# hidden, paper space, and the normal of its plane.
PLAIN = {40: 0, 41: 0, 42: 0, 43: 0, 60: 0, 67: 0, 210: 0, 220: 0, 230: 1}
SUBCLASSES = {"LWPOLYLINE": "AcDbPolyline", "HATCH": "AcDbHatch"}

Polygons = list[tuple[str, list[tuple[float, float]]]]  # each with its layer


def load(path: Path) -> tuple[Any, Polygons]:
    """The document, and the closed polylines with straight sides that its model space lacks."""
    found: Polygons = []
    if is_binary_dxf_file(str(path)):
        return Drawing.load(_sifted(binary_tags_loader(path.read_bytes()), found)), found
    try:  # many programs write UTF-8 whatever the header says
        text = path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        text = path.read_text(encoding=dxf_file_info(path).encoding, errors="replace")
    return Drawing.load(_sifted(ascii_tags_loader(StringIO(text)), found)), found


def _sifted(tags: Iterable[Any], found: Polygons) -> Iterator[Any]:
    record: list[Any] = []
    section = ""
    for tag in tags:
        if tag.code == KIND and tag.value not in ("VERTEX", "SEQEND") and record:
            kind = record[0].value
            section = record[-1].value if kind == "SECTION" else section
            is_polyline = section == "ENTITIES" and kind in ("POLYLINE", "LWPOLYLINE")
            if is_polyline and (polygon := _polygon(record)):
                found += polygon
            else:
                yield from _marked(record) if kind in SUBCLASSES else record
            record = []
        record.append(tag)
    yield from record


def _marked(record: list[Any]) -> list[Any]:
    """With the markers of its subclasses, which KLayout leaves out and ezdxf insists on."""
    if any(tag.code == SUBCLASS for tag in record):
        return record
    general, own = (DXFTag(SUBCLASS, x) for x in ("AcDbEntity", SUBCLASSES[record[0].value]))
    layer, rest = ([x for x in record[1:] if (x.code == LAYER) == is_it] for is_it in (True, False))
    return [record[0], general, *layer, own, *rest]


def _polygon(record: list[Any]) -> Polygons:
    """One polygon, or none if the record is anything more."""
    values: dict[int, list[Any]] = {KIND: [], LAYER: [], X: [], Y: [], FLAGS: []}
    for tag in record:
        if (code := tag.code) in values:
            values[code].append(tag.value)
        elif code in PLAIN and float(tag.value) != PLAIN[code]:
            return []
    kinds, layers, xs, ys, flags = values.values()
    count = kinds.count("VERTEX") or len(xs)  # an old polyline has a point of its own, first
    if [*map(float, flags[:1])] != [1] or any(map(float, flags[1:])) or not layers:
        return []
    if not count <= len(xs) == len(ys) <= count + 1:
        return []
    return [(layers[0], [*zip(map(float, xs[-count:]), map(float, ys[-count:]), strict=True)])]
