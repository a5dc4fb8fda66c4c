"""Sparse matrices whose entries mostly lie in runs: stretches of a diagonal with one value.

A stencil on a grid is such a matrix. It then takes next to no memory, and a product with it reads
the vector in long strides, whatever the sample's shape.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from moments.linalg.arrays import Bools, Floats, Ints

CHUNK = 1024  # rows that are worked on at once: their sums stay in the first-level cache
SHORTEST = 8  # below this length a run costs more than its entries do one by one
BATCH = 256  # chunks whose diagonals are written out at once
MOST_ROWS = 2**32  # since columns are stored in 32 bits


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The ranges from each start, one after another."""
    ends = np.cumsum(lengths)
    result: Ints = np.repeat(starts - (ends - lengths), lengths)
    result += np.arange(len(result))
    return result


class Runs(NamedTuple):
    """Entries (row + i, column + i) of one value, for i below the length."""

    rows: Ints
    columns: Ints
    lengths: Ints
    values: Floats

    @classmethod
    def of(cls, rows: Ints, columns: Ints, values: Floats) -> "Runs":
        """These entries, with neighbours in the list merged where they continue a run."""
        continues = (np.diff(rows) == 1) & (np.diff(columns) == 1) & (values[1:] == values[:-1])
        first = np.flatnonzero(np.append(True, ~continues)[: len(rows)])
        return cls(rows[first], columns[first], np.diff(first, append=len(rows)), values[first])

    def entries(self) -> tuple[Ints, Ints, Floats]:
        rows, columns = ranges(self.rows, self.lengths), ranges(self.columns, self.lengths)
        return rows, columns, np.repeat(self.values, self.lengths)

    def where(self, index: Ints | Bools) -> "Runs":
        return Runs._make(column[index] for column in self)


class Differences(NamedTuple):
    """Runs whose entry i has the further factor levels[first + i] − levels[second + i]."""

    runs: Runs
    first: Ints
    second: Ints
    levels: Floats


class Packed(NamedTuple):
    """A matrix cut into chunks of rows, as the compiled loops read it.

    Chunk c has the rows from ``edges[c]``, the runs from ``run_starts[c]`` and the single entries
    from ``entry_starts[c]``. Rows count from the chunk's first. Its `Differences`, from
    ``difference_starts[c]``, are lines of a table: row, column, length, first and second.
    """

    edges: Ints
    run_starts: Ints
    run_rows: Ints
    run_columns: Ints
    run_lengths: Ints
    run_values: Floats
    entry_starts: Ints
    entry_rows: Ints
    entry_columns: Ints
    entry_values: Floats
    difference_starts: Ints
    difference_table: Ints
    difference_values: Floats
    levels: Floats


def chunk_edges(breaks: Sequence[int]) -> Ints:
    """Edges of chunks from 0 to the last break, with one at every break."""
    if breaks[-1] > MOST_ROWS:
        raise MemoryError(
            f"One process can number {MOST_ROWS:,} unknowns, and this job has {breaks[-1]:,}. "
            "Spread it over more MPI ranks, or use a lower order"
        )
    pieces = [np.arange(a, b, CHUNK) for a, b in zip([0, *breaks], breaks, strict=False)]
    return np.concatenate([*pieces, [breaks[-1]]]).astype(np.int64)


def pack(pieces: Iterable[Runs | Differences], edges: Ints) -> Packed:
    """The sum of some runs, and of at most one set of differences.

    Each piece is narrowed as it comes, so few wide arrays are held.
    """
    long, short, none = [], [], np.zeros(0, int)
    differences = Differences(Runs(none, none, none, np.zeros(0)), none, none, np.zeros(0))
    for runs in pieces:
        if isinstance(runs, Differences):
            differences = runs
            continue
        is_long = runs.lengths >= SHORTEST
        rows, columns, values = runs.where(~is_long).entries()
        chunk: Ints = np.searchsorted(edges, rows, "right") - 1
        short.append(_narrowed(chunk, rows - edges[chunk], columns, values))
        chunk, (rows, columns, lengths, values), *_ = _cut(runs.where(is_long), edges)
        long.append([*_narrowed(chunk, rows, columns, values), lengths.astype(np.uint16)])
    run_starts, rows, columns, values, lengths = _by_chunk(long, len(edges), by_middle=True)
    singles = _by_chunk(short, len(edges))

    chunk, runs, whole, skips = _cut(differences.runs, edges)
    places = differences.first[whole] + skips, differences.second[whole] + skips
    table = np.column_stack([*runs[:3], *places]).astype(np.uint32)
    varying = *_by_chunk([[chunk, table, runs.values]], len(edges)), np.array(differences.levels)
    return Packed(edges, run_starts, rows, columns, lengths, values, *singles, *varying)


def _cut(runs: Runs, edges: Ints) -> tuple[Ints, Runs, Ints, Ints]:
    """The parts of runs in each chunk: the chunk, the part, its run, and how far into that."""
    first = np.searchsorted(edges, runs.rows, "right") - 1
    count = np.searchsorted(edges, runs.rows + runs.lengths) - first
    chunk, whole = ranges(first, count), np.repeat(np.arange(len(first)), count)
    rows, columns, lengths, values = runs.where(whole)
    skips = np.maximum(edges[chunk] - rows, 0)
    lengths = np.minimum(lengths, edges[chunk + 1] - rows) - skips
    return chunk, Runs(rows + skips - edges[chunk], columns + skips, lengths, values), whole, skips


def _narrowed(chunk: Ints, rows: Ints, columns: Ints, values: Floats) -> list[np.ndarray]:
    return [chunk.astype(np.int32), rows.astype(np.uint16), columns.astype(np.uint32), values]


def _by_chunk(
    pieces: list[list[np.ndarray]], count: int, by_middle: bool = False
) -> list[np.ndarray]:
    """Where each chunk starts, and the other columns of the pieces in the order of the chunks.

    The pieces are emptied on the way, so that no second copy of them all is held.
    """
    keys, *columns = (np.concatenate([x.pop(0) for x in pieces]) for _ in range(len(pieces[0])))
    starts = np.cumsum(np.bincount(keys + 1, minlength=count))
    if by_middle:  # which brings together the runs that cover the same rows
        keys = keys.astype(np.int64) * CHUNK + columns[0] + columns[-1] // 2
    order = np.argsort(keys, kind="stable")
    del keys
    return [starts, *(columns.pop(0)[order] for _ in range(len(columns)))]


def to_csr(matrix: Packed, first: int = 0, last: int | None = None) -> sparse.csr_array:
    """The rows of the chunks from ``first`` up to ``last``, for SciPy."""
    edges = matrix.edges[first : None if last is None else last + 1]
    origins, size = edges[:-1] - edges[0], int(matrix.edges[-1])

    def select(starts: Ints) -> tuple[slice, Ints]:
        """The items of these chunks, and the first row of each one's chunk."""
        starts = starts[first : first + len(edges)]
        return slice(starts[0], starts[-1]), np.repeat(origins, np.diff(starts))

    some, origin = select(matrix.run_starts)
    columns, lengths = (x[some].astype(np.int64) for x in (matrix.run_columns, matrix.run_lengths))
    long = Runs(origin + matrix.run_rows[some], columns, lengths, matrix.run_values[some]).entries()

    some, origin = select(matrix.entry_starts)
    short = origin + matrix.entry_rows[some], matrix.entry_columns[some], matrix.entry_values[some]

    some, origin = select(matrix.difference_starts)
    rows, columns, lengths, here, there = matrix.difference_table[some].astype(np.int64).T
    varying = Runs(origin + rows, columns, lengths, matrix.difference_values[some]).entries()
    varying[2][:] *= matrix.levels[ranges(here, lengths)] - matrix.levels[ranges(there, lengths)]

    index = np.int32 if size < 2**31 else np.int64
    rows, columns, values = (
        np.concatenate(parts, dtype=kind)
        for *parts, kind in zip(long, short, varying, (index, index, float), strict=True)
    )
    del long, short, varying
    result = sparse.csr_array((values, (rows, columns)), shape=(edges[-1] - edges[0], size))
    result.eliminate_zeros()  # short periods and mirrors fold several terms onto one unknown
    return result


@dataclass(frozen=True)
class Diagonal:
    """A diagonal matrix in chunks. Those that hold one and the same value share their memory."""

    edges: Ints
    starts: Ints
    pool: Floats

    @classmethod
    def of(cls, values: Floats, edges: Ints) -> "Diagonal":
        if not len(values):
            return cls(edges, edges[:0], values)
        first, lengths = edges[:-1], np.diff(edges)
        is_flat = np.minimum.reduceat(values, first) == np.maximum.reduceat(values, first)
        levels, which = np.unique(values[first[is_flat]], return_inverse=True)
        starts = np.cumsum(lengths * ~is_flat) - lengths + CHUNK * len(levels)
        starts[is_flat] = CHUNK * which
        varying = values[np.repeat(~is_flat, lengths)]
        return cls(edges, starts, np.concatenate([np.repeat(levels, CHUNK), varying]))

    def values(self, first: int = 0, last: int | None = None) -> Floats:
        """The entries of the chunks from ``first`` up to ``last``."""
        lengths = np.diff(self.edges[first : None if last is None else last + 1])
        starts = self.starts[first:last]
        parts = [self.pool[a : a + n] for a, n in zip(starts.tolist(), lengths, strict=True)]
        return np.concatenate([self.pool[:0], *parts])

    def batches(self) -> Iterator[tuple[slice, Floats]]:
        """Some rows after another, with their entries."""
        for first in range(0, len(self.starts), BATCH):
            values = self.values(first, first + BATCH)
            yield slice(self.edges[first], self.edges[first] + len(values)), values

    def products(self, firsts: Sequence[Floats], seconds: Sequence[Floats], split: int) -> Floats:
        """All xᵀ D y, summed over the rows before ``split`` and over the rest: shape (2, x, y)."""
        total = np.zeros((2, len(firsts), len(seconds)))
        for rows, values in self.batches():
            cut = max(split - rows.start, 0)
            for half, part in zip(total, (slice(cut), slice(cut, None)), strict=True):
                for i, j in np.ndindex(half.shape):
                    factors = firsts[i][rows][part], values[part], seconds[j][rows][part]
                    half[i, j] += np.einsum("i,i,i", *factors)
        return total

    def at(self, rows: Ints) -> Floats:
        chunk = np.searchsorted(self.edges, rows, "right") - 1
        return self.pool[self.starts[chunk] + rows - self.edges[chunk]]

    def reciprocal(self, head: Floats | None = None) -> "Diagonal":
        """One over each entry but the zeros, and with any ``head`` in place of the first chunks."""
        inverse = np.divide(1, self.pool, out=np.zeros_like(self.pool), where=self.pool != 0)
        if head is None:
            return Diagonal(self.edges, self.starts, inverse)
        count = int(np.searchsorted(self.edges, len(head)))
        front = Diagonal.of(head, self.edges[: count + 1])
        starts = np.concatenate([front.starts + len(inverse), self.starts[count:]])
        return Diagonal(self.edges, starts, np.concatenate([inverse, front.pool]))
