"""Time evolution from a given density."""

import warnings
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from moments.device import Device
from moments.exact import dynamics as density_matrix
from moments.hierarchy import dynamics as hierarchy
from moments.inputs import checks
from moments.linalg.arrays import Bools, Floats, along
from moments.problem.options import checked
from moments.problem.problem import Problem, problem_of

if TYPE_CHECKING:
    from matplotlib.animation import FuncAnimation
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evolution:
    """The fields of a device at several times, as `evolve` returns them.

    Attributes
    ----------
    device, order, times
        As given.
    density
        P, with shape (T, *mask.shape). It is NaN outside the sample, where the start was NaN,
        and on an empty site that no current can reach.
    current
        J, with shape (T, d, *mask.shape), placed as in a `Solution`.
    """

    device: Device
    order: int | str
    times: Floats
    density: Floats
    current: Floats

    def __repr__(self) -> str:
        span = f"{len(self.times)} times up to {self.times[-1]:g}"
        return f"<Evolution at order {self.order} of {self.device!r}, {span}>"

    @property
    def particles(self) -> Floats:
        """The number of particles at each time."""
        total = [np.nansum(frame) for frame in self.density]
        return np.asarray(np.array(total) * self.device.spacing**self.device.dim)

    @property
    def spread(self) -> Floats:
        """σ, the standard deviation of position along each axis, with shape (T, d).

        It is NaN where the density is too far from positive to have one.
        """
        dim, variances = self.device.dim, np.full((len(self.times), self.device.dim), np.nan)
        for frame, row in zip(self.density, variances, strict=True):
            weight = np.nan_to_num(frame)
            if weight.sum() > 1e-12 * np.abs(weight).sum():
                for axis, length in enumerate(weight.shape):
                    x = along(np.arange(length), axis, dim)
                    mean = (weight * x).sum() / weight.sum()
                    row[axis] = (weight * (x - mean) ** 2).sum() / weight.sum()
        variances[variances < -1e-9] = np.nan
        return np.asarray(np.sqrt(np.abs(variances)) * self.device.spacing)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        frame: int = -1,
        clim: tuple[float, float] | None = None,
        colorbar: bool = True,
    ) -> "Axes":
        """Draw the density over space and time in 1D, or at ``times[frame]`` otherwise.

        Times that grow by ratios get a logarithmic axis, and a density that falls tenfold gets
        logarithmic colours. ``clim`` sets the ends of a linear colour scale instead, so that
        panels can share one bar.
        """
        from moments.plots.motion import plot_evolution

        return plot_evolution(self, ax, frame, clim, colorbar)

    def animate(
        self, path: str | PathLike[str] | None = None, *, fps: float = 12
    ) -> "FuncAnimation":
        """A Matplotlib animation of the density, saved if a path such as ``flow.gif`` is given.

        It has one frame for each time, and plays by itself in a notebook.
        """
        from moments.plots.film import animate

        return animate(self, path, checks.positive("fps", fps))


def evolve(
    device: Device,
    density: ArrayLike,
    times: ArrayLike,
    order: int | str,
    *,
    closure: str = "truncate",
    rtol: float = 1e-10,
) -> Evolution:
    """Follow a device in time, from a state without coherence at t = 0.

    Parameters
    ----------
    device
        Its dephasing may be zero, and its leads need not balance.
    density
        P at t = 0, with the mask's shape. Held leads keep their own density from the start.
    times
        Sorted, and not negative. They only say where to report: the steps are chosen inside.
    order, closure
        As for `solve`. ``"exact"`` evolves the density matrix of a lattice device.
    rtol
        The error allowed in the time integration, relative to the norm of the state.

    Warns if the truncation makes the density negative. The result is never clipped.

    Examples
    --------
    >>> import moments
    >>> chain = moments.Device(np.ones(41), dephasing=0.0)
    >>> motion = moments.evolve(chain, np.eye(41)[20], [0, 1, 2], order="exact")
    >>> (motion.spread[:, 0] ** 2).round(6)
    array([0., 2., 8.])
    """
    problem = problem_of(device)
    options = checked(problem, order, closure)
    if not 1e-14 <= checks.number("rtol", rtol) < 1:
        raise ValueError(f"rtol must be between 1e-14 and 1, not {rtol}")
    if options.order is None and device.model == "continuum":
        raise ValueError(
            "The continuum model has no density matrix to evolve. Use a finite order, or "
            "moments.analytic.propagator for the exact result in 1D"
        )
    feed, instants = problem.feed(), _times(times)
    start, blank = _start(density, problem)

    output = 8.0 * (len(instants) + 40) * (device.dim + 1) * start.size
    lattice_times = instants / problem.time_unit
    if options.order is None:
        frames = density_matrix.frames(problem, start, lattice_times, rtol, output)
    else:
        frames, _ = hierarchy.frames(problem, options, start, {}, lattice_times, rtol, output)
    frames = frames.reshape(len(instants), -1, *problem.shape)
    result, current = frames[:, 0], frames[:, 1:]
    current *= device.velocity
    result[:, problem.held] = feed.held_density[problem.held]

    only_adds = min(start.min(), feed.injection.min(), feed.held_density.min()) >= 0
    if only_adds and not problem.drive.any() and result.min() < -100 * rtol * result.max():
        cause = f"the truncation at order {order}" if options.order else "the no-slip forces"
        warnings.warn(
            f"The density turns negative, down to {result.min():.3g}, because of {cause}. It is "
            "returned as it is" + "; a higher order shrinks the dip" * bool(options.order),
            stacklevel=2,
        )
    result[:, blank] = np.nan
    return Evolution(
        device=device, order=options.label, times=instants, density=result, current=current
    )


def _times(times: ArrayLike) -> Floats:
    values = np.atleast_1d(checks.real_array("times", times)).astype(float)
    if values.ndim != 1 or not len(values):
        raise ValueError(
            f"times must be a list of at least one number, not of shape {values.shape}"
        )
    if not np.isfinite(values).all() or values.min() < 0:
        raise ValueError("times must be finite and not negative")
    if (np.diff(values) < 0).any():
        raise ValueError("times must be sorted in rising order")
    return values


def _start(density: ArrayLike, problem: Problem) -> tuple[Floats, Bools]:
    """The starting density with zeros for NaN, and the sites to report as NaN."""
    mask, defined = problem.mask, problem.parts.defined
    values = checks.grid_array("density", density, defined, kinds="biuf")
    if values.shape != mask.shape:
        raise ValueError(f"density has shape {values.shape}, but the mask has shape {mask.shape}")
    # A steady solution is NaN on corners and islands too, and must serve as a start.
    blank = ~mask | (np.isnan(values) & ~defined)
    start = np.asarray(checks.site_values("density", np.where(blank, 0.0, values), mask))
    return start, blank | (~problem.geometry.active & (start == 0))
