"""The geometry of a network: the bonds of any Hermitian matrix, and distances in hops."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from moments.linalg.arrays import Bools, Floats, Ints, Numbers
from moments.problem.geometry import Geometry

SAMPLES = 48  # sites whose surroundings stand for all, in estimates of cost
REAL = 1e-13  # the share of a hopping that may be imaginary by round-off of the gauge


@dataclass(frozen=True, eq=False)
class Graph(Geometry):
    """Bond b joins ``start[b]`` to ``end[b]``, a later site, and H(start, end) = amplitudes[b].

    The user's H and ρ have the elements (i, j) of these times gauge[i] · conj(gauge[j]).
    """

    mask: Bools
    start: Ints
    end: Ints
    amplitudes: Numbers
    gauge: Numbers
    lossy: Bools

    @classmethod
    def of(cls, hamiltonian: sparse.csr_array, lossy: Bools) -> "Graph":
        """The graph of a Hermitian matrix, in a gauge in which that is real if there is one."""
        upper = sparse.triu(hamiltonian, 1, format="csr")
        upper.eliminate_zeros()
        upper.sort_indices()
        (start, end), values = upper.tocoo().coords, upper.data
        graph = cls(np.ones(len(lossy), bool), start, end, values.real, np.ones(len(lossy)), lossy)
        if not values.imag.any():
            return graph
        # Make the hopping from each site to its parent in a spanning forest positive.
        sites, parent = np.arange(len(lossy)), graph._forest[1]
        parent = np.where(parent < 0, sites, parent)
        gauge = np.where(parent == sites, 1, np.exp(1j * np.angle(hamiltonian[sites, parent])))
        while (parent != parent[parent]).any():
            gauge, parent = gauge * gauge[parent], parent[parent]
        gauge /= np.abs(gauge)
        rotated = values * gauge[start].conj() * gauge[end]
        is_real = (np.abs(rotated.imag) <= REAL * np.abs(rotated)).all()
        return cls(graph.mask, start, end, rotated.real if is_real else rotated, gauge, lossy)

    @cached_property
    def hopping(self) -> sparse.csr_array:
        """H without its diagonal."""
        upper = sparse.csr_array((self.amplitudes, (self.start, self.end)), (self.size,) * 2)
        return sparse.csr_array(upper + upper.conj().T)

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        return self.hopping.astype(bool)

    @cached_property
    def bonds(self) -> Bools:
        return np.ones(len(self.start), bool)

    @cached_property
    def active(self) -> Bools:
        return np.asarray((np.diff(self.hopping.indptr) > 0) | self.lossy)

    def _search(self, sources: Ints, limit: float = np.inf) -> tuple[Floats, Ints, Ints]:
        """For each site: the hops to the nearest source, its next step there, and that source."""
        hops, parent, source = csgraph.dijkstra(
            self.adjacency,
            indices=sources,
            return_predecessors=True,
            unweighted=True,
            limit=limit,
            min_only=True,
        )
        return hops, parent, source

    @cached_property
    def _forest(self) -> tuple[Floats, Ints, Ints]:
        labels = csgraph.connected_components(self.adjacency, directed=False)[1]
        return self._search(np.unique(labels, return_index=True)[1])

    @cached_property
    def is_bipartite(self) -> bool:
        hops = self._forest[0]
        return bool((hops[self.start] != hops[self.end]).all())

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.amplitudes)

    @property
    def colours(self) -> Ints:
        return self._forest[0].astype(int)

    @cached_property
    def hopping_sum(self) -> float:
        return float(abs(self.hopping).sum(axis=1).max())

    @cached_property
    def kinds(self) -> Floats:
        """A number for each site, shared by those whose neighbours lie alike in the numbering."""
        return self.outflow((self.end - self.start) ** 3.0)

    @cached_property
    def _layers(self) -> Ints:
        """How many sites lie each number of hops from a site on the rim."""
        hops = self._search(np.array([self._forest[0].argmax()]))[0]
        return np.bincount(hops[np.isfinite(hops)].astype(int))

    @cached_property
    def spans(self) -> tuple[int, ...]:
        """The sides of a box that has about the same length and cross-section."""
        length = max(len(self._layers) // 2, 1)
        section = self.size / length
        if section <= 3 * length:
            return length, int(np.ceil(section))
        return length, *[int(np.ceil(section**0.5))] * 2

    @property
    def widest(self) -> int:
        """The most sites that lie at one distance from the rim."""
        return int(self._layers.max())

    @property
    def farthest(self) -> int:
        """An upper limit on the hops between two connected sites."""
        return int(2 * self._forest[0].max())

    def is_within(self, hops: int) -> bool:
        """Whether no two connected sites are further apart than this."""
        if not len(self._layers) - 1 <= hops < self.farthest:
            return hops >= self.farthest
        if 2 * len(self.start) == self.size * (self.size - 1):
            return True
        return sum(1 for _ in self.shells(np.full(self.size, hops + 1))) <= hops

    def shells(self, radii: Ints, sites: Ints | None = None) -> Iterator[sparse.csr_array]:
        """The sites that lie 1, 2, … hops from each of some sites, out to that site's radius."""
        shell = sparse.eye_array(self.size, dtype=bool, format="csr")
        shell = shell if sites is None else shell[sites]
        inner, unseen = shell, shell.shape[0] * (self.size - 1)
        for hops in range(1, int(radii.max(initial=0)) + 1):
            if radii.min() < hops:
                shell = sparse.diags_array(radii >= hops, dtype=bool, format="csr") @ shell
            shell, inner = ((shell @ self.adjacency).sorted_indices() > shell + inner), shell
            if not shell.nnz:
                return
            yield shell
            if not (unseen := unseen - shell.nnz):  # one more step through a dense H costs N³
                return

    def shell(self, hops: int) -> sparse.csr_array:
        """The pairs of sites that lie this many hops apart."""
        found = list(self.shells(np.full(self.size, hops)))
        return found[-1] if len(found) == hops else sparse.csr_array((self.size,) * 2, dtype=bool)

    def shell_sizes(self, order: int) -> Floats:
        """About how many sites lie 0, 1, … hops from a site."""
        known = self._shell_sizes
        if not known or max(known) < order:
            sites = np.random.default_rng(0).permutation(self.size)[:SAMPLES]
            sizes = [x.nnz / len(sites) for x in self.shells(np.full(len(sites), order), sites)]
            known[order] = [1.0, 2 * len(self.start) / self.size, *sizes[1:]]
        return np.array(known[max(known)][: max(order, 1) + 1])

    @cached_property
    def _shell_sizes(self) -> dict[int, list[float]]:
        """Those found so far, since every estimate of a cost asks for them."""
        return {}

    def ends(self, bonds: Bools) -> tuple[Ints, Ints]:
        return self.start[bonds], self.end[bonds]

    def strengths(self, bonds: Bools) -> Floats:
        return np.asarray(np.abs(self.amplitudes[bonds]) ** 2)

    def outflow(self, current: Floats) -> Floats:
        leaving, entering = (np.bincount(x, current, self.size) for x in (self.start, self.end))
        return np.subtract(leaving, entering, dtype=float)

    def directed(self, current: Floats) -> sparse.csr_array:
        """The antisymmetric matrix whose entry (i, j) is the current from i to j."""
        places = np.r_[self.start, self.end], np.r_[self.end, self.start]
        return sparse.csr_array((np.r_[current, -current], places), (self.size,) * 2)

    def on_bonds(self, matrix: sparse.csr_array) -> Numbers:
        """The entry (start, end) for each bond."""
        return np.asarray(matrix[self.start, self.end]) if len(self.start) else np.zeros(0)

    def tiles(self, side: int) -> Ints:
        """The sites nearest to each of some scattered centres."""
        share = 1 / self.shell_sizes(max(side // 2, 1)).sum()
        luck, is_centre = np.random.default_rng(0).random(self.size), np.zeros(self.size, bool)
        far = self.mask
        while far.any():  # each round adds centres where none is near yet
            is_centre |= far & (luck <= max(share, luck[far].min()))
            hops, _, nearest = self._search(np.flatnonzero(is_centre), max(2 * side // 3, 1))
            far, share = np.isinf(hops), 2 * share
        return nearest

    def spread(self, values: Ints) -> Ints:
        result = values.copy()
        np.maximum.at(result, self.start, values[self.end])
        np.maximum.at(result, self.end, values[self.start])
        return result
