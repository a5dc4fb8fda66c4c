"""The response of a uniform continuum to a source of one wavevector.

With f_n = (−i)^η u_n exp(i q·r), each stencil becomes a real equation for the u_n. They are
solved for many q at once, every entry of the small sparse matrix being an array over q. At a
frequency, each gains the term s u_n, where the shift s is −iω.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from moments.exact import response
from moments.linalg.arrays import Floats, Numbers, Offset, step
from symbolic.offsets import order_of
from symbolic.stencils import Stencil

Rows = dict[Offset, dict[Offset, Any]]


def couplings(stencils: Mapping[Offset, Stencil], angles: Sequence[Floats]) -> Rows:
    """The coefficient of u_m in −∂t u_n, at the phases per cell given for each axis."""
    rows: Rows = {n: {} for n in stencils}
    for n, stencil in stencils.items():
        for hop in stencil.hops:
            axis = int(np.flatnonzero(np.subtract(hop.offset, n))[0])
            distance = float(
                hop.shift[axis] + stencils[hop.offset].position(axis) - stencil.position(axis)
            )
            # The weights are odd in the distance, so only i sin survives, and (−i)^±1 takes the i.
            term = (
                (order_of(n) - order_of(hop.offset))
                * float(hop.weight)
                * np.sin(angles[axis] * distance)
            )
            rows[n][hop.offset] = rows[n].get(hop.offset, 0) + term
    return rows


def decay(stencil: Stencil, dephasing: float) -> float:
    """The rate at which an unknown decays where γ is uniform."""
    return dephasing * float(sum(weight for _, weight in stencil.dephasing))


def truncated(
    rows: Rows, rates: Mapping[Offset, float], shift: complex
) -> tuple[dict[Offset, Numbers], Floats]:
    """The u_n for a unit source, and the sum of the squared residuals of their equations.

    Gaussian elimination runs from the top order down. The matrix is a positive diagonal plus
    an antisymmetric part, so it needs no pivoting.
    """
    density, *higher = rows
    work: Rows = {n: dict(row) | {n: rates[n] + shift} for n, row in rows.items()}
    work[density][density] = 0
    for n in reversed(higher):
        factor = -1 / work[n].pop(n)
        work[n] = {m: value * factor for m, value in work[n].items()}
        for other in work[n]:
            row = work[other]
            link = row.pop(n)
            for m, value in work[n].items():
                row[m] = row[m] + link * value if m in row else link * value
    u = {density: reciprocal(work[density][density], shift)}
    for n in higher:
        u[n] = _dot(work[n], u)

    squares = _continuity(rows, u, shift)
    for n in higher:
        residual = _dot(rows[n] | {n: rates[n] + shift}, u)
        squares += squared(residual / rates[n] if rates[n] > 1 else residual)
    return u, squares


def exact(
    rows: Rows, rates: Mapping[Offset, float], shift: complex
) -> tuple[dict[Offset, Numbers], Floats]:
    """P and J for a unit source from the closed form, and the squared residual of continuity.

    ``rows`` is the hierarchy of order 1, whose continuity equation gives the wavenumbers.
    """
    density = next(iter(rows))
    dim = len(density)
    decay = rates[step(dim, 0)] + shift
    q = [rows[density][step(dim, axis)] for axis in range(dim)]
    a, b = (2 * np.abs(q[axis]) if axis < dim else np.zeros(1) for axis in range(2))
    rate = response.relaxation_rate(decay, a, b)
    u = {density: reciprocal(rate, shift)}
    share = response.share_along_x(decay, a, b, np.where(rate == 0, 1, rate))
    outflow = rate * u[density]
    for axis in range(dim):
        u[step(dim, axis)] = (1 - share if axis else share) * outflow * reciprocal(q[axis])
    return u, _continuity(rows, u, shift)


def _continuity(rows: Rows, u: Mapping[Offset, Numbers], shift: complex) -> Floats:
    """The squared residual of the equation of P."""
    density = next(iter(rows))
    residual = _dot(rows[density] | ({density: shift} if shift else {}), u)
    residual -= u[density] != 0
    return squared(residual)


def _dot(row: Mapping[Offset, Any], u: Mapping[Offset, Numbers]) -> Numbers:
    """Every u_n has the whole shape and type, so the first term can hold the sum."""
    terms = (value * u[m] for m, value in row.items())
    total: Numbers = next(terms)
    for term in terms:
        total += term
    return total


def squared(values: Numbers) -> Floats:
    return np.asarray((values * values.conj()).real)


def reciprocal(values: Numbers, shift: complex = 0) -> Numbers:
    """1/(x + s), and zero for the uniform mode, which a balanced source does not excite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        result: Numbers = 1 / (values + shift if shift else values)
    result[values == 0] = 0
    return result
