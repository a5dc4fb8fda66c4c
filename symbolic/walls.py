"""The rules at a wall. The solver and the printed conditions both read them here.

On the lattice ρ vanishes outside the sample, and a no-slip wall also stops the current along it.
In the continuum a wall is a mirror, or sends every particle back the way that it came.
"""

from symbolic.offsets import Offset, order_of

WALLS = ("specular", "no-slip")
CIRCLE_WALLS = ("diffuse", "specular", "partial")


def reflection(offset: Offset, axis: int, walls: str) -> int:
    """The sign that a continuum f_offset takes across a wall normal to an axis.

    Where it is −1, the correlator vanishes on the wall.
    """
    reversed_steps = order_of(offset) if walls == "no-slip" else offset[axis]
    return -1 if reversed_steps % 2 else 1


def stops_wall_currents(walls: str, model: str) -> bool:
    """Whether a force holds J at zero on each side of a plaquette that is not wholly inside."""
    return walls == "no-slip" and model == "lattice"
