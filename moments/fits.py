"""The arguments of a sample that best explain measured resistances, with their errors."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from math import floor, isfinite, log10
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from moments.files.tables import Table
from moments.fitting import arguments
from moments.fitting.errors import verdict
from moments.fitting.model import Model, default_rtol
from moments.fitting.readings import CONTACTS, Readings, readings_of
from moments.fitting.search import Search, noise, weights
from moments.linalg.arrays import Floats
from moments.methods.narrowing import checked_rtol
from moments.network import Sample
from moments.plots.units import with_unit
from moments.runtime import progress
from moments.sheet import Sheet

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INTERRUPTED = "The fit was interrupted. This is the best point so far, and it has no errors."
UNSETTLED = "The search did not settle. This is its best point, and it has no errors."


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `fit`. Printed, it gives the values, their errors, χ² and the notes.

    Attributes
    ----------
    values, errors
        By name, in the sample's units. An error is one standard deviation, the solver's own
        error included. It is infinite where the fit cannot give one, and a note then says why.
    correlations
        A matrix, in the order of ``values``.
    chi2, degrees_of_freedom
        χ² is NaN for data without errors.
    converged
        Whether the search settled. It says nothing of how well the model fits.
    notes
        All that there is to know before quoting the values.
    sample
        The sample with the fitted values.
    table
        The columns of the data as they were read, then ``fitted``, its ``solver_error``, and
        the ``residual`` in units of the error. ``pandas.DataFrame(result.table)`` works.
    """

    values: dict[str, float]
    errors: dict[str, float]
    correlations: Floats
    chi2: float
    degrees_of_freedom: int
    converged: bool
    notes: tuple[str, ...]
    sample: Sample | Sheet
    table: dict[str, list[Any]]

    def _summary(self) -> Table:
        names = list(self.values)
        columns: dict[str, list[Any]] = {
            "parameter": names,
            "value": [_rounded(self.values[x], self.errors[x]) for x in names],
            "error": [f"{self.errors[x]:.2g}" for x in names],
        }
        if any(units := [arguments.unit_of(self.sample, x) for x in names]):
            columns["unit"] = units
        if len(names) > 1 and self.converged:
            columns |= {f"with {x}": list(self.correlations[i]) for i, x in enumerate(names[:-1])}
        readings = f"{len(self.table['fitted'])} readings"
        if isfinite(self.chi2):
            readings += f", χ² = {self.chi2:.4g} for {self.degrees_of_freedom} degrees of freedom"
        return Table(columns, dict.fromkeys(columns, "+.2f"), [readings, *self.notes])

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write the table, with every digit, and for a sheet with units in the header."""
        ohmic = dict.fromkeys(("fitted", "solver_error"), "resistance")
        units = {x: arguments.unit_of(self.sample, ohmic.get(x, x)) for x in self.table}
        Table({with_unit(x, units[x]): self.table[x] for x in units}).write_csv(path)

    def plot(self, ax: "Axes | None" = None, *, x: str | None = None) -> "Axes":
        """Draw the data and the model, with the residuals underneath, and return the upper axes.

        ``x`` is a column that sets an argument: by default the one with the most values.
        """
        from moments.plots.fits import plot_fit

        return plot_fit(self, ax, x)


def fit(
    sample: Sample | Sheet, data: Any, parameters: Mapping[str, Any], *, rtol: float | None = None
) -> Fit:
    """Vary some arguments of a sample until its resistances match the measured ones.

    The search runs on a cheap model that converged solves correct, so the result does not depend
    on a truncation order. Whatever casts doubt on it comes as a warning, and stays in its
    ``notes``. Ctrl-C returns the best point so far.

    Parameters
    ----------
    sample
        A `Sheet`, a `Device` or a `Network`.
    data
        A dict of columns, a DataFrame or a CSV file. Its columns are ``source``, ``drain``,
        ``plus``, ``minus``, ``resistance`` and, if it is known, ``error``. One that is named for
        an argument of the sample, such as ``field``, sets it for that row.
    parameters
        The first guess of each argument that is to be fitted.
    rtol
        That of the converged solves: 0.001 on a lattice or a network, and otherwise 0.01.

    Examples
    --------
    >>> import moments
    >>> ends = {"a": moments.Lead(0, current=1), "b": moments.Lead(9, density=0)}
    >>> wire = moments.Device([True] * 10, dephasing=1.0, leads=ends)
    >>> data = {"source": "a", "drain": "b", "resistance": [1.34, 1.36], "error": 0.02}
    >>> result = moments.fit(wire, data, {"dephasing": 1.0})
    >>> print(f"{result.values['dephasing']:.3f} ± {result.errors['dephasing']:.3f}")
    0.300 ± 0.003
    """
    if not isinstance(sample, Sample | Sheet):
        raise TypeError(
            f"A fit needs a Sheet, a Device or a Network, not {type(sample).__name__}. "
            "moments.read_device reads one from a file"
        )
    rtol = default_rtol(sample) if rtol is None else checked_rtol(rtol)
    varied = arguments.parameters_of(sample, parameters)
    readings = readings_of(data, sample)
    _check(readings, list(parameters))
    early = readings.warnings + [
        f"The sample's {name} varies from site to site, and the fit sets one value everywhere."
        for name in (*parameters, *readings.settings)
        if np.ndim(getattr(sample, name, 0))
    ]
    _warn(early)  # before the wait

    def values() -> dict[str, float]:
        return {x.name: x.value(at) for x, at in zip(varied, search.best.point, strict=True)}

    def show() -> None:
        bar.set_postfix_str(", ".join(f"{x} {at:.4g}" for x, at in values().items()), refresh=False)
        bar.update()

    search, ending = (
        Search(Model(sample, readings, varied, rtol, show), readings, varied),
        UNSETTLED,
    )
    with progress.bar("fit") as bar:
        try:
            search.run()
        except KeyboardInterrupt:
            ending = INTERRUPTED
    best, found = search.best, verdict(readings, varied, search.best)
    late = [*([ending] if best.jacobian is None else found.warnings), *best.warnings]
    _warn(late)
    numbers = {
        "resistance": readings.resistances,
        "error": noise(readings, best),
        "fitted": best.values,
        "solver_error": best.doubts,
        "residual": weights(readings, best) * (readings.resistances - best.values),
    }
    return Fit(
        values=values(),
        errors=dict(zip(parameters, found.errors, strict=True)),
        correlations=found.correlations,
        chi2=found.chi2,
        degrees_of_freedom=len(readings.contacts) - len(varied),
        converged=best.jacobian is not None,
        notes=(*late, *found.remarks, *early),
        sample=arguments.changed(sample, values()),
        table=dict(zip(CONTACTS, map(list, zip(*readings.contacts, strict=True)), strict=True))
        | readings.settings
        | {name: column.tolist() for name, column in numbers.items()},
    )


def _check(readings: Readings, names: list[str]) -> None:
    if both := [name for name in names if name in readings.settings]:
        raise ValueError(f"{both[0]} is a column of the data, so it cannot be fitted too")
    if {"free_path", "mobility"} <= {*names, *readings.settings}:
        raise ValueError("free_path and mobility say the same thing: fit or set only one")
    if (count := len(readings.contacts)) < len(names):
        raise ValueError(
            f"There are fewer readings than parameters: {count} for {', '.join(names)}"
        )
    if not readings.resistances.any():
        raise ValueError("Every resistance is 0, so there is nothing to fit")


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)


def _rounded(value: float, error: float) -> str:
    """A value down to the second digit of its error."""
    if not (value and 0 < error < np.inf):
        return f"{value:.4g}"
    digits = int(np.clip(floor(log10(abs(value))) - floor(log10(error)) + 2, 1, 12))
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")
