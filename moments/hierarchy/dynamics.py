"""The hierarchy in time."""

from collections.abc import Mapping

import numpy as np

from moments.hierarchy import cost
from moments.hierarchy.equations import Equations, Pairs, unknowns_of
from moments.linalg import kernels
from moments.linalg.arrays import Floats, Numbers, Offset
from moments.linalg.propagation import Dynamics, propagate
from moments.linalg.runs import Diagonal, Packed, pack
from moments.problem.fields import Coherences
from moments.problem.options import Options
from moments.problem.problem import Problem
from moments.runtime import memory

VECTORS = 9  # of the unknowns, alive at the peak


def frames(
    problem: Problem,
    options: Options,
    density: Floats,
    coherences: Mapping[Offset, Numbers],
    times: Floats,
    rtol: float,
    output: float,
) -> tuple[Floats, Coherences]:
    """P and J in lattice units, flat in one row for each time, and the last correlators."""
    is_complex = any(np.iscomplexobj(x) and abs(x.imag).sum() > 0 for x in coherences.values())
    size = cost.sizes(problem, options)
    work = (1 + is_complex) * size.unknowns * problem.band_width * times[-1] * 2
    written_out = 0 if kernels.compiles(work) else cost.PER_SCIPY_ENTRY * size.entries
    memory.require(
        output + (1 + is_complex) * (8 * VECTORS * size.unknowns + written_out),
        f"Evolving {problem.sites:,} sites at order {options.order} to {len(times):,} times",
        lambda _: "Use a lower order or fewer times.",
    )
    unknowns = unknowns_of(problem, options, steady=False, is_complex=is_complex)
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
        start=unknowns.vector(density, coherences.items()),
        linear=linear,
        forcing=unknowns.forcing(problem.feed()) / weights,
        observe=observe,
        decay=decay.max(initial=0),
        frequency=frequency.max(initial=0),
    )
    del decay, frequency, root, weights
    observed, last = propagate(dynamics, times, rtol)
    return observed, Pairs(unknowns, last)
