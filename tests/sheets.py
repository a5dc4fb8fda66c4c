"""Sheets for the tests and the benchmarks. Lengths are in µm, and the material is graphene."""

import numpy as np
import shapely
from shapely import box

import moments

SIEMENS_PER_UM = 0.027466  # g e² k_F/h


def sheet(outline, contacts, free_path, collision_path=np.inf, **options):
    paths = {"free_path": free_path * 1e-6, "collision_path": collision_path * 1e-6}
    usual = {"unit": 1e-6, "density": 1e16, "degeneracy": 4}
    return moments.Sheet(outline, contacts, **usual | paths | options)


def polygon(x, y, radius, sides):
    angles = 2 * np.pi * np.arange(sides) / sides
    return shapely.Polygon(np.column_stack([np.cos(angles), np.sin(angles)]) * radius + (x, y))


def strip(*paths, length=2, **options):
    ends = {"a": box(-1, 0, 0, 1), "b": box(length, 0, length + 1, 1)}
    return sheet(box(0, 0, length, 1), ends, *paths, **options)


def cross(*paths, **options):
    ends = {"W": box(-2, -0.5, -1.5, 0.5), "E": box(1.5, -0.5, 2, 0.5)}
    ends |= {"N": box(-0.5, 1.5, 0.5, 2), "S": box(-0.5, -2, 0.5, -1.5)}
    return sheet(box(-1.5, -0.5, 1.5, 0.5) | box(-0.5, -1.5, 0.5, 1.5), ends, *paths, **options)


def beam(*paths, sides=32, **options):
    pads = {"a": box(1.4, -1, 1.6, 0), "b": box(1.4, 1, 1.6, 2)}
    return sheet(box(0, 0, 3, 1) - polygon(11 / 6, 0.5, 0.15, sides), pads, *paths, **options)


def corbino(*paths, sides=48, **options):
    rims = {"a": polygon(0, 0, 0.25, sides), "b": box(-2, -2, 2, 2) - polygon(0, 0, 1, sides)}
    return sheet(box(-1.5, -1.5, 1.5, 1.5), rims, *paths, **options)


def hall_bar(*paths, pairs=2, length=6, **options):
    """Probes t0, t1, … on top and b0, b1, … below, on arms 0.3 wide."""
    pads, arms = {"a": box(-1, 0, 0, 1), "b": box(length, 0, length + 1, 1)}, []
    for i, x in enumerate(length * np.arange(1, pairs + 1) / (pairs + 1) - 0.15):
        arms.append(box(x, -0.5, x + 0.3, 1.5))
        pads |= {f"t{i}": box(x, 1.5, x + 0.3, 2), f"b{i}": box(x, -1, x + 0.3, -0.5)}
    return sheet(shapely.union_all([box(0, 0, length, 1), *arms]), pads, *paths, **options)


# From separate code: the contacts of a reading, its ohms, and their standard error. Those with
# collisions are from order 15, and may be up to 1% low.
REFERENCE = {
    "strip": (lambda: strip(0.5), [("ab", 486.7, 0.3)]),
    "strip, mirrors": (lambda: strip(0.5, specularity=1), [("ab", 410.4, 0.3)]),
    "strip, square band": (lambda: strip(0.5, band="square"), [("ab", 527.3, 0.5)]),
    "strip, collisions": (lambda: strip(5, 0.2), [("ab", 199.5, None)]),
    "beam": (lambda: beam(0.5), [("ab", 1289.6, 0.8)]),
    "Corbino": (lambda: corbino(1), [("ab", 83.45, 0.02)]),
    "cross": (lambda: cross(2), [("WE", 350.9, 0.1), ("WNSE", -24.0, 0.3)]),
    "cross, field": (
        lambda: cross(2, field=0.1, specularity=0.5),
        [("WE", 298.8, 0.1), ("WENS", 64.2, 0.2)],
    ),
    "cross, field, collisions": (
        lambda: cross(5, 0.2, field=0.1),
        [("WE", 232.9, None), ("WENS", 63.3, None)],
    ),
}

# Powers of ten between which the free path and the collision path are drawn.
REGIMES = {
    "ballistic": ((0, 2), None),
    "diffusive": ((-2.5, -0.3), None),
    "viscous": ((0.3, 2), (-1.7, -0.5)),
    "few collisions": ((0.7, 2), (-0.3, 0.9)),
    "mixed": ((-1, 0.5), (-1, 0.5)),
}


def random_sheet(seed):
    """Its regime, and a sheet about 1 µm wide with two to four contacts."""
    random = np.random.default_rng(seed)
    regime = list(REGIMES)[seed % len(REGIMES)]
    paths = [10 ** random.uniform(*x) for x in REGIMES[regime] if x]
    field = random.choice([0, 0, -1, 1]) * 10 ** random.uniform(-1.7, -0.3)
    specularity = random.choice([0, 0, random.random(), 1])
    length, kind = random.uniform(1.5, 3), random.integers(4)
    outline = box(0, 0, length, 1)
    if kind == 0:
        radii, angles = random.uniform(0.6, 1.2, 7), np.arange(7) + random.uniform(0, 0.6, 7)
        points = radii * np.exp(2j * np.pi * angles / 7)
        outline = shapely.Polygon(np.column_stack([points.real, points.imag]))
    elif kind == 1:
        outline -= polygon(length / 2, random.uniform(0.35, 0.65), random.uniform(0.1, 0.25), 40)
    elif kind == 2:
        for y in (-0.1, 1.1):
            outline -= polygon(length / 2, y, random.uniform(0.25, 0.45), 200)
    else:
        outline |= box(length / 2, 0, length / 2 + random.uniform(0.3, 0.7), random.uniform(1.3, 2))
    count, rim = random.integers(2, 5), outline.exterior
    places = (np.arange(count) + random.uniform(0, 0.3, count)) / count + random.random()
    pads = {}
    for name, place in zip("abcd", places % 1, strict=False):
        x, y = rim.interpolate(place, normalized=True).coords[0]
        half = random.uniform(0.08, 0.25)
        pad = box(x - half, y - half, x + half, y + half)
        if all(pad.distance(other) > 0.05 for other in pads.values()):
            pads[name] = pad
    return regime, sheet(outline, pads, *paths, field=field, specularity=specularity)
