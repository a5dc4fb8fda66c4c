"""The exact bulk response of the continuum in 1D and 2D, free of cancellation.

With p = s + γ, a = 2v q_x and b = 2v q_y, a particle that has not yet been dephased spreads as

    g = ∫ exp(−pt) J_0(at) J_0(bt) dt = 1 / AGM(√(p² + (a+b)²), √(p² + (a−b)²)),

an elliptic integral in the form of an arithmetic-geometric mean. The density responds to a
source with g / (1 − γg) = 1 / (s + rate), where rate = AGM − p. Forming that difference would
lose every digit at small q, so the mean is iterated on the excess over p instead.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from moments.linalg.arrays import Floats, Numbers, Offset
from moments.runtime import progress

# The means converge quadratically: once they agree to this, one more step reaches round-off.
AGREEMENT = 1e-8
MOST_STEPS = 40
FOLDS, PANEL = 32, 64  # decay times that an integral over t covers, and Gauss nodes in a stretch


def excess(p: Numbers | complex, c: Numbers) -> Numbers:
    """√(p² + c²) − p."""
    root = (
        np.sqrt(p + 1j * c) * np.sqrt(p - 1j * c) if np.iscomplexobj(p) else np.sqrt(p * p + c * c)
    )
    total = root + p
    return np.asarray(c * c / np.where(total == 0, 1, total))


def relaxation_rate(p: Numbers | complex, a: Numbers, b: Numbers) -> Numbers:
    """AGM − p, for real p > 0 or complex p with a positive real part."""
    x, y = excess(p, a + b), excess(p, a - b)
    for _ in range(MOST_STEPS):
        if not (np.abs(x - y) > AGREEMENT * np.abs(x + p)).any():
            break
        root = np.sqrt(x + p) * np.sqrt(y + p) if np.iscomplexobj(p) else np.sqrt((x + p) * (y + p))
        x, y = (x + y) / 2, (p * (x + y) + x * y) / (root + p)
    return np.asarray((x + y) / 2)


def flights(p: float, a: Floats, b: Floats, offsets: Sequence[Offset]) -> list[Floats]:
    """∫ exp(−pt) J_m(at) J_n(bt) dt for each offset (m, n), with a row for each a."""
    # A stretch of n nodes resolves 4n radians, of which half are used.
    count = int(FOLDS / p * (np.abs(a).max() + np.abs(b).max()) / (2 * PANEL)) + 1
    length, (nodes, weights) = FOLDS / p / count, special.roots_legendre(PANEL)
    results: list[Floats] = [np.zeros((len(a), len(b))) for _ in offsets]
    with progress.bar("correlators", count) as bar:
        for stretch in range(count):
            t = length * (stretch + (nodes + 1) / 2)
            along_x = {m: special.jv(m, np.outer(a, t)) for m in {m for m, _ in offsets}}
            along_y = {n: special.jv(n, np.outer(t, b)) for n in {n for _, n in offsets}}
            for result, (m, n) in zip(results, offsets, strict=True):
                result += along_x[m] * (length / 2 * weights * np.exp(-p * t)) @ along_y[n]
            bar.update()
    return results


def share_along_x(p: complex, a: Floats, b: Floats, rate: Numbers) -> Numbers:
    """The share of a mode's outflow that J_x carries, for a, b ≥ 0 that are not both zero.

    The flows along x and y add to 1 − pg. Their difference is a complete elliptic integral of
    the third kind, (2/π) p (a² − b²) w^(−3/2) cel(k', p²/w, 0, 1) with w = p² + (a+b)², which
    Bulirsch's iteration gives several times faster than Carlson's R_J does.
    """
    w = p * p + (a + b) ** 2
    geometric = np.sqrt((p * p + (a - b) ** 2) / w)
    pole = p / np.sqrt(w)
    factor = pole * (a * a - b * b) / w
    arithmetic, cosine, sine = np.ones_like(w), np.zeros_like(w), 1 / pole
    for _ in range(MOST_STEPS):
        product = arithmetic * geometric
        ratio = product / pole
        cosine, sine = cosine + sine / pole, 2 * (sine + cosine * ratio)
        pole = pole + ratio
        done = (np.abs(arithmetic - geometric) <= AGREEMENT * np.abs(arithmetic)).all()
        arithmetic, geometric = arithmetic + geometric, 2 * np.sqrt(product)
        if done:
            break
    difference = factor * (sine + cosine * arithmetic) / (arithmetic * (arithmetic + pole))
    return np.asarray((1 + difference * (rate + p) / rate) / 2)
