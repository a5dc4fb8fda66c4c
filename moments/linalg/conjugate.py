"""Conjugate gradients for A u = b, where A = D + K is a diagonal plus an antisymmetric matrix.

If K links the even rows only to the odd ones, eliminating those leaves S = D + Kᵀ D⁻¹ K, which is
positive definite. It is never stored. Otherwise the iteration runs on Aᵀ B A, with B the
preconditioner, and takes about twice the steps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from moments.linalg.arrays import Floats, Ints
from moments.linalg.kernels import Kernel, dot
from moments.linalg.runs import Diagonal

REFRESH = 1e-6  # the fall of rᵀ B r between fresh residuals. At 10⁻¹⁰ the steps tripled.
UNMIXED = 1e-3  # the weight of past iterates up to which the result can stand for the last one

Stop = Callable[[float], float]
"""Is told rᵀ B r before each step, and gives the weight of the iterates so far. One is the end."""


@dataclass
class Mixing:
    """Weights that make a mean of the iterates reach a goal for rᵀ B r before any one of them does.

    The residuals of conjugate gradients are orthogonal. So with the weights goal / rᵀ B r, the
    mean has the size 1 / Σ (1 / rᵀ B r), which is that of the minimal residual method.
    ``size`` is that of the mean if the latest iterate takes all the weight that is left.
    """

    goal: float
    done: float = 0.0
    size: float = np.inf

    def __call__(self, size: float) -> float:
        self.size = self.done * self.goal + (1 - self.done) ** 2 * size
        self.done = min(self.done + self.goal / size, 1.0) if size > self.goal else 1.0
        return self.done


class Rows(NamedTuple):
    """The rows that are solved for. A vector is zero on the others, or holds another process's."""

    even: range
    odd: range


class Team(Protocol):
    """The processes that share the rows of one system. ``share`` is one over their number."""

    share: float

    def exchange(self, vector: Floats, *, even: bool = True, odd: bool = True) -> None:
        """Fetch the values that this process reads from the rows of the others."""

    def total(self, values: Floats | float, /) -> Floats:
        """The sum over all processes."""


class Alone:
    share = 1.0

    def exchange(self, vector: Floats, *, even: bool = True, odd: bool = True) -> None:
        pass

    def total(self, values: Floats | float) -> Floats:
        return np.asarray(values)


class Preconditioner(NamedTuple):
    """B is ``gain``, plus a small system for the sums over ``groups`` of the first rows."""

    gain: Diagonal
    groups: Ints
    size: int
    solve: Callable[[Floats], Floats]


@dataclass(frozen=True)
class Iteration:
    kernel: Kernel
    preconditioner: Preconditioner
    rows: Rows
    team: Team

    def product(self, vector: Floats, sign: float = 1, out: Floats | None = None) -> Floats:
        """A times a vector, or with a negative sign Aᵀ."""
        result = np.zeros_like(vector) if out is None else out
        self.team.exchange(vector)
        for rows in self.rows:
            self.kernel.product(rows, sign, vector, result)
        return result

    def _coarse(self, residual: Floats) -> tuple[Floats, float]:
        """The solution of the small system, and this process's share of its part in rᵀ B r."""
        _, groups, count, solve = self.preconditioner
        sums = self.team.total(self.kernel.gather(groups, residual, count))
        coarse = solve(sums)
        return coarse, self.team.share * dot(coarse, sums)

    def on_even_rows(self, rhs: Floats, vector: Floats, stop: Stop, narrow: bool = False) -> None:
        """Improve a guess in place by the iteration on S. Its odd rows follow from the even ones.

        The result is the mean of the iterates with the weights that ``stop`` gives. That takes no
        further vector, since each step only has to be shortened by the weight of those before it.

        With ``narrow``, the direction and the residual are stored in single precision, which
        nearly halves the traffic with memory. The solution and all sums stay in double, and the
        residual is worked out afresh before its rounding could matter.
        """
        kernel, (even, odd), (gain, groups, _, _) = self.kernel, self.rows, self.preconditioner
        forced = odd.start + np.flatnonzero(rhs[odd.start : odd.stop])
        coarse: Floats = np.zeros(0)

        def eliminate(values: Floats) -> float:
            self.team.exchange(values, odd=False)
            energy = kernel.eliminate(odd, values)
            if values is vector:
                vector[forced] += gain.at(forced) * rhs[forced]
            self.team.exchange(values, even=False)
            return energy

        def descend(step: float, direction: Floats, residual: Floats) -> float:
            def solve_coarse() -> float:
                nonlocal coarse
                coarse, smooth = self._coarse(residual)
                return smooth

            size = kernel.descend(even, len(groups), solve_coarse, step, direction, residual)
            return float(self.team.total(size))

        def true_residual() -> tuple[Floats, float]:
            eliminate(vector)
            residual = rhs[: even.stop].copy()
            return residual, descend(1.0, vector, residual)

        # The direction and the residual are in units of the first residual, whatever the user's.
        residual, first = true_residual()
        unit, kind = np.sqrt(first) or 1.0, np.float32 if narrow else float
        residual = np.divide(residual, unit, out=np.empty(even.stop, kind), casting="same_kind")
        direction, coarse = np.zeros(len(vector), kind), coarse / unit
        size = fresh = first / unit**2
        step = memory = done = 0.0
        while True:
            vectors = vector, direction, residual
            energy = kernel.turn(even, groups, coarse, (1 - done) * step * unit, memory, vectors)
            if narrow and size < REFRESH * fresh and done < UNMIXED:
                exact, true = true_residual()
                np.divide(exact, unit, out=residual, casting="same_kind")
                del exact
                expected, size, fresh = size, true / unit**2, true / unit**2
                if size > 2 * expected:  # the round-off of the solution itself: start afresh, once
                    coarse, step, memory, fresh = coarse / unit, 0.0, 0.0, 0.0
                    continue
            if (done := stop(size * unit**2)) >= 1:
                break
            step = size / float(self.team.total(energy + eliminate(direction)))
            previous, size = size, descend(step, direction, residual)
            memory = size / previous
        eliminate(vector)

    def on_all_rows(self, rhs: Floats, vector: Floats, stop: Stop, sign: float = 1) -> None:
        """Improve a guess in place by the iteration on Aᵀ B A, or for Aᵀ with a negative sign."""
        groups, gain = self.preconditioner.groups, np.zeros_like(rhs)
        whole = self.preconditioner.gain.values()
        for rows in self.rows:
            gain[rows.start : rows.stop] = whole[rows.start : rows.stop]
        del whole

        def preconditioned(residual: Floats, out: Floats) -> float:
            """out = B r. Returns rᵀ B r."""
            np.multiply(gain, residual, out=out)
            rough = dot(out, residual)
            coarse, smooth = self._coarse(residual)
            out[: len(groups)] += coarse[groups]
            return float(self.team.total(rough + smooth))

        residual = rhs - self.product(vector, sign)
        weighted, direction, image = (np.zeros_like(rhs) for _ in range(3))
        slope = np.inf
        while stop(preconditioned(residual, weighted)) < 1:
            previous, slope = slope, preconditioned(self.product(weighted, -sign, image), weighted)
            direction *= slope / previous
            direction += weighted
            step = slope / preconditioned(self.product(direction, sign, image), weighted)
            vector += np.multiply(direction, step, out=weighted)
            residual -= np.multiply(image, step, out=weighted)
