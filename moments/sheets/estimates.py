"""A sheet's resistances, with what is known of their error."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from moments.linalg.arrays import Floats, Ints

SIGMAS = 3.0  # standard errors of the sampling that count as its error
SPILL = 0.15  # see `Estimate.error`


@dataclass(frozen=True, eq=False)
class Estimate:
    """A resistance matrix in ohms, and matrices of the same shape by which it may be off.

    ``steps`` are systematic, so their effects on a reading add. ``noise`` holds equally likely
    draws of the sampling's error. ``share`` is a further error relative to each resistance.
    """

    matrix: Floats
    groups: Ints
    method: str
    order: int | str
    steps: Floats
    noise: Floats
    share: float = 0.0

    @classmethod
    def of(cls, matrix: Floats, groups: Ints, method: str, order: int | str) -> "Estimate":
        """With no error as yet."""
        none = np.zeros((0, *matrix.shape))
        return cls(matrix, groups, method, order, none, none)

    def _systematic(self, sensed: Floats, driven: Floats) -> Floats:
        steps = np.array([self.share * self.matrix, *self.steps])
        return np.asarray(abs(_read(steps, sensed, driven)).sum(axis=0))

    def error(self, sensed: Floats, driven: Floats) -> Floats:
        """Of sensed · R · driven, for one pair of vectors or for rows of them.

        A step may leave a four-terminal reading unchanged by chance. So that reading also takes a
        share of its limit, the geometric mean of the errors of its two pairs.
        """
        limit = np.sqrt(self._systematic(sensed, sensed) * self._systematic(driven, driven))
        squares = (_read(self.noise, sensed, driven) ** 2).sum(axis=0)
        sampling = SIGMAS * np.sqrt(squares / max(len(self.noise), 1))
        return np.asarray(np.maximum(self._systematic(sensed, driven), SPILL * limit) + sampling)

    def relative(self, **changes: Any) -> float:
        """The largest relative error of a two-terminal resistance, were some fields changed."""
        a, b = np.nonzero(np.triu(np.equal.outer(self.groups, self.groups), 1))
        pairs = np.eye(len(self.groups))[a] - np.eye(len(self.groups))[b]
        changed = replace(self, **changes)
        values = _read(changed.matrix, pairs, pairs)
        return float((changed.error(pairs, pairs) / abs(values)).max(initial=0))

    def __str__(self) -> str:
        return f"{self.method}, within {100 * self.relative():.2g}%"


def _read(matrices: Floats, sensed: Floats, driven: Floats) -> Floats:
    return np.asarray(((sensed @ matrices) * driven).sum(axis=-1))
