"""The steady equations as one sparse system, for users who bring a solver of their own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from moments.hierarchy.assembly.equations import Equations, Pairs, unknowns_of
from moments.hierarchy.assembly.unknowns import Unknowns
from moments.hierarchy.solvers.direct import relative_residual
from moments.linalg.arrays import Floats, Ints, Offset
from moments.problem.fields import Feed, Fields, Solver
from moments.problem.options import Options
from moments.problem.problem import Problem

LinearSolver = Callable[[sparse.csr_array, Floats], Any]
Groups = Mapping[tuple[Offset, bool], range]


@dataclass(frozen=True, eq=False)
class System:
    """The steady hierarchy, ``matrix @ x = rhs``, as `assemble` returns it.

    x is real and holds P, J/v and f_n/v; lengths are in units of a. A held site has no row. Nor
    has one site of each part whose density floats: P is zero there.

    Attributes
    ----------
    matrix
        Nonsingular, in CSR format: a diagonal of decay rates plus an antisymmetric part.
    rhs
        The leads, sources and drive.
    """

    matrix: sparse.csr_array
    rhs: Floats
    _groups: Groups = field(repr=False)

    @property
    def offsets(self) -> list[tuple[int, ...]]:
        """The independent offsets n that have rows. On a network, the numbers of hops."""
        return list(dict.fromkeys(offset for offset, _ in self._groups))

    def rows(self, n: Sequence[int], *, imaginary: bool = False) -> Ints:
        """The rows of f_n, in the C order of its sites r.

        Only a potential or a field gives rows for imaginary parts. In a field the rows hold the
        gauge-invariant correlators of the printed equations.
        """
        if tuple(n) not in self.offsets:
            raise ValueError(f"{tuple(n)} is not among the system's offsets")
        rows = self._groups.get((tuple(n), imaginary), range(0))
        return np.arange(rows.start, rows.stop)

    @property
    def density_rows(self) -> Ints:
        """The rows of P."""
        return self.rows(self.offsets[0])

    @property
    def current_rows(self) -> tuple[Ints, ...]:
        """The rows of J_k, for each axis."""
        return tuple(self.rows(n) for n in self.offsets if sum(map(abs, n)) == 1)


def _by_correlator(unknowns: Unknowns) -> tuple[Ints, Groups]:
    """The rows one correlator after another, with the even orders first, and where each lies."""
    found, groups, start = [], {}, 0
    for offset in sorted(unknowns.offsets, key=lambda n: sum(map(abs, n)) % 2):
        for imaginary in (False, True):
            rows = unknowns.rows(offset, imaginary)
            if len(rows) or (sum(map(abs, offset)) <= 1 and not imaginary):
                groups[offset, imaginary] = range(start, start := start + len(rows))
                found.append(rows)
    return np.concatenate(found), groups


def assemble(problem: Problem, options: Options) -> System:
    unknowns = unknowns_of(problem, options)
    order, groups = _by_correlator(unknowns)
    return System(
        _sorted(Equations(unknowns), order), unknowns.forcing(problem.feed())[order], groups
    )


def _sorted(equations: Equations, order: Ints) -> sparse.csr_array:
    return equations.matrix()[order][:, order].sorted_indices()


def prepare(problem: Problem, options: Options, solver: LinearSolver = spsolve) -> Solver:
    """A user's function as a solver, whose results must pass the same test as ours."""
    unknowns = unknowns_of(problem, options)
    equations, (order, _) = Equations(unknowns), _by_correlator(unknowns)
    matrix, scale = _sorted(equations, order), equations.scale()[order]
    name = getattr(solver, "__name__", type(solver).__name__)

    def solve(feed: Feed) -> Fields:
        rhs = unknowns.forcing(feed)[order]
        found = solver(matrix.copy(), rhs.copy())
        if isinstance(found, tuple):  # as SciPy's iterative solvers return it
            found = found[0]
        if np.size(found) != rhs.size:
            raise ValueError(
                f"solver(matrix, rhs) must return {rhs.size} values, not {np.size(found)}"
            )
        vector = np.empty_like(rhs)
        vector[order] = np.asarray(found, dtype=float).ravel()
        residual = relative_residual(matrix, scale, rhs, vector[order], name)
        return Pairs(unknowns, vector).fields(feed, residual, name)

    return solve
