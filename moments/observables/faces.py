"""Vortices on a planar network, whose stream function has one value on each face.

Bond b has two sides, b and b + B: the left of each of its two directions. ψ changes by the current
between them, and is the same on two sides that meet at a site where no particles enter.
"""

import numpy as np

from moments.linalg.arrays import Floats
from moments.observables import heights
from moments.observables.flow import Flow
from moments.observables.vortices import fed


def backflow(flow: Flow, positions: Floats | None) -> float:
    graph, is_fed = flow.problem.graph, fed(flow)
    plane = None if positions is None else positions[:, np.ptp(positions, axis=0) > 0]
    if plane is None or plane.shape[1] != 2:
        raise ValueError("The backflow of a network needs positions that span a plane")
    if is_fed[graph.active].all():
        raise ValueError("There is no stream function: particles enter or leave at every site")
    tail, head = np.r_[graph.start, graph.end], np.r_[graph.end, graph.start]
    sides, count = np.arange(len(tail)), len(graph.start)

    # Going round each site, the left of one bond faces the right of the next.
    x, y = (plane[head] - plane[tail]).T
    around = np.lexsort((np.arctan2(y, x), tail))
    site = tail[around]
    following = around[np.where(np.roll(site, -1) == site, sides + 1, np.searchsorted(site, site))]
    facing = (following + count) % len(sides)
    joined = ~is_fed[site] & (around + count != facing) & (facing + count != around)
    start, end = np.r_[sides[:count], around[joined]], np.r_[sides[count:], facing[joined]]
    rise = np.r_[flow.current, np.zeros(joined.sum())]

    psi = heights.integrate(start, end, rise, len(sides))
    floor = flow.noise * sum(graph.spans)
    if np.abs(psi[end] - psi[start] - rise).max(initial=0) > 100 * floor:
        raise ValueError(
            "The stream function is many-valued here: bonds cross, or a lead, source or loss "
            "acts away from the outer edge of the sample"
        )
    outlets = is_fed[tail] | is_fed[head]
    circling = max(heights.deepest_on_graph(sign * psi, start, end, outlets) for sign in (1, -1))
    if circling <= floor:
        return 0.0
    through = np.abs(graph.outflow(flow.current)).sum() / 2
    return float(circling / through) if through > floor else np.inf
