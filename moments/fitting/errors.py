"""How well the data fix each parameter, and what a user must be told about that.

With J the model's slopes and W the weights, a change δ of the readings moves the coordinates by
G δ, where G = (Jᵀ W² J)⁻¹ Jᵀ W². The readings' errors are independent, so they add in squares. The
solver's errors are alike from row to row, so they add with the worst signs. Its bars hold the truth
at least 19 times in 20, so each stands for two standard deviations.
"""

from itertools import combinations
from math import inf
from typing import NamedTuple

import numpy as np
from scipy import special

from moments.fitting.arguments import POSITIVE, REACH, Parameter
from moments.fitting.readings import Readings
from moments.fitting.search import RESOLUTION, Estimate, noise, weights
from moments.linalg.arrays import Floats

CHANCE = 1e-3  # how often a model that is right may be said not to fit
LARGE_SCATTER = 0.1  # of the readings themselves, beyond which it is not taken for noise
LOOSE = 0.5  # a relative error, which is that of the inverse too
ON_LIMIT = 1e-3  # in a coordinate
TIED = 0.99  # a correlation


class Verdict(NamedTuple):
    """``warnings`` cast doubt on the result, and ``remarks`` only explain it."""

    errors: list[float]
    correlations: Floats
    chi2: float
    warnings: list[str]
    remarks: list[str]


def verdict(readings: Readings, parameters: list[Parameter], estimate: Estimate) -> Verdict:
    weight, count = weights(readings, estimate), len(parameters)
    pulls = weight * (readings.resistances - estimate.values)
    chi2 = np.nan if readings.errors is None else float(pulls @ pulls)
    if estimate.jacobian is None:
        return Verdict([inf] * count, np.full((count, count), np.nan), chi2, [], [])

    widening, warnings, remarks = _goodness(readings, estimate, pulls)
    # A misfit is measured in weights, which hold the solver's error too.
    scatter = 1 / weight if warnings else noise(readings, estimate)
    jacobians = [x for x in (estimate.jacobian, estimate.inner_jacobian) if x is not None]
    found = [_propagated(x, weight, scatter, estimate.doubts) for x in jacobians]
    of_data, of_solver = np.max([x[:2] for x in found], axis=0)
    of_data = widening * of_data if widening < inf else np.full(count, inf)
    correlations = found[-1][2]
    spreads = np.hypot(of_data, of_solver)

    errors = [x.error(*at) for x, *at in zip(parameters, estimate.point, spreads, strict=True)]
    names = [x.name for x in parameters]
    for i, j in combinations(range(count), 2):
        if abs(correlations[i, j]) > TIED:
            can = "cannot" if inf in (errors[i], errors[j]) else "can hardly"
            warnings.append(
                f"The data {can} tell {names[i]} and {names[j]} apart: their correlation is "
                f"{correlations[i, j]:.4f}. Fix one, or add readings of another kind."
            )
    blurred = []
    for i, (parameter, at) in enumerate(zip(parameters, estimate.point, strict=True)):
        if limit := [x for x in parameter.limits if abs(at - x) < ON_LIMIT]:
            warnings.append(_on_limit(parameter, limit[0], errors[i]))
            errors[i] = inf
        elif errors[i] == inf:
            warnings.append(f"The data do not determine {parameter.name}, so it has no error bar.")
        elif parameter.kind == POSITIVE and spreads[i] > LOOSE:
            warnings.append(
                f"The data barely determine {parameter.name}: within two errors, it may be zero "
                "or infinite."
            )
        elif of_solver[i] > of_data[i] and of_solver[i] > RESOLUTION:
            blurred.append(parameter.name)
    if blurred:
        remarks.append(f"Most of the error of {', '.join(blurred)} is the solver's: lower rtol.")
    return Verdict(errors, correlations, chi2, warnings, remarks)


def _propagated(
    jacobian: Floats, weight: Floats, scatter: Floats, doubts: Floats
) -> tuple[Floats, Floats, Floats]:
    """The coordinates' errors from the data and from the solver, and their correlations."""
    norms = np.linalg.norm(weight[:, None] * jacobian, axis=0)
    norms[norms == 0] = np.finfo(float).eps
    left, sizes, right = np.linalg.svd(weight[:, None] * jacobian / norms, False)
    unseen = np.linalg.norm(right[sizes < RESOLUTION], axis=0) > 100 * RESOLUTION
    root = right.T / np.maximum(sizes, RESOLUTION) / norms[:, None]
    gain = root @ left.T * weight
    directions = root / np.linalg.norm(root, axis=1, keepdims=True)
    of_data = np.where(unseen, inf, np.linalg.norm(gain * scatter, axis=1))
    return of_data, np.abs(gain) @ doubts / 2, np.clip(directions @ directions.T, -1, 1)


def _on_limit(parameter: Parameter, limit: float, error: float) -> str:
    text = f"{parameter.name} ended on its limit, {parameter.value(limit):.4g}"
    if parameter.kind == POSITIVE:
        return f"{text}, a factor of {REACH:g} from the first guess, so it has no error bar."
    inwards = f" The slope there allows about {error:.2g} inwards." if error < inf else ""
    return f"{text}, so it has no error bar.{inwards}"


def _goodness(
    readings: Readings, estimate: Estimate, pulls: Floats
) -> tuple[float, list[str], list[str]]:
    """The factor on the errors that the residuals call for, with a warning or a remark on it.

    What a wrong model leaves is no noise, and does not average out. As much of it may have gone
    into the parameters as is left in the residuals, so the factor is then their whole length.
    """
    chi2, freedom = float(pulls @ pulls), len(pulls) - len(estimate.point)
    if not freedom:
        if readings.errors is None:
            return inf, ["With no more readings than parameters, errors need a column error."], []
        if chi2 < special.chdtri(1, CHANCE):
            return 1.0, [], ["With no more readings than parameters, nothing tests the model."]
    if readings.errors is not None:
        if freedom and chi2 < special.chdtri(freedom, CHANCE):
            return 1.0, [], []
        widening, sign = np.sqrt(chi2 - freedom), f"χ² is {chi2:.4g} where {freedom} is expected"
    else:
        widening = float(special.stdtrit(freedom, special.ndtr(1)))
        if not (sign := _unlike_noise(readings, estimate)):
            scatter = f"{noise(readings, estimate)[0]:.2g}"
            return widening, [], [f"With no column error, each has that of the scatter, {scatter}."]
        widening *= np.sqrt(freedom)
    warning = (
        f"The model does not fit the data: {sign}. The errors are widened {widening:.3g} times, "
        "and the values may mean nothing. Check the sample, the units and the first guesses."
    )
    return widening, [warning, *_reversed(readings, estimate)], []


def _reversed(readings: Readings, estimate: Estimate) -> list[str]:
    """A warning if a curve is the model's upside down, as a Hall voltage so easily is."""
    for contacts, rows in readings.curves().items():
        measured, model = readings.resistances[rows], estimate.values[rows]
        if measured @ model < -0.9 * np.linalg.norm(measured) * np.linalg.norm(model):
            return [
                f"The readings at {', '.join(map(repr, contacts))} have the opposite sign to the "
                "model's. Are plus and minus swapped, or the field or the carriers' sign reversed?"
            ]
    return []


def _unlike_noise(readings: Readings, estimate: Estimate) -> str:
    """What shows that the residuals are no noise, where no errors are given to compare with."""
    misses = readings.resistances - estimate.values
    floor = np.hypot(estimate.doubts, RESOLUTION * np.abs(readings.resistances).max())
    if np.linalg.norm(misses) <= np.linalg.norm(floor):
        return ""
    if (share := np.linalg.norm(misses) / np.linalg.norm(readings.resistances)) > LARGE_SCATTER:
        return f"it misses the readings by {share:.0%}"
    products = np.concatenate([misses[x[:-1]] * misses[x[1:]] for x in readings.curves().values()])
    if products.sum() > special.ndtri(1 - CHANCE) * np.linalg.norm(products):
        return "neighbouring readings miss it on the same side"
    return ""
