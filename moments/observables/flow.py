"""Signatures of viscous flow, from the bond currents: stream function, vorticity and backflow."""

from typing import TYPE_CHECKING

import numpy as np

from moments.device import geometry
from moments.linalg.arrays import EPSILON, Bools, Floats, corners, mirrored, shifted, step
from moments.observables import heights

if TYPE_CHECKING:
    from moments.solution import Solution


def noise(solution: "Solution") -> float:
    """The size below which a current density is round-off."""
    device = solution.device
    conductance = device.velocity / max(
        float(np.mean(device.dephasing)) * device.spacing / device.velocity, 1
    )
    # The residual is relative to what drives the device: currents, or the densities set here.
    imposed = max([abs(lead.density or 0) for lead in device.leads.values()], default=0)
    imposed += np.abs(device.drive or 0.0).max() * device.spacing
    missed = max(10 * solution.residual, 1e-13) * (
        10 * np.abs(solution.current).max() + conductance * imposed
    )
    return float(
        missed + 100 * EPSILON * conductance * np.abs(np.nan_to_num(solution.density)).max()
    )


def _flux(solution: "Solution") -> Floats:
    """Particles per unit time through each bond or face."""
    device = solution.device
    area = device.spacing ** (device.dim - 1)
    if solution.accuracy == 2:
        return solution.current * area
    # A wide difference of J is the plain difference of a weighted mean of J.
    from symbolic.stencils import staggered_weights

    slope = staggered_weights(1, solution.accuracy)
    result = np.zeros_like(solution.current)
    for axis, component in enumerate(solution.current):
        unit = step(device.dim, axis)
        for i in slope:
            weight = float(sum(w for j, w in slope.items() if j >= i))
            shift = step(device.dim, axis, i - 1)
            result[axis] += weight * mirrored(component, shift, device.periodic, unit)
    return result * area


def injection(solution: "Solution") -> Floats:
    """Particles per unit time that leads and sources put in at each site."""
    return geometry(solution.device).outflow(_flux(solution))


def vorticity(solution: "Solution") -> Floats:
    device, current = solution.device, solution.current
    if device.dim == 1:
        raise ValueError("The vorticity needs a sample in 2 or 3 dimensions")
    bonds, floor = geometry(device).bonds, 4 * noise(solution)

    def circulation(i: int, j: int) -> Floats:
        e_i, e_j = step(device.dim, i), step(device.dim, j)
        total = current[i] + shifted(current[j], e_i, device.periodic)
        total -= current[j] + shifted(current[i], e_j, device.periodic)
        total[np.abs(total) <= floor] = 0
        whole = bonds[i] & shifted(bonds[i], e_j, device.periodic)
        return np.where(whole, total / device.spacing, np.nan)

    if device.dim == 2:
        return circulation(0, 1)
    return np.array([circulation(1, 2), circulation(2, 0), circulation(0, 1)])


def stream_function(solution: "Solution", copies: int = 1) -> Floats:
    """ψ on ``copies`` periods, by adding up the flux across the cells' sides along a tree."""
    device = solution.device
    if device.dim != 2:
        raise ValueError("The stream function and the backflow need a 2D sample")
    floor = noise(solution) * device.spacing
    flux = _flux(solution)
    flux[np.abs(flux) <= floor] = 0
    tiles = _tiles(solution, copies)
    flux, closed = np.tile(flux, (1, *tiles)), np.tile(device.mask & ~_fed(solution), tiles)

    # Only a side of a cell that conserves particles is sure to carry the flux of its bond.
    nodes = np.arange(np.prod(np.add(closed.shape, 1))).reshape(np.add(closed.shape, 1))
    sides = []
    for axis, sign in ((0, 1), (1, -1)):
        width = [(int(k == axis), 0) for k in range(2)]
        across = np.pad(flux[axis], width, "wrap" if axis in device.periodic else "constant")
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


def backflow(solution: "Solution") -> float:
    # Two periods hold a whole copy of a vortex that straddles the edge of one.
    psi = stream_function(solution, copies=2)
    device = solution.device
    # An open streamline ends on a lead or leaves the array. Every other one is closed.
    outlets = corners(np.pad(np.tile(_fed(solution), _tiles(solution, 2)), 1))
    for axis in device.periodic:
        np.moveaxis(outlets, axis, 0)[[0, -1]] = True
    circling = max(heights.deepest_basin(sign * psi, outlets) for sign in (1, -1))

    floor = noise(solution) * device.spacing * sum(psi.shape)
    if circling <= floor:
        return 0.0
    flux = _flux(solution)
    through = np.abs(geometry(device).outflow(flux)).sum() / 2
    through += sum(abs(flux[k].take(-1, k).sum()) for k in device.periodic)
    return float(circling / through) if through > floor else np.inf


def _tiles(solution: "Solution", copies: int) -> list[int]:
    return [copies if axis in solution.device.periodic else 1 for axis in range(2)]


def _fed(solution: "Solution") -> Bools:
    """Sites where particles enter or leave."""
    scaled = solution._parts.scaled
    return np.asarray((scaled.injection != 0) | scaled.held | (scaled.reservoir != 0))
