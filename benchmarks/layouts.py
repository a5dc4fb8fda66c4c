"""A sample cropped from a crowded chip, beside KLayout."""

import tempfile
from pathlib import Path

import numpy as np
from measuring import timed

import moments

DEVICE = """window = [[-20, 20], [-20, 20]]
outline.layer = 1
contacts = { a = { layer = 2, label = "a" }, b = { layer = 2, label = "b" } }
layout_unit = "µm"
density = "1e12 cm^-2"
degeneracy = 4
free_path = "1 µm"
"""


def write_chip(path: Path, count: int) -> None:
    """A bar with leads to two far labels, among ``count`` different triangles on both layers."""
    from klayout import db

    layout, rng = db.Layout(), np.random.default_rng(0)
    top = layout.create_cell("chip")
    mesa, metal = (top.shapes(layout.layer(n, 0)) for n in (1, 2))
    mesa.insert(db.DBox(-6, -1, 6, 1))
    for name, side in {"a": -1, "b": 1}.items():
        metal.insert(db.DBox(5 * side, -2, 900 * side, 2))
        metal.insert(db.DText(name, 800 * side, 0))
    places = rng.uniform(30, 5000, (count, 1, 2)) * rng.choice([-1, 1], (count, 1, 2))
    for i, corners in enumerate((places + rng.uniform(-3, 3, (count, 3, 2))).tolist()):
        (mesa, metal)[i % 2].insert(db.DPolygon([db.DPoint(*corner) for corner in corners]))
    layout.write(str(path))


def klayout_area(path: Path) -> float:
    from klayout import db

    layout = db.Layout()
    layout.read(str(path))
    window = db.DBox(-20, -20, 20, 20).to_itype(layout.dbu)
    mesa = db.Region(layout.top_cell().begin_shapes_rec_touching(layout.layer(1, 0), window))
    return (mesa & db.Region(window)).area() * layout.dbu**2


def cropped(suffix: str, count: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        path, device = Path(folder, f"chip.{suffix}"), Path(folder, "chip.toml")
        write_chip(path, count)
        device.write_text(f'layout = "{path.name}"\n{DEVICE}', encoding="utf-8")
        moments.read_device("example:cross")  # imports are not measured
        ours, sheet = timed(lambda: moments.read_device(device))
        again, _ = timed(lambda: moments.read_device(device, {"field": 1}))
        theirs, area = timed(lambda: klayout_area(path))
    return [
        f"a sheet cropped from {count:,} polygons, .{suffix}",
        f"{ours:.1f} s, and {again:.2f} s once more",
        f"KLayout, the mesa alone, {theirs:.2f} s",
        f"{ours / theirs:.0f}× the time",
        f"area {abs(sheet.outline.area / area - 1):.0e}",
    ]
