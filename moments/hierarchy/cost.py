"""The memory that a sparse solve will take, estimated from the geometry alone."""

from bisect import bisect
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moments.hierarchy.unknowns import reach
from moments.linalg.arrays import Floats
from moments.problem.options import Options
from moments.problem.scaled import Scaled
from moments.runtime import memory
from symbolic.offsets import count_offsets

# Bytes at the peak, checked against the cases of benchmarks/estimates.py.
PER_UNKNOWN, PER_MATRIX_ENTRY, PER_STENCIL = 130, 24, 4000
PER_FACTOR_ENTRY = {"cholmod": 11, "scipy": 24}
PER_REDUCED_ENTRY = {"cholmod": 16, "scipy": 24}

# SuperLU sizes its first guess at the factors, 30 times the entries, as a 32-bit integer.
SUPERLU_ENTRIES = 7e7
SUPERLU_FACTOR = 2.0**31


class Sizes(NamedTuple):
    """Rough counts for one device at one order."""

    stencils: float
    grid_points: float
    unknowns: float
    entries: float
    reduced_entries: float
    factor_entries: float

    def bytes_needed(self, backend: str | None) -> float:
        """The peak memory of a solve with this backend, or of the assembly alone."""
        total = PER_STENCIL * self.stencils + 9 * self.grid_points
        total += PER_UNKNOWN * self.unknowns + PER_MATRIX_ENTRY * self.entries
        if backend is not None:
            total += PER_REDUCED_ENTRY[backend] * self.reduced_entries
            total += PER_FACTOR_ENTRY[backend] * self.factor_entries
        return float(total)


def _unknowns_by_order(scaled: Scaled, order: int) -> Floats:
    """How many real unknowns there are of each order, as if the sample filled its box evenly."""
    device = scaled.device
    counts = np.array([float(scaled.geometry.size)])
    for axis, (limit, span) in enumerate(
        zip(reach(scaled, order), scaled.geometry.spans, strict=True)
    ):
        n = np.arange(limit + 1)
        if device.model == "continuum":
            share = np.ones(limit + 1)
        else:  # both signs of n_k, and the pairs that fit
            share = np.where(n, 2, 1) * (1 - n / span * (axis not in device.periodic))
        counts = np.convolve(counts, share)[: order + 1]
    if device.model == "lattice" and not (scaled.has_potential or scaled.flux):
        counts[1:] /= 2
    return counts


def _factor_entries(sides: Floats, count: float, thickness: int) -> float:
    """Nonzeros of the Cholesky factor for a box of ``count`` unknowns, halved again and again."""
    dim, pieces, total = len(sides), np.ones(len(sides)), 0.0
    per_area = count / sides.prod() * thickness
    while True:
        piece = sides / pieces
        # Diagonal cuts are cheaper, but not in a strip that is too thin for them to matter.
        faces = per_area * piece.prod() / piece / np.sqrt(dim)
        border = 2 * faces @ (1 - 1 / pieces)
        axis = piece.argmax()
        total += pieces.prod() * faces[axis] * (faces[axis] / 2 + border)
        if piece[axis] <= 1.5 * thickness:
            return float(total)
        pieces[axis] *= 2


def sizes(scaled: Scaled, options: Options) -> Sizes:
    """The counts for a finite order."""
    assert options.order is not None
    device = scaled.device
    by_order = _unknowns_by_order(scaled, options.order)
    kept = float(by_order[len(by_order) % 2 :: 2].sum())
    sides = np.array(scaled.geometry.spans, float)
    long = sides > 1
    dim, total = max(int(long.sum()), 1), float(by_order.sum())
    sides[long] *= (scaled.geometry.size / sides.prod()) ** (1 / dim)
    sides[list(device.periodic)] *= 1.5  # a ring is cut twice
    # Each link joins neighbouring orders, and the top order has none above it.
    links = 2 * options.accuracy * dim * (2 if scaled.flux else 1)
    entries = total + links * float(by_order[:-1].sum()) * 1.2
    box = np.prod([2.0 * limit + 1 for limit in reach(scaled, options.order)]) / 2
    stencils = min(box, count_offsets(device.dim, options.order, device.model))
    return Sizes(
        stencils=stencils,
        grid_points=stencils * device.mask.size,
        unknowns=total,
        entries=entries,
        reduced_entries=kept * min(kept, 0.4 * links**2 * min(1, 0.2 * options.order)),
        factor_entries=_factor_entries(sides, kept, options.accuracy - 1),
    )


def require_room(scaled: Scaled, options: Options, backend: str | None) -> float:
    """The estimate in bytes. Raises `MemoryError` if the job would not fit."""
    size = sizes(scaled, options)
    needed = size.bytes_needed(backend)
    job = f"Order {options.order} on {scaled.geometry.size:,} sites ({size.unknowns:.2g} unknowns)"

    def advice(free: float) -> str:
        orders = range(1, options.order or 1)
        fits = bisect(
            orders,
            free,
            key=lambda n: sizes(scaled, replace(options, order=n)).bytes_needed(backend),
        )
        if fits:
            return f"Order {fits} would fit."
        return f"About {scaled.geometry.size * free / needed:,.0f} sites would fit at this order."

    memory.require(needed, job, advice)
    too_many = size.reduced_entries > SUPERLU_ENTRIES or size.factor_entries > SUPERLU_FACTOR
    if backend == "scipy" and too_many:
        raise MemoryError(
            f"{job} has about {size.reduced_entries:.1g} nonzeros and {size.factor_entries:.1g} in "
            "its factor, which overflows the 32-bit sizes of SciPy's solver. Use a lower order or, "
            "without a potential, solver='cholmod' from the extra 'fast'"
        )
    return needed
