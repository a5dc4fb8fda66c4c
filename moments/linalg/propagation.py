"""Solving dx/dt = L x + b in time, with a known error and no step to choose.

One step is x(t + τ) = x + τ φ(τL) (Lx + b), with φ(z) = (exp z − 1)/z. Here L is a decay plus a
rotation, so its numerical range lies in a rectangle. φ is expanded in the Faber polynomials of an
ellipse around it, which have norm at most 2 there (Beckermann's theorem): the coefficients that
are left out bound the error. The polynomials obey a three-term recurrence, so few vectors are held.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from moments.linalg.arrays import Floats, Numbers
from moments.runtime import progress

GROWTH = 5.0  # e-folds by which the ellipse may overshoot in one step: it costs two digits
LONGEST = 250.0  # ellipse radii times the step, beyond which longer steps gain nothing
BATCH = 16  # observed polynomials that are added to the frames at once
DENSE_LIMIT = 2000  # unknowns up to which a matrix exponential is an alternative
MOST_RADIANS = 1e10  # rate times duration, at which round-off reaches one part in a million
MOST_WORK = 1e13  # products times unknowns: about a day


@dataclass(frozen=True)
class Dynamics:
    """A linear equation of motion for a real vector, in lattice units.

    The numerical range of ``linear`` lies within −decay ≤ Re ≤ 0 and |Im| ≤ frequency.
    """

    start: Floats
    linear: Callable[[Floats], Floats]
    forcing: Floats
    observe: Callable[[Floats], Floats]
    decay: float
    frequency: float


def propagate(dynamics: Dynamics, times: Floats, rtol: float) -> tuple[Floats, Floats]:
    """The observed vector at each of the sorted times, one in each row, and the last state."""
    ellipse = Ellipse.around(dynamics.decay, dynamics.frequency)
    longest = ellipse.longest_step(LONGEST)
    real, imaginary = ellipse.radius + ellipse.skew, ellipse.radius - ellipse.skew
    steps = int(np.ceil(times[-1] / longest))

    # A rough count of the products with L, each of which costs a Python call's worth as well.
    products = steps * (1.3 * imaginary * longest + 8 * np.sqrt(real * longest) + 30)
    size, radians = len(dynamics.start), 2 * ellipse.radius * times[-1]
    series_work = products * (size + 3e3)
    dense_work = 0.02 * size**3 * len(set(_gaps(times))) if size <= DENSE_LIMIT else np.inf
    if radians > MOST_RADIANS or min(series_work, dense_work) > MOST_WORK:
        raise ValueError(
            f"times reach too far: {radians:.1g} times the fastest time "
            "scale of this device. For the long-time limit, use solve"
        )
    if dense_work < series_work:
        return _by_exponential(dynamics, times)

    state = dynamics.start
    frames = np.tile(dynamics.observe(state), (len(times), 1))
    with progress.bar("evolving", steps) as bar:
        edges = np.linspace(0, times[-1], steps + 1)
        for begin, end in itertools.pairwise(edges):
            inside = slice(*np.searchsorted(times, [begin, end], "right"))
            # The error of a step is relative to its length times the rate of change.
            tolerance = rtol / (10 * steps * ellipse.radius)
            weights = ellipse.coefficients(np.append(times[inside], end) - begin, tolerance)
            frames[inside] = dynamics.observe(state)
            state = state + _expand(dynamics, ellipse, state, weights, frames[inside])
            bar.update()
    return frames, state


@dataclass(frozen=True)
class Ellipse:
    """The image of the unit circle under w → centre + radius · w + skew / w."""

    centre: float
    radius: float
    skew: float

    @classmethod
    def around(cls, decay: float, frequency: float) -> "Ellipse":
        """Of the ellipses through the rectangle's corners, the one of least sum of semi-axes."""
        sides = np.array([decay / 2, max(frequency, 1)]) ** (2 / 3)
        real, imaginary = sides * np.sqrt(sides.sum())
        return cls(-decay / 2, (real + imaginary) / 2, (real - imaginary) / 2)

    def longest_step(self, radians: float) -> float:
        overshoot = self.radius + self.skew + self.centre
        return 1 / max(overshoot / GROWTH, (self.radius - self.skew) / radians)

    def polynomials(
        self, linear: Callable[[Numbers], Numbers], first: Numbers
    ) -> Iterator[Numbers]:
        """Each Faber polynomial of L in turn, times a vector. ``linear`` returns new arrays."""
        axpy = linalg.get_blas_funcs("axpy", [first])
        previous = polynomial = first
        for k in itertools.count(1):
            yield polynomial
            following = linear(polynomial)
            if self.centre:
                following = axpy(polynomial, following, a=-self.centre)
            if k > 1:
                following = axpy(previous, following, a=-self.skew * (2 if k == 2 else 1))
            following *= 1 / self.radius
            previous, polynomial = polynomial, following

    def coefficients(self, durations: Floats, tolerance: float) -> Floats:
        """The Faber series of τ φ(τz) for each τ, up to the last term that matters."""
        count = 64
        while True:
            sizes = np.abs(self._series(durations[-1], count))
            needed = np.flatnonzero(sizes > max(tolerance, 4e-15 * sizes.max())).max(initial=0) + 2
            if needed < 0.4 * count or count >= 1 << 20:  # well clear of aliasing
                return np.array([self._series(tau, count)[:needed].copy() for tau in durations])
            count *= 2

    def _series(self, duration: float, count: int) -> Floats:
        """The Fourier coefficients on the ellipse, from points of which none is at z = 0."""
        k = np.arange(count)
        w = np.exp(2j * np.pi * (k + 0.5) / count)
        z = self.centre + self.radius * w + self.skew / w
        spectrum = fft.fft(np.expm1(duration * z) / z) * np.exp(-1j * np.pi * k / count)
        return np.asarray(spectrum[: count // 2].real / count)


def _expand(
    dynamics: Dynamics, ellipse: Ellipse, state: Floats, weights: Floats, frames: Floats
) -> Floats:
    """Add the series to each frame in place, and return its sum for the end of the step."""
    polynomials = ellipse.polynomials(dynamics.linear, dynamics.linear(state) + dynamics.forcing)
    change, batch = np.zeros_like(state), []
    for k, polynomial in zip(range(weights.shape[1]), polynomials, strict=False):
        change = linalg.blas.daxpy(polynomial, change, a=weights[-1, k])
        if len(frames):
            batch.append(dynamics.observe(polynomial))
            if len(batch) == BATCH or k == weights.shape[1] - 1:
                _accumulate(frames, weights[:-1, k + 1 - len(batch) : k + 1], np.array(batch))
                batch.clear()
    return change


def _accumulate(frames: Floats, weights: Floats, observed: Floats) -> None:
    for first in range(0, len(frames), BATCH):  # in slices, so that no second copy is made
        frames[first : first + BATCH] += weights[first : first + BATCH] @ observed


def _gaps(times: Floats) -> Floats:
    """The intervals between the times, made equal where only round-off tells them apart."""
    gaps = np.diff(times, prepend=0.0)
    repeats = np.abs(gaps - np.median(gaps)) <= 4 * np.spacing(times)
    if repeats.any():
        gaps[repeats] = gaps[repeats].mean()
    return gaps


def _by_exponential(dynamics: Dynamics, times: Floats) -> tuple[Floats, Floats]:
    """For few unknowns and long times, where repeated squaring beats any polynomial."""
    size = len(dynamics.start)
    scale = np.abs(dynamics.forcing).max() or 1.0
    generator = np.zeros((size + 1, size + 1))
    generator[:size, :size] = np.transpose([dynamics.linear(column) for column in np.eye(size)])
    generator[:size, size] = dynamics.forcing / scale
    state, frames, latest, jump = np.append(dynamics.start, scale), [], 0.0, np.eye(size + 1)
    for gap in _gaps(times):
        if gap != latest:
            latest, jump = gap, linalg.expm(gap * generator)
        state = jump @ state
        frames.append(dynamics.observe(state[:size]))
    return np.array(frames), state[:size]
