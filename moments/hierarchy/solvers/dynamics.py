"""The hierarchy in time."""

from collections.abc import Iterable

import numpy as np

from moments.hierarchy.assembly.equations import Equations, Pairs, unknowns_of
from moments.hierarchy.assembly.unknowns import Unknowns
from moments.hierarchy.solvers import cost
from moments.linalg import kernels
from moments.linalg.arrays import Floats, Numbers, Offset
from moments.linalg.propagation import Dynamics, propagate
from moments.linalg.runs import Diagonal, Packed, pack
from moments.problem.options import Options
from moments.problem.problem import Problem
from moments.problem.start import Start
from moments.runtime import memory

VECTORS = 9  # of the unknowns, alive at the peak


def frames(
    problem: Problem,
    options: Options,
    start: Start,
    times: Floats,
    rtol: float,
    output: float,
) -> tuple[Floats, Pairs]:
    """P and J in lattice units, flat in one row for each time, and the last correlators."""
    # The estimate counts imaginary parts only if the problem itself needs them.
    parts = 2 if start.is_complex and problem.alternates and not problem.has_phases else 1
    size = cost.sizes(problem, options)
    work = parts * size.unknowns * problem.band_width * times[-1] * 2
    written_out = 0 if kernels.compiles(work) else cost.PER_SCIPY_ENTRY * size.entries
    coupling_bytes = max(
        written_out, cost.PER_SINGLE_ENTRY * cost.single_entries(problem, options, size)
    )
    memory.require(
        output + parts * (8 * VECTORS * size.unknowns + coupling_bytes),
        f"Evolving {problem.sites:,} sites at order {options.order} to {len(times):,} times",
        lambda _: "Use a lower order or fewer times.",
    )
    unknowns = unknowns_of(problem, options, steady=False, is_complex=start.is_complex)
    edges, weights = Equations(unknowns).edges, unknowns.weights()
    decay = unknowns.decay() / weights
    coupling = pack(unknowns.couplings(), edges)
    root = np.sqrt(weights)

    def product(matrix: Diagonal, runs: Packed = coupling) -> kernels.Kernel:
        return kernels.kernel(runs, matrix, matrix, work)

    kernel, rows = product(Diagonal.of(decay * weights, edges)), range(unknowns.size)
    # Row sums bound the antisymmetric part, once it is scaled to the norm in which it is one.
    sizes = coupling._replace(
        run_values=np.abs(coupling.run_values), entry_values=np.abs(coupling.entry_values)
    )
    frequency = np.zeros_like(root)
    product(Diagonal.of(0 * root, edges), sizes).product(rows, 1, 1 / root, frequency)
    frequency /= root
    factor = -1 / weights

    def linear(vector: Floats) -> Floats:
        result = np.empty_like(vector)
        kernel.product(rows, 1, np.ascontiguousarray(vector), result)
        result *= factor
        return result

    def observe(vector: Floats) -> Floats:
        return np.concatenate([unknowns.density(vector).ravel(), unknowns.current(vector).ravel()])

    dynamics = Dynamics(
        start=_vector(unknowns, start),
        linear=linear,
        forcing=unknowns.forcing(problem.feed()) / weights,
        observe=observe,
        decay=decay.max(initial=0),
        frequency=frequency.max(initial=0),
    )
    del decay, frequency, root, weights
    observed, last = propagate(dynamics, times, rtol)
    return observed, Pairs(unknowns, last)


def _vector(unknowns: Unknowns, start: Start) -> Floats:
    if not isinstance(start.unknowns, Pairs):
        return unknowns.vector(start.density, start.correlators(unknowns.order))
    vector = unknowns.adopt(start.unknowns.unknowns, start.unknowns.vector)
    vector[: unknowns.layout.densities] = start.density.flat[unknowns.density_sites]
    return vector


def completed(
    problem: Problem, order: int, density: Floats, correlators: Iterable[tuple[Offset, Numbers]]
) -> Pairs:
    """A steady state of the continuum, from correlators that leave out the lower no-slip walls.

    No two unknowns on walls are linked, so each follows from its own equation.
    """
    unknowns, ones = unknowns_of(problem, Options(order), steady=False), np.ones(problem.shape)
    vector = unknowns.vector(density, correlators)
    missing = np.flatnonzero(unknowns.vector(ones, ((n, ones) for n in unknowns.offsets[1:])) == 0)
    vector[missing] = -(Equations(unknowns).matrix()[missing] @ vector) / unknowns.decay()[missing]
    return Pairs(unknowns, vector)
