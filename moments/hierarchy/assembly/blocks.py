"""The derived stencils as arrays, with one block for each real or imaginary part of an f_n."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

import symbolic
from moments.linalg.arrays import Bools, Floats, Ints, Offset
from moments.problem.problem import Problem
from symbolic.stencils import Samples, Stencil


@lru_cache(maxsize=16)
def derived_stencils(
    limits: Offset,
    order: int,
    model: str,
    accuracy: int,
    is_complex: bool = False,
    field: bool = False,
) -> dict[Offset, Stencil]:
    """The stencils for offsets up to ``limits``, kept for the next solve of a sweep."""
    hierarchy = symbolic.derive(len(limits), order, potential=is_complex, field=field)
    return hierarchy.stencils(accuracy, model=model, reach=limits)


class Terms(NamedTuple):
    """One term of each block's equation: weight times a block, or a field, at r + shift.

    The weight is zero for a block that has fewer terms. Shifts have shape (d, blocks).
    """

    weights: Floats
    shifts: Ints
    blocks: Ints


@dataclass(frozen=True, eq=False)
class Blocks:
    """Arrays over the blocks, of which the first is P. The fields are those of `Stencil`."""

    index: dict[tuple[Offset, bool], int]
    offsets: Ints
    imaginary: Bools
    norms: Floats
    hops: list[Terms]
    dephasing: list[Terms]
    reservoir: list[Terms]
    potential: list[Terms]
    sites: list[Terms]

    @property
    def orders(self) -> Ints:
        return np.asarray(np.abs(self.offsets).sum(axis=0))

    @property
    def centres(self) -> Ints:
        """How many half steps from r each block's unknowns sit, shape (d, blocks)."""
        return np.asarray(np.rint(sum(2 * x.weights * x.shifts for x in self.sites)), np.int32)


def blocks_of(problem: Problem, order: int, accuracy: int, is_complex: bool) -> Blocks:
    limits = tuple(max(limit, 1) for limit in problem.reach(order))
    return _blocks(limits, order, problem.model, accuracy, is_complex, problem.flux)


@lru_cache(maxsize=16)
def _blocks(
    limits: Offset, order: int, model: str, accuracy: int, is_complex: bool, flux: float
) -> Blocks:
    stencils = derived_stencils(limits, order, model, accuracy, is_complex, flux != 0)
    keys = [(n, part) for n in stencils for part in (False, True)[: 1 + (is_complex and any(n))]]
    index = {key: i for i, key in enumerate(keys)}

    def terms(rows: list[list[tuple[float, Offset, int]]]) -> list[Terms]:
        slots, blank = [], (0.0, (0,) * len(limits), 0)
        for slot in range(max(map(len, rows))):
            weights, shifts, blocks = zip(
                *(row[slot] if slot < len(row) else blank for row in rows), strict=True
            )
            slots.append(Terms(np.array(weights), np.array(shifts, np.int32).T, np.array(blocks)))
        return slots

    def sampled(name: str) -> list[Terms]:
        samples: list[Samples] = [getattr(stencils[n], name) for n, _ in keys]
        return terms([[(float(weight), at, 0) for at, weight in row] for row in samples])

    hops = [
        [(w, at, index[key]) for key, at, w in _hops(stencils[n], part, flux) if key in index]
        for n, part in keys
    ]
    return Blocks(
        index=index,
        offsets=np.array([n for n, _ in keys], np.int32).T,
        imaginary=np.array([part for _, part in keys]),
        norms=np.array([float(stencils[n].norm) for n, _ in keys]),
        hops=terms(hops),
        **{name: sampled(name) for name in ("dephasing", "reservoir", "potential", "sites")},
    )


def _hops(
    stencil: Stencil, imaginary: bool, flux: float
) -> Iterator[tuple[tuple[Offset, bool], Offset, float]]:
    """The real or the imaginary part of a stencil's hops, as real terms."""
    for hop in stencil.hops:
        factor = complex(float(hop.weight))
        if flux:
            factor *= complex(np.exp(1j * flux * float(hop.flux)))
        for part, unit in ((False, 1), (True, -1j if hop.conjugate else 1j)):
            term = factor * unit
            if weight := term.imag if imaginary else term.real:
                yield (hop.offset, part), hop.shift, weight
