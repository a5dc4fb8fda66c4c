"""The state that an evolution starts from, in the forms that its two solvers take."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from moments.linalg.arrays import Floats, Numbers, Offset
from moments.problem.fields import Coherences


class Start(NamedTuple):
    """A state in lattice units. With only a density it has no coherence.

    Attributes
    ----------
    density
        P, which is zero outside the sample.
    is_complex
        Whether it may hold the half of ρ that a density never excites without a potential or phase.
    correlators
        Makes those of the independent offsets from 1 up to an order, one at a time.
    stack
        Makes ρ_k, as `MasterEquation` has it, for a count of Bloch phases along each periodic axis.
    periods
        How many periods apart its coherences still vary.
    unknowns
        In the continuum, a vector of the hierarchy. Some of its rows lie on no cell of the mask.
    """

    density: Floats
    is_complex: bool = False
    correlators: Callable[[int], Iterable[tuple[Offset, Numbers]]] = lambda _: ()
    stack: Callable[[int], Numbers] | None = None
    periods: int = 0
    unknowns: Coherences | None = None
