"""From stencils to the sparse equations W dx/dt = b − A x, one block of rows at a time.

W is diagonal and holds each unknown's weight in the norm of ρ. With it, A is a diagonal of decay
rates plus an antisymmetric matrix.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import sparse

from moments.hierarchy.unknowns import Key, Unknowns, covers_sample
from moments.linalg.arrays import Floats, Ints, Offset
from moments.problem.scaled import Scaled
from symbolic.closure import absorption
from symbolic.offsets import order_of


def weights(unknowns: Unknowns) -> Floats:
    """The diagonal of W. An unknown on a wall counts with the share of its cell that is inside."""
    mask = unknowns.scaled.device.mask
    parts = []
    for key, block in unknowns.blocks.items():
        stencil = unknowns.stencils[key.offset]
        parts.append(float(stencil.norm) * unknowns.sampled(stencil.sites, mask, block.present))
    return np.concatenate(parts)


def matrix(unknowns: Unknowns) -> sparse.csr_array:
    """A."""
    numbers = lru_cache(maxsize=None)(unknowns.numbers)
    counts, indices, data = [], [], []
    for key, block in unknowns.blocks.items():
        terms = list(_local_terms(unknowns, key))
        for other, shift, weight in _hops(unknowns, key):
            if other in unknowns.blocks:
                found = unknowns.at(numbers(other), shift, other.offset)[block.present]
                # A negative number is a mirror image with its sign reversed.
                terms.append((found, np.where(found < 0, weight, -weight)))
        # In this order the rows come out sorted, which SciPy checks faster than it can sort.
        terms.sort(key=lambda term: term[0].max(initial=0))
        columns, values = (np.array(entries) for entries in zip(*terms, strict=True))
        used = (columns != 0) & (values != 0)
        counts.append(used.sum(axis=0, dtype=np.int32))
        indices.append(np.abs(columns.T[used.T]) - 1)
        data.append(values.T[used.T] * float(unknowns.stencils[key.offset].norm))
    pointers = np.cumsum(np.concatenate([[0], *counts]))
    if pointers[-1] <= np.iinfo(np.int32).max:
        pointers = pointers.astype(np.int32)
    result = sparse.csr_array(
        (np.concatenate(data), np.concatenate(indices), pointers), shape=(unknowns.size,) * 2
    )
    result.sum_duplicates()  # short periods and mirrors fold several terms onto one unknown
    return result


def _hops(unknowns: Unknowns, key: Key) -> Iterator[tuple[Key, Offset, float]]:
    """The real or imaginary part of a stencil's hops, as real terms."""
    for hop in unknowns.stencils[key.offset].hops:
        factor = float(hop.weight) * np.exp(1j * unknowns.scaled.flux * float(hop.flux))
        for imaginary, unit in ((False, 1), (True, -1j if hop.conjugate else 1j)):
            term = complex(factor * unit)
            if weight := term.imag if key.imaginary else term.real:
                yield Key(hop.offset, imaginary), hop.shift, weight


def _local_terms(unknowns: Unknowns, key: Key) -> Iterator[tuple[Ints, Floats]]:
    """Columns (from 1) and entries for decay, and for the rotation of phase by a potential."""
    scaled, stencil = unknowns.scaled, unknowns.stencils[key.offset]
    present, rows = unknowns.blocks[key]
    decay = unknowns.sampled(stencil.dephasing, scaled.dephasing, present)
    if (decay < 0).any():
        raise ValueError(
            f"dephasing varies too sharply for accuracy={unknowns.options.accuracy}: interpolated "
            "between cells it turns negative. Smooth it, or use accuracy=2"
        )
    if unknowns.options.closure == "absorbing" and not covers_sample(scaled, unknowns.order):
        decay += absorption(order_of(key.offset), unknowns.order)
    if scaled.has("reservoir"):
        decay += unknowns.sampled(stencil.reservoir, scaled.reservoir, present)
    yield np.arange(rows.start + 1, rows.stop + 1, dtype=np.int32), decay

    partner = Key(key.offset, not key.imaginary)
    if stencil.potential and partner in unknowns.blocks:
        energy = unknowns.sampled(stencil.potential, scaled.potential, present)
        yield unknowns.numbers(partner)[present], energy if key.imaginary else -energy


def forcing(unknowns: Unknowns, scaled: Scaled) -> Floats:
    """b, for a device that may differ from the unknowns' own in its leads' values and sources."""
    result = np.zeros(unknowns.size)
    density = Key((0,) * scaled.device.dim)
    held = unknowns.padded(scaled.held_density)
    for key, (present, rows) in unknowns.blocks.items():
        if key == density:
            result[rows] = unknowns.padded(scaled.injection)[present]
        elif order_of(key.offset) == 1:
            # The known part of P: its held values, and the slope that the drive stands for.
            for other, shift, weight in _hops(unknowns, key):
                if other == density:
                    known = unknowns.at(held, shift, density.offset)[present]
                    result[rows] += weight * (known - scaled.drive @ shift)
        result[rows] *= float(unknowns.stencils[key.offset].norm)
    return result
