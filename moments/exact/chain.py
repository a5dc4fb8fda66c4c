"""Free flight on a finite chain, U(t) = exp(−iHt), and products of it as banded matrices.

Between hard walls, i^(r−s) U(r, s) = J_(r−s)(2t) + (−1)^s J_(r+s+2)(2t) + further images: a real
Toeplitz matrix plus a Hankel one, and negligible outside the light cone.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from moments.linalg.arrays import Floats, Ints

BLOCK = 64  # rows of a banded matrix that are multiplied at once

Band = list[tuple[slice, slice, Floats]]
"""A banded matrix as dense blocks: their rows, their columns and their entries."""


def propagators(time: float, lengths: Iterable[int], cutoff: float) -> dict[int, "Propagator"]:
    """U(t) for each length of chain, without hops whose relative amplitude is below ``cutoff``."""
    beyond = int(2 * time + 12 * (2 * time) ** (1 / 3)) + 12  # J_m is below round-off from here
    count = fft.next_fast_len(2 * beyond, real=True)
    phase = 2 * time * np.sin(np.arange(count // 2 + 1) * (2 * np.pi / count))
    # The Fourier series of exp(−i phase) gives every J_m. Leaving out its 1 keeps the digits of
    # a very short flight.
    bessel = fft.irfft(-2 * np.sin(phase / 2) ** 2 - 1j * np.sin(phase), count)
    size = np.abs(bessel[: count // 2])
    width = int(np.flatnonzero(size >= cutoff * size.max())[-1]) + 1
    bessel[0] += 1
    orders = np.arange(-beyond, beyond)
    return {n: Propagator(_fold(bessel[orders], orders, n), n, width) for n in lengths}


def _fold(bessel: Floats, orders: Ints, length: int) -> Floats:
    """Sums over images for m from −size to size, the chain being half a ring of that size."""
    size = 2 * (length + 1)
    turns, places = np.divmod(orders, size)
    sign = -1 if length % 2 == 0 else 1  # what going once round the ring does to i^m
    folded = np.bincount(places, np.where(turns & 1, sign * bessel, bessel), size)
    return np.concatenate([sign * folded, folded])


@dataclass(frozen=True)
class Propagator:
    """i^(r−s) U(r, s) on one chain, for |r − s| up to ``width``."""

    waves: Floats
    length: int
    width: int

    def _entries(self, rows: slice, columns: slice) -> Floats:
        shape, zero = (rows.stop - rows.start, columns.stop - columns.start), len(self.waves) // 2

        def view(first: int, slope: int) -> Floats:
            item = self.waves.itemsize
            return np.ndarray(shape, float, self.waves, first * item, (item, slope * item))

        direct = view(zero + rows.start - columns.start, -1)
        nearest_wall = min(rows.start + columns.start, 2 * self.length - rows.stop - columns.stop)
        if nearest_wall > self.width:
            return direct
        signs = 1.0 - 2 * (np.arange(columns.start, columns.stop) & 1)
        result = view(zero + rows.start + columns.start + 2, 1) * signs
        result += direct
        return result

    def pairs(self, n: int) -> Band:
        """(−i)^n U(r, s) U*(r + n, s), for the r that have a partner."""
        first, last = max(-n, 0), self.length - max(n, 0)
        height = BLOCK if self.width < self.length else 2 * BLOCK
        band: Band = []
        for start in range(first, last, height):
            rows = slice(start, min(start + height, last))
            columns = slice(max(start - self.width, 0), min(rows.stop + self.width, self.length))
            both = self._entries(slice(start - first, rows.stop + max(n, 0)), columns)
            count = rows.stop - start
            band.append((rows, columns, both[first:][:count] * both[first + n :][:count]))
        return band

    def hops(self) -> Band:
        """|U|² − 1, with the diagonal set so that each row adds to zero exactly."""
        band = self.pairs(0)
        for rows, columns, block in band:
            diagonal = np.einsum("ii->i", block[:, rows.start - columns.start :][:, : len(block)])
            diagonal[...] = 0
            diagonal -= block.sum(axis=1)
        return band


def apply(band: Band, grid: Floats, axis: int) -> Floats:
    """A banded matrix applied along one axis."""
    if not band:
        return np.zeros_like(grid)
    result = np.empty_like(grid)
    source, target = (np.atleast_2d(a.T).T.swapaxes(axis, -2) for a in (grid, result))
    target[..., : band[0][0].start, :] = target[..., band[-1][0].stop :, :] = 0
    for rows, columns, block in band:
        np.matmul(block, source[..., columns, :], out=target[..., rows, :])
    return result
