"""The steady state of a sheet: what its contacts read, and its maps."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from moments.inputs.words import choice
from moments.linalg.arrays import Floats, Numbers
from moments.sheet import Sheet, medium_of, outline_of
from moments.sheets import circuit
from moments.sheets.matrix import SheetMatrix
from moments.sheets.outline import as_complex
from moments.sheets.quantities import metres
from moments.studies.readings import with_error

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from moments.sheets.ladder import Rung
    from moments.sheets.maps import Maps

FAR = 1e4  # radii of the sample, beyond which a point is likely a slip of units
LOWEST = 1e-12  # metres. Triangles are split down to the height, which round-off would not allow.


@dataclass(frozen=True, eq=False, repr=False)
class SheetSolution:
    """A `Sheet` with its currents flowing, as `solve` returns it. Everything is in SI units.

    Attributes
    ----------
    sheet
        The sample.
    matrix
        Its `ResistanceMatrix`, which gives every other reading with its error.
    """

    sheet: Sheet
    matrix: SheetMatrix
    _rung: "Rung"
    _stored: "Maps | None" = field(default=None)

    @property
    def method(self) -> str:
        """The route: ``"hierarchy"``, ``"trajectories"`` or ``"hierarchy and trajectories"``."""
        return self.matrix.estimate.method

    @property
    def order(self) -> int | str:
        """The highest order behind the resistances, or ``"exact"`` for trajectories."""
        return self.matrix.estimate.order

    @property
    def map_order(self) -> int:
        """The maps always come from the hierarchy, at this order. `error` does not cover them."""
        return self._rung.order

    @property
    def converged(self) -> bool | None:
        """Whether the tolerance was met, or None at a fixed order."""
        return self.matrix.converged

    @cached_property
    def _state(self) -> tuple[Floats, Floats]:
        sheet, estimate = self.sheet, self.matrix.estimate
        return circuit.state(
            estimate.matrix, sheet.currents, sheet.voltages, self.matrix.leads, estimate.groups
        )

    @property
    def voltages(self) -> dict[str, float]:
        """Volts by contact. Unless one is given a voltage, the largest drain is at 0 V."""
        return dict(zip(self.matrix.leads, self._state[0].tolist(), strict=True))

    @property
    def currents(self) -> dict[str, float]:
        """Amperes into the sample, by contact."""
        return dict(zip(self.matrix.leads, self._state[1].tolist(), strict=True))

    def _pair(self) -> list[str]:
        currents, voltages = circuit.feeds(
            self.sheet.currents, self.sheet.voltages, self.matrix.leads
        )
        return [x for x in self.matrix.leads if (currents or {}).get(x) or x in (voltages or {})]

    def resistance(self, a: str | None = None, b: str | None = None, *probes: str) -> float:
        """The voltage of contact ``a`` less that of ``b``, over the current into ``a``, in ohms.

        The names may be left out if current runs between just two contacts. With two more names
        it is the four-terminal reading of `ResistanceMatrix.resistance`.
        """
        if a is None and b is None and len(pair := self._pair()) == 2:
            return self.matrix.resistance(*pair)
        if a is None or b is None:
            raise ValueError("Name two contacts, since the current does not run between just two")
        reading = self.matrix.resistance(a, b, *probes)  # refuses unknown names and separate pieces
        if probes:
            return reading
        if not self.currents[a]:
            raise ValueError(
                f"No current enters at {a!r}. For other connections, use "
                ".matrix.resistance(source, drain, plus, minus)"
            )
        return (self.voltages[a] - self.voltages[b]) / self.currents[a]

    @property
    def error(self) -> float:
        """An estimate in ohms of how far `resistance` is off, by order, mesh and sampling together.

        With more than two contacts that carry current, it is the largest for any two of them.
        """
        groups = dict(zip(self.matrix.leads, self.matrix.estimate.groups, strict=True))
        names = self._pair() if len(self._pair()) > 1 else self.matrix.leads
        pairs = [(a, b) for a in names for b in names if groups[a] == groups[b]]
        return max(self.matrix.error(a, b) for a, b in pairs)

    @cached_property
    def _maps(self) -> "Maps":
        from moments.sheets.maps import maps_of

        sheet = self.sheet
        return self._stored or maps_of(
            outline_of(sheet), medium_of(sheet), self._rung, *self._state
        )

    def _points(self, x: Any, y: Any, height: Any = 0.0) -> Numbers:
        pairs = np.stack(np.broadcast_arrays(metres("x", x), metres("y", y)), axis=-1)
        points = as_complex(np.where(np.isfinite(pairs), pairs, np.nan))
        outline = outline_of(self.sheet)
        if (np.hypot(abs(points - outline.origin), height) > FAR * abs(outline.axis)).any():
            warnings.warn(
                "Some points lie thousands of times the sheet's size away from it. They are in "
                "metres whatever `unit` is, so 1 µm is 1e-6",
                stacklevel=3,
            )
        return points

    def _at(self, values: Numbers, points: Numbers) -> Numbers:
        return self._maps.at(values, points, outline_of(self.sheet).region)

    def potential(self, x: Any, y: Any) -> Any:
        """The electrochemical potential in volts, at points in metres. It is NaN outside."""
        return self._at(self._maps.potential, self._points(x, y))[()]

    def current(self, x: Any, y: Any) -> Floats:
        """The current density in A/m, with its two components along the first axis."""
        values = self._at(self._maps.current, self._points(x, y))
        return np.array([values.real, values.imag])

    def stray_field(self, x: Any, y: Any, height: Any) -> Floats:
        """The magnetic field of the current in tesla, with three components along the first axis.

        The points and their height above the sheet are in metres. Only the current in the sheet
        counts. That in the contacts and their wires is left out, which matters near a contact.
        """
        from moments.sheets.stray import stray_field

        heights = metres("height", height)
        points, heights = np.broadcast_arrays(self._points(x, y, heights), heights)
        if not (np.isfinite([points, heights]).all() and (abs(heights) >= LOWEST).all()):
            raise ValueError(
                "The points must be finite, and the height must not be zero or under 1 pm"
            )
        values = np.empty((3, *points.shape))
        for level in np.unique(heights):
            chosen = heights == level
            values[:, chosen] = stray_field(self._maps, points[chosen], float(level))
        return values

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        clim: tuple[float, float] | None = None,
        colorbar: bool = True,
    ) -> "Axes":
        """Draw the potential, with ``clim`` in volts, and the streamlines of the current."""
        from moments.sheets.pictures import plot_flow

        return plot_flow(self, ax, clim, colorbar)

    def plot_stray_field(
        self,
        height: Any,
        ax: "Axes | None" = None,
        *,
        component: str = "z",
        clim: tuple[float, float] | None = None,
    ) -> "Axes":
        """Draw what a scanning magnetometer sees at a height in metres. ``clim`` is in tesla."""
        from moments.sheets.pictures import plot_stray_field

        axis = "xyz".index(choice("component", component, tuple("xyz")))
        return plot_stray_field(self, float(metres("height", height)), axis, ax, clim)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the sheet, its resistances and its maps to an ``.npz`` file, which `load` reads."""
        from moments.files.results import write
        from moments.sheets.stored import arrays_of

        write(path, arrays_of(self))

    def __str__(self) -> str:
        words = [f"by {self.method}" + ("" if self.order == "exact" else f" at order {self.order}")]
        with suppress(ValueError):
            words[0] = f"R = {with_error(self.resistance(), self.error)} Ω {words[0]}"
        words += ["NOT converged"] * (self.converged is False)
        return ", ".join(words + [f"maps from order {self.map_order}"] * (self.order == "exact"))

    def __repr__(self) -> str:
        return f"<SheetSolution: {self}>"


def parts_of(solution: SheetSolution) -> "tuple[Rung, Maps]":
    return solution._rung, solution._maps
