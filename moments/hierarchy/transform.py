"""Continuum boxes by cosine and Fourier transforms, which diagonalise every order at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np
from scipy import fft

from moments import krylov
from moments.hierarchy import modes
from moments.hierarchy.unknowns import derived_stencils
from moments.linalg.arrays import Floats, Numbers, Offset, along, step
from moments.linalg.gmres import gmres
from moments.observables.correlators import Correlators
from moments.problem.balance import Parts
from moments.problem.options import Options, is_mirror_box
from moments.problem.scaled import Scaled
from moments.runtime import memory, progress
from moments.solution import Solution
from symbolic.offsets import count_offsets, order_of

CHUNK = 16_384  # modes solved at once: enough to hide Python, few enough to stay in the cache
MOST_OPERATIONS = 3e7  # on arrays, in the elimination of one chunk: about a minute of Python
HELD_TARGET, HELD_STEPS = 1e-13, 500


def obstacle(scaled: Scaled, options: Options) -> str | None:
    """What keeps the transform solver from a device, if anything does."""
    device = scaled.device
    if device.model != "continuum":
        return "model='continuum'"
    if not is_mirror_box(device):
        return "a box with specular or periodic sides"
    if scaled.uniform_dephasing is None:
        return "uniform dephasing"
    if scaled.has("reservoir"):
        return "leads without a rate, since a reservoir damps its own sites"
    if options.order is None and device.dim == 3:
        return "1 or 2 dimensions, where the closed form is known"
    if options.order and prod(_elimination_size(device.dim, options.order)) > MOST_OPERATIONS:
        return "a lower order"
    return None


def _elimination_size(dim: int, order: int) -> tuple[int, int, int]:
    """The number of pivots, and the rows and columns that each touches."""
    width = count_offsets(dim - 1, order, "continuum")
    return count_offsets(dim, order, "continuum"), width, width


def memory_needed(scaled: Scaled, options: Options) -> float:
    """Bytes at the peak: the spectra and fields of P and J, and one chunk's elimination."""
    device = scaled.device
    pivots, width, _ = _elimination_size(device.dim, options.order or 1)
    arrays = (2 * device.dim + 4) * (2 if device.periodic else 1)
    return 8.0 * (arrays * device.mask.size + pivots * width * min(CHUNK, device.mask.size))


def prepare(parts: Parts, options: Options) -> Callable[[Parts], Solution]:
    """A function that solves this device for any values of its leads and sources."""
    scaled = parts.scaled
    if reason := obstacle(scaled, options):
        if options.order is None and scaled.device.model == "continuum":
            raise ValueError(
                f"order='exact' in the continuum model needs {reason}. Use a finite order; for a "
                "no-slip channel, moments.analytic has the exact result"
            )
        raise ValueError(f"solver='transform' needs {reason}")
    cells, needed = scaled.geometry.size, memory_needed(scaled, options)
    memory.require(
        needed,
        f"The transform of {cells:,} cells at order {options.label}",
        lambda free: f"About {cells * free / needed:,.0f} cells would fit.",
    )
    assert scaled.uniform_dephasing is not None
    box = _Box(scaled.device.mask.shape, scaled.device.periodic, scaled.uniform_dephasing, options)
    return partial(_solve, box)


@dataclass(frozen=True)
class _Box:
    shape: tuple[int, ...]
    periodic: tuple[int, ...]
    dephasing: float
    options: Options

    @property
    def _walled(self) -> list[int]:
        return [axis for axis in range(len(self.shape)) if axis not in self.periodic]

    def _angles(self, axis: int) -> Floats:
        """The phase per cell of each mode along an axis."""
        length = self.shape[axis]
        if axis in self.periodic:
            return np.asarray(2 * np.pi * fft.fftfreq(length))
        return np.pi * np.arange(length) / length

    def spectrum(self, field: Floats) -> Numbers:
        result = fft.dctn(field, axes=self._walled, norm="ortho")
        return np.asarray(fft.fftn(result, axes=self.periodic, norm="ortho"))

    def field(self, spectrum: Numbers, offset: Offset) -> Floats:
        """f_n on its staggered grid from the amplitudes u_n, which are overwritten."""
        dim = len(self.shape)
        odd = [axis for axis in range(dim) if offset[axis] % 2]
        # Each odd axis takes one factor −i of (−i)^η, and the other factors pair up.
        if (order_of(offset) - len(odd)) % 4:
            spectrum *= -1
        for axis in set(odd) & set(self.periodic):
            spectrum *= along(-1j * np.exp(0.5j * self._angles(axis)), axis, dim)
        result = fft.ifftn(spectrum, axes=self.periodic, norm="ortho", overwrite_x=True).real
        for axis in self._walled:
            if axis in odd:
                # The faces' sine series is the running sum of a cosine series on the cells,
                # which transforms fast at the lengths for which P does.
                chord = 2 * np.sin(self._angles(axis) / 2)
                result *= along(chord, axis, dim)
            result = fft.idct(result, axis=axis, norm="ortho", overwrite_x=True)
            if axis in odd:
                np.cumsum(result, axis=axis, out=result)
                np.moveaxis(result, axis, 0)[-1] = 0
        return np.asarray(result)

    def _chunks(self) -> Iterator[tuple[slice, modes.Rows]]:
        """Slabs of modes along the first axis, each with its coupling matrix."""
        dim, order = len(self.shape), self.options.order or 1
        stencils = derived_stencils((order,) * dim, order, "continuum", self.options.accuracy)
        rows = modes.couplings(stencils, [along(self._angles(k), k, dim) for k in range(dim)])
        thickness = max(CHUNK // prod(self.shape[1:]), 1)
        for start in range(0, self.shape[0], thickness):
            slab = slice(start, start + thickness)
            yield slab, {n: _sliced(row, slab) for n, row in rows.items()}

    def respond(self, source: Numbers, offsets: Sequence[Offset]) -> tuple[list[Numbers], float]:
        """The amplitudes of these unknowns for a source's spectrum, and the residual's norm."""
        solve = modes.truncated if self.options.order else modes.exact
        spectra, squares = [np.empty_like(source) for _ in offsets], 0.0
        with progress.bar("modes", self.shape[0]) as bar:
            for slab, rows in self._chunks():
                u, errors = solve(rows, self.dephasing)
                for offset, spectrum in zip(offsets, spectra, strict=True):
                    np.multiply(u[offset], source[slab], out=spectrum[slab])
                squares += float((errors * np.abs(source[slab]) ** 2).sum())
                bar.update(len(source[slab]))
        return spectra, squares**0.5


def _sliced(row: dict[Offset, Floats], slab: slice) -> dict[Offset, Floats]:
    return {m: values[slab] if len(values) > 1 else values for m, values in row.items()}


def _solve(box: _Box, parts: Parts) -> Solution:
    scaled, device = parts.scaled, parts.scaled.device
    source, level = _with_held_leads(box, scaled) if scaled.has("held") else (scaled.injection, 0.0)
    offsets = [(0,) * device.dim, *(step(device.dim, axis) for axis in range(device.dim))]
    spectra, error = box.respond(box.spectrum(source), offsets)
    residual = error / (float(np.linalg.norm(source)) or 1.0)
    density, current = box.field(spectra.pop(0), offsets[0]), np.empty((device.dim, *box.shape))
    for axis, offset in enumerate(offsets[1:]):
        np.multiply(box.field(spectra.pop(0), offset), device.velocity, out=current[axis])
        if drive := scaled.drive[axis]:
            current[axis] += _drift(box, offset) * drive * device.velocity
    if scaled.has("held"):
        density += level
        miss = np.linalg.norm((density - scaled.held_density)[scaled.held])
        residual = max(residual, float(miss / (np.linalg.norm(density) or 1.0)))
        density[scaled.held] = scaled.held_density[scaled.held]
    compute = partial(_correlators, box, source, device.velocity) if box.options.order else None
    return Solution(
        device=device,
        order=box.options.label,
        density=density,
        current=current,
        residual=krylov.accept(residual, "transform"),
        backend="transform",
        accuracy=box.options.accuracy,
        _correlators=Correlators(
            device, box.options.order, dict(zip(offsets[1:], current, strict=True)), compute
        ),
    )


def _drift(box: _Box, offset: Offset) -> float:
    """The uniform current of a unit drive, from the stencil of J acting on P = −r_k."""
    stencil = derived_stencils((1,) * len(offset), 1, "continuum", box.options.accuracy)[offset]
    return -float(sum(hop.weight * sum(hop.shift) for hop in stencil.hops)) / box.dephasing


def _correlators(
    box: _Box, source: Floats, velocity: float, offsets: Sequence[Offset]
) -> dict[Offset, Numbers]:
    memory.require(16.0 * (len(offsets) + 1) * source.size, f"Computing {len(offsets)} correlators")
    spectra, _ = box.respond(box.spectrum(source), offsets)
    return {n: velocity * box.field(spectra.pop(0), n) for n in offsets}


def _with_held_leads(box: _Box, scaled: Scaled) -> tuple[Floats, float]:
    """The source that includes what the held cells take, and the mean density."""
    held, zero = scaled.held, (0,) * len(box.shape)
    (gain,), _ = box.respond(np.ones(box.shape), [zero])
    stiffness = modes.reciprocal(gain)

    def on_held(multiplier: Floats, source: Floats) -> Floats:
        return box.field(box.spectrum(source) * multiplier, zero)[held]

    def spread(values: Floats) -> Floats:
        result = np.zeros(box.shape)
        result[held] = values
        return result

    def iterate(residual: Floats, _: float) -> tuple[Floats, Floats]:
        # Sources that add to zero set the differences of density. The level absorbs the rest.
        guess = on_held(stiffness, spread(residual))
        image = on_held(gain, spread(guess - guess.mean()))
        return guess - guess.mean(), image - image.mean()

    source = scaled.injection - held * (scaled.injection.sum() / np.count_nonzero(held))
    miss = scaled.held_density[held] - on_held(gain, source)
    if np.ptp(miss) > 0:
        steps = min(HELD_STEPS, len(miss) - 1)
        source += spread(gmres(iterate, miss - miss.mean(), HELD_TARGET, steps))
    return source, float((scaled.held_density[held] - on_held(gain, source)).mean())
