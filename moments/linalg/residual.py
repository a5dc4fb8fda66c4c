"""The test that the residual of every solve must pass, and the error if it does not."""

TOLERANCE = 1e-9
"""The relative residual that a solution must reach."""
LOOSEST = 1e-6
"""The most that is accepted where rounding the solution to doubles leaves above TOLERANCE."""


class ConvergenceError(RuntimeError):
    """A solve missed its tolerance, so its fields are withheld."""

    __module__ = "moments.krylov"  # the released name, which logs and pickles hold


def accept(residual: float, method: str, rounding: float = 0.0) -> float:
    """The residual, if it is small enough. ``rounding`` is what a perfect solution would leave."""
    tolerance = min(max(TOLERANCE, 30 * rounding), LOOSEST)
    if not residual <= tolerance:
        raise ConvergenceError(
            f"The {method} solver left a relative residual of {residual:.1e}, above the "
            f"tolerance of {tolerance:.0e}. The usual cause is rates that differ too widely for "
            "double precision, such as a very small or very large dephasing"
        )
    return residual
