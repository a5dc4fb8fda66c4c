"""The absorbing closure: extra decay on the top orders of a truncated lattice hierarchy.

Plain truncation reflects coherence back from the top order M. An absorbing layer lets it leave:

    κ_η = strength · (v/a) · ((η − 2)/(M − 2))^power   for η > 2,

eased by a constant factor where M − η is odd.

Orders up to 2, and so the viscosity, are untouched. The strength is weak where the layer is too
thin to be smooth, and the power grows with M so that the low orders are soon left alone. Damping
odd orders raises the resistance and damping even ones lowers it: the easing balances the two.
The numbers were fitted on the devices of benchmarks/closure.py.
"""

from fractions import Fraction

CLOSURES = ("truncate", "absorbing")
UNDAMPED = 2
EASING = Fraction(6, 7)


def strength(order: int) -> Fraction:
    """The extra rate of the top order, in units of v/a."""
    depth = order - UNDAMPED
    return Fraction(14, 5) * depth**2 / (depth**2 + 6)


def power(order: int) -> Fraction:
    return Fraction(2 * order, 3)


def absorption(level: int, order: int) -> float:
    """κ_η in units of v/a, for the correlators of one order η."""
    if level <= UNDAMPED:
        return 0.0
    depth = (level - UNDAMPED) / (order - UNDAMPED)
    return float(strength(order) * EASING ** ((order - level) % 2) * depth ** float(power(order)))
