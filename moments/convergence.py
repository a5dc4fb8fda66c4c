"""Solving one device at rising orders, and bounding the exact resistance from them."""

import time
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from moments import steady
from moments.device import Device, driving_leads
from moments.exact import box
from moments.exact import steady as density_matrix
from moments.hierarchy import cost, transform
from moments.hierarchy.system import count
from moments.hierarchy.unknowns import covers_sample
from moments.inputs import checks
from moments.inputs.words import choice
from moments.krylov import ConvergenceError
from moments.linalg.arrays import Floats
from moments.problem.balance import Parts
from moments.problem.options import Options, checked
from moments.problem.scaled import Scaled
from moments.runtime import memory, progress
from moments.solution import Solution, headline
from moments.study import Study
from symbolic.arguments import truncation_order

USUAL_ORDERS = range(1, 9)
USUAL_BYTES = 4e9  # orders that take more than this, about half a minute, must be asked for
HIGHEST_ORDER = 200  # at which a search for rtol gives up, unless it is given its orders
AFFORDABLE_SECONDS = 90
FINEST_RTOL = 1e-12  # the solves themselves are no more exact


def converge(
    device: Device,
    orders: Iterable[int] | None = None,
    *,
    rtol: float | None = None,
    closure: str = "truncate",
    reference: str | bool | Solution | None = "auto",
) -> Study:
    """Solve a device at several truncation orders, to see how far each can be trusted.

    With plain truncation and no potential, odd orders bound the two-terminal resistance from
    below and even orders from above.

    Parameters
    ----------
    device, closure
        As for `solve`.
    orders
        By default 1 to 8, or fewer on a large device. With ``rtol``, the orders to try.
    rtol
        Raise the order until the bounds are this close, relative to the lower one. Without
        bounds, until the change between orders is this small. If memory or the orders run out
        first, there is a warning and the study's ``converged`` is false.
    reference
        ``"auto"`` solves exactly if that takes up to about a minute and no ``rtol`` is given.
        ``"exact"`` or True insists, None or False skips it, and a `Solution` is used as it is.

    Examples
    --------
    >>> import moments
    >>> device = moments.two_contacts((12, 6), lead_width=2, dephasing=1)
    >>> study = moments.converge(device, rtol=1e-2)
    >>> study.order, [round(bound, 3) for bound in study.bounds]
    (8, [0.905, 0.911])
    """
    checked(device, 1, closure)
    if rtol is not None and checks.positive("rtol", rtol) < FINEST_RTOL:
        raise ValueError(f"rtol must be at least {FINEST_RTOL:g}, the precision of the solves")
    if isinstance(reference, Solution):
        if reference.device != device or reference.order != "exact":
            raise ValueError("reference must be the exact solution of this same device")
    elif not isinstance(reference, bool | None):
        choice("reference", reference, ("auto", "exact"))
    series = _Series(Scaled(device), closure)
    wanted = _orders(series.scaled, orders, rtol)

    failure = None
    with progress.bar("orders", None if rtol else len(wanted)) as bar:
        # Without rtol the highest order goes first, so that one too large is refused at once.
        for order in wanted if rtol else reversed(wanted):
            try:
                series.add(order)
            except (MemoryError, ConvergenceError) as error:
                if not rtol or not series.rows:
                    raise
                failure = str(error)
                break
            bar.update()
            if rtol and series.uncertainty() <= rtol:
                break

    notes, converged = series.notes(), None if rtol is None else series.uncertainty() <= rtol
    if converged is False:
        verdict = f"The tolerance {rtol:g} was NOT met by order {max(series.rows)}."
        notes.append(f"{verdict} {failure or 'No higher order was to be tried.'}")
        warnings.warn(notes[-1], stacklevel=2)
    elif converged:
        hedge = "" if series.bounds() else " by that estimate, which is not a bound"
        notes.append(f"The tolerance {rtol:g} is met at order {max(series.rows)}{hedge}.")
    if reference == "auto":
        reference = None if rtol else _affordable_reference(series.scaled, notes)
    elif reference and not isinstance(reference, Solution):
        reference = steady.solve(device, "exact")
    return series.study(reference if isinstance(reference, Solution) else None, converged, notes)


def _orders(scaled: Scaled, orders: Iterable[int] | None, rtol: float | None) -> list[int]:
    if orders is None and rtol:
        return list(range(1, HIGHEST_ORDER + 1))
    if orders is None:
        room = min(USUAL_BYTES, memory.available() / 2)
        return [n for n in USUAL_ORDERS if n <= 2 or _bytes(scaled, Options(n)) <= room]
    if isinstance(orders, str) or not isinstance(orders, Iterable):
        raise TypeError(f"orders must be several integers, such as range(1, 9), not {orders!r}")
    if not (wanted := sorted({truncation_order(n, scaled.device.dim) for n in orders})):
        raise ValueError("orders is empty")
    return wanted


def _bytes(scaled: Scaled, options: Options) -> float:
    if steady.automatic(scaled, options) == "transform":
        return transform.memory_needed(scaled, options)
    return cost.sizes(scaled, options).bytes_needed("cholmod")


def _affordable_reference(scaled: Scaled, notes: list[str]) -> Solution | None:
    method = steady.automatic(scaled, Options(None))
    if method == "transform" and (reason := transform.obstacle(scaled, Options(None))):
        notes.append(f"No exact solution: in the continuum it needs {reason}.")
        return None
    seconds = {"box": box.seconds, "density-matrix": density_matrix.seconds}.get(method)
    if seconds is None or seconds(scaled) <= AFFORDABLE_SECONDS:
        try:
            return steady.solve(scaled.device, "exact")
        except (MemoryError, ConvergenceError) as error:
            notes.append(f"No exact solution. {error}")
    else:
        notes.append("The exact solution was skipped as too costly.")
    return None


class _Row(NamedTuple):
    value: float
    density: Floats
    current: Floats
    seconds: float


@dataclass
class _Series:
    """The orders solved so far."""

    scaled: Scaled
    closure: str
    rows: dict[int, _Row] = field(default_factory=dict)
    highest: Solution | None = None

    @property
    def quantity(self) -> str:
        assert self.highest is not None
        return headline(self.highest)[0]

    def add(self, order: int) -> None:
        start = time.perf_counter()
        flow = steady.solve(self.scaled.device, order, closure=self.closure)
        if order > max(self.rows, default=0):
            self.highest = flow
        self.rows[order] = _Row(
            headline(flow)[1], flow.density, flow.current, time.perf_counter() - start
        )

    def why_unbounded(self) -> str | None:
        """What voids the bracket for this device, if anything."""
        scaled = self.scaled
        driving = len(driving_leads(scaled.device))
        if scaled.has_potential:
            return "a potential voids them"
        if self.closure != "truncate":
            return "the absorbing closure voids them"
        if scaled.source.any() or driving != (0 if scaled.drive.any() else 2):
            return "they need a device driven by two leads alone, or by a drive alone"
        if np.isnan([row.value for row in self.rows.values()]).any():
            return "no current flows"
        return None

    def bounds(self) -> tuple[float, float] | None:
        sides = [
            [
                row.value
                for n, row in self.rows.items()
                if n % 2 == parity or covers_sample(self.scaled, n)
            ]
            for parity in (1, 0)
        ]
        if self.why_unbounded() or not all(sides):
            return None
        low, high = sorted((max(sides[0]), min(sides[1])))  # round-off may swap two that agree
        return low, high

    def change(self) -> float | None:
        """Two steps are looked at, because a single one may be small by chance."""
        last = [self.rows[n] for n in sorted(self.rows)[-3:]]
        if len(last) < 2:
            return None
        if np.isfinite([row.value for row in last]).all() and last[-1].value:
            return max(abs(new.value - old.value) for old, new in pairwise(last)) / abs(
                last[-1].value
            )
        return max(max(self._errors(old, new.density, new.current)) for old, new in pairwise(last))

    def uncertainty(self) -> float:
        if bounds := self.bounds():
            return (bounds[1] - bounds[0]) / bounds[0]
        if covers_sample(self.scaled, max(self.rows)):
            return 0.0
        change = self.change()
        return (
            change if change is not None and len(self.rows) > 2 and self.why_unbounded() else np.inf
        )

    def _errors(self, row: _Row, density: Floats, current: Floats) -> tuple[float, float]:
        """Relative L2 distances of P and J. A field that is zero borrows the other's scale."""
        device = self.scaled.device
        speed = device.velocity / max(float(self.scaled.dephasing.max()), 1)
        pairs = [(row.density * speed, density * speed), (row.current, current)]
        sizes = [np.linalg.norm(np.nan_to_num(wanted)) for _, wanted in pairs]
        first, second = (
            float(
                np.linalg.norm(np.nan_to_num(a - b))
                / (size if size > 1e-10 * max(sizes) else max(sizes) or 1)
            )
            for (a, b), size in zip(pairs, sizes, strict=True)
        )
        return first, second

    def notes(self) -> list[str]:
        if bounds := self.bounds():
            grid = " on this grid" * (self.scaled.device.model == "continuum")
            return [
                f"Bracket: the exact {self.quantity}{grid} lies between "
                f"{bounds[0]:.7g} and {bounds[1]:.7g}."
            ]
        notes = [f"No bounds: {self.why_unbounded() or 'they need an odd and an even order'}."]
        if (change := self.change()) is not None:
            notes.append(
                f"Estimate only: the last orders change the result by {change:.2g} of itself."
            )
        return notes

    def study(self, reference: Solution | None, converged: bool | None, notes: list[str]) -> Study:
        assert self.highest is not None
        orders = sorted(self.rows)
        rows = [self.rows[n] for n in orders]
        errors, exact = None, None
        if reference is not None:
            errors = np.array(
                [self._errors(row, reference.density, reference.current) for row in rows]
            )
            if np.isfinite(value := headline(reference)[1]):
                exact = value
                notes.insert(0, f"Exact {self.quantity}: {exact:.6g}")
        bounds, parts = self.bounds(), Parts(self.scaled)
        return Study(
            orders=orders,
            unknowns=[count(parts, n) for n in orders],
            seconds=np.array([row.seconds for row in rows]),
            resistance=np.array([row.value for row in rows]),
            density_error=None if errors is None else errors[:, 0],
            current_error=None if errors is None else errors[:, 1],
            bounds=bounds,
            estimate=None if bounds else self.change(),
            converged=converged,
            reference=reference,
            solution=self.highest,
            _quantity=self.quantity,
            _exact=exact,
            _notes=notes,
        )
