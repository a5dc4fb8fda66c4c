"""The units that a sample's numbers make plain. Sweeps read them too, so Matplotlib stays out."""

import re
from dataclasses import dataclass

import numpy as np

from moments.network import Network, Sample
from moments.problem.problem import problem_of

PER_SECOND = "s$^{-1}$"
# A scaled model is about 1 long and has a speed near 1. A sample in SI units is far from both.
LONGEST_IN_METRES, COARSEST_IN_METRES, SLOWEST_IN_SI = 1e-2, 1e-4, 10.0


@dataclass(frozen=True)
class Units:
    """The unit of each quantity as text, which is empty where it is not known.

    ``current`` is that of J, and ``rate`` that of γ and of a lead's current.
    """

    length: str = ""
    time: str = ""
    density: str = ""
    current: str = ""
    rate: str = ""
    resistance: str = ""
    resistivity: str = ""
    field: str = ""

    @classmethod
    def of(cls, device: Sample) -> "Units":
        """Lattice units if a = 1, SI units if the lengths are plainly metres, or the user's own."""
        if isinstance(device, Network):
            return cls._of_network(device)
        a, v, d = device.spacing, device.velocity, device.dim
        if a == 1 and device.model == "lattice":
            if v != 1:
                return cls("$a$", density="per site")
            responses = "$a/v$", "$(av)^{-1}$", "$a^{-2}$"
            return cls("$a$", "$a/v$", "per site", "$v$ per site", "$v/a$", *responses)
        if _is_in_metres(a, a * max(device.mask.shape)):
            density, rate = f"m$^{{-{d}}}$", PER_SECOND
            if v < SLOWEST_IN_SI:
                return cls("m", density=density)
            current = rate if d == 1 else f"m$^{{{1 - d}}}$ {rate}"
            return cls("m", "s", density, current, rate, f"s {density}", "s m$^{-2}$", "m$^{-2}$")
        return cls(density=f"per unit {('length', 'area', 'volume')[d - 1]}")

    @classmethod
    def _of_network(cls, network: Network) -> "Units":
        """Its longest bond stands for a, and that times its largest hopping for v.

        Outside SI, rates are in whatever unit the Hamiltonian has, since ħ = 1.
        """
        problem, length = problem_of(network), ""
        if (points := network.positions) is not None:
            bonds = np.linalg.norm(points[problem.graph.start] - points[problem.graph.end], axis=1)
            a = float(bonds.max(initial=0))
            if _is_in_metres(a, float(np.ptp(points, axis=0).max())):
                if a * problem.velocity >= SLOWEST_IN_SI:
                    return cls("m", "s", "per site", PER_SECOND, PER_SECOND, "s")
                length = "m"
            elif np.isclose(bonds[bonds > 0].min(initial=np.inf), 1):
                length = "$a$"
        time, rate = r"$\hbar$/unit of $H$", "units of $H$"
        return cls(length, time, "per site", rate, rate, time)


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def plain(unit: str) -> str:
    """A unit for a table, without Matplotlib's markup."""
    return re.sub("[${}]", "", unit).replace(r"\hbar", "ħ")


def _is_in_metres(step: float, size: float) -> bool:
    return 0 < step < COARSEST_IN_METRES and size < LONGEST_IN_METRES
