"""Sites without dephasing: whether every state that lives on them still decays.

A stationary state that nothing damps commutes with H and vanishes wherever γ + Γ does not. So the
steady state is unique if waves from the sites that fix the density reach every state, counting
that a wave starts afresh from each dephased site that it meets.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from moments.linalg.arrays import EPSILON, Bools
from moments.problem.geometry import components
from moments.problem.problem import Problem

MOST_SITES = 3000  # whose eigenstates are found in about a minute. Beyond, the solvers must tell.
DARK = 100 * EPSILON  # a share of a state, or of the largest energy, that is lost in round-off


def damped(problem: Problem) -> Problem:
    """The same problem, with some dephasing where no lead or source could notice it."""
    idle = problem.mask & ~problem.parts.defined & (problem.dephasing == 0)
    return replace(problem, dephasing=problem.dephasing + idle) if idle.any() else problem


def dark_site(problem: Problem, damping: Bools) -> int | None:
    """A site of a state that never decays if these sites are damped, in the flattened mask."""
    used = problem.parts.defined.ravel()
    sites, damping = np.flatnonzero(used), damping.ravel()[used]
    hamiltonian = _hamiltonian(problem)[sites][:, sites]
    # Neighbours that are both damped exchange particles, so they are reached together.
    start, end = hamiltonian.nonzero()
    inner = damping[start] & damping[end]
    islands = components(start[inner], end[inner], damping)
    reached = damping & (problem.held | (problem.reservoir > 0)).ravel()[used]
    labels = problem.parts.labels.ravel()[used]
    first = np.flatnonzero(damping)[np.unique(labels[damping], return_index=True)[1]]
    reached[first[problem.parts.floating[labels[first]]]] = True
    reached = np.isin(islands, islands[reached])
    if (reached == damping).all() and _peels(hamiltonian, damping):
        return None
    if len(sites) > MOST_SITES:
        return None if damping.any() else int(sites[0])

    energies, modes = linalg.eigh(hamiltonian.toarray())
    gaps = np.diff(energies) > DARK * np.abs(energies).max()
    levels = np.split(modes, 1 + np.flatnonzero(gaps), axis=1)
    while True:
        unseen = np.zeros(len(sites))
        for level in levels:
            shares, mixtures = np.linalg.eigh(level[reached].conj().T @ level[reached])
            unseen += (np.abs(level @ mixtures[:, shares < DARK]) ** 2).sum(axis=1)
        if not unseen.any():
            return None
        if not (met := damping & ~reached & (unseen < 1 - len(sites) * DARK)).any():
            return int(sites[unseen.argmax()])
        reached = np.isin(islands, islands[reached | met])


def _peels(hamiltonian: sparse.csr_array, dark: Bools) -> bool:
    """Whether an eigenstate that vanishes on these sites must vanish everywhere.

    If it is zero on a site and on all its neighbours but one, then it is zero on that one too.
    """
    links = hamiltonian.astype(bool).astype(np.int32)
    while not dark.all():
        found = (links @ (dark & (links @ ~dark == 1)) > 0) & ~dark
        if not found.any():
            return False
        dark = dark | found
    return True


def _hamiltonian(problem: Problem) -> sparse.csr_array:
    if problem.on_grid:
        axes, x, *_ = np.nonzero(problem.geometry.bonds)
        amplitudes = np.exp(-1j * problem.flux * x * axes) if problem.flux else np.ones(len(x))
    else:
        amplitudes = problem.graph.amplitudes
    ends = problem.geometry.ends(problem.geometry.bonds)
    upper = sparse.csr_array((amplitudes, ends), (problem.mask.size,) * 2)
    return sparse.csr_array(upper + upper.conj().T + sparse.diags_array(problem.potential.ravel()))
