"""Particles on their way from a source to their first dephasing event.

    ρ₀ = ∫ U S U† dt,    U(t) = exp(−(iH + γ/2) t)

takes one wave function for each site of the source S, followed within its light cone. What is left
at the end, or is dropped ahead of the cone or from a series, is the tail: ρ₀ is the exact flight of
S less that.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from moments.hierarchy.ballistic import steps
from moments.hierarchy.ballistic.steps import Loops
from moments.linalg import kernels
from moments.linalg.arrays import PHASES, Floats, Ints, Numbers
from moments.linalg.propagation import Ellipse
from moments.problem.fields import Cost
from moments.problem.problem import Problem
from moments.runtime import progress, threads

# Of the fastest phase in one step. Longer steps save products but widen the cone, so they are for
# flights that take many.
RADIANS, MOST_RADIANS, MANY_STEPS = 24.0, 40.0, 30
BATCH_BYTES = 3e8  # for the polynomials of the waves that fly together, and twice that in all
CACHE_BYTES = 2e7  # within which more than the fewest waves fly together
FEWEST_WAVES, MOST_WAVES = 4, 16
# For each site, real wave and radian, as timed on the cases of benchmarks/converged.py.
COMPILED_SECONDS, NUMPY_SECONDS = 6e-9, 2.2e-8


def obstacle(problem: Problem) -> str | None:
    """Why the first flight does not apply, if it does not."""
    if problem.model != "lattice":
        return "model='lattice': the continuum has no wave function to follow"
    if problem.walls != "specular":
        return "specular walls: a no-slip wall is a force on the current, and not a Hamiltonian"
    if problem.periodic:
        return "a sample without periodic axes: a source there is infinitely many"
    if problem.drains:
        return "no reservoir and no loss: what they exchange depends on the state"
    return None


def _reach(problem: Problem, folds: float) -> int:
    """Roughly how many sites a wave travels, with the 50 or so that a step looks ahead."""
    return int(min(2 * folds / problem.dephasing_range[0] + 50, max(problem.geometry.spans)))


def _cone(problem: Problem, folds: float) -> float:
    """About how many sites a wave from a wall covers."""
    reach, spans = _reach(problem, folds), problem.geometry.spans
    sides = np.minimum(sorted(spans), [*[2 * reach] * (len(spans) - 1), reach])
    return min(float(sides.prod()), problem.sites)


def _is_real(problem: Problem) -> bool:
    return problem.alternates and not problem.has_phases


def _radians(problem: Problem, folds: float) -> float:
    weakest, strongest = problem.dephasing_range
    return max(folds / weakest * (problem.band_width / 2 + (strongest - weakest) / 2), RADIANS)


def _seconds(problem: Problem, waves: int, folds: float) -> tuple[float, float]:
    """What the waves' steps take with the compiled loops, and with NumPy's."""
    factor = problem.geometry.bonds.sum() / problem.sites / 2
    factor *= 1 if _is_real(problem) else 2.5
    work = float(max(factor, 0.5) * waves * _radians(problem, folds) * _cone(problem, folds))
    return COMPILED_SECONDS * work + kernels.start_up(), NUMPY_SECONDS * work


def cost(problem: Problem, waves: int, folds: float) -> Cost:
    """For this many sites of the source."""
    seconds = min(_seconds(problem, waves, folds)) + 4e-7 * problem.sites
    seconds += 1e-4 * _radians(problem, folds) * max(waves / MOST_WAVES, 2)
    each = _cone(problem, folds) * (850 if _is_real(problem) else 1700)
    room = min(waves * each, threads.count() * max(FEWEST_WAVES * each, CACHE_BYTES))
    room = min(room, max(2 * BATCH_BYTES, each))
    return Cost(seconds, room + 300.0 * problem.sites)


def tail(problem: Problem, source: Floats, folds: float) -> float:
    """A bound on the tail's coherences over √γ, which is the most that it can move ρ."""
    return float(1.25 * np.abs(source).sum() * np.exp(-folds) / np.sqrt(problem.dephasing_range[0]))


def _loops(problem: Problem, waves: int, folds: float) -> Loops:
    """The compiled ones, unless the job is too small to wait for them."""
    with_numba, without = _seconds(problem, waves, folds)
    if with_numba < without:
        with suppress(ImportError):  # Numba refuses a NumPy that is newer than itself
            from moments.hierarchy.ballistic import compiled

            return Loops(compiled.recur, compiled.overlap)
    return steps.IN_NUMPY


class Columns(NamedTuple):
    """P₀ and J₀ on the flattened sites and bonds, with a column for each source."""

    density: sparse.csc_array
    current: sparse.csc_array


@dataclass(frozen=True, eq=False)
class Flight:
    """Flights of ``folds`` decay times. ``is_reversed`` conjugates H, as a reversed field does."""

    problem: Problem
    folds: float
    is_reversed: bool = False

    @cached_property
    def _ends(self) -> tuple[Ints, Ints]:
        return self.problem.geometry.ends(self.problem.geometry.bonds)

    @cached_property
    def _amplitudes(self) -> Numbers:
        """H on each bond."""
        problem = self.problem
        if not problem.on_grid:
            values = problem.graph.amplitudes
        elif problem.flux:
            axes, x, _ = np.nonzero(problem.geometry.bonds)
            values = np.exp(-1j * problem.flux * x * axes)
        else:
            values = np.ones(len(self._ends[0]))
        return values.conj() if self.is_reversed else values

    @cached_property
    def _gauge(self) -> Numbers:
        """Site factors that make the waves real, unless there is a potential or a phase."""
        gauge = np.ones(self.problem.mask.size, complex)
        gauge[self.problem.mask.ravel()] = PHASES[self.problem.geometry.colours % 4]
        return gauge

    @cached_property
    def _generator(self) -> sparse.csr_array:
        """−(iH + γ/2) in that gauge, less the decay that all sites share."""
        problem, (start, end) = self.problem, self._ends
        hops = -1j * self._amplitudes * self._gauge[start] * self._gauge[end].conj()
        upper = sparse.csr_array(
            (hops if hops.imag.any() else hops.real, (start, end)), shape=(problem.mask.size,) * 2
        )
        result = upper - upper.conj().T
        if problem.uniform_dephasing is None:
            extra = np.maximum(problem.dephasing.ravel() - problem.dephasing_range[0], 0)
            result -= sparse.diags_array(extra / 2)
        if problem.has_potential:
            result = result - sparse.diags_array(1j * problem.potential.ravel())
        return sparse.csr_array(result)

    @cached_property
    def _step(self) -> tuple[Ellipse, int, Floats]:
        """The ellipse, the number of steps, and how ψ and its polynomials mix at each node of one.

        A node's column holds the shared decay and the root of its weight. The last is the end.
        """
        weakest, strongest = self.problem.dephasing_range
        ellipse = Ellipse.around((strongest - weakest) / 2, self.problem.band_width / 2)
        duration = self.folds / weakest
        radians = np.clip(_radians(self.problem, self.folds) / MANY_STEPS, RADIANS, MOST_RADIANS)
        count = int(np.ceil(duration / ellipse.longest_step(radians)))
        step = duration / count
        # |ψ|² turns through the band's width. Gauss's rule needs a node for four radians of that.
        nodes = int(step * (self.problem.band_width + strongest) / 4) + 14
        places, weights = special.roots_legendre(nodes)
        times = np.append(places + 1, 2) * step / 2
        series = ellipse.coefficients(times, 1e-15 / ellipse.radius)
        factors = np.exp(-weakest * times / 2) * np.sqrt([*weights * step / 2, 1])
        return ellipse, count, np.vstack([np.ones(len(times)), series.T]) * factors

    @cached_property
    def _mixtures(self) -> list[Numbers]:
        """That mixture for each decay time. It shortens as the waves fade."""
        (_, count, whole), (_, strongest) = self._step, self.problem.dephasing_range
        allowed = np.exp(np.arange(int(self.folds) + 1) - self.folds) / (20 * count)
        found = (steps.shortened(whole, self.problem.band_width + strongest, x) for x in allowed)
        return [x.astype(self._generator.dtype) for x in found]

    def _fly(self, loops: Loops, sites: Ints, first: Ints, second: Ints) -> tuple[Ints, Numbers]:
        """∫ ψ(first) ψ*(second) dt for a wave from each site: the pairs reached, and the values."""
        ellipse, count, mixture = self._step
        degree = len(mixture) - 1
        hops = csgraph.dijkstra(
            self._links, indices=sites, unweighted=True, limit=count * degree, min_only=True
        )
        cone = np.flatnonzero(np.isfinite(hops))
        cone = cone[np.argsort(hops[cone], kind="stable")]
        hops, place = hops[cone], np.full(len(hops), len(cone), np.int32)
        place[cone] = np.arange(len(cone))
        shift = ellipse.centre * sparse.eye_array(len(cone), format="csr")
        generator = (self._generator[cone][:, cone] - shift) / ellipse.radius
        outer = np.maximum(place[first], place[second])
        pairs = np.flatnonzero(outer < len(cone))
        pairs = pairs[np.argsort(outer[pairs], kind="stable")]
        left, right, outer = place[first[pairs]], place[second[pairs]], outer[pairs]

        waves = np.zeros((len(sites), len(sites)), generator.dtype)
        waves[place[sites], np.arange(len(sites))] = 1
        total, reached = np.zeros((len(pairs), len(sites)), generator.dtype), 0
        room = np.empty(sum(mixture.shape) * len(cone) * len(sites), generator.dtype)
        for step in range(count):
            mixture = self._mixtures[int(step * self.folds / count)]
            size = int(np.searchsorted(hops, hops[len(waves) - 1] + len(mixture) - 1, "right"))
            inside = generator if size == len(cone) else generator[:size, :size]
            at_nodes = steps.advance(loops, ellipse, inside, mixture, waves, room)
            waves = at_nodes[..., -1].copy()
            # What lies ahead of the cone is dropped, up to an eighth of the tail in all.
            ahead = np.cumsum(np.abs(waves.T[:, ::-1], order="C") ** 2, axis=1).max(axis=0)[::-1]
            allowed = np.exp(-2 * self.folds) / (256 * count**2 * max(ahead[0], 1e-300))
            waves = waves[: max(np.count_nonzero(ahead > allowed), 1)]
            stop = int(np.searchsorted(outer, size))
            reached = max(reached, stop)
            loops.overlap(at_nodes, left[:stop], right[:stop], total)
            if ahead[0] <= np.exp(-self.folds):
                break
        pairs = pairs[:reached]
        gauge = self._gauge[first[pairs]].conj() * self._gauge[second[pairs]]
        return pairs, total[:reached] * gauge[:, None]

    @cached_property
    def _links(self) -> sparse.csr_array:
        return abs(self._generator)

    def _batches(self, sites: Ints) -> tuple[list[Ints], int]:
        """Groups of the sites that lie close together, and how many groups may fly at once."""
        mixture, dtype = self._step[2], self._generator.dtype
        each = _cone(self.problem, self.folds) * sum(mixture.shape) * dtype.itemsize
        most = FEWEST_WAVES * max(CACHE_BYTES // (FEWEST_WAVES * each), 1)
        most = int(np.clip(min(most, BATCH_BYTES // each), 1, MOST_WAVES))
        tiles = self.problem.geometry.tiles(_reach(self.problem, self.folds)).ravel()[sites]
        together = (sites[tiles == tile] for tile in np.unique(tiles))
        groups = [x[i : i + most] for x in together for i in range(0, len(x), most)]
        return groups, int(np.clip(2 * BATCH_BYTES // (most * each), 1, threads.count()))

    def elements(self, sources: sparse.sparray, first: Ints, second: Ints) -> sparse.csc_array:
        """ρ₀(first, second), with a column for each column of sources on the flattened sites."""
        sources = sparse.csr_array(sources)
        sources.eliminate_zeros()
        sites = np.flatnonzero(np.diff(sources.indptr))
        loops = _loops(self.problem, len(sites), self.folds)
        groups, workers = self._batches(sites)
        result = sparse.csc_array((len(first), sources.shape[1]), dtype=complex)

        def of_group(group: Ints) -> sparse.csc_array:
            pairs, values = self._fly(loops, group, first, second)
            used = np.unique(sources[group].indices)
            values = values @ sources[group][:, used].toarray()
            places = np.repeat(pairs, len(used)), np.tile(used, len(pairs))
            return sparse.csc_array((values.ravel(), places), shape=result.shape)

        with threads.one_blas_thread(), progress.bar("first flight", len(sites)) as bar:
            for low in range(0, len(groups), workers):  # a few at a time, so that Ctrl-C ends it
                some = groups[low : low + workers]
                result = sum(threads.results([partial(of_group, x) for x in some], workers), result)
                bar.update(sum(map(len, some)))
        return result

    def columns(self, sources: sparse.sparray) -> Columns:
        (start, end), sites = self._ends, np.arange(self.problem.mask.size, dtype=np.int32)
        rho = self.elements(sources, np.r_[sites, start], np.r_[sites, end])
        on_bonds, bonds = rho[len(sites) :].tocoo(), self.problem.geometry.bonds
        current = 2 * (self._amplitudes[on_bonds.row].conj() * on_bonds.data).imag
        places = np.flatnonzero(bonds)[on_bonds.row], on_bonds.col
        return Columns(
            rho[: len(sites)].real,
            sparse.csc_array((current, places), shape=(bonds.size, rho.shape[1])),
        )
