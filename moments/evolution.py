"""Time evolution from a density, a coherent state or a steady flow."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from moments.device import Device
from moments.exact import dynamics as density_matrix
from moments.hierarchy.solvers import dynamics as hierarchy
from moments.inputs import checks
from moments.linalg.arrays import Bools, Floats, along
from moments.network import Sample
from moments.observables.correlators import Correlators
from moments.problem.options import Options, checked
from moments.problem.problem import Problem, problem_of
from moments.problem.start import Start
from moments.runtime.recording import warn
from moments.solution import Solution, correlators_of
from moments.starts import earlier, given
from moments.starts.earlier import Snapshot
from moments.state import State, start_of, state_of
from moments.steady import solve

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
        J, with shape (T, d, *mask.shape), placed as in a `Solution`. For a network, a list with
        one sparse antisymmetric matrix for each time.
    """

    device: Sample
    order: int | str
    times: Floats
    density: Floats
    current: Any
    _state: State | None = None

    def __repr__(self) -> str:
        span = f"{len(self.times)} times up to {self.times[-1]:g}"
        return f"<Evolution at order {self.order} of {self.device!r}, {span}>"

    @property
    def state(self) -> State:
        """The state at the last time, with its coherences. The next run can start from it."""
        if self._state is None:
            raise ValueError("Only an Evolution that evolve has made holds its last state")
        return self._state

    @property
    def particles(self) -> Floats:
        """The number of particles at each time."""
        device, total = self.device, np.array([np.nansum(frame) for frame in self.density])
        return total * device.spacing**device.dim if isinstance(device, Device) else total

    @property
    def centre(self) -> Floats:
        """The mean position, with shape (T, d). It is NaN where the sample holds no particles.

        Site r of a device is at r·a, and a network needs ``positions``.
        """
        return self._moments[0].copy()

    @property
    def spread(self) -> Floats:
        """σ, the standard deviation of position along each axis, with shape (T, d).

        It is NaN where the density is too far from positive to have one.
        """
        return self._moments[1].copy()

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        device = self.device
        if isinstance(device, Device):
            shape, unit = device.mask.shape, device.spacing
            axes = [along(np.arange(n), axis, len(shape)) for axis, n in enumerate(shape)]
        elif device.positions is None:
            raise ValueError("A network has a centre and a spread only if it is given positions")
        else:
            unit = float(np.ptp(device.positions, axis=0).max()) or 1.0
            axes = list(device.positions.T / unit)
        means, variances = np.full((2, len(self.times), len(axes)), np.nan)
        for n, weight in enumerate(map(np.nan_to_num, self.density)):
            if (total := weight.sum()) > 1e-12 * np.abs(weight).sum():
                for axis, x in enumerate(axes):
                    means[n, axis] = (weight * x).sum() / total
                    variances[n, axis] = (weight * (x - means[n, axis]) ** 2).sum() / total
        variances[variances < -1e-9] = np.nan
        return means * unit, np.sqrt(np.abs(variances)) * unit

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
    device: Sample,
    density: ArrayLike | State | Solution,
    times: ArrayLike,
    order: int | str,
    *,
    closure: str = "truncate",
    rtol: float = 1e-10,
) -> Evolution:
    """Follow a device or a network in time.

    Warns if the truncation makes the density negative. The result is never clipped.

    Parameters
    ----------
    device
        Its dephasing may be zero, and its leads need not balance.
    density
        The start at t = 0. An array of the mask's shape is P, with no coherence. A `State` or a
        `Solution` has coherences too, of which the order keeps its share. It may come from a
        device with the same sites and other terms, so that a flow can be switched off. From the
        start, held leads keep their own density and no current runs along a no-slip wall.
    times
        Sorted, and not negative. They only say where to report: the steps are chosen inside.
    order, closure
        As for `solve`. ``"exact"`` evolves the density matrix of a lattice device.
    rtol
        The error allowed in the time integration, relative to the norm of the state.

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
    if options.order is None and problem.model == "continuum":
        raise ValueError(
            "The continuum model has no density matrix to evolve. Use a finite order, or "
            "moments.analytic.propagator for the exact result in 1D"
        )
    instants = _times(times)
    start, blank = _start(density, problem, options.order)
    blank = blank | (~problem.geometry.active & (start.density == 0))

    frames, last = _frames(problem, options, start, instants / problem.time_unit, rtol)
    result = frames[:, : problem.mask.size].reshape(-1, *problem.shape)
    current = frames[:, problem.mask.size :].reshape(len(frames), *problem.geometry.bonds.shape)
    current *= problem.velocity
    result[:, problem.held] = problem.feed().held_density[problem.held]
    _warn_if_negative(problem, options, start, result, rtol)
    snapshot = Snapshot(result[-1].copy(), blank, last, start.is_complex)
    result[:, blank] = np.nan
    return Evolution(
        device=device,
        order=options.label,
        times=instants,
        density=result,
        current=current if problem.on_grid else list(map(problem.graph.directed, current)),
        _state=state_of(snapshot),
    )


def _times(times: ArrayLike) -> Floats:
    values = checks.number_list("times", times)
    if not np.isfinite(values).all() or values.min() < 0:
        raise ValueError("times must be finite and not negative")
    if (np.diff(values) < 0).any():
        raise ValueError("times must be sorted in rising order")
    return values


def _start(start: object, problem: Problem, order: int | None) -> tuple[Start, Bools]:
    """The start in the solvers' terms, and the sites to report as NaN."""
    if isinstance(start, Evolution):
        raise TypeError("To go on from an Evolution, start from its .state")
    if isinstance(start, State):
        return start_of(start, problem, order)
    if not isinstance(start, Solution):
        return given.of_density(problem, start)
    known = correlators_of(start)
    earlier.check_same_sites(known.problem, problem)
    if start.order != "exact" and known.order is None:
        raise ValueError(
            "A solve over MPI keeps only P and J. Start from its density, or solve in one process"
        )
    if start.backend == "box" and (order is None or known.compute is None):
        # That solver never holds ρ, and its file has only the correlators that were read.
        known = correlators_of(
            solve(start.device, "exact", solver="box" if order else "density-matrix")
        )
    snapshot = Snapshot(
        np.nan_to_num(start.density), np.isnan(start.density), known, accuracy=start.accuracy
    )
    return earlier.of_snapshot(problem, snapshot, order)


def _frames(
    problem: Problem, options: Options, start: Start, times: Floats, rtol: float
) -> tuple[Floats, Correlators]:
    """P and J in lattice units, flat in one row for each time, and the last coherences."""
    bonds = problem.geometry.bonds.size
    # A network's currents are kept once more, as sparse matrices.
    output = 8.0 * (len(times) + 40) * (problem.mask.size + bonds)
    output += 0 if problem.on_grid else 32.0 * len(times) * bonds
    if options.order is None:
        frames, matrix = density_matrix.frames(problem, start, times, rtol, output)
        return frames, Correlators(problem, None, matrix=matrix)
    frames, pairs = hierarchy.frames(problem, options, start, times, rtol, output)
    return frames, Correlators(problem, options.order, compute=pairs)


def _warn_if_negative(
    problem: Problem, options: Options, start: Start, density: Floats, rtol: float
) -> None:
    feed = problem.feed()
    only_adds = min(start.density.min(), feed.injection.min(), feed.held_density.min()) >= 0
    if not only_adds or problem.drive.any() or density.min() >= -100 * rtol * density.max():
        return
    if options.order:
        cause = f"the truncation at order {options.order}"
    elif problem.walls == "no-slip":
        cause = "the no-slip forces"
    else:
        cause = "a start whose ρ has negative eigenvalues"
    warn(
        f"The density turns negative, down to {density.min():.3g}, because of {cause}. It is "
        "returned as it is" + ("; a higher order shrinks the dip" if options.order else "")
    )
