"""The steady equations of a device as one sparse system."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from moments import krylov
from moments.hierarchy import assembly
from moments.hierarchy.unknowns import Key, Unknowns
from moments.linalg.arrays import EPSILON, Floats, Ints, step
from moments.observables.correlators import Correlators
from moments.problem.balance import Parts
from moments.problem.options import Options
from moments.solution import Solution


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
    _unknowns: Unknowns = field(repr=False)
    _parts: Parts = field(repr=False)

    @property
    def offsets(self) -> list[tuple[int, ...]]:
        """The independent offsets n that have rows."""
        return list(dict.fromkeys(key.offset for key in self._unknowns.blocks))

    def rows(self, n: Sequence[int], *, imaginary: bool = False) -> Ints:
        """The rows of f_n, in the C order of its sites r.

        Only a potential or a field gives rows for imaginary parts. In a field the rows hold the
        gauge-invariant correlators of the printed equations.
        """
        if tuple(n) not in self.offsets:
            raise ValueError(f"{tuple(n)} is not among the system's offsets")
        block = self._unknowns.blocks.get(Key(tuple(n), imaginary))
        return np.arange(block.rows.start, block.rows.stop) if block else np.arange(0)

    @property
    def density_rows(self) -> Ints:
        """The rows of P."""
        return self.rows((0,) * self._parts.scaled.device.dim)

    @property
    def current_rows(self) -> tuple[Ints, ...]:
        """The rows of J_k, for each axis."""
        dim = self._parts.scaled.device.dim
        return tuple(self.rows(step(dim, axis)) for axis in range(dim))

    @cached_property
    def _row_scale(self) -> Floats:
        """Factors that put every equation's residual in units of current, however large γ is."""
        scale = 1 / assembly.weights(self._unknowns)
        decay = self.matrix.diagonal() * scale
        decay[self.density_rows] = 0
        return np.asarray(scale / np.maximum(decay, 1))


def _steady_unknowns(parts: Parts, options: Options) -> Unknowns:
    scaled = parts.scaled
    return Unknowns(scaled, options, scaled.held | parts.anchors | ~scaled.geometry.active)


def count(parts: Parts, order: int) -> int:
    """The number of rows that the system would have."""
    return _steady_unknowns(parts, Options(order)).size


def build(parts: Parts, options: Options) -> System:
    """The system of a checked device."""
    scaled, unknowns = parts.scaled, _steady_unknowns(parts, options)
    return System(assembly.matrix(unknowns), assembly.forcing(unknowns, scaled), unknowns, parts)


def driven(system: System, parts: Parts) -> System:
    """The same matrix for a device that differs only in its leads' values and its sources."""
    if parts is system._parts:
        return system
    return replace(system, rhs=assembly.forcing(system._unknowns, parts.scaled), _parts=parts)


def to_solution(system: System, vector: Floats, backend: str) -> Solution:
    """The fields of a solution vector, if it passes the test of the true residual."""
    unknowns, scaled, scale = system._unknowns, system._parts.scaled, system._row_scale
    size = float(np.linalg.norm(scale * system.rhs)) or 1.0
    residual = float(np.linalg.norm(scale * (system.rhs - system.matrix @ vector))) / size
    if not residual <= krylov.TOLERANCE:
        rounding = EPSILON * np.linalg.norm(scale * (abs(system.matrix) @ np.abs(vector)))
        krylov.accept(residual, backend, float(rounding) / size)

    device = scaled.device
    density, current = observables(unknowns, vector)
    known = {n: unknowns.correlator(vector, n) for n in system.offsets if any(n)}
    return Solution(
        device=device,
        order=unknowns.order,
        density=system._parts.reported(density + scaled.held_density),
        current=current * device.velocity,
        residual=residual,
        backend=backend,
        closure=unknowns.options.closure,
        accuracy=unknowns.options.accuracy,
        _correlators=Correlators(device, unknowns.order, known),
    )


def observables(unknowns: Unknowns, vector: Floats) -> tuple[Floats, Floats]:
    """P and J in lattice units, zero where they are not unknowns."""
    dim = unknowns.scaled.device.dim
    current = np.array([unknowns.field(vector, Key(step(dim, axis))) for axis in range(dim)])
    return unknowns.field(vector, Key((0,) * dim)), current
