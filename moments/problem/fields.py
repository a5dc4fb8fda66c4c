"""What every solver takes, what it gives back, and what it says beforehand about the cost."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from moments.linalg.arrays import Floats, Ints, Numbers, Offset

Coherences = Callable[[Sequence[Offset]], Mapping[Offset, Numbers]]
"""Makes the correlators of some independent offsets above zero, in lattice units."""


class DensityMatrix(NamedTuple):
    """ρ_k / a^d for each Bloch phase k, with shapes (K, N, N) and (K, d)."""

    stack: Numbers
    phases: Floats


class Flown(NamedTuple):
    """The source of a first flight, the e-folds that it was followed for, and its correlators."""

    source: Floats
    folds: float
    coherences: Coherences


class Roundoff(NamedTuple):
    """Estimates of what round-off has left, beside the largest P and beside the whole flow."""

    density: float
    flow: float


@dataclass(frozen=True, eq=False)
class Fields:
    """A steady state in lattice units. The level of P is arbitrary on a floating part.

    If it ``is_bounded``, it comes with a proof that already counts its residual.
    """

    density: Floats
    current: Floats
    residual: float
    backend: str
    coherences: Coherences | None = None
    matrix: DensityMatrix | None = None
    flown: Flown | None = None
    is_bounded: bool = False
    roundoff: Roundoff | None = None


class Feed(NamedTuple):
    """What drives a problem. A solver is prepared once, and then takes any number of these.

    Attributes
    ----------
    injection
        The part of ∂t P that does not depend on the state.
    held_density
        P on the held sites.
    drive
        The imposed −∇P along each axis.
    guess
        A nearby state, which an iteration may start from.
    shift
        −iω, if all of these are amplitudes that go as exp(−iωt). The fields are then complex.
    precision
        The most round-off that an exact solver should leave, if that is less than it usually does.
    """

    injection: Floats
    held_density: Floats
    drive: Floats
    guess: Fields | None = None
    shift: complex = 0
    precision: float = 1.0


Solver = Callable[[Feed], Fields]


class Guarantee(NamedTuple):
    """What a solve to a tolerance has proven, in the user's units, and the orders that it took."""

    bounds: tuple[float, float] | None = None
    current_bound: float | None = None
    converged: bool | None = None
    orders: Ints | None = None


class Cost(NamedTuple):
    """Estimates for one solve: its time on two cores, and the memory at its peak."""

    seconds: float
    bytes: float
