"""DXF, through ezdxf: its model space and blocks as cells, seen from above."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from ezdxf.lldxf.const import DXFStructureError
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.math import Vec3
from ezdxf.path import from_hatch, make_path

from moments.linalg.arrays import Floats
from moments.sheets.files.cells import SIDES, Draft, Kind, Layout, Placing
from moments.sheets.files.contours import bulged, hatched, joined, tiles, widened
from moments.sheets.files.tags import load

MODEL = "model space"
# Metres, by the code in $INSUNITS. The codes that are left out are for maps and for astronomy.
UNITS = {1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 8: 2.54e-8, 9: 2.54e-5, 11: 1e-10}
UNITS |= {12: 1e-9, 13: 1e-6, 14: 0.1}
TEXTS = {"TEXT", "MTEXT", "ATTRIB"}
REMARKS = {"POINT", "XLINE", "RAY", "ATTDEF", "IMAGE", "VIEWPORT", "TOLERANCE", "ACAD_TABLE"}
REMARKS |= {"DIMENSION", "ARC_DIMENSION", "LEADER", "MLEADER", "MULTILEADER", "OLE2FRAME"}

Key = tuple[str, str]  # a block, and the layer that it lends to what it has on layer 0


def read(path: Path) -> Layout:
    try:
        document, polygons = load(path)
    except DXFStructureError as error:
        raise ValueError(f"it is damaged: {error}") from None
    draft, seen = Draft(), set[Key]()
    waiting = _add(draft, (MODEL, "0"), MODEL, document.modelspace())
    for layer, points in polygons:
        draft.draw((MODEL, "0"), decode_dxf_unicode(layer), _closed(layer), points)
    while waiting:
        key = waiting.pop()
        if key not in seen and (block := document.blocks.get(key[0])) is not None:
            seen.add(key)
            if block.block is not None and block.block.is_xref:
                draft.remarks.append(f"the block {block.name!r} is in another file, and left out")
            waiting += _add(draft, key, block.name, block)
    # Where a file has no header, ezdxf makes one up, in metres.
    is_stated = b"$INSUNITS" in path.read_bytes()
    return draft.finished(UNITS.get(document.units) if is_stated else None, 0.0)


def _add(draft: Draft, cell: Key, name: str, entities: Iterable[Any]) -> list[Key]:
    """Add one cell, and say which blocks it places."""
    draft.begin(cell, name)
    blocks, loose = [], defaultdict[str, list[Floats]](list)
    for entity in (x for each in entities for x in (each, *getattr(each, "attribs", ()))):
        kind = entity.dxftype()
        if kind in REMARKS or not entity.dxf.is_supported("layer") or entity.dxf.invisible:
            continue
        layer = cell[1] if entity.dxf.layer == "0" else decode_dxf_unicode(entity.dxf.layer)
        if kind == "INSERT":
            blocks.append((entity.dxf.name.lower(), layer))
            draft.place(cell, blocks[-1], (_placing(entity),))
        elif kind in TEXTS:
            text = decode_dxf_unicode(entity.plain_text())
            draft.draw(cell, layer, Kind.LABEL, _anchor(entity), text)
        else:
            for role, points in _figures(entity):
                if role is None:
                    loose[layer].append(points)
                elif role == Kind.CONTOUR and kind != "CIRCLE":
                    draft.draw(cell, layer, _closed(layer), points)
                else:
                    draft.draw(cell, layer, role, points, kind if role == Kind.UNREAD else None)
    for layer, lines in loose.items():
        closed, unclosed = joined(lines)
        for points in closed:
            draft.draw(cell, layer, Kind.CONTOUR, points)
        for points in unclosed:
            draft.draw(cell, layer, Kind.OPEN, points)
    return blocks


def _closed(layer: str) -> Kind:
    """KLayout calls the layer 3/0 L3D0. Its polylines are polygons, and never holes in others."""
    return Kind.FILLED if re.fullmatch(r"L\d+D\d+(_.*)?", layer) else Kind.CONTOUR


def _placing(insert: Any) -> Placing:
    matrix, ocs, dxf = insert.matrix44(), insert.ocs(), insert.dxf
    (xx, yx, _), (xy, yy, _), (x, y, _) = matrix.ux, matrix.uy, matrix.origin
    # The steps of an array are turned with the block, but not scaled with it.
    u = ocs.to_wcs(Vec3(dxf.column_spacing, 0).rotate_deg(dxf.rotation))
    v = ocs.to_wcs(Vec3(0, dxf.row_spacing).rotate_deg(dxf.rotation))
    columns = max(dxf.column_count, 1) if dxf.column_spacing else 1
    rows = max(dxf.row_count, 1) if dxf.row_spacing else 1
    return Placing(xx, xy, x, yx, yy, y, u.x, u.y, v.x, v.y, columns, rows)


def _anchor(text: Any) -> Floats:
    if text.dxftype() == "MTEXT":
        return _plane([text.dxf.insert])
    return _plane([text.ocs().to_wcs(text.get_placement()[1])])


def _plane(vertices: Iterable[Any]) -> Floats:
    return np.array([(vertex.x, vertex.y) for vertex in vertices], float).reshape(-1, 2)


def _figures(entity: Any) -> Iterator[tuple[Kind | None, Floats]]:
    """What an entity draws. A line has no kind until it is joined to others."""
    kind, dxf = entity.dxftype(), entity.dxf
    if kind == "LINE":
        yield None, _plane([dxf.start, dxf.end])
    elif kind == "CIRCLE":
        yield Kind.CONTOUR, _plane(entity.vertices(np.arange(SIDES) * 360 / SIDES))
    elif kind == "ARC":
        turn = (dxf.end_angle - dxf.start_angle) % 360 or 360
        angles = dxf.start_angle + np.linspace(0, turn, 2 + int(SIDES * turn / 360))
        yield None, _plane(entity.vertices(angles))
    elif kind == "ELLIPSE":
        yield None, _plane(entity.vertices(entity.params(SIDES + 1)))
    elif kind == "SPLINE":
        curve = entity.construction_tool()
        yield None, _plane(curve.flattening(_sagitta(curve.control_points)))
    elif kind in ("SOLID", "TRACE", "3DFACE"):
        yield Kind.FILLED, _plane(entity.wcs_vertices())
    elif kind in ("HATCH", "MPOLYGON"):
        loops = [_plane(x.flattening(_sagitta(x.control_vertices()))) for x in from_hatch(entity)]
        yield from ((Kind.FILLED, tile) for tile in tiles(hatched(loops)))
    elif kind == "LWPOLYLINE":
        yield from _polyline(entity, np.array(entity.get_points("xyseb")), dxf.const_width)
    elif kind == "POLYLINE" and entity.is_2d_polyline:
        drawn = [x for x in entity.vertices if not x.dxf.flags & x.SPLINE_FRAME_CONTROL_POINT]
        rows = np.array([vertex.format("xyseb") for vertex in drawn]).reshape(-1, 5)
        if not rows[:, 2:4].any():
            rows[:, 2:4] = dxf.default_start_width, dxf.default_end_width
        yield from _polyline(entity, rows, 0.0)
    elif kind == "POLYLINE" and entity.is_3d_polyline:
        yield None, _plane(make_path(entity).control_vertices())
    else:
        yield Kind.UNREAD, np.zeros((1, 2))


def _sagitta(controls: Iterable[Any]) -> float:
    """How far a side may leave a curve: as far as on a circle of the same size."""
    points = _plane(map(Vec3, controls))
    size = np.ptp(points, axis=0).max() if len(points) else 0.0
    return float(size * (np.pi / SIDES) ** 2 / 4) or 1.0


def _polyline(entity: Any, rows: Floats, width: float) -> Iterator[tuple[Kind | None, Floats]]:
    """From rows of x, y, the widths at both ends of the next side, and its bulge."""
    if len(rows) < 2:
        return
    ocs, is_closed = entity.ocs(), entity.is_closed
    axes = _plane([ocs.ux, ocs.uy]) if ocs.transform else np.eye(2)
    if is_closed:
        rows = np.concatenate([rows, rows[:1]])
    if width or rows[:-1, 2:4].any():
        rows[:, 2:4] = rows[:, 2:4] if rows[:, 2:4].any() else width
        yield from ((Kind.FILLED, tile @ axes) for tile in tiles(widened(rows)))
    else:
        yield Kind.CONTOUR if is_closed else None, bulged(rows[:, :2], rows[:-1, 4]) @ axes
