"""Ohm's law on blocks of sites, as the part of the preconditioner that moves P over long distances.

Every coherence relaxes at about its own decay rate, and so does a ripple of P that is shorter than
the mean free path. Only the smooth part of P is slow, and it diffuses.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from moments.hierarchy.assembly.equations import Equations
from moments.linalg.arrays import Bools, Floats, Ints
from moments.linalg.backends import laplacian
from moments.linalg.conjugate import Preconditioner
from moments.problem.geometry import components
from moments.problem.problem import Problem

# Found by counting steps, from γ = 0.05 to 100, in two and three dimensions.
SMALLEST_SIDE, CHEAP_SIDE = 4, 8
RIPPLE = 20.0  # a ripple one block long relaxes at this times the conductance over side²
MOST_BOOST = 64.0
WEAK_BOND = 1e-3  # beside the best of its tile
SPREAD = 3e-3  # of a source, that `Spreading` may leave
ALL = slice(None)
MOST_BLOCKS = {1: 1e6, 2: 2e5, 3: 8e3}  # whose factors take no longer than a few dozen steps


def _crowded_side(problem: Problem) -> int:
    dim = max(sum(span > 2 * SMALLEST_SIDE for span in problem.geometry.spans), 1)
    return int(np.ceil((problem.sites / MOST_BLOCKS[dim]) ** (1 / dim)))


def block_side(problem: Problem, is_boosted: bool = False) -> int:
    """Two free paths take the fewest steps, and four few more where that makes each step cheaper.

    Blocks that are too small cost no steps, so the strongest dephasing decides.
    """
    free_path = 1 / problem.dephasing_range[1]
    side = max(min(4 * free_path, CHEAP_SIDE), SMALLEST_SIDE, _crowded_side(problem))
    side = side if is_boosted else max(2 * free_path, side)
    return int(np.ceil(min(side, max(problem.geometry.spans))))


def _boost(problem: Problem, side: int) -> float:
    """A factor on the blocks' resistance, which within a free path is far above Ohm's.

    Too much costs nothing while the blocks stay below the quickest modes, at (band width / γ)².
    """
    quickest = (problem.band_width / problem.dephasing_range[1]) ** 2
    return float(np.clip(quickest / (8 * side), 1, MOST_BOOST))


def preconditioner(equations: Equations, frequency: float = 0.0) -> Preconditioner:
    """At a frequency, the blocks also store particles."""
    unknowns = equations.unknowns
    problem, sites, weight = unknowns.problem, unknowns.density_sites, unknowns.density_weight
    is_boosted = problem.has_classes and not frequency  # the other iterations would square it
    side = block_side(problem, is_boosted)
    labels, matrix = _ohm_on_blocks(problem, side)
    if frequency:
        matrix += sparse.diags_array(frequency * np.bincount(labels, minlength=1)[1:])
    if is_boosted:
        matrix /= _boost(problem, side)
    solve = laplacian(weight * matrix) if matrix.shape[0] else np.copy

    ripple = RIPPLE * _site_conductances(problem, sites) / side**2
    rate = np.minimum(problem.dephasing.flat[sites], np.where(ripple > 0, ripple, np.inf))
    if problem.drains:
        rate += problem.reservoir.flat[sites]
    gain = equations.decay.reciprocal(head=1 / (weight * rate))
    return Preconditioner(gain, (labels[sites] - 1).astype(np.uint32), matrix.shape[0], solve)


class Spreading:
    """Roughly the currents that Ohm's law gives for a source on the sites of unknown density."""

    def __init__(self, problem: Problem) -> None:
        geometry, side = problem.geometry, max(SMALLEST_SIDE, _crowded_side(problem))
        start, end = geometry.ends(geometry.open_bonds)
        self._sites = np.flatnonzero(~problem.known)
        identity = sparse.eye_array(problem.mask.size, format="csr")[:, self._sites]
        drops = identity[start] - identity[end]
        self._currents = sparse.diags_array(_conductances(problem, start, end)) @ drops
        leaks = sparse.diags_array(problem.reservoir.flat[self._sites])
        self._matrix = sparse.csr_array(drops.T @ self._currents + leaks)
        labels, blocks = _ohm_on_blocks(problem, side)
        self._groups, self._solve = labels[self._sites] - 1, laplacian(blocks)

    def __call__(self, source: Floats) -> Floats:
        """From the flattened sites to the open bonds."""
        gain, groups = 1 / self._matrix.diagonal(), self._groups
        preconditioner = LinearOperator(
            self._matrix.shape,
            lambda r: gain * r + self._solve(np.bincount(groups, r))[groups],
            dtype=float,
        )
        density, _ = cg(
            self._matrix, source[self._sites], rtol=SPREAD, maxiter=100, M=preconditioner
        )
        return np.asarray(self._currents @ density)


def _ohm_on_blocks(problem: Problem, side: int) -> tuple[Ints, sparse.csr_array]:
    """The block of each site, from 1, and the matrix that takes their densities to their losses."""
    geometry, free = problem.geometry, ~problem.known.ravel()
    start, end = geometry.ends(geometry.open_bonds)
    tiles = geometry.tiles(side).ravel()
    # A wall splits a tile, so that no block joins sites that current must go round to reach.
    inner = (tiles[start] == tiles[end]) & free[start] & free[end]
    if problem.has_potential or not problem.on_grid:  # and so does a bond that hardly conducts
        found, best = _conductances(problem, start, end), np.zeros(tiles.max() + 1)
        np.maximum.at(best, tiles[start], found)
        inner &= found > WEAK_BOND * best[tiles[start]]
    labels = components(start[inner], end[inner], free)
    # A smooth profile spreads over a block's side the step that the blocks take on one bond.
    conductance = _conductances(problem, start, end, ~inner) / side
    start, end, count = start[~inner], end[~inner], int(labels.max()) + 1
    links = sparse.csr_array((conductance, (labels[start], labels[end])), shape=(count, count))
    links = links + links.T
    losses = links.sum(axis=1) + _leaks(problem, labels, side, count)
    return labels, (sparse.diags_array(losses) - links).tocsr()[1:, 1:]


def _conductances(problem: Problem, start: Ints, end: Ints, some: Bools | slice = ALL) -> Floats:
    """Of some of the open bonds, which have these ends, as order 1 has them.

    A bond that happens to be resonant leads only to others that are not, so the detuning is taken
    to be at least the mean of those around.
    """
    geometry, detuning = problem.geometry, np.zeros(1)
    strengths = np.broadcast_to(geometry.strengths(geometry.open_bonds), start.shape)
    if problem.has_potential:
        detuning = np.square(problem.potential.flat[start] - problem.potential.flat[end])
        around = _at_sites(problem, start, end, strengths * detuning)
        around /= np.maximum(_at_sites(problem, start, end, strengths), 1e-300)
        detuning = np.maximum(detuning, (around[start] + around[end]) / 2)[some]
    decay = (problem.dephasing.flat[start[some]] + problem.dephasing.flat[end[some]]) / 2
    return np.asarray(2 * strengths[some] * decay / (decay**2 + detuning))


def _at_sites(problem: Problem, start: Ints, end: Ints, values: Floats) -> Floats:
    """The sum over the bonds of each site."""
    first, second = (np.bincount(sites, values, problem.mask.size) for sites in (start, end))
    return np.add(first, second, dtype=float)


def _site_conductances(problem: Problem, sites: Ints) -> Floats:
    """That of a square lattice which would conduct as much as the bonds of each site."""
    if problem.on_grid and not problem.has_potential:
        return 2 / problem.dephasing.flat[sites]
    start, end = problem.geometry.ends(problem.geometry.open_bonds)
    return _at_sites(problem, start, end, _conductances(problem, start, end))[sites] / 4


def _leaks(problem: Problem, labels: Ints, side: int, count: int) -> Floats | float:
    """What each block loses to reservoirs, which is no more than its bonds can bring them."""
    if not problem.drains:
        return 0.0
    sites = np.flatnonzero(problem.reservoir)
    rates = 1 / (1 / problem.reservoir.flat[sites] + problem.dephasing.flat[sites] * side / 4)
    return np.bincount(labels[sites], rates, count).astype(float)
