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
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from moments.hierarchy.conservation import Drainage
from moments.hierarchy.equations import Equations
from moments.linalg.arrays import EPSILON, Floats
from moments.linalg.conjugate import Rows
from moments.linalg.kernels import dot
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

    def radius(self, left: Floats, right: Floats) -> float:
        return float(np.sqrt(abs(left @ self.left @ left) * abs(right @ self.right @ right)) / 2)


class Proof(NamedTuple):
    """All that the vectors of one set of unknowns show.

    Attributes
    ----------
    gap
        On each site, its share of the enclosure's width.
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


def current_gain(equations: Equations) -> float:
    """The most that J can change, in its L2 norm, for a unit change in the norm of D."""
    reading, weight = equations.unknowns.to_current, equations.unknowns.density_weight
    gains = np.bincount(reading.row, reading.data**2 / equations.decay.at(reading.col), 1)
    return float(np.sqrt(weight * gains.max()))


@dataclass
class Trial:
    """For one feed and its ``dual``, the solutions with the odd and with the even margin.

    ``vectors`` has those two of A, and then, unless two classes imply them, those of Aᵀ.
    """

    feed: Feed
    dual: Feed
    vectors: list[Floats]


class Prover:
    """Improves trials on one set of unknowns, and turns them into bounds."""

    def __init__(self, equations: Equations, solver: PartSolver, drainage: Drainage) -> None:
        self.equations, self.solver, self.drainage = equations, solver, drainage
        self.unknowns, self.layout = equations.unknowns, equations.unknowns.layout
        decay = equations.decay.values()
        self._inverse = np.divide(1, decay, out=decay, where=decay != 0)

    def _forcing(self, trial: Trial, sign: float) -> Floats:
        """b, or with a negative sign c: the dual's forcing with its currents reversed."""
        result = self.unknowns.forcing(trial.feed if sign > 0 else trial.dual)
        result[self.layout.densities :] *= sign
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
            for vector, sign in zip(trial.vectors[side::2], (1, -1), strict=False):
                rhs = self._forcing(trial, sign)
                vector[rows.even.stop : rows.odd.start] = vector[rows.odd.stop :] = 0
                left = solver.improve(rhs, vector, goal, sign)
                surplus = (rhs[:head] - self.solver.product(vector, sign)[:head]) * (sign / weight)
                change = self.drainage.carrying(self.unknowns, surplus)
                vector += change
                reached, added = max(reached, left), added + left
                if side == 1 or len(trial.vectors) > 2:  # whose currents go into the bounds
                    change = self.solver.product(change, sign)[head:]
                    added += dot(change, change * self._inverse[head:])
        return reached, added / weight

    def _joined(self, trial: Trial) -> tuple[Floats, Floats]:
        """u and w."""
        layout, (lower, upper, *duals) = self.layout, trial.vectors
        if duals:
            u, w = (lower + upper) / 2, (duals[0] + duals[1]) / 2
        else:
            u = np.concatenate([lower[: layout.even], upper[layout.even :]])
            w = np.concatenate([lower[: layout.even], -upper[layout.even :]])
        for vector in (u, w):
            vector[layout.even_inner : layout.even] = vector[layout.odd_inner :] = 0
        return u, w

    def prove(self, trials: Sequence[Trial]) -> Proof:
        unknowns, inverse, head = self.unknowns, self._inverse, self.layout.densities
        us, ws = zip(*map(self._joined, trials), strict=True)
        cs = [self._forcing(trial, -1) for trial in trials]
        rs = [self._forcing(x, 1) - self.solver.product(u) for x, u in zip(trials, us, strict=True)]
        ss = [c - self.solver.product(w, -1) for c, w in zip(cs, ws, strict=True)]

        def products(firsts: Sequence[Floats], seconds: Sequence[Floats], weigh: bool) -> Floats:
            weighed = (y * inverse if weigh else y for y in seconds)
            table = np.transpose([[dot(x, y) for x in firsts] for y in weighed])
            return np.asarray(table / unknowns.density_weight)

        centre = products(cs, us, False) + products(ws, rs, False) + products(ss, rs, True) / 2
        enclosure = Enclosure(centre, products(ss, ss, True), products(rs, rs, True))
        sizes = np.sqrt([enclosure.left.diagonal(), enclosure.right.diagonal()])
        norm = sizes.max() + np.sqrt(max(map(self._energy, (*us, *ws))))
        rounding = ROUNDING * max(
            dot(np.abs(c), np.abs(u)) + np.sqrt(dot(u, u) * dot(w[head:], w[head:]))
            for c, u, w in zip(cs, us, ws, strict=True)
        )
        gap = unknowns.on_sites(sum(np.square(x) for x in (*rs, *ss)) * inverse)
        current = unknowns.current(us[0] + inverse * rs[0] / 2)
        error = current_gain(self.equations) * float(sizes[1, 0]) / 2
        return Proof(enclosure.widened(rounding), gap, current, error, float(norm), rounding)

    def _energy(self, vector: Floats) -> float:
        squares = np.square(vector)
        np.divide(squares, self._inverse, out=squares, where=self._inverse != 0)
        return float(squares.sum(where=self._inverse != 0)) / self.unknowns.density_weight
