"""The result of a convergence study: its numbers, its table and what they let one conclude."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from moments.files.tables import Table
from moments.linalg.arrays import Floats
from moments.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study:
    """One device at several truncation orders, as `converge` returns it. It prints as a table.

    Attributes
    ----------
    orders
        In rising order. Each array below has one entry for each.
    unknowns, seconds
        The size of the hierarchy, and the time its solution took.
    resistance
        The resistivity for a driven device, and NaN if the device has neither.
    density_error, current_error
        Relative L2 errors against the exact solution, or None without one.
    bounds
        ``(low, high)``, between which the exact resistance is proven to lie, or None.
    estimate
        Without bounds: the largest relative change over the last three orders. It is no bound.
    converged
        Whether ``rtol`` was met, or None if none was asked for.
    reference
        The exact `Solution`, or None.
    solution
        The `Solution` at the highest order.
    quantity, exact
        ``"resistance"`` or ``"resistivity"``, and its value in the reference, or None.
    first_flight
        The same study with the first flight, if one was made beside this.
    """

    orders: list[int]
    unknowns: list[int]
    seconds: Floats
    resistance: Floats
    density_error: Floats | None
    current_error: Floats | None
    bounds: tuple[float, float] | None
    estimate: float | None
    converged: bool | None
    reference: Solution | None
    solution: Solution
    quantity: str
    exact: float | None
    first_flight: "Study | None" = None
    _verdict: list[str]
    _remarks: list[str]

    @property
    def order(self) -> int:
        """The highest order that was used."""
        return self.orders[-1]

    def _columns(self) -> dict[str, Any]:
        missing = [None] * len(self.orders)
        return {
            "order": self.orders,
            "unknowns": self.unknowns,
            self.quantity: self.resistance.tolist(),
            "density_error": missing if self.density_error is None else self.density_error.tolist(),
            "current_error": missing if self.current_error is None else self.current_error.tolist(),
            "seconds": self.seconds.tolist(),
        } | ({"first_flight": self.first_flight.resistance.tolist()} if self.first_flight else {})

    def _table(self) -> Table:
        columns = {name.replace("_", " "): values for name, values in self._columns().items()}
        columns["time (s)"] = columns.pop("seconds")
        if self.reference is None:
            del columns["density error"], columns["current error"]
        errors = dict.fromkeys(("density error", "current error"), ".2e")
        values = dict.fromkeys((self.quantity, "first flight"), "#.7g")
        notes = [] if self.exact is None else [f"Exact {self.quantity}: {self.exact:.6g}"]
        notes += self._verdict
        if self.first_flight and self.first_flight.bounds:
            notes += self.first_flight._verdict
        formats = {"unknowns": ",", "time (s)": ".2f", **errors, **values}
        return Table(columns, formats, notes + self._remarks)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write one row for each order."""
        Table(self._columns()).write_csv(path)

    def plot(self, ax: "Axes | None" = None, *, errors: bool = False) -> "Axes":
        """Draw the resistance and its bounds against the order, or with ``errors`` the errors."""
        from moments.plots.studies import plot_study

        return plot_study(self, ax, errors)
