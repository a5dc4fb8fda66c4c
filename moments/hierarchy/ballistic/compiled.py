"""The loops of a flight, compiled by Numba. `steps` has the same two in NumPy.

The waves that fly together lie side by side, so that one visit to a bond serves them all.
"""

import numpy as np

from moments.linalg.arrays import Ints, Numbers
from moments.runtime.compiling import compiled


@compiled
def recur(
    starts: Ints,
    columns: Ints,
    values: Numbers,
    older: float,
    y: Numbers,
    x: Numbers,
    out: Numbers,
) -> None:
    """out = M x + older · y, for a CSR matrix M and flattened waves of shape (sites, count).

    Four waves at a time keep their sums in registers. Unsigned indices spare a check each.
    """
    index, size = np.uint64, len(starts) - 1
    count = len(x) // size
    one, two, three, width = index(1), index(2), index(3), index(count)
    for wave in range(0, count - 3, 4):
        for row in range(size):
            i = index(row * count + wave)
            a, b, c, d = older * y[i], older * y[i + one], older * y[i + two], older * y[i + three]
            for entry in range(index(starts[index(row)]), index(starts[index(row + 1)])):
                j, value = index(columns[entry]) * width + index(wave), values[entry]
                a, b = a + value * x[j], b + value * x[j + one]
                c, d = c + value * x[j + two], d + value * x[j + three]
            out[i], out[i + one], out[i + two], out[i + three] = a, b, c, d
    for wave in range(count - count % 4, count):
        for row in range(size):
            i = index(row * count + wave)
            a = older * y[i]
            for entry in range(index(starts[index(row)]), index(starts[index(row + 1)])):
                a += values[entry] * x[index(columns[entry]) * width + index(wave)]
            out[i] = a


@compiled
def overlap(at_nodes: Numbers, left: Ints, right: Ints, total: Numbers) -> None:
    """Add Σ ψ(left) ψ*(right) over all nodes but the last, for each pair and each wave."""
    _, count, nodes = at_nodes.shape
    for pair in range(len(left)):
        for wave in range(count):
            here, there, found = np.uint64(left[pair]), np.uint64(right[pair]), total[pair, wave]
            for node in range(nodes - 1):
                found += at_nodes[here, wave, node] * at_nodes[there, wave, node].conjugate()
            total[pair, wave] = found
