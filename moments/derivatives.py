"""How a reading depends on the dephasing and the energy of every site."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from moments.inputs import checks, sites
from moments.inputs.continuum import warn_of_doubts
from moments.linalg.arrays import Floats
from moments.methods import transposed
from moments.network import Network, OnSites, Sample
from moments.observables import terminals
from moments.problem import balance
from moments.problem.options import checked
from moments.problem.problem import Problem, problem_of
from symbolic.printing.console import legible

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """A reading and its derivatives on every site, as `sensitivity` returns them.

    Attributes
    ----------
    sample, order
        As they were given. The value and its derivatives are those of this order.
    quantity
        What is read: ``"resistance"``, ``"resistivity"`` or ``"weighted density"``.
    value
        The reading.
    dephasing, potential
        Its derivative by the rate γ, and by the on-site energy, of each site. They have the shape
        of the density, and are zero outside the sample. The continuum model has no potential, so
        there the second is zero everywhere.
    """

    sample: Sample
    order: int | str
    quantity: str
    value: float
    dephasing: Floats
    potential: Floats

    def __repr__(self) -> str:
        method = "exact" if self.order == "exact" else f"order {self.order}"
        return legible(
            f"<Sensitivity: {method}, {self.quantity} {self.value:.6g}, "
            f"slope {self.dephasing.sum():.4g} against a uniform γ>"
        )

    def plot(
        self, ax: "Axes | None" = None, *, by: str = "dephasing", z: int | None = None
    ) -> "Axes":
        """Draw the derivative by ``"dephasing"`` or ``"potential"``, and return the axes.

        ``z`` picks a layer of a 3D sample.
        """
        from moments.plots.derivatives import plot_sensitivity

        return plot_sensitivity(self, ax, by, z)


def sensitivity(
    sample: Sample,
    order: int | str,
    *,
    between: Sequence[str] | None = None,
    weights: OnSites | None = None,
) -> Sensitivity:
    """A reading, and its derivatives by the dephasing and the energy of every site.

    All of them together cost one more solve, of the transposed equations.

    Parameters
    ----------
    sample
        A `Device` or a `Network`, with the leads, source and drive that `solve` would use.
    order
        An order of the hierarchy, or ``"exact"`` for a lattice whose density matrix fits in memory.
    between
        Two leads ``(a, b)``, to read ``solve(sample, order).resistance(a, b)``. By default they are
        the two that drive the sample, and a device with a ``drive`` reads its resistivity.
    weights
        To read Σ weights · density instead: a number, or one for each site. Sites whose density is
        NaN are left out.

    Examples
    --------
    In a chain each bond adds the mean rate of its two ends, over 2v², to the resistance:

    >>> import moments
    >>> leads = {"in": moments.Lead(0, current=1), "out": moments.Lead(-1, density=0)}
    >>> found = moments.sensitivity(moments.Device(np.ones(4), dephasing=1, leads=leads), "exact")
    >>> round(found.value, 9), found.dephasing.round(9).tolist()
    (1.5, [0.25, 0.5, 0.5, 0.25])
    """
    problem = problem_of(sample)
    options = checked(problem, order)
    if options.order is None and problem.model == "continuum":
        raise ValueError(
            "sensitivity needs a finite order in the continuum model, whose exact solution is "
            "known only for a uniform dephasing"
        )
    if between is not None and weights is not None:
        raise ValueError("Give between for a resistance, or weights for a density, but not both")
    on_sites = None if weights is None else _weights(sample, problem, weights)
    is_resistance = weights is None and (between is not None or not problem.drive.any())
    pair = _pair(problem, between) if is_resistance else None
    balance.check_dephasing(problem)
    balance.check_flow(problem)
    warn_of_doubts(sample)

    steady = transposed.Differentiated(problem, options)
    terminals.check_density(steady.flow)
    if on_sites is not None:
        quantity, value = "weighted density", float(np.nansum(on_sites * steady.flow.density))
        reading = transposed.of_weights(problem, on_sites)
    elif pair:
        quantity, value = "resistance", terminals.resistance(steady.flow, *pair)
        reading = transposed.of_resistance(steady.flow, *pair, value)
    else:
        quantity, value = "resistivity", terminals.resistivity(steady.flow)
        reading = transposed.of_resistivity(problem, value)
    return Sensitivity(sample, options.label, quantity, value, *steady.derivatives(reading))


def _pair(problem: Problem, between: Sequence[str] | None) -> tuple[str, str]:
    if between is None:
        if terminals.default_pair(problem) is None:
            raise ValueError(
                "Say what to read: between=(a, b) for the resistance of two leads, or weights for "
                f"a sum of densities. The leads are {list(problem.contacts)}"
            )
        return terminals.pair(problem, None, None)
    if np.shape(between) != (2,) or between[0] == between[1]:
        raise ValueError(
            f"between must name two different leads, not {between!r}. For what a pair of probes "
            "reads, put weights on their sites"
        )
    return terminals.pair(problem, *between)


def _weights(sample: Sample, problem: Problem, weights: OnSites) -> Floats:
    """On every site, and zero where the density is not defined."""
    if isinstance(sample, Network):
        values = sites.values("weights", weights, sample.size, sample.positions)
    else:
        values = checks.site_values("weights", weights, sample.mask)  # type: ignore[arg-type]
    result = np.asarray(values * problem.parts.defined)
    if np.any(values) and not result.any():
        raise ValueError("weights lie only on sites that no current reaches, whose density is NaN")
    return result
