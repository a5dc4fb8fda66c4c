"""Heights on the nodes of a graph: adding them up from slopes, and finding their basins."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from moments.linalg.arrays import Bools, Floats, Ints


def _tree(graph: sparse.sparray, roots: Ints) -> Ints:
    """Each node's parent in a spanning forest grown from the roots, which are their own."""
    size = graph.shape[0]
    hub = sparse.coo_array((np.ones(len(roots)), (0 * roots, roots)), shape=(1, size))
    joined = sparse.block_array([[graph, None], [hub, sparse.coo_array((1, 1))]], format="csr")
    parent = csgraph.breadth_first_order(joined, size, directed=False)[1][:size]
    return np.where((parent < 0) | (parent == size), np.arange(size), parent)


def _to_root(parent: Ints, values: Floats, combine: Callable[[Floats, Floats], Floats]) -> Floats:
    """Values combined along each node's path to its root, by doubling the stride."""
    while True:
        values = combine(values, values[parent])
        if np.array_equal(parent, ancestor := parent[parent]):
            return values
        parent = ancestor


def integrate(start: Ints, end: Ints, rise: Floats, size: int) -> Floats:
    """Heights of the nodes from the rise along each edge, zero at one node of each component."""
    graph = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(size, size))
    labels = csgraph.connected_components(graph, directed=False)[1]
    parent = _tree(graph, np.unique(labels, return_index=True)[1])
    steps = np.zeros(size)
    for child, other, sign in ((end, start, 1), (start, end, -1)):
        in_tree = parent[child] == other
        steps[child[in_tree]] = sign * rise[in_tree]
    return _to_root(parent, steps, np.add)


def deepest_basin(height: Floats, outlets: Bools) -> float:
    """How deep water would stand on this landscape if it could drain only at the outlets."""
    nodes = np.arange(height.size).reshape(height.shape)
    start = np.concatenate([nodes[:-1].ravel(), nodes[:, :-1].ravel()])
    end = np.concatenate([nodes[1:].ravel(), nodes[:, 1:].ravel()])
    return deepest_on_graph(height.ravel(), start, end, outlets.ravel())


def deepest_on_graph(height: Floats, start: Ints, end: Ints, outlets: Bools) -> float:
    """The same on any graph. The lowest pass between two nodes is on its minimum spanning tree."""
    level, sea = np.append(height, -np.inf), len(height)  # the last node is the sea
    start, end = np.r_[start, np.flatnonzero(outlets)], np.r_[end, np.full(outlets.sum(), sea)]
    passes = np.maximum(level[start], level[end])
    known = np.isfinite(passes)
    rank = np.argsort(np.argsort(passes[known])) + 1.0
    ends = start[known].astype(np.int32), end[known].astype(np.int32)  # for SciPy before 1.17.1
    graph = sparse.coo_array((rank, ends), shape=(sea + 1,) * 2)
    parent = _tree(csgraph.minimum_spanning_tree(graph), np.array([sea]))
    depth = _to_root(parent, level, np.maximum)[:sea] - level[:sea]
    return float(np.nanmax(depth))
