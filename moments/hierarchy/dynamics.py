"""The hierarchy in time."""

import numpy as np
from scipy import sparse

from moments.hierarchy import assembly, cost
from moments.hierarchy.system import observables
from moments.hierarchy.unknowns import Key, Unknowns
from moments.linalg.arrays import Floats
from moments.linalg.propagation import Dynamics, propagate
from moments.problem.options import Options
from moments.problem.scaled import Scaled
from moments.runtime import memory


def frames(
    scaled: Scaled, options: Options, density: Floats, times: Floats, rtol: float, output: float
) -> Floats:
    """P and J at each time in lattice units, shape (T, 1 + d, *mask.shape), without held values."""
    memory.require(
        output + cost.sizes(scaled, options).bytes_needed(None),
        f"Evolving {scaled.geometry.size:,} sites at order {options.order} to {len(times):,} times",
        lambda _: "Use a lower order or fewer times.",
    )
    unknowns = Unknowns(scaled, options, scaled.held)
    weights = assembly.weights(unknowns)
    generator = assembly.matrix(unknowns)
    decay = generator.diagonal() / weights
    # Row sums bound the antisymmetric part, once it is scaled to the norm in which it is one.
    root = np.sqrt(weights)
    frequency = (abs(generator) @ (1 / root)) / root - decay
    generator = sparse.diags_array(-1 / weights) @ generator

    start = np.zeros(unknowns.size)
    present, rows = unknowns.blocks[Key((0,) * density.ndim)]
    start[rows] = unknowns.padded(density)[present]

    def observe(vector: Floats) -> Floats:
        return np.concatenate([field.ravel() for field in observables(unknowns, vector)])

    dynamics = Dynamics(
        start=start,
        linear=generator.dot,
        forcing=assembly.forcing(unknowns, scaled) / weights,
        observe=observe,
        decay=decay.max(initial=0),
        frequency=frequency.max(initial=0),
    )
    return propagate(dynamics, times, rtol).reshape(len(times), -1, *density.shape)
