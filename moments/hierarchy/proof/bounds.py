"""Bounds on the exact steady state from any two vectors that conserve particles.

Let (D + K) X = b be the equations of all of ρ, and let u and w leave the residuals
r = b − (D + K) u and s = c − (D − K) w, which vanish where D does. Since K is antisymmetric, the
error e = X − u obeys ⟨e, D e⟩ = ⟨e, r⟩: it lies on a sphere about D⁻¹ r / 2. So, with ‖·‖ the norm
of D⁻¹,

    ⟨c, X⟩ = ⟨c, u⟩ + ⟨w, r⟩ + ⟨s, D⁻¹ r⟩ / 2  ±  ‖r‖ ‖s‖ / 2.

Nothing is assumed about where u and w came from. They live on the inner rows, so that the margin
holds all the rest of r and s. With two classes, the best ones join the even rows of the solution
with the odd margin to the odd rows of the one with the even margin. Without, the mean of the two
does well, though the bounds are then about three times as wide.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from moments.hierarchy.assembly.equations import Equations
from moments.hierarchy.proof.conservation import Drainage
from moments.linalg.arrays import EPSILON, Floats
from moments.linalg.conjugate import Rows
from moments.linalg.kernels import dot
from moments.linalg.runs import Diagonal
from moments.problem.fields import Feed

ROUNDING = 64 * EPSILON  # of a long sum of products, relative to the sum of their sizes


class Improver(Protocol):
    def improve(
        self, rhs: Floats, vector: Floats, goal: float | None, sign: float = 1
    ) -> float: ...


class PartSolver(Protocol):
    """Solves equations on some of their rows, and multiplies by A or Aᵀ on all of them."""

    backend: str

    def on(self, rows: Rows) -> Improver: ...

    def product(self, vector: Floats, sign: float = 1) -> Floats: ...


class Enclosure(NamedTuple):
    """What feed i reads on the exact state of feed j, in lattice units.

    A feed reads Σ injection · P − Σ held_density · div J − Σ drive · J. For any mixtures α and β
    of the feeds, that is within √(αᵀ left α · βᵀ right β) / 2 of αᵀ centre β.
    """

    centre: Floats
    left: Floats
    right: Floats

    def widened(self, error: float) -> "Enclosure":
        """For a further error of this size in each entry."""
        extra = 2 * len(self.centre) * error * np.eye(len(self.centre))
        return Enclosure(self.centre, self.left + extra, self.right + extra)

    @property
    def first(self) -> tuple[float, float]:
        """The centre and the radius of what the first feed reads on its own state."""
        return float(self.centre[0, 0]), float(np.sqrt(abs(self.left[0, 0] * self.right[0, 0])) / 2)


class Proof(NamedTuple):
    """All that the vectors of one set of unknowns show.

    Attributes
    ----------
    gap
        Each site's share of the enclosure's width.
    current, current_error
        For the first feed, a J on the bonds, and the radius about it that holds the exact one.
    norm
        A bound on the norm of D of every exact state.
    rounding
        The part of the width that no order can remove.
    """

    enclosure: Enclosure
    gap: Floats
    current: Floats
    current_error: float
    norm: float
    rounding: float

    @property
    def width(self) -> float:
        """About the sum of the widths of what each feed reads on its own state."""
        return float(np.trace(self.enclosure.left + self.enclosure.right)) / 2


def current_gain(equations: Equations) -> float:
    """The most that J can change, in its L2 norm, for a unit change in the norm of D."""
    reading, weight = equations.unknowns.to_current, equations.unknowns.density_weight
    gains = np.bincount(reading.row, reading.data**2 / equations.decay.at(reading.col), 1)
    return float(np.sqrt(weight * gains.max()))


@dataclass
class Trial:
    """For one feed and its ``dual``, the solutions with the odd and with the even margin.

    Each list has that of A and then, unless two classes imply it, that of Aᵀ.
    """

    feed: Feed
    dual: Feed
    lower: list[Floats] = field(default_factory=list)
    upper: list[Floats] = field(default_factory=list)


class Prover:
    """Improves trials on one set of unknowns, and turns them into bounds."""

    def __init__(self, equations: Equations, solver: PartSolver, drainage: Drainage) -> None:
        self.equations, self.solver, self.drainage = equations, solver, drainage
        self.unknowns, self.layout = equations.unknowns, equations.unknowns.layout
        self._inverse = equations.decay.reciprocal()

    def _forcing(self, trial: Trial, sign: float) -> Floats:
        """b, or with a negative sign c: the dual's forcing with its currents reversed."""
        result = self.unknowns.forcing(trial.feed if sign > 0 else trial.dual)
        if sign < 0:
            result[self.layout.densities :] *= -1
        return result

    def improve(
        self, trials: Sequence[Trial], side: int, goal: float | None
    ) -> tuple[float, float]:
        """Solve for the odd margin (0) or the even one (1).

        Returns the largest goal that was reached, and what stopping there adds to the width.
        """
        rows = self.layout.rows(even_margin=side == 1, odd_margin=side == 0)
        solver, reached, added = self.solver.on(rows), 0.0, 0.0
        head, weight = self.layout.densities, self.unknowns.density_weight
        for trial in trials:
            if side and not trial.upper:  # a closer start than the last round's solution
                trial.upper = [vector.copy() for vector in trial.lower]
            for vector, sign in zip(trial.upper if side else trial.lower, (1, -1), strict=False):
                rhs = self._forcing(trial, sign)
                vector[rows.even.stop : rows.odd.start] = vector[rows.odd.stop :] = 0
                left = solver.improve(rhs, vector, goal, sign)
                surplus = (rhs[:head] - self.solver.product(vector, sign)[:head]) * (sign / weight)
                del rhs
                change = self.drainage.carrying(self.unknowns, surplus, is_rough=left > 0)
                vector += change
                reached, added = max(reached, left), added + left
                if side == 1 or len(trial.lower) > 1:  # whose currents go into the bounds
                    change = self.solver.product(change, sign)
                    change[:head] -= surplus * (sign * weight)  # what is left at the root
                    added += float(self._inverse.products([change], [change], 0).sum())
                del change
        return reached, added / weight

    def _inner(self, trial: Trial, sign: float) -> Floats:
        """u, or with a negative sign w."""
        layout, lower, upper = self.layout, trial.lower[sign < 0], trial.upper[sign < 0]
        if self.unknowns.problem.has_classes:
            vector = np.concatenate([lower[: layout.even], upper[layout.even :]])
        else:
            vector = (lower + upper) / 2
        vector[layout.even_inner : layout.even] = vector[layout.odd_inner :] = 0
        return vector

    def _side(self, trials: Sequence[Trial], sign: float) -> "_Side":
        forcings, vectors, residuals = [], [], []
        for trial in trials:
            forcings.append(self._forcing(trial, sign))
            vectors.append(self._inner(trial, sign))
            image = self.solver.product(vectors[-1], sign)
            residuals.append(np.subtract(forcings[-1], image, out=image))
        return _Side(forcings, vectors, residuals)

    def _products(
        self,
        firsts: list[Floats],
        seconds: list[Floats],
        weights: Diagonal | None = None,
        *,
        flip: bool = False,
    ) -> Floats:
        """All inner products, with the odd rows negated if asked."""
        split = self.layout.even
        if weights:
            even, odd = weights.products(firsts, seconds, split)
        else:
            even, odd = (
                np.array([[dot(x[rows], y[rows]) for y in seconds] for x in firsts])
                for rows in (slice(split), slice(split, None))
            )
        return np.asarray((even - odd if flip else even + odd) / self.unknowns.density_weight)

    def prove(self, trials: Sequence[Trial]) -> Proof:
        unknowns, inverse, head = self.unknowns, self._inverse, self.layout.densities
        # With two classes, c, w and s are b, u and r with their odd rows negated.
        flip, products = unknowns.problem.has_classes, self._products
        _, us, rs = primal = self._side(trials, 1)
        cs, ws, ss = primal if flip else self._side(trials, -1)
        centre = products(cs, us, flip=flip) + products(ws, rs, flip=flip)
        centre += products(ss, rs, inverse, flip=flip) / 2
        right = products(rs, rs, inverse)
        enclosure = Enclosure(centre, right if flip else products(ss, ss, inverse), right)

        sizes = np.sqrt([enclosure.left.diagonal(), right.diagonal()])
        energy = max(
            products([x], [x], self.equations.decay)[0, 0] for x in (us if flip else us + ws)
        )
        norm = float(sizes.max() + np.sqrt(energy))
        rounding = ROUNDING * max(
            dot(np.abs(c[:head]), np.abs(u[:head])) + np.sqrt(dot(u, u) * dot(w[head:], w[head:]))
            for c, u, w in zip(cs, us, ws, strict=True)
        )
        reading = unknowns.to_current.col
        us[0][reading] += inverse.at(reading) * rs[0][reading] / 2
        current = unknowns.current(us[0])
        error = current_gain(self.equations) * float(sizes[1, 0]) / 2

        squares = us[0]  # which is done with, and spares a new vector
        for rows, values in inverse.batches():
            squares[rows] = values * sum(np.square(x[rows]) for x in (rs if flip else rs + ss))
        gap = unknowns.on_sites(squares)
        return Proof(enclosure.widened(rounding), gap, current, error, norm, rounding)


class _Side(NamedTuple):
    forcings: list[Floats]
    vectors: list[Floats]
    residuals: list[Floats]
