"""Starts from a density, a wave function or a density matrix, checked against the sample."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from moments.exact import state
from moments.exact.state import Elements
from moments.inputs import checks
from moments.linalg.arrays import Bools, Ints, Numbers, Offset
from moments.problem.problem import Problem
from moments.problem.start import Start
from moments.runtime.recording import warn


def of_density(problem: Problem, density: Any) -> tuple[Start, Bools]:
    """The start, and the sites on which it is NaN."""
    mask, defined = problem.mask, problem.parts.defined
    if getattr(getattr(density, "dtype", None), "kind", "") == "c":
        raise TypeError(
            "density must hold real numbers. For a wave function or a density matrix, start from "
            "a moments.State"
        )
    values = checks.grid_array("density", density, defined, kinds="biuf")
    _check_shape("density", values, problem)
    # A steady solution is NaN on corners and islands too, and must serve as a start.
    blank = ~mask | (np.isnan(values) & ~defined)
    start = checks.site_values("density", np.where(blank, 0.0, values), mask)
    return Start(np.asarray(start)), blank


def of_wave(problem: Problem, wavefunction: Numbers) -> Start:
    """Along a periodic axis the wave repeats, as every other array does."""
    _check_lattice("wave function", problem)
    if len(problem.shape) == 1 and wavefunction.shape == (*problem.shape, 1):
        wavefunction = wavefunction[:, 0]
    _check_shape("wavefunction", wavefunction, problem)
    values = np.where(problem.mask, wavefunction, 0)
    if not (finite := np.isfinite(values)).all():
        raise ValueError(f"wavefunction is NaN or infinite at site {checks.first_site(~finite)}")
    wave = values[problem.mask] * state.gauge(problem).conj()

    def read(first: Ints, second: Ints, _: Ints) -> Numbers:
        return np.asarray(wave[first] * wave[second].conj())

    def stack(count: int) -> Numbers:
        result = np.zeros((count ** len(problem.periodic), len(wave), len(wave)), complex)
        np.outer(len(result) * wave, wave.conj(), out=result[0])
        return result

    return Start(np.abs(values) ** 2, True, partial(correlators, problem, read), stack)


def of_matrix(problem: Problem, rho: Numbers | sparse.csr_array) -> Start:
    """Along a periodic axis ρ covers one period, which has no coherence with the others."""
    _check_lattice("density matrix", problem)
    if rho.shape[0] != problem.sites:
        raise ValueError(
            f"density_matrix is {rho.shape[0]}×{rho.shape[0]}, but the sample has "
            f"{problem.sites} sites"
        )
    if problem.periodic and (rho != 0).sum() > np.count_nonzero(rho.diagonal()):
        warn(
            "density_matrix covers one period, so the start has no coherence between periods and "
            "no current across their borders. A wave function, a Solution and the state of an "
            "Evolution keep those"
        )
    factors, volume = state.gauge(problem), problem.spacing ** len(problem.shape)

    def read(first: Ints, second: Ints, cells: Ints) -> Numbers:
        values = np.asarray(rho[first, second]).ravel() if len(first) else np.zeros(0)
        values = values * factors[first].conj() * factors[second] / volume
        return np.asarray(values * ~cells.any(axis=0))

    def stack(count: int) -> Numbers:
        result = np.empty((count ** len(problem.periodic), *rho.shape), complex)
        result[...] = rho.toarray() if isinstance(rho, sparse.csr_array) else rho
        result *= factors.conj()[:, None] / volume
        result *= factors
        return result

    density = np.zeros(problem.shape)
    density[problem.mask] = rho.diagonal().real / volume
    return Start(density, True, partial(correlators, problem, read), stack)


def correlators(problem: Problem, read: Elements, order: int) -> Iterator[tuple[Offset, Numbers]]:
    """The correlators up to an order, which read no other element of ρ."""
    if problem.on_grid:
        return ((n, state.correlator(problem, read, n)) for n in problem.offsets(order))
    shells = enumerate(problem.graph.shells(np.full(problem.sites, order)), 1)
    return (((hops,), state.on_shell(problem, read, shell)) for hops, shell in shells)


def _check_shape(name: str, values: Numbers, problem: Problem) -> None:
    if values.shape != problem.shape:
        wanted = f"mask has shape {problem.shape}"
        wanted = wanted if problem.on_grid else f"network has {problem.sites} sites"
        raise ValueError(f"{name} has shape {values.shape}, but the {wanted}")


def _check_lattice(name: str, problem: Problem) -> None:
    if problem.model != "lattice":
        raise ValueError(
            f"A {name} needs model='lattice': its phases vary on the scale of a, which is gone in "
            "the continuum limit. Start from a density, a Solution or the state of an Evolution"
        )
