"""Continuum boxes by cosine and Fourier transforms, which diagonalise every order at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
from scipy import fft

from moments.exact import response
from moments.hierarchy.assembly.blocks import derived_stencils
from moments.hierarchy.solvers import modes
from moments.linalg.arrays import Bools, Floats, Numbers, Offset, along, step
from moments.linalg.gmres import gmres
from moments.linalg.kernels import dot
from moments.linalg.residual import accept
from moments.problem.fields import Cost, Feed, Fields, Solver
from moments.problem.options import Options, is_mirror_box
from moments.problem.problem import Problem
from moments.runtime import memory, progress, threads
from symbolic.offsets import count_offsets, order_of
from symbolic.stencils import Stencil

CHUNK = 16_384  # modes solved at once: enough to hide Python, few enough to stay in the cache
SHARED = 200_000  # cells from which threads share a transform
MOST_OPERATIONS = 3e7  # on arrays, in the elimination of one chunk: about a minute of Python
HELD_TARGET, HELD_STEPS = 1e-13, 500
SECONDS_PER_CELL, HELD_SOLVES = 2e-7, 15  # as measured by benchmarks/run.py


def obstacle(problem: Problem, options: Options) -> str | None:
    """What keeps the transform solver from a problem, if anything does."""
    if problem.model != "continuum":
        return "model='continuum'"
    if not is_mirror_box(problem):
        return "a box with specular or periodic sides"
    if problem.uniform_dephasing is None:
        return "uniform dephasing"
    if problem.drains:
        return "leads without a rate, since a reservoir damps its own sites"
    dim = len(problem.shape)
    if options.order is None and dim == 3:
        return "1 or 2 dimensions, where the closed form is known"
    if options.order and prod(_elimination_size(dim, options.order)) > MOST_OPERATIONS:
        return "a lower order"
    return None


def _elimination_size(dim: int, order: int) -> tuple[int, int, int]:
    """The number of pivots, and the rows and columns that each touches."""
    width = count_offsets(dim - 1, order, "continuum")
    return count_offsets(dim, order, "continuum"), width, width


def cost(problem: Problem, options: Options) -> Cost:
    """The memory is the spectra and fields of P and J, and one chunk's elimination."""
    dim, cells = len(problem.shape), problem.sites
    pivots, width, _ = _elimination_size(dim, options.order or 1)
    arrays = (2 * dim + 4) * (2 if problem.periodic else 1)
    parts = 2 if options.frequency else 1  # of a number
    arrays += 4 if options.frequency else 0  # for what the leads read
    solves = parts * HELD_SOLVES if problem.has("held") else 1
    return Cost(
        parts * (solves * SECONDS_PER_CELL * cells + pivots * width**2 * (1e-9 * cells + 2e-6)),
        8.0 * parts * (arrays * cells + pivots * width * min(CHUNK, cells)),
    )


def prepare(problem: Problem, options: Options) -> Solver:
    assert problem.uniform_dephasing is not None
    box = _Box(problem.shape, problem.periodic, problem.uniform_dephasing, options)
    return partial(_solve, box, problem.held if problem.has("held") else None)


@dataclass(frozen=True)
class _Box:
    shape: tuple[int, ...]
    periodic: tuple[int, ...]
    dephasing: float
    options: Options
    shift: complex = 0

    @property
    def dtype(self) -> type:
        return complex if self.shift else float

    @property
    def _walled(self) -> list[int]:
        return [axis for axis in range(len(self.shape)) if axis not in self.periodic]

    @property
    def _stencils(self) -> dict[Offset, Stencil]:
        order = self.options.order or 1
        limits = (order,) * len(self.shape)
        return derived_stencils(limits, order, "continuum", self.options.accuracy)

    def _angles(self, axis: int) -> Floats:
        """The phase per cell of each mode along an axis."""
        length = self.shape[axis]
        if axis in self.periodic:
            return np.asarray(2 * np.pi * fft.fftfreq(length))
        return np.pi * np.arange(length) / length

    @property
    def _manner(self) -> dict[str, Any]:
        """The arguments of every transform."""
        return {"norm": "ortho", "workers": threads.count() if prod(self.shape) > SHARED else 1}

    def spectrum(self, field: Numbers) -> Numbers:
        result = fft.dctn(field.astype(self.dtype, copy=False), axes=self._walled, **self._manner)
        return np.asarray(fft.fftn(result, axes=self.periodic, **self._manner))

    def field(self, spectrum: Numbers, offset: Offset) -> Numbers:
        """f_n on its staggered grid from the amplitudes u_n, which are overwritten."""
        dim = len(self.shape)
        odd = [axis for axis in range(dim) if offset[axis] % 2]
        # Each odd axis takes one factor −i of (−i)^η, and the other factors pair up.
        if (order_of(offset) - len(odd)) % 4:
            spectrum *= -1
        for axis in set(odd) & set(self.periodic):
            spectrum *= along(-1j * np.exp(0.5j * self._angles(axis)), axis, dim)
        result = fft.ifftn(spectrum, axes=self.periodic, overwrite_x=True, **self._manner)
        result = result if self.shift else result.real
        for axis in self._walled:
            if axis in odd:
                # The faces' sine series is the running sum of a cosine series on the cells,
                # which transforms fast at the lengths for which P does.
                chord = 2 * np.sin(self._angles(axis) / 2)
                result *= along(chord, axis, dim)
            result = fft.idct(result, axis=axis, overwrite_x=True, **self._manner)
            if axis in odd:
                _accumulate(result, axis)
        return np.asarray(result)

    def wavenumbers(self) -> list[Floats]:
        """The q that the stencil of continuity makes of the modes along each axis."""
        dim = len(self.shape)
        row = modes.couplings(self._stencils, [self._angles(k) for k in range(dim)])[(0,) * dim]
        return [row[step(dim, axis)] for axis in range(dim)]

    def _chunks(self) -> Iterator[tuple[slice, modes.Rows]]:
        """Slabs of modes along the first axis, each with its coupling matrix."""
        dim = len(self.shape)
        rows = modes.couplings(self._stencils, [along(self._angles(k), k, dim) for k in range(dim)])
        thickness = max(CHUNK // prod(self.shape[1:]), 1)
        for start in range(0, self.shape[0], thickness):
            slab = slice(start, start + thickness)
            yield slab, {n: _sliced(row, slab) for n, row in rows.items()}

    def respond(self, source: Numbers, offsets: Sequence[Offset]) -> tuple[list[Numbers], float]:
        """The amplitudes of these unknowns for a source's spectrum, and the residual's norm."""
        solve = modes.truncated if self.options.order else modes.exact
        spectra, squares = [np.empty_like(source) for _ in offsets], 0.0
        rates = {n: modes.decay(stencil, self.dephasing) for n, stencil in self._stencils.items()}
        with progress.bar("modes", self.shape[0]) as bar:
            for slab, rows in self._chunks():
                u, errors = solve(rows, rates, self.shift)
                for offset, spectrum in zip(offsets, spectra, strict=True):
                    np.multiply(u[offset], source[slab], out=spectrum[slab])
                squares += dot(errors.ravel(), modes.squared(source[slab]).ravel())
                bar.update(len(source[slab]))
        return spectra, squares**0.5


def _accumulate(values: Numbers, axis: int) -> None:
    """The running sum along an axis, in place, with an exact zero on the far wall."""
    layers = np.moveaxis(values, axis, 0)
    if prod(values.shape[axis + 1 :]) > 256:  # NumPy's own would stride through the memory
        for previous, layer in pairwise(layers):
            layer += previous
    else:
        np.cumsum(values, axis=axis, out=values)
    layers[-1] = 0


def _sliced(row: dict[Offset, Floats], slab: slice) -> dict[Offset, Floats]:
    return {m: values[slab] if len(values) > 1 else values for m, values in row.items()}


def _solve(box: _Box, held: Bools | None, feed: Feed) -> Fields:
    dim, box = len(box.shape), replace(box, shift=feed.shift or 0)
    source, level = (feed.injection, 0.0) if held is None else _with_held_leads(box, held, feed)
    offsets = [(0,) * dim, *(step(dim, axis) for axis in range(dim))]
    spectra, error = box.respond(box.spectrum(source), offsets)
    residual = error / (float(np.linalg.norm(source)) or 1.0)
    density = box.field(spectra.pop(0), offsets[0])
    current: Numbers = np.empty((dim, *box.shape), box.dtype)
    for axis, offset in enumerate(offsets[1:]):
        current[axis] = box.field(spectra.pop(0), offset)
        if drive := feed.drive[axis]:
            current[axis] += _drift(box, offset) * drive
    if held is not None:
        density += level
        miss = np.linalg.norm((density - feed.held_density)[held])
        residual = max(residual, float(miss / (np.linalg.norm(density) or 1.0)))
        density[held] = feed.held_density[held]
    coherences = partial(_correlators, box, source) if box.options.order else None
    return Fields(density, current, accept(residual, "transform"), "transform", coherences)


def _drift(box: _Box, offset: Offset) -> complex:
    """The uniform current of a unit drive, from the stencil of J acting on P = −r_k."""
    stencil = derived_stencils((1,) * len(offset), 1, "continuum", box.options.accuracy)[offset]
    push = -float(sum(hop.weight * sum(hop.shift) for hop in stencil.hops))
    return push / (modes.decay(stencil, box.dephasing) + box.shift)


def _correlators(box: _Box, source: Numbers, offsets: Sequence[Offset]) -> dict[Offset, Numbers]:
    memory.require(16.0 * (len(offsets) + 1) * source.size, f"Computing {len(offsets)} correlators")
    spectra, _ = box.respond(box.spectrum(source), offsets)
    return {n: box.field(spectra.pop(0), n) for n in offsets}


def exact_correlators(
    problem: Problem, options: Options, density: Floats, offsets: Sequence[Offset]
) -> dict[Offset, Numbers]:
    """Those of an exact steady state, from its P and but for the uniform current of a drive.

    Particles restart at the rate P / g, and then fly freely.
    """
    gamma = problem.dephasing_range[0]
    box = _Box(problem.shape, problem.periodic, gamma, options)
    a, b = [*(2 * q for q in box.wavenumbers()), np.zeros(1)][:2]
    g, *flights = response.flights(gamma, a, b, [(0, 0), *((*n, 0)[:2] for n in offsets)])
    restarts = box.spectrum(density) / g.reshape(box.shape)
    return {
        n: box.field(2 * restarts * flight.reshape(box.shape), n)
        for n, flight in zip(offsets, flights, strict=True)
    }


def _with_held_leads(box: _Box, held: Bools, feed: Feed) -> tuple[Numbers, complex]:
    """The source that includes what the held cells take, and the mean density."""
    zero = (0,) * len(box.shape)
    (gain,), _ = box.respond(np.ones(box.shape, box.dtype), [zero])
    stiffness = modes.reciprocal(gain)

    def on_held(multiplier: Numbers, source: Numbers) -> Numbers:
        return box.field(box.spectrum(source) * multiplier, zero)[held]

    def spread(values: Numbers) -> Numbers:
        result: Numbers = np.zeros(box.shape, box.dtype)
        result[held] = values
        return result

    def iterate(residual: Numbers, _: float) -> tuple[Numbers, Numbers]:
        # Sources that add to zero set the differences of density. The level absorbs the rest.
        guess = on_held(stiffness, spread(residual))
        image = on_held(gain, spread(guess - guess.mean()))
        return guess - guess.mean(), image - image.mean()

    def fitted(source: Numbers, densities: Floats | float) -> tuple[Numbers, complex]:
        miss = densities - on_held(gain, source)
        if (miss != miss[0]).any():
            steps = min(HELD_STEPS, len(miss) - 1)
            source = source + spread(gmres(iterate, miss - miss.mean(), HELD_TARGET, steps))
        return source, (densities - on_held(gain, source)).mean()

    count = np.count_nonzero(held)
    source, level = fitted(
        feed.injection - held * (feed.injection.sum() / count), feed.held_density[held]
    )
    if not box.shift:
        return source, level
    # An alternating level takes particles, and the held cells supply those too.
    unit, change = fitted(held / count, 0.0)
    admittance = box.shift * held.size
    supply = admittance * level / (1 - admittance * change)
    return source + supply * unit, level + supply * change
