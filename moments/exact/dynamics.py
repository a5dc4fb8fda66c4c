"""The density matrix in time."""

import numpy as np

from moments.exact.master import MasterEquation
from moments.exact.phases import bloch_phases, has_settled, phase_counts
from moments.linalg.arrays import Floats
from moments.linalg.propagation import Dynamics, propagate
from moments.problem.scaled import Scaled

STACKS = 9  # alive at the peak


def frames(scaled: Scaled, density: Floats, times: Floats, rtol: float, output: float) -> Floats:
    """P and J at each time in lattice units, shape (T, 1 + d, *mask.shape)."""
    device = scaled.device
    is_real = not (device.periodic or device.field or scaled.has_potential)
    previous = None
    for count in phase_counts(scaled, STACKS * (8 if is_real else 16), output):
        equation = MasterEquation(scaled, bloch_phases(device.dim, device.periodic, count), 1j)
        result = propagate(_dynamics(equation, density), times, rtol)
        result = result.reshape(len(times), -1, *density.shape)
        fields = result[:, 0], result[:, 1:]
        if count == 1 or has_settled(previous, fields, scaled, 10 * rtol):
            break
        previous = fields
    return result


def _dynamics(equation: MasterEquation, density: Floats) -> Dynamics:
    scaled, dtype = equation.scaled, equation.generator.dtype
    start = np.zeros(equation.shape, dtype)
    forcing = equation.rate(start, equation.on_sites(scaled.injection), scaled.drive)
    equation.add_density(
        start, equation.on_sites(np.where(scaled.held, scaled.held_density, density))
    )

    def observe(vector: Floats) -> Floats:
        fields = equation.fields(vector.view(dtype).reshape(equation.shape))
        return np.concatenate([field.ravel() for field in fields])

    def linear(vector: Floats) -> Floats:
        return equation.rate(vector.view(dtype).reshape(equation.shape)).ravel().view(float)

    return Dynamics(
        start=start.ravel().view(float),
        linear=linear,
        forcing=forcing.ravel().view(float),
        observe=observe,
        decay=float((scaled.dephasing + scaled.reservoir).max()),
        frequency=4 * scaled.device.dim + float(np.ptp(scaled.potential)),  # the width of the band
    )
