"""The response to alternating current."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from moments.files.tables import Table, printable
from moments.inputs import checks
from moments.inputs.continuum import warn_of_doubts
from moments.linalg.arrays import Floats, Numbers
from moments.methods import table
from moments.network import Sample
from moments.observables import terminals
from moments.observables.amplitudes import Amplitudes, grounded, measured_pair
from moments.problem import balance
from moments.problem.options import checked
from moments.problem.problem import Problem, problem_of
from moments.runtime import progress
from moments.runtime.recording import warn
from moments.studies.fixed import unbounded

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In units of v/a. Below the first, ω changes no digit, and beyond the second its square overflows.
SLOWEST, FASTEST = 1e-100, 1e100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Impedance:
    """A device's response at several frequencies, as `impedance` returns it. It prints as a table.

    Amplitudes go as exp(−iωt), so a negative imaginary part is inductive.

    Attributes
    ----------
    device, order, closure, frequencies
        As given. Each array below has one entry for each frequency.
    values
        The complex resistance, or the resistivity of a driven device.
    quantity, between
        ``"resistance"`` and its two leads, the first of which gives the current; or
        ``"resistivity"`` and None.
    lead_currents, lead_densities
        The complex amplitudes of every lead, by name.
    residuals, backend
        The relative residual of each solve, and the solver of the last.
    """

    device: Sample
    order: int | str
    closure: str
    frequencies: Floats
    values: Numbers
    quantity: str
    between: tuple[str, str] | None
    lead_currents: Mapping[str, Numbers]
    lead_densities: Mapping[str, Numbers]
    residuals: Floats
    backend: str

    def _table(self) -> Table:
        what = "Complex resistivity"
        if self.between:
            what = "Impedance between {!r} and {!r}".format(*self.between)
        how = "exact" if self.order == "exact" else f"at order {self.order}"
        note = f"{printable(what)}, {how}. Amplitudes go as exp(−iωt), and the phase is in radians."
        notes = [note, *filter(None, [unbounded(self.order)])]
        return Table(columns_of(self), {"residual": ".0e"}, notes)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write one row for each frequency."""
        self._table().write_csv(path)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the real and imaginary parts against the frequency, and return the axes."""
        from moments.plots.spectra import plot_impedance

        return plot_impedance(self, ax)


def columns_of(result: Impedance) -> dict[str, list[Any]]:
    """The table, as its CSV and JSON have it."""
    return {
        "frequency": result.frequencies.tolist(),
        "real": result.values.real.tolist(),
        "imaginary": result.values.imag.tolist(),
        "magnitude": np.abs(result.values).tolist(),
        "phase": np.angle(result.values).tolist(),
        "residual": result.residuals.tolist(),
    }


def impedance(
    device: Sample,
    frequencies: ArrayLike,
    order: int | str,
    *,
    between: Sequence[str] | None = None,
    closure: str = "truncate",
    accuracy: int = 2,
    solver: str = "auto",
) -> Impedance:
    """The complex resistance, or resistivity, when all that drives a device goes as exp(−iωt).

    The leads' currents and densities, the source and the drive are the amplitudes. Densities count
    from the lead whose density is nearest to zero, which is the ground. At ω = 0 the result is the
    ``resistance()`` or ``resistivity`` of `solve`.

    Parameters
    ----------
    device
        As for `solve`: every state must decay, and it needs currents that balance or a ground.
    frequencies
        The angular frequencies ω, in the unit of ``dephasing``, of any sign and in any order.
    order, closure, accuracy, solver
        As for `solve`, except that the solver cannot be ``"cholmod"`` or a function.
    between
        Two leads (a, b), for the density of a less that of b, over the current into a. They may
        be left out if there are two leads besides probes, or a drive.

    Examples
    --------
    >>> import moments
    >>> device = moments.two_contacts((12, 6), lead_width=2, dephasing=0.3)
    >>> moments.impedance(device, [0.5], order="exact").values.round(4)
    array([0.6286+0.0833j])
    """
    problem = problem_of(device)
    options, omegas = checked(problem, order, closure, accuracy), _frequencies(frequencies, problem)
    if callable(solver):
        raise ValueError("impedance needs one of the package's own solvers, and not a function")
    methods = [method.alternating or method for method in table.named(solver)]
    balance.check_dephasing(problem)
    balance.check_flow(problem)
    problem = grounded(problem)
    pair = _pair(problem, between)
    warn_of_doubts(device)

    # The equations are real, so −ω gives the conjugate.
    rates, places = np.unique(np.abs(omegas) * problem.time_unit, return_inverse=True)
    solve = table.Prepared(problem, replace(options, frequency=float(rates[-1])), methods)
    feed, rows, residuals, error = problem.feed(), [], [], 0.0
    with progress.bar("frequencies", len(rates)) as bar:
        for rate in rates:
            shift = complex(0, -rate) if rate > SLOWEST else 0
            fields = solve(feed._replace(shift=shift))
            read = Amplitudes(problem, fields, shift, options.accuracy)
            value, doubt = read.impedance(*pair) if pair else read.resistivity()
            rows.append([value, *read.currents.values(), *read.densities.values()])
            residuals.append(fields.residual)
            error = max(error, doubt)
            backend = fields.backend
            del fields, read  # before the next solve allocates its own
            bar.update()
    readings = np.array(rows)[places].T
    values, *leads = np.where(omegas < 0, readings.conj(), readings)

    _check_current(omegas, values, pair)
    terminals.doubted("impedance", 0.0, error)
    names = list(problem.contacts)
    return Impedance(
        device=device,
        order=options.label,
        closure=closure,
        frequencies=omegas,
        values=values,
        quantity="resistance" if pair else "resistivity",
        between=pair,
        lead_currents=dict(zip(names, leads[: len(names)], strict=True)),
        lead_densities=dict(zip(names, leads[len(names) :], strict=True)),
        residuals=np.array(residuals)[places],
        backend=backend,
    )


def _frequencies(frequencies: ArrayLike, problem: Problem) -> Floats:
    values = checks.number_list("frequencies", frequencies)
    if not np.isfinite(values).all():
        raise ValueError(f"frequencies must be finite, not {values[~np.isfinite(values)][0]}")
    if (highest := float(np.abs(values).max())) * problem.time_unit > FASTEST:
        raise ValueError(f"frequencies reach {highest:g}, which is too high for double precision")
    return values


def _pair(problem: Problem, between: Sequence[str] | None) -> tuple[str, str] | None:
    """The two leads that are measured, or None for the resistivity."""
    if between is not None:
        if isinstance(between, str) or np.shape(between) != (2,) or between[0] == between[1]:
            raise ValueError(f"between must be the names of two different leads, not {between!r}")
        pair = measured_pair(problem, *between)
    elif problem.drive.any():
        return None
    elif terminals.default_pair(problem):
        pair = measured_pair(problem, None, None)
    else:
        raise ValueError(
            "An impedance needs a drive or two leads, which between=(a, b) names if there are "
            f"more; there are {list(problem.contacts)}"
        )
    if problem.contacts[pair[0]].kind == "probe":
        raise ValueError(
            f"No current flows into the probe {pair[0]!r}, so it has no impedance. Measure a lead "
            "that carries current, and read the probes from the result's lead_densities"
        )
    return pair


def _check_current(omegas: Floats, values: Numbers, pair: tuple[str, str] | None) -> None:
    where = f"into lead {pair[0]!r}" if pair else "along the drive"
    cause = f"No current flows {where}, or none that round-off would not hide"
    if (missing := np.isnan(values)).all():
        raise ValueError(f"{cause}, so there is no impedance")
    if missing.any():
        warn(
            f"{cause}, at {missing.sum()} of the frequencies, such as {omegas[missing][0]:g}. "
            "The impedance is NaN there"
        )
