"""The least squares of the converged model, from few converged solves.

Each round solves the converged model f at one point a, and then searches near it on

    m(x) = rough(x) + [f(a) − rough(a)] + slopes · (x − a),

where ``slopes`` are those of f − rough. So m has the value and the slopes of f at a, and the rough
model lends only its curvature. The rounds end once a search lowers χ² by less than 1.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.optimize import lsq_linear

from moments.fitting.arguments import SHARE, SIGNED, Parameter
from moments.fitting.model import Model
from moments.fitting.readings import Readings
from moments.linalg.arrays import Floats
from moments.linalg.residual import ConvergenceError

STEP = 1e-5  # of a difference: the square root of an iterative solve's precision
RESOLUTION = 10 * STEP  # a smaller singular value, beside the largest, may be the differences' own
ROUND_OFF = 1e-6  # of the largest reading: no row's weight may magnify the differences' noise more
ROUGHNESS = 0.01  # of a reading: stands for the rough model's error until that is known
POLISH = 0.03  # in χ²: a gain that is not worth a step, where the solver's error is all there is
NEGLIGIBLE = 2e-3  # a rough model this near to the converged one has its slopes too
STRIDE = 2.5  # in the coordinates: how far one round trusts the rough model, a factor of 12
STALE = 0.5  # in the coordinates: how far a frozen mesh, and at most a measured slope, is trusted
DRIFT = 0.05  # the share by which the slopes may have changed since they were measured
MOST_ROUNDS, MOST_STEPS = 12, 40

Function = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A point, the model's values there, and the solver's error bar on each.

    ``jacobian`` is the derivative of the values, once the search has settled. Near a perfect
    mirror the readings hardly change with the specularity, which makes the other parameters look
    better known than they are. So ``inner_jacobian`` is taken two errors inside such a limit.
    """

    point: Floats
    values: Floats
    doubts: Floats
    warnings: tuple[str, ...] = ()
    jacobian: Floats | None = None
    inner_jacobian: Floats | None = None


def noise(readings: Readings, estimate: Estimate) -> Floats:
    """The readings' errors, or else the one error that their scatter about the model suggests."""
    if readings.errors is not None:
        return readings.errors
    misses = readings.resistances - estimate.values
    return np.full(
        len(misses), np.sqrt(misses @ misses / max(len(misses) - len(estimate.point), 1))
    )


def weights(readings: Readings, estimate: Estimate) -> Floats:
    """One over each row's error, the reading's and the solver's together."""
    least = ROUND_OFF * np.abs(readings.resistances).max()
    return np.asarray(1 / np.hypot(noise(readings, estimate), estimate.doubts).clip(least))


class Search:
    """``best`` is the best estimate so far, whenever `run` ends."""

    def __init__(self, model: Model, readings: Readings, parameters: list[Parameter]) -> None:
        self._model, self._readings = model, readings
        self._low, self._high = np.transpose([x.limits for x in parameters])
        self._is_signed = np.array([x.kind == SIGNED for x in parameters])
        self._is_share = np.array([x.kind == SHARE for x in parameters])
        sizes = np.abs(readings.resistances)
        start = np.array([x.start for x in parameters])
        self.best = Estimate(start, np.nan * sizes, ROUGHNESS * np.hypot(sizes, sizes.mean() / 3))

    def run(self) -> None:
        rough = self._model.rough(frozen_at := self.best.point)
        self.best = replace(self.best, values=rough(frozen_at))
        self._descend(rough, stride := STRIDE)
        anchor, measured_at, trusted = self._anchored(self.best.point), frozen_at, -1.0
        for _ in range(MOST_ROUNDS):
            self.best = anchor
            if _distance(anchor.point, measured_at) > trusted:
                if _distance(anchor.point, frozen_at) > STALE:
                    rough = self._model.rough(frozen_at := anchor.point)
                (slopes, trusted), measured_at = self._slopes(rough, anchor), anchor.point
            corrected = partial(_corrected, rough, anchor, slopes)
            is_held_back = self._descend(corrected, stride)
            weight = weights(self._readings, self.best)
            before, promised = (self._misfit(x.values, weight) ** 2 for x in (anchor, self.best))
            noise_level = 1 if is_held_back else max(1, promised / len(weight))
            if before - promised <= noise_level:
                self._settle(corrected, weight)
                return
            trial = self._anchored(self.best.point)
            found = self._misfit(trial.values, weight) ** 2
            if found > (before + promised) / 2 + 1:  # half of the gain was not real
                stride, trusted = _distance(trial.point, anchor.point) / 2, -1.0
            elif is_held_back:
                stride = min(2 * stride, STRIDE)
            self.best = anchor = trial if found < before else anchor

    def _settle(self, function: Function, weight: Floats) -> None:
        point, inner = self.best.point, None
        jacobian = self._jacobian(function, point)
        spreads = np.linalg.norm(np.linalg.pinv(weight[:, None] * jacobian), axis=1)
        if (is_near := self._is_share & (np.minimum(point, 1 - point) < spreads)).any():
            depth = np.minimum(2 * spreads, 0.5)
            inner = self._jacobian(function, np.where(is_near, point.clip(depth, 1 - depth), point))
        self.best = replace(self.best, jacobian=jacobian, inner_jacobian=inner)

    def _misfit(self, values: Floats, weight: Floats) -> float:
        return float(np.linalg.norm(weight * (values - self._readings.resistances)))

    def _anchored(self, point: Floats) -> Estimate:
        values, doubts, warnings = self._model.converged(point)
        return Estimate(point, values, doubts, tuple(warnings))

    def _descend(self, function: Function, stride: float) -> bool:
        """Move ``best`` to the least squares of a function, and say if the stride was too short.

        These are steps of Gauss and Newton, in a box that shrinks when they fail. SciPy's
        ``least_squares`` takes twice as many where correlated parameters have limits.
        """
        start, weight = self.best.point, weights(self._readings, self.best)
        radius = reach = stride * np.where(self._is_signed, np.maximum(np.abs(start), 1), 1)
        low, high = np.maximum(self._low, start - reach), np.minimum(self._high, start + reach)
        least_gain = max(ROUND_OFF, POLISH * np.mean((weight * self.best.doubts) ** 2))
        for _ in range(MOST_STEPS):
            misses = weight * (self._readings.resistances - self.best.values)
            point, before = self.best.point, float(misses @ misses)
            slopes = weight[:, None] * self._jacobian(function, point)
            # Springs keep the point from drifting along a direction that the readings do not see.
            springs = np.diag(RESOLUTION * np.linalg.norm(slopes, axis=0) + np.sqrt(least_gain))
            box = np.maximum(low - point, -radius), np.minimum(high - point, radius)
            step = lsq_linear(np.r_[slopes, springs], np.r_[misses, 0 * point], box, "bvls").x
            promise = before - np.sum((misses - slopes @ step) ** 2)
            if promise <= least_gain + ROUND_OFF * before:
                break
            point, gain = np.clip(point + step, low, high), 0.0
            with suppress(ConvergenceError):
                values = function(point)
                if (gain := before - self._misfit(values, weight) ** 2) > 0:
                    self.best = replace(self.best, point=point, values=values)
            if not gain > promise / 4:
                radius = reach * np.abs(step / reach).max() / 3
            elif gain > 3 * promise / 4:
                radius = 2 * radius
        return bool((np.abs(self.best.point - start) > 0.9 * reach).any())

    def _jacobian(self, function: Function, point: Floats) -> Floats:
        steps = np.where(point + STEP > self._high, -STEP, STEP)
        changes = np.transpose([function(point + x) - function(point) for x in np.diag(steps)])
        return np.asarray(changes / steps)

    def _slopes(self, rough: Function, anchor: Estimate) -> tuple[Floats, float]:
        """The slopes of the converged model less those of the rough one, and how far they hold.

        They are taken along the rough model's principal directions, so that the error of a long
        step cannot tell apart two parameters that act only together.
        """
        point, weight = anchor.point, weights(self._readings, anchor)
        offset = anchor.values - rough(point)
        gap, doubt, size = np.linalg.norm(weight * [offset, anchor.doubts, anchor.values], axis=1)
        length = float(np.clip(2 * np.sqrt(doubt / size), 1e-3, 0.3))
        if gap <= NEGLIGIBLE * size or 2 * length * gap <= doubt:  # no change could be told
            return np.zeros((len(weight), len(point))), STALE
        jacobian = self._jacobian(rough, point)
        steps, changes = [], []
        for direction in np.linalg.svd(weight[:, None] * jacobian, full_matrices=False)[2]:
            ends = np.clip(point + np.outer([length, -length], direction), self._low, self._high)
            end = max(ends, key=lambda x: np.linalg.norm(x - point))
            change = self._model.converged(end).values - rough(end) - offset
            steps.append(end - point)
            changes.append(change * (np.linalg.norm(weight * change) > doubt))
        slopes = np.transpose(changes) @ np.linalg.pinv(np.transpose(steps))
        # A step of 1 changes this correction by about as much as it is.
        inverse = np.linalg.pinv(weight[:, None] * (jacobian + slopes))
        share = float(np.linalg.norm(weight[:, None] * slopes @ inverse, 2))
        return slopes, max(length, DRIFT / max(share, DRIFT / STALE))


def _distance(first: Floats, second: Floats) -> float:
    return float(np.abs(first - second).max())


def _corrected(rough: Function, anchor: Estimate, slopes: Floats, point: Floats) -> Floats:
    return anchor.values + rough(point) - rough(anchor.point) + slopes @ (point - anchor.point)
