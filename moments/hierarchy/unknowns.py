"""Which unknowns a device has at an order, where they sit, and how they are numbered."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

import symbolic
from moments.linalg.arrays import (
    Bools,
    Floats,
    Grid,
    Ints,
    Numbers,
    Offset,
    along,
    mirrored,
    shifted,
)
from moments.problem.options import Options
from moments.problem.scaled import Scaled
from symbolic.offsets import order_of
from symbolic.stencils import Samples, Stencil


class Key(NamedTuple):
    """The real or the imaginary part of one correlator."""

    offset: Offset
    imaginary: bool = False


class Block(NamedTuple):
    """The unknowns of one key: the grid points that have one, and their rows."""

    present: Bools
    rows: slice


def reach(scaled: Scaled, order: int) -> Offset:
    """The largest |n_k| that the device has unknowns for."""
    device = scaled.device
    return tuple(
        order if device.model == "continuum" or axis in device.periodic else min(order, span - 1)
        for axis, span in enumerate(scaled.geometry.spans)
    )


def covers_sample(scaled: Scaled, order: int) -> bool:
    """Whether the truncation leaves out no pair of sites."""
    return sum(reach(scaled, order + 1)) <= order


@lru_cache(maxsize=16)
def derived_stencils(
    limits: Offset,
    order: int,
    model: str,
    accuracy: int,
    potential: bool = False,
    field: bool = False,
) -> dict[Offset, Stencil]:
    """The stencils for offsets up to ``limits``, kept for the next solve of a sweep."""
    hierarchy = symbolic.derive(len(limits), order, potential=potential, field=field)
    return hierarchy.stencils(accuracy, model=model, reach=limits)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The real unknowns, numbered block by block with the even orders first.

    They live on the mask's grid, with a margin if some sit on the faces of its lower walls.
    ``known`` marks the sites whose density is not solved for.
    """

    scaled: Scaled
    options: Options
    known: Bools

    @property
    def order(self) -> int:
        assert self.options.order is not None
        return self.options.order

    @property
    def is_complex(self) -> bool:
        return self.scaled.has_potential or self.scaled.flux != 0

    @property
    def _bounces_back(self) -> bool:
        return self.scaled.device.model == "continuum" and self.scaled.device.walls == "no-slip"

    @cached_property
    def stencils(self) -> dict[Offset, Stencil]:
        scaled = self.scaled
        return derived_stencils(
            tuple(max(limit, 1) for limit in reach(scaled, self.order)),
            self.order,
            scaled.device.model,
            self.options.accuracy,
            scaled.has_potential,
            scaled.flux != 0,
        )

    @cached_property
    def _margin(self) -> Offset:
        device = self.scaled.device
        return tuple(
            int(self._bounces_back and k not in device.periodic) for k in range(device.dim)
        )

    def padded(self, sites: Grid) -> Grid:
        """An array of the mask's shape, on the grid of the unknowns."""
        if not any(self._margin):
            return sites
        return np.pad(sites, [(margin, 0) for margin in self._margin])  # type: ignore[return-value]

    def at(self, grid: Numbers, shift: Offset, offset: Offset) -> Numbers:
        """The values at r + shift of a grid with the symmetry of f_offset."""
        if self.options.accuracy > 2:
            return mirrored(grid, shift, self.scaled.device.periodic, offset)
        return shifted(grid, shift, self.scaled.device.periodic)

    def sampled(self, samples: Samples, sites: Numbers, present: Bools) -> Floats:
        """A stencil's weighted sum of a quantity given on sites, for each unknown of a block."""
        grid, even = self.padded(sites), (0,) * sites.ndim
        total = np.zeros(np.count_nonzero(present))
        for shift, weight in samples:
            total += float(weight) * self.at(grid, shift, even)[present]
        return total

    def _presence(self) -> Iterator[tuple[Key, Bools]]:
        device = self.scaled.device
        mask = self.padded(device.mask)
        for offset in sorted(self.stencils, key=lambda n: order_of(n) % 2):
            inside = [shifted(mask, at, device.periodic) for at, _ in self.stencils[offset].sites]
            # Bounce-back makes the even orders even across a wall, so they live on it too.
            on_walls = self._bounces_back and order_of(offset) % 2 == 0
            present = (np.logical_or if on_walls else np.logical_and).reduce(inside)
            if order_of(offset) == 0:
                yield Key(offset), present & ~self.padded(self.known)
                continue
            if order_of(offset) == 1:
                yield Key(offset), self.padded(self.scaled.geometry.open_bonds[offset.index(1)])
            else:
                yield Key(offset), present
            if self.is_complex:
                yield Key(offset, imaginary=True), present

    @cached_property
    def blocks(self) -> dict[Key, Block]:
        result, start = {}, 0
        for key, present in self._presence():
            stop = start + int(np.count_nonzero(present))
            if stop > start or (order_of(key.offset) <= 1 and not key.imaginary):
                result[key] = Block(present, slice(start, stop))
            start = stop
        return result

    @cached_property
    def size(self) -> int:
        return sum(int(np.count_nonzero(present)) for _, present in self._presence())

    @property
    def even_count(self) -> int:
        """The number of unknowns of even order."""
        return min(int(b.rows.start) for k, b in self.blocks.items() if order_of(k.offset) % 2)

    def numbers(self, key: Key) -> Ints:
        """Each unknown's row plus one, on the grid. Zero means that there is none."""
        present, rows = self.blocks[key]
        result = np.zeros(present.shape, np.int32)
        result[present] = np.arange(rows.start + 1, rows.stop + 1, dtype=np.int32)
        return result

    def midpoints(self, rows: slice) -> Ints:
        """Positions of whole blocks of unknowns in half steps, shape (d, number of rows)."""
        points = []
        for key, block in self.blocks.items():
            if rows.start <= block.rows.start and block.rows.stop <= rows.stop:
                stencil = self.stencils[key.offset]
                centre = [int(2 * stencil.position(axis)) for axis in range(len(key.offset))]
                points.append(
                    2 * np.array(np.nonzero(block.present), np.int32)
                    + np.array(centre, np.int32)[:, None]
                )
        return np.concatenate(points, axis=1)

    def field(self, vector: Floats, key: Key) -> Floats:
        """One block of a vector as an array of the mask's shape, zero where it has no unknown."""
        if key not in self.blocks:
            return np.zeros(self.scaled.device.mask.shape)
        present, rows = self.blocks[key]
        grid = np.zeros(present.shape)
        grid[present] = vector[rows]
        return grid[tuple(slice(margin, None) for margin in self._margin)]

    def correlator(self, vector: Floats, offset: Offset) -> Numbers:
        """f_n for η > 0, in the device's units and in the Landau gauge."""
        values: Numbers = self.field(vector, Key(offset))
        if self.is_complex:
            values = values + 1j * self.field(vector, Key(offset, imaginary=True))
        if flux := self.scaled.flux:
            # The unknowns leave out the Peierls phase of the straight path from r to r + n.
            x = along(np.arange(len(values)), 0, 2) + offset[0] / 2
            values = values * np.exp(-1j * flux * x * offset[1])
        return values * self.scaled.device.velocity
