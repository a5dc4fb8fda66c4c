"""The unknowns of a grid, in either model, and their equations from the derived stencils.

Within each group of rows they are numbered line by line of the grid, with all the blocks of a line
together, so that an equation reads memory close to its own.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from moments.hierarchy.assembly.blocks import Terms, blocks_of
from moments.hierarchy.assembly.strips import Frame, Pieces, Strips
from moments.hierarchy.assembly.unknowns import Layout, Unknowns
from moments.linalg.arrays import Bools, Floats, Ints, Numbers, Offset, along, shifted, step
from moments.linalg.ordering import nested_dissection
from moments.linalg.runs import Differences, Runs, ranges
from moments.problem.fields import Feed
from symbolic.walls import reflection

BATCH = 500_000  # rows whose indices are held at once


def _batches(index: Ints, lengths: Ints) -> list[Ints]:
    """Some strips, in groups of about `BATCH` rows."""
    return np.split(index, np.flatnonzero(np.diff(np.cumsum(lengths[index]) // BATCH)) + 1)


class GridUnknowns(Unknowns):
    """They live on the mask's grid, padded by a cell if some sit on its lower walls."""

    def _lay_out(self) -> None:
        problem, accuracy = self.problem, self.options.accuracy
        self.blocks = blocks_of(problem, self.order, accuracy, self.is_complex)
        self._on_walls = self._live_on_walls()
        self._pad = [
            int(self._on_walls.any() and axis not in problem.periodic)
            for axis in range(len(problem.shape))
        ]
        shape = tuple(n + pad for n, pad in zip(problem.shape, self._pad, strict=True))
        self.frame = frame = Frame(shape, problem.periodic)
        self._reader = Frame(shape, problem.periodic, mirror=accuracy > 2)

        strips, in_margin = self._kept()
        odd = self.is_odd(self.blocks.orders, self.blocks.imaginary)[strips.layers]
        group = np.where(in_margin, 2 + 2 * odd, np.where(odd, 3, strips.layers > 0))
        line, place = np.divmod(frame.number(strips.corners), shape[frame.axes[-1]])
        self.strips = strips.where(np.lexsort((place, strips.layers, line, group)))
        self.starts = np.cumsum(self.strips.lengths) - self.strips.lengths
        self.layout = Layout(*map(int, np.cumsum(np.bincount(group, strips.lengths, 5))))
        self._table = frame.table(self.strips, self.starts)
        rows, cells = self._cells(0)
        self.density_sites = self._site_of_cell()[cells[rows < self.layout.densities]]
        self.density_weight = float(self.blocks.norms[0])

    def _live_on_walls(self) -> Bools:
        """For each block, whether it sits on faces across which a wall keeps its sign."""
        result = np.zeros(len(self.blocks.norms), bool)
        if self.problem.model == "continuum":
            for (n, _), block in self.blocks.index.items():
                signs = [reflection(n, k, self.problem.walls) for k, m in enumerate(n) if m % 2]
                result[block] = bool(signs) and min(signs) > 0
        return result

    def _padded(self, sites: Numbers, mode: str = "constant") -> Numbers:
        if not any(self._pad):
            return sites
        return np.asarray(np.pad(sites, [(pad, 0) for pad in self._pad], mode))  # type: ignore[call-overload]

    def _unpadded(self, values: Numbers) -> Numbers:
        """From values in the order of the cells' numbers to an array of the mask's shape."""
        window = tuple(slice(pad, None) for pad in self._pad)
        return np.ascontiguousarray(self.frame.unflat(values)[window])

    def _site_of_cell(self) -> Ints:
        numbers = np.arange(self.problem.mask.size, dtype=np.int32).reshape(self.problem.shape)
        return self.frame.flat(self._padded(numbers, "edge"))

    def _kept(self) -> tuple[Strips, Bools]:
        """The unknowns, with blocks as layers, and whether each strip is in the margin."""
        frame, blocks, orders = self.frame, self.blocks, self.blocks.orders
        count = len(orders)
        if self.region is None:
            zones, zone_of = [np.ones(frame.shape, bool)], np.zeros(count, int)
        else:
            inner, outer = (self._padded(x, "edge") for x in self.region)
            levels = range(self.order + 1)
            zones = [inner >= n for n in levels] + [(inner < n) & (outer >= n) for n in levels]
            zone_of = np.concatenate([orders, orders + len(levels)])
        # A pair belongs to the cell of its midpoint. Layers from ``count`` on are the margin's.
        zone = frame.strips(zones)
        first = np.searchsorted(zone.layers, zone_of)
        sizes = np.searchsorted(zone.layers, zone_of, "right") - first
        layers = np.repeat(np.arange(len(zone_of)), sizes)
        strips = zone.where(ranges(first, sizes))._replace(layers=layers)
        pieces = frame.moved(strips, -(blocks.centres // 2)[:, layers % count])
        strips = Strips(layers[pieces.strips], frame.corners(pieces.targets), pieces.lengths)

        grids, demands = self._demands()
        table = frame.table(frame.strips(grids))
        for grid_of, shifts in demands:
            block = strips.layers % count
            pieces = frame.within(frame.moved(strips, shifts[:, block]), grid_of[block], table)
            strips = frame.cut(strips, pieces)
        if self._reader.mirror:
            strips = frame.singled_near_mirrors(strips, self.options.accuracy // 2 + 1)
        return strips._replace(layers=strips.layers % count), strips.layers >= count

    def _demands(self) -> tuple[list[Bools], list[tuple[Ints, Ints]]]:
        """Some grids, and lists of the grid that each block must find marked at r + its shift."""
        problem, blocks = self.problem, self.blocks
        mask, dim = self._padded(problem.mask), len(problem.shape)
        grids = [
            mask,
            mask & ~self._padded(self.known),
            *map(self._padded, problem.grid.open_bonds),
        ]
        own = np.zeros(len(blocks.norms), int)
        if problem.model == "continuum":
            found: dict[tuple[Offset, bool], int] = {}
            for (n, _), block in blocks.index.items():
                if (key := (tuple(np.mod(n, 2)), self._on_walls[block])) not in found:
                    shifts = [x.shifts[:, block] for x in blocks.sites if x.weights[block]]
                    around = [shifted(mask, at.tolist(), problem.periodic) for at in shifts]
                    found[key] = len(grids)
                    grids.append((np.logical_or if key[1] else np.logical_and).reduce(around))
                own[block] = found[key]
        own[0] = 1
        for axis in range(dim):
            own[blocks.index[step(dim, axis), False]] = 2 + axis
        demands = [(own, 0 * blocks.offsets)]
        if problem.model == "lattice":
            demands.append((0 * own, blocks.offsets))
        return grids, demands

    @cached_property
    def _by_block(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.strips.layers, kind="stable")
        return order, np.searchsorted(self.strips.layers[order], range(len(self.blocks.norms) + 1))

    def _strips_of(self, block: int) -> Ints:
        order, bounds = self._by_block
        return order[bounds[block] : bounds[block + 1]]

    def _cells(self, block: int) -> tuple[Ints, Ints]:
        """The rows of a block, and the numbers of their cells."""
        index = self._strips_of(block)
        _, corners, lengths = self.strips.where(index)
        return ranges(self.starts[index], lengths), ranges(self.frame.number(corners), lengths)

    @property
    def offsets(self) -> list[Offset]:
        return [offset for offset, imaginary in self.blocks.index if not imaginary]

    def rows(self, offset: Offset, imaginary: bool) -> Ints:
        if (block := self.blocks.index.get((offset, imaginary))) is None:
            return np.arange(0)
        rows, cells = self._cells(block)
        return rows[np.lexsort(self.frame.corners(cells)[::-1])]

    def _on_rows(self, of_block: Numbers) -> Numbers:
        return np.repeat(of_block[self.strips.layers], self.strips.lengths)

    @property
    def orders(self) -> Ints:
        return self._on_rows(self.blocks.orders.astype(np.int16))

    def _read(self, terms: Terms, index: Ints) -> tuple[Pieces, Ints]:
        """Where one term of the equations of some strips reads. Also each piece's first row."""
        index = index[terms.weights[self.strips.layers[index]] != 0]
        strips = self.strips.where(index)
        faces = self.blocks.offsets[:, terms.blocks[strips.layers]] % 2 == 1
        pieces = self._reader.moved(strips, terms.shifts[:, strips.layers], faces)
        pieces = pieces._replace(strips=index[pieces.strips])
        return pieces, self.starts[pieces.strips] + pieces.skips

    def _add(self, result: Floats, slots: list[Terms], sites: Numbers, index: Ints) -> None:
        """Add a stencil's weighted sum of a quantity on sites, times the norm, on some strips."""
        values = self.frame.flat(self._padded(sites))
        for batch in _batches(index, self.strips.lengths):
            for terms in slots:
                pieces, rows = self._read(terms, batch)
                weights = (terms.weights * self.blocks.norms)[self.strips.layers[pieces.strips]]
                found = values[ranges(pieces.targets, pieces.lengths)]
                result[ranges(rows, pieces.lengths)] += found * np.repeat(weights, pieces.lengths)

    def _sampled(self, slots: list[Terms], sites: Numbers, uniform: float | None) -> Floats:
        """That sum on all rows. A uniform quantity needs a look only where a wall cuts a cell."""
        if uniform is None:
            result, varies = np.zeros(self.size), np.ones(len(self.starts), bool)
        else:
            total = sum(terms.weights for terms in slots) * self.blocks.norms * uniform
            result = self._on_rows(total * ~self._on_walls)
            varies = self._on_walls[self.strips.layers]
        self._add(result, slots, sites, np.flatnonzero(varies))
        return result

    def weights(self) -> Floats:
        """An unknown on a wall counts with the share of its cell that is inside."""
        return self._sampled(self.blocks.sites, self.problem.mask, 1.0)

    def _rates(self) -> Floats:
        problem = self.problem
        result = self._sampled(self.blocks.dephasing, problem.dephasing, problem.uniform_dephasing)
        if result.min(initial=0) < 0:
            raise ValueError(
                f"dephasing varies too sharply for accuracy={self.options.accuracy}: interpolated "
                "between cells it turns negative. Smooth it, or use accuracy=2"
            )
        if problem.drains:
            self._add(result, self.blocks.reservoir, problem.reservoir, np.arange(len(self.starts)))
        return result

    def couplings(self) -> Iterator[Runs | Differences]:
        blocks, layers, every = self.blocks, self.strips.layers, np.arange(len(self.starts))
        for terms in blocks.hops:
            pieces = self.frame.within(
                self._read(terms, every)[0], terms.blocks[layers], self._table
            )
            values = -(terms.weights * blocks.norms)[layers[pieces.strips]] * pieces.signs
            yield Runs(
                self.starts[pieces.strips] + pieces.skips, pieces.targets, pieces.lengths, values
            )
        if self.problem.has_potential:
            yield self._detuning()

    def _turns(self) -> tuple[Runs, Strips]:
        """The signs by which a step in energy mixes the two parts of each f_n, and their cells."""
        blocks, layers = self.blocks, self.strips.layers
        turn = np.where(blocks.imaginary, 1.0, -1.0) * (blocks.orders > 0)
        partners = np.arange(len(turn)) - turn.astype(int)
        pieces, _ = self._read(Terms(turn, 0 * blocks.offsets, partners), np.arange(len(layers)))
        pieces = self.frame.within(pieces, partners[layers], self._table)
        rows, signs = self.starts[pieces.strips] + pieces.skips, turn[layers[pieces.strips]]
        strips = self.frame.cut(self.strips, pieces)
        return Runs(rows, pieces.targets, pieces.lengths, signs), strips

    def _detuning(self) -> Differences:
        """Those signs times the difference of the potential between the two ends of each pair."""
        (turns, strips), (near, far), frame = self._turns(), self.blocks.potential, self.frame
        assert not near.shifts.any() and (near.weights == -far.weights).all()
        which, skips, lengths, there, _ = frame.moved(strips, far.shifts[:, strips.layers])
        rows, columns, _, signs = turns.where(which)
        values = signs * (near.weights * self.blocks.norms)[strips.layers[which]]
        return Differences(
            Runs(rows + skips, columns + skips, lengths, values),
            frame.number(strips.corners)[which] + skips,
            there,
            frame.flat(self._padded(self.problem.potential)),
        )

    def derivatives(self, backward: Floats, forward: Floats) -> tuple[Floats, Floats]:
        potential: Floats = np.zeros(self.problem.shape)
        blocks = self.blocks
        dual = self._on_rows(-((-1.0) ** (blocks.orders + blocks.imaginary)) / self.density_weight)
        dual *= backward
        if self.is_complex:  # otherwise the potential acts only in second order
            (rows, columns, signs), turned = self._turns()[0].entries(), np.zeros(self.size)
            turned[rows] = dual[rows] * signs * forward[columns]
            potential = self._spread(blocks.potential, turned)
        dual *= forward
        return self._spread(blocks.dephasing, dual), potential

    def _spread(self, slots: list[Terms], values: Floats) -> Floats:
        """The transpose of `_sampled`: from values on the rows to the sites that they sample."""
        result: Numbers = np.zeros(self.frame.cells)
        for batch in _batches(np.arange(len(self.starts)), self.strips.lengths):
            for terms in slots:
                pieces, rows = self._read(terms, batch)
                weights = (terms.weights * self.blocks.norms)[self.strips.layers[pieces.strips]]
                found = values[ranges(rows, pieces.lengths)] * np.repeat(weights, pieces.lengths)
                result += np.bincount(ranges(pieces.targets, pieces.lengths), found, len(result))
        return self._unpadded(result) * self.problem.mask

    def forcing(self, feed: Feed) -> Floats:
        blocks, result = self.blocks, np.zeros(self.size)
        result[: self.layout.densities] = feed.injection.ravel()[self.density_sites]
        result[: self.layout.densities] *= self.density_weight
        # The known part of P: its held values, and the slope that the drive stands for.
        slots = [x._replace(weights=x.weights * (x.blocks == 0)) for x in blocks.hops]
        index = np.flatnonzero(blocks.orders[self.strips.layers] == 1)
        if feed.held_density.any():
            self._add(result, slots, feed.held_density, index)
        if feed.drive.any():
            push = -sum(x.weights * (feed.drive @ x.shifts) for x in slots) * blocks.norms
            layers, _, lengths = self.strips.where(index)
            result[ranges(self.starts[index], lengths)] += np.repeat(push[layers], lengths)
        return result

    def _current_map(self) -> sparse.coo_array:
        dim, count, sites = len(self._pad), self.problem.mask.size, self._site_of_cell()
        index = np.int32 if max(self.size, dim * count) < 2**31 else np.int64
        bonds, rows = [], []
        for axis in range(dim):
            found, cells = self._cells(self.blocks.index[step(dim, axis), False])
            bonds.append(sites[cells].astype(index) + axis * count)
            rows.append(found.astype(index))
        places = np.concatenate(bonds), np.concatenate(rows)
        return sparse.coo_array((np.ones(len(places[0])), places), shape=(dim * count, self.size))

    def _landau(self, offset: Offset) -> Numbers | float:
        """The Peierls phase of the straight path from r to r + n, which the unknowns leave out."""
        if not self.problem.flux:
            return 1.0
        x = along(np.arange(self.problem.shape[0]), 0, 2) + offset[0] / 2
        return np.asarray(np.exp(-1j * self.problem.flux * x * offset[1]))

    def _parts(self, offset: Offset) -> Iterator[tuple[complex, Ints, Ints]]:
        for imaginary, unit in ((False, 1), (True, 1j)):
            if (block := self.blocks.index.get((offset, imaginary))) is not None:
                yield unit, *self._cells(block)

    def coherences(self, vector: Floats, offsets: Sequence[Offset]) -> Mapping[Offset, Numbers]:
        result = {}
        for offset in offsets:
            values = np.zeros(self.frame.cells, complex if self.is_complex else float)
            for unit, rows, cells in self._parts(offset):
                values[cells] += unit * vector[rows]
            result[offset] = self._unpadded(values) * self._landau(offset)
        return result

    def vector(self, density: Floats, coherences: Iterable[tuple[Offset, Numbers]]) -> Floats:
        result = np.zeros(self.size)
        result[: self.layout.densities] = density.ravel()[self.density_sites]
        for offset, correlator in coherences:
            values = self.frame.flat(self._padded(correlator / self._landau(offset)))
            for unit, rows, cells in self._parts(offset):
                result[rows] = (values[cells] / unit).real
        return result

    def adopt(self, other: Unknowns, vector: Floats) -> Floats:
        assert isinstance(other, GridUnknowns)
        theirs = np.array([other.blocks.index.get(key, -1) for key in self.blocks.index])
        pieces = other.frame.moved(self.strips, np.subtract(other._pad, self._pad)[:, None])
        pieces = other.frame.within(pieces, theirs[self.strips.layers], other._table)
        result, rows = np.zeros(self.size), self.starts[pieces.strips] + pieces.skips
        for some in _batches(np.arange(len(rows)), pieces.lengths):
            lengths = pieces.lengths[some]
            result[ranges(rows[some], lengths)] = vector[ranges(pieces.targets[some], lengths)]
        return result

    def keys(self, rows: range) -> Ints:
        """For some whole groups of rows, names that `find` knows in any region."""
        strips = self._between(rows)
        return ranges(self.frame.keys(strips), strips.lengths)

    def midpoints(self, rows: range) -> Ints:
        """The site of each."""
        strips = self._between(rows)
        pieces = self.frame.moved(strips, (self.blocks.centres // 2)[:, strips.layers])
        order = np.lexsort((pieces.skips, pieces.strips))
        return self._site_of_cell()[ranges(pieces.targets[order], pieces.lengths[order])]

    def find(self, keys: Ints) -> Ints:
        strip = np.searchsorted(self._table.keys, keys, "right") - 1
        return np.asarray(self._table.numbers[strip] + keys - self._table.keys[strip])

    def _between(self, rows: range) -> Strips:
        """The strips of some whole groups of rows."""
        return self.strips.where(np.arange(*np.searchsorted(self.starts, [rows.start, rows.stop])))

    def on_sites(self, values: Floats) -> Floats:
        sums = np.zeros(self.frame.cells)
        pieces = self.frame.moved(self.strips, (self.blocks.centres // 2)[:, self.strips.layers])
        rows = self.starts[pieces.strips] + pieces.skips
        for some in _batches(np.arange(len(rows)), pieces.lengths):
            cells, found = (ranges(x[some], pieces.lengths[some]) for x in (pieces.targets, rows))
            np.add.at(sums, cells, values[found])
        found = np.bincount(self._site_of_cell(), sums, self.problem.mask.size)
        return found.astype(float, copy=False).reshape(self.problem.shape)

    def dissection(self, rows: range) -> Ints:
        layers, corners, lengths = self._between(rows)
        points = np.repeat(2 * corners + self.blocks.centres[:, layers], lengths, axis=1)
        points[self.frame.axes[-1]] += 2 * ranges(0 * lengths, lengths).astype(np.int32)
        periods = {axis: 2 * self.problem.shape[axis] for axis in self.problem.periodic}
        return nested_dissection(points, 2 * (self.options.accuracy - 1), periods)
