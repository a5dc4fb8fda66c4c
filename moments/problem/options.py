"""The choices that go with a problem into a solver, checked once."""

from dataclasses import dataclass

from moments.inputs.words import choice
from moments.problem.problem import Problem
from symbolic.arguments import stencil_accuracy, truncation_order
from symbolic.closure import CLOSURES


@dataclass(frozen=True)
class Options:
    """``order`` is None for the exact solution.

    Where the order varies in space it is the highest, and ``share`` of its unknowns are kept.
    ``frequency`` is the highest |ω| that the feeds will have.
    """

    order: int | None
    closure: str = "truncate"
    accuracy: int = 2
    share: float = 1.0
    frequency: float = 0.0

    @property
    def label(self) -> int | str:
        """The order as users write it."""
        return self.order or "exact"


def checked(
    problem: Problem, order: object, closure: str = "truncate", accuracy: int = 2
) -> Options:
    """The options, if they are valid and suit the problem."""
    if isinstance(order, str) and order != "exact":
        raise ValueError(f"order must be an integer of at least 1 or 'exact', not {order!r}")
    if isinstance(order, float) and 0 < order < 1:
        raise ValueError(f"order must be an integer, not {order}. Did you mean rtol={order}?")
    top = None if isinstance(order, str) else truncation_order(order, len(problem.shape))
    if choice("closure", closure, CLOSURES) == "absorbing" and problem.model != "lattice":
        raise ValueError(
            "The absorbing closure needs model='lattice': its rates scale as v/a, and the "
            "continuum has no a"
        )
    if stencil_accuracy(accuracy, problem.model) > 2 and not is_mirror_box(problem):
        raise ValueError(
            f"accuracy={accuracy} needs a box with specular or periodic sides: wide stencils reach "
            "through the walls, and only there do mirror images continue the fields smoothly"
        )
    return Options(top, closure, int(accuracy))


def is_mirror_box(problem: Problem) -> bool:
    """Whether the sample fills its array and each side is specular or periodic."""
    mirrors = problem.walls == "specular" or len(problem.periodic) == len(problem.shape)
    return mirrors and problem.on_grid and problem.grid.is_box
