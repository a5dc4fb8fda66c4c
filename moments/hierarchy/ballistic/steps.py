"""One step of a flight: Faber polynomials of the waves, mixed into their values at nodes in time.

A mixture has a row for ψ and for each polynomial, and a column for each node and for the end.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from moments.linalg.arrays import Floats, Ints, Numbers
from moments.linalg.propagation import Ellipse


def shortened(mixture: Floats, fastest: float, allowed: float) -> Floats:
    """A step's mixture with fewer terms and fewer nodes.

    Each of the two cuts changes the source of a unit wave by at most ``allowed``. ``fastest``
    bounds the rate of change of any ρ or ψ, and a Faber polynomial at most doubles the latter.
    """
    sizes = np.r_[1, np.full(len(mixture) - 1, 2 * fastest)]
    on_nodes = np.linalg.norm(mixture[:, :-1], axis=1)  # of which the first bounds the exact sum
    errors = 2.1 * sizes * (fastest * on_nodes[0] * on_nodes + np.abs(mixture[:, -1]))
    terms = max(np.count_nonzero(np.cumsum(errors[::-1]) > allowed), 2)
    # Any rotation of the nodes gives the same sum, and this one leaves some of them tiny.
    axes, weights, _ = np.linalg.svd(mixture[:terms, :-1], full_matrices=False)
    errors = fastest * (sizes[:terms] @ np.abs(axes * weights)) ** 2
    nodes = np.count_nonzero(np.cumsum(errors[::-1]) > allowed)
    return np.column_stack([(axes * weights)[:, :nodes], mixture[:terms, -1]])


class Loops(NamedTuple):
    """The two loops of a step, which `compiled` states."""

    recur: Callable[..., None]
    overlap: Callable[[Numbers, Ints, Ints, Numbers], None]


def _recur(starts: Ints, columns: Ints, values: Numbers, older: float, *vectors: Numbers) -> None:
    before, latest, result = vectors
    np.multiply(before, older, out=result)
    matrix = sparse.csr_array((values, columns, starts), shape=(len(starts) - 1,) * 2)
    result += (matrix @ latest.reshape(matrix.shape[0], -1)).ravel()


def _overlap(at_nodes: Numbers, left: Ints, right: Ints, total: Numbers) -> None:
    for low in range(0, len(left), 1024):  # in slices that stay in the cache
        some = slice(low, min(low + 1024, len(left)))
        total[some] += np.vecdot(at_nodes[right[some], :, :-1], at_nodes[left[some], :, :-1])


IN_NUMPY = Loops(_recur, _overlap)


def advance(
    loops: Loops,
    ellipse: Ellipse,
    generator: sparse.csr_array,
    mixture: Numbers,
    waves: Numbers,
    room: Numbers,
) -> Numbers:
    """The waves at the nodes of a step, shape (sites, waves, nodes), written into ``room``.

    The ``generator`` is taken from the ellipse's centre, in units of its radius.
    """
    shape, (terms, nodes) = (generator.shape[0], waves.shape[1]), mixture.shape
    size = shape[0] * shape[1]
    stack = room[: terms * size].reshape(terms, *shape)
    stack[0, : len(waves)], stack[0, len(waves) :] = waves, 0
    # The rate of change, and then its Faber polynomials, as `Ellipse.polynomials` has them.
    stack[1] = ellipse.radius * (generator @ stack[0]) + ellipse.centre * stack[0]
    matrix = generator.indptr, generator.indices, generator.data
    flat = stack.reshape(terms, size)
    for k in range(2, terms):
        older = -ellipse.skew / ellipse.radius * (0, 2, 1)[min(k - 2, 2)]
        loops.recur(*matrix, older, flat[k - 2], flat[k - 1], flat[k])
    result = room[terms * size :][: size * nodes].reshape(size, nodes)
    for low in range(0, size, 1000):  # in slices that stay in the cache
        result[low : low + 1000] = (mixture.T @ flat[:, low : low + 1000]).T
    return result.reshape(*shape, nodes)
