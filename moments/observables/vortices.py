"""Signatures of viscous flow, from the bond currents: stream function, vorticity and backflow."""

import numpy as np

from moments.linalg.arrays import Bools, Floats, corners, shifted, step
from moments.observables import heights
from moments.observables.flow import Flow


def vorticity(flow: Flow) -> Floats:
    problem, current, dim = flow.problem, flow.current, len(flow.problem.shape)
    _require_grid(flow, "The vorticity")
    if dim == 1:
        raise ValueError("The vorticity needs a sample in 2 or 3 dimensions")
    bonds, floor = problem.geometry.bonds, 4 * flow.noise

    def circulation(i: int, j: int) -> Floats:
        e_i, e_j = step(dim, i), step(dim, j)
        total = current[i] + shifted(current[j], e_i, problem.periodic)
        total -= current[j] + shifted(current[i], e_j, problem.periodic)
        total[np.abs(total) <= floor] = 0
        whole = bonds[i] & shifted(bonds[i], e_j, problem.periodic)
        return np.where(whole, total / problem.spacing, np.nan)

    if dim == 2:
        return circulation(0, 1)
    return np.array([circulation(1, 2), circulation(2, 0), circulation(0, 1)])


def stream_function(flow: Flow, copies: int = 1) -> Floats:
    """ψ on ``copies`` periods, by adding up the flux across the cells' sides along a tree."""
    problem = flow.problem
    _require_grid(flow, "The stream function")
    if len(problem.shape) != 2:
        raise ValueError("The stream function and the backflow need a 2D sample")
    floor = flow.noise * problem.spacing
    flux = flow.flux()
    flux[np.abs(flux) <= floor] = 0
    tiles = _tiles(flow, copies)
    flux, closed = np.tile(flux, (1, *tiles)), np.tile(problem.mask & ~fed(flow), tiles)

    # Only a side of a cell that conserves particles is sure to carry the flux of its bond.
    nodes = np.arange(np.prod(np.add(closed.shape, 1))).reshape(np.add(closed.shape, 1))
    sides = []
    for axis, sign in ((0, 1), (1, -1)):
        width = [(int(k == axis), 0) for k in range(2)]
        across = np.pad(flux[axis], width, "wrap" if axis in problem.periodic else "constant")
        used = np.pad(closed, width) | np.pad(closed, [w[::-1] for w in width])
        first, second = (np.delete(nodes, end, 1 - axis) for end in (-1, 0))
        sides.append((first[used], second[used], sign * across[used]))
    start, end, rise = (np.concatenate(column) for column in zip(*sides, strict=True))

    psi = heights.integrate(start, end, rise, nodes.size)
    if np.abs(psi[end] - psi[start] - rise).max(initial=0) > 100 * floor * sum(closed.shape):
        raise ValueError(
            "The stream function is many-valued here: a lead or source feeds particles in away "
            "from the outer edge of the sample"
        )
    psi[np.abs(psi) <= floor * sum(closed.shape)] = 0
    psi[np.bincount(np.concatenate([start, end]), minlength=nodes.size) == 0] = np.nan
    if np.isnan(psi).all():
        raise ValueError("There is no stream function: particles enter or leave at every site")
    return psi.reshape(nodes.shape)


def backflow(flow: Flow) -> float:
    # Two periods hold a whole copy of a vortex that straddles the edge of one.
    psi = stream_function(flow, copies=2)
    problem = flow.problem
    # An open streamline ends on a lead or leaves the array. Every other one is closed.
    outlets = corners(np.pad(np.tile(fed(flow), _tiles(flow, 2)), 1))
    for axis in problem.periodic:
        np.moveaxis(outlets, axis, 0)[[0, -1]] = True
    circling = max(heights.deepest_basin(sign * psi, outlets) for sign in (1, -1))

    floor = flow.noise * problem.spacing * sum(psi.shape)
    if circling <= floor:
        return 0.0
    flux = flow.flux()
    through = np.abs(problem.geometry.outflow(flux)).sum() / 2
    through += sum(abs(flux[k].take(-1, k).sum()) for k in problem.periodic)
    return float(circling / through) if through > floor else np.inf


def _require_grid(flow: Flow, quantity: str) -> None:
    if not flow.problem.on_grid:
        raise ValueError(
            f"{quantity} lives on the plaquettes of a Device's grid, and a Network has none. Its "
            "vortices show in backflow() and plot()"
        )


def _tiles(flow: Flow, copies: int) -> list[int]:
    return [copies if axis in flow.problem.periodic else 1 for axis in range(2)]


def fed(flow: Flow) -> Bools:
    """Sites where particles enter or leave."""
    problem = flow.problem
    return np.asarray((problem.feed().injection != 0) | problem.held | (problem.reservoir != 0))
