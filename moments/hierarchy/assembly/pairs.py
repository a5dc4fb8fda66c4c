"""The unknowns of a network: the pairs of sites within some hops, and their derived equations.

As on a grid they are P and f = 2 (−i)^η ρ_ij for i < j, with η the hops between the two sites.
Pairs with the same j − i and the same sublattice are numbered together, so that a regular lattice
forms runs.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from moments.hierarchy.assembly.unknowns import Layout, Unknowns
from moments.linalg.arrays import PHASES, Bools, Floats, Ints, Numbers, Offset
from moments.linalg.runs import CHUNK, Runs, ranges
from moments.problem.fields import Feed

BATCH = 400_000  # terms that are worked out at once, few enough to stay in the cache
BLOCK = 4 * CHUNK  # sites whose pairs lie together


class PairUnknowns(Unknowns):
    """Row k is a part of the pair (first[k], second[k]), which is kept if both sites allow it."""

    density_weight = 4.0  # and 2 for a part of f, which makes the norm four times that of ρ

    def _lay_out(self) -> None:
        graph = self.problem.graph
        inner, outer = self.region or [np.full(graph.size, self.order)] * 2
        sites = np.flatnonzero(~self.known & (outer >= 0)).astype(np.int32)
        found = [(sites, sites, np.zeros(len(sites), np.int16), np.zeros(len(sites), bool))]
        for hops, shell in enumerate(graph.shells(outer), 1):
            i, j = (x.astype(np.int32) for x in shell.tocoo().coords)
            kept = (i < j) & (outer[j] >= hops)
            i, j = i[kept], j[kept]
            for imaginary in (False, True)[: 1 + self.is_complex]:
                found.append((i, j, np.full(len(i), hops, np.int16), np.full(len(i), imaginary)))
        i, j, orders, parts = map(np.concatenate, zip(*found, strict=True))
        odd, in_margin = self.is_odd(orders, parts), orders > np.minimum(inner[i], inner[j])
        group = np.where(in_margin, 2 + 2 * odd, np.where(odd, 3, orders > 0)).astype(np.int64)
        key = ((group * -(-graph.size // BLOCK) + i // BLOCK) * 2 + parts) * graph.size + (j - i)
        key *= BLOCK
        key += np.where(orders, self._places()[i], i % BLOCK)
        order = np.argsort(key)
        self.first, self.second, self.hops, self.imaginary = (
            x[order] for x in (i, j, orders, parts)
        )
        self.layout = Layout(*map(int, np.cumsum(np.bincount(group, minlength=5))))
        self.density_sites = self.first[: self.layout.densities]

    def _places(self) -> Ints:
        """Each site's place in its block, if those of a kind come together.

        It does not depend on the hoppings' values, so a sample reversed in time has the same rows.
        """
        kinds = self.problem.graph.kinds
        order = np.lexsort((kinds, np.arange(len(kinds)) // BLOCK))
        return np.argsort(order).astype(np.int32) % BLOCK

    @cached_property
    def _numbers(self) -> sparse.csr_array:
        """Each row's number plus one, at (first, 2 · second + imaginary)."""
        size, columns = self.problem.sites, 2 * self.second + self.imaginary
        numbers = np.arange(1, self.size + 1, dtype=np.int32 if self.size < 2**31 else np.int64)
        return sparse.csr_array((numbers, (self.first, columns)), shape=(size, 2 * size))

    def _find(self, first: Ints, second: Ints, imaginary: Bools | bool) -> Ints:
        """The rows of some parts of pairs, or −1."""
        if not len(first):
            return np.zeros(0, int)
        return np.asarray(self._numbers[first, 2 * second + imaginary] - 1).ravel()

    @property
    def offsets(self) -> list[Offset]:
        return [(hops,) for hops in range(int(self.hops.max(initial=0)) + 1)]

    def rows(self, offset: Offset, imaginary: bool) -> Ints:
        rows = np.flatnonzero((self.hops == offset[0]) & (self.imaginary == imaginary))
        return rows[np.lexsort((self.second[rows], self.first[rows]))]

    @property
    def orders(self) -> Ints:
        return self.hops

    def weights(self) -> Floats:
        return np.where(self.hops > 0, self.density_weight / 2, self.density_weight)

    def _rates(self) -> Floats:
        from symbolic.stencils import pair_stencil

        rule, problem, result = pair_stencil(), self.problem, np.zeros(self.size)
        for rates, (near, far), own in (
            (problem.dephasing, rule.dephasing, rule.own_dephasing),
            (problem.reservoir, rule.reservoir, rule.own_reservoir),
        ):
            if not rates.any():
                continue
            here, there = rates[self.first], rates[self.second]
            result += np.where(
                self.hops, float(near) * here + float(far) * there, float(own) * here
            )
        return result * self.weights()

    def _terms(self, rows: Ints) -> Iterator[tuple[Ints, Ints, Ints, Numbers]]:
        """Terms Re(c · ρ_ab) of W du/dt on some rows: the row, a, b and c."""
        from symbolic.stencils import pair_stencil

        rule, hopping = pair_stencil(), self.problem.graph.hopping
        i, j, degree = self.first[rows], self.second[rows], np.diff(hopping.indptr)
        # W times the unknown is 4 ρ times this phase, for P as for f.
        factor = self.density_weight * PHASES[-(self.hops[rows] + self.imaginary[rows]) % 4]
        for moves_first, site in ((True, i), (False, j)):
            slots = ranges(np.zeros(len(rows), int), degree[site])
            # The n-th neighbours of all the sites come together, as the runs do.
            order = np.argsort(np.minimum(slots, 255).astype(np.uint8), kind="stable")
            k = np.repeat(np.arange(len(rows)), degree[site])[order]
            entry = hopping.indptr[site][k] + slots[order]
            other, values = hopping.indices[entry], hopping.data[entry]
            if moves_first:
                yield rows[k], other, j[k], (rule.left * factor)[k] * values
            else:
                yield rows[k], i[k], other, (rule.right * factor)[k] * values.conj()
        if self.problem.has_potential:
            potential = self.problem.potential
            yield rows, i, j, factor * (rule.left * potential[i] + rule.right * potential[j])

    def couplings(self) -> Iterator[Runs]:
        # With two classes, the rows of the odd one give the rest by antisymmetry.
        mirrors = self.problem.has_classes
        start = self.layout.even if mirrors else 0
        step = max(BATCH // int(self.problem.graph.shell_sizes(1)[1] + 1), 1)
        for low in range(start, max(self.size, start + 1), step):
            for rows, a, b, factors in self._terms(np.arange(low, min(low + step, self.size))):
                # ρ_ab is P, or i^η f / 2, or the conjugate of that.
                np.conjugate(factors, out=factors, where=a > b)
                a, b = np.minimum(a, b), np.maximum(a, b)
                for imaginary in (False, True)[: 1 + self.is_complex]:
                    columns = self._find(a, b, imaginary)
                    hops = self.hops[columns]
                    values = (factors * PHASES[(hops + imaginary) & 3]).real
                    values *= np.where(hops, -0.5, -1.0)
                    used = (columns >= 0) & (values != 0)
                    runs = Runs.of(rows[used], columns[used], values[used])
                    yield runs
                    if mirrors:
                        yield Runs(runs.columns, runs.rows, runs.lengths, -runs.values)

    def forcing(self, feed: Feed) -> Floats:
        result = np.zeros(self.size)
        result[: self.layout.densities] = self.density_weight * feed.injection[self.density_sites]
        if feed.held_density.any():
            is_held = self.problem.held[self.first] | self.problem.held[self.second]
            for rows, a, b, factors in self._terms(np.flatnonzero(is_held & (self.hops == 1))):
                np.add.at(result, rows, factors.real * feed.held_density[a] * (a == b))
        return result

    def _current_map(self) -> sparse.coo_array:
        """J = 2 Im(H_ji ρ_ij) = Re(H_ji f)."""
        graph = self.problem.graph
        rows = np.concatenate([self._find(graph.start, graph.end, part) for part in (False, True)])
        values = np.concatenate([graph.amplitudes.real, graph.amplitudes.imag])
        bonds, used = np.tile(np.arange(len(graph.start)), 2), (rows >= 0) & (values != 0)
        shape = len(graph.start), self.size
        return sparse.coo_array((values[used], (bonds[used], rows[used])), shape=shape)

    def _to_rho(self, rows: Ints) -> Numbers:
        """The element ρ_ij, in the user's gauge, of a unit value on each of some rows."""
        gauge = self.problem.graph.gauge
        phases = PHASES[(self.hops[rows] + self.imaginary[rows]) % 4]
        return np.asarray(phases / 2 * gauge[self.first[rows]] * gauge[self.second[rows]].conj())

    def coherences(self, vector: Floats, offsets: Sequence[Offset]) -> Mapping[Offset, Numbers]:
        """For each (η,), the sparse Hermitian matrix of the elements of ρ that span η hops."""
        result, shape = {}, (self.problem.sites,) * 2
        for offset in offsets:
            rows = np.flatnonzero(self.hops == offset[0])
            places = self.first[rows], self.second[rows]
            upper = sparse.csr_array((vector[rows] * self._to_rho(rows), places), shape=shape)
            result[offset] = sparse.csr_array(upper + upper.conj().T)
        return result

    def vector(self, density: Floats, coherences: Iterable[tuple[Offset, Numbers]]) -> Floats:
        result = np.zeros(self.size)
        result[: self.layout.densities] = density[self.density_sites]
        for (hops,), rho in coherences:
            if len(rows := np.flatnonzero(self.hops == hops)):
                elements = np.asarray(rho[self.first[rows], self.second[rows]]).ravel()
                result[rows] = (elements / self._to_rho(rows)).real
        return result

    def adopt(self, other: Unknowns, vector: Floats) -> Floats:
        assert isinstance(other, PairUnknowns)
        return np.append(vector, 0.0)[other._find(self.first, self.second, self.imaginary)]

    def on_sites(self, values: Floats) -> Floats:
        ends = (np.bincount(x, values, self.problem.sites) for x in (self.first, self.second))
        return np.asarray(sum(ends) / 2)

    def derivatives(self, backward: Floats, forward: Floats) -> tuple[Floats, Floats]:
        from symbolic.stencils import pair_stencil

        rule, pairs = pair_stencil(), slice(self.layout.densities, None)
        i, j, imaginary = self.first[pairs], self.second[pairs], self.imaginary[pairs]
        dual = backward[pairs] * (-1.0) ** (self.hops[pairs] + imaginary) / 2
        decays = -dual * forward[pairs]
        # A difference of energy turns each part of a pair into the other.
        turns = dual * np.append(forward, 0.0)[self._find(i, j, ~imaginary)] * (2 * imaginary - 1)

        def at_ends(values: Floats, near: float, far: float) -> Floats:
            size = self.problem.sites
            return np.asarray(
                near * np.bincount(i, values, size) + far * np.bincount(j, values, size)
            )

        near, far = map(float, rule.dephasing)
        return at_ends(decays, near, far), at_ends(turns, rule.left.imag, rule.right.imag)

    def dissection(self, rows: range) -> None:
        return None
