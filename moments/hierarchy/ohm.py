"""Ohm's law on blocks of sites, as the part of the preconditioner that moves P over long distances.

Every coherence relaxes at about its own decay rate, and so does a ripple of P that is shorter than
the mean free path. Only the smooth part of P is slow, and it diffuses.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from moments.hierarchy.equations import Equations
from moments.linalg.arrays import Floats, Ints
from moments.linalg.backends import superlu
from moments.linalg.conjugate import Preconditioner
from moments.problem.geometry import components
from moments.problem.problem import Problem

# Found by counting steps, from γ = 0.05 to 100, in two and three dimensions.
FREE_PATHS, SMALLEST_SIDE = 4.0, 4
RIPPLE = 40.0  # a ripple one block long relaxes at this over γ side²
WEAK_BOND = 1e-3  # beside the best of its tile
SPREAD = 3e-3  # of a source, that `Spreading` may leave
MOST_BLOCKS = {1: 1e6, 2: 2e5, 3: 8e3}  # whose factors take no longer than a few dozen steps


def _crowded_side(problem: Problem) -> int:
    dim = max(sum(span > 2 * SMALLEST_SIDE for span in problem.geometry.spans), 1)
    return int(np.ceil((problem.sites / MOST_BLOCKS[dim]) ** (1 / dim)))


def block_side(problem: Problem) -> int:
    """Blocks that are too small cost no steps, so the strongest dephasing decides."""
    side = max(FREE_PATHS / problem.dephasing_range[1], SMALLEST_SIDE, _crowded_side(problem))
    return int(np.ceil(min(side, max(problem.geometry.spans))))


def preconditioner(equations: Equations, frequency: float = 0.0) -> Preconditioner:
    """At a frequency, the blocks also store particles."""
    unknowns = equations.unknowns
    problem, sites, weight = unknowns.problem, unknowns.density_sites, unknowns.density_weight
    side = block_side(problem)
    labels, matrix = _ohm_on_blocks(problem, side)
    if frequency:
        matrix += sparse.diags_array(frequency * np.bincount(labels, minlength=1)[1:])
    solve = superlu(weight * matrix, ordered=False) if matrix.shape[0] else np.copy

    gamma = problem.dephasing.flat[sites]
    rate = np.minimum(gamma, RIPPLE / (gamma * side**2))
    if problem.drains:
        rate += problem.reservoir.flat[sites]
    gain = equations.decay.reciprocal(head=1 / (weight * rate))
    return Preconditioner(gain, (labels[sites] - 1).astype(np.uint32), matrix.shape[0], solve)


class Spreading:
    """Roughly the currents that Ohm's law gives for a source on the sites of unknown density."""

    def __init__(self, problem: Problem) -> None:
        geometry, side = problem.geometry, max(SMALLEST_SIDE, _crowded_side(problem))
        start, end = geometry.ends(geometry.open_bonds)
        strengths = np.broadcast_to(geometry.strengths(geometry.open_bonds), start.shape)
        self._sites = np.flatnonzero(~problem.known)
        identity = sparse.eye_array(problem.mask.size, format="csr")[:, self._sites]
        drops = identity[start] - identity[end]
        self._currents = sparse.diags_array(_conductance(problem, start, end, strengths)) @ drops
        leaks = sparse.diags_array(problem.reservoir.flat[self._sites])
        self._matrix = sparse.csr_array(drops.T @ self._currents + leaks)
        labels, blocks = _ohm_on_blocks(problem, side)
        self._groups, self._solve = labels[self._sites] - 1, superlu(blocks, ordered=False)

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
    strengths = np.broadcast_to(geometry.strengths(geometry.open_bonds), inner.shape)
    if problem.has_potential or not problem.on_grid:  # and so does a bond that hardly conducts
        found, best = _conductance(problem, start, end, strengths), np.zeros(tiles.max() + 1)
        np.maximum.at(best, tiles[start], found)
        inner &= found > WEAK_BOND * best[tiles[start]]
    labels = components(start[inner], end[inner], free)
    start, end, count = start[~inner], end[~inner], int(labels.max()) + 1

    # A smooth profile spreads over a block's side the step that the blocks take on one bond.
    conductance = _conductance(problem, start, end, strengths[~inner]) / side
    links = sparse.csr_array((conductance, (labels[start], labels[end])), shape=(count, count))
    links = links + links.T
    losses = links.sum(axis=1) + _leaks(problem, labels, side, count)
    return labels, (sparse.diags_array(losses) - links).tocsr()[1:, 1:]


def _conductance(problem: Problem, start: Ints, end: Ints, strengths: Floats) -> Floats:
    """Of some bonds, at order 1."""
    decay = (problem.dephasing.flat[start] + problem.dephasing.flat[end]) / 2
    detuning = problem.potential.flat[start] - problem.potential.flat[end]
    return np.asarray(2 * strengths * decay / (decay**2 + detuning**2))


def _leaks(problem: Problem, labels: Ints, side: int, count: int) -> Floats | float:
    """What each block loses to reservoirs, which is no more than its bonds can bring them."""
    if not problem.drains:
        return 0.0
    sites = np.flatnonzero(problem.reservoir)
    rates = 1 / (1 / problem.reservoir.flat[sites] + problem.dephasing.flat[sites] * side / 4)
    return np.bincount(labels[sites], rates, count).astype(float)
