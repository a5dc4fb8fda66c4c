"""The Gurzhi effect: collisions between carriers first raise a wire's resistance, then lower it.

A few collisions throw carriers that fly along the wire into its rough walls. Many keep them away
from the walls, and the flow becomes Poiseuille's. Heating the wire moves it to the right.
"""

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(rates=(0.03, 0.1, 0.3, 1, 3, 10, 30, 100), length=15, rtol=0.03):
    """The wire is 1 µm wide, and the rates are W/ℓ_c."""
    corners = [(0, 0), (0, 1), (length, 1), (length, 0)]
    ends = {"source": corners[:2], "drain": corners[2:]}
    gaas = {"density": "2.5e11 cm^-2", "degeneracy": 2, "free_path": "50 µm"}
    flows = [
        moments.solve(
            moments.Sheet(corners, ends, unit="µm", collision_path=1e-6 / rate, **gaas), rtol=rtol
        )
        for rate in rates
    ]
    ohms, errors = np.transpose([(flow.resistance(), flow.error) for flow in flows])

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    left.errorbar(rates, ohms, errors, fmt="k.-", linewidth=1, capsize=2)
    left.set(xscale="log", xlabel=r"$W/\ell_c$", ylabel="two-terminal resistance (Ω)", ylim=0)
    y = np.linspace(0.005, 0.995, 100)
    for i in (len(rates) // 2, -1):
        current = flows[i].current(length / 2 * 1e-6, y * 1e-6)[0]
        right.plot(y, current, label=rf"$W/\ell_c$ = {rates[i]:g}")
    right.plot(y, 6 * y * (1 - y), "k--", linewidth=0.8, label="Poiseuille")
    right.set(xlabel="$y$ (µm)", ylabel="current density at 1 µA (A/m)", ylim=0)
    right.legend()
    return figure, (ohms, errors)


if __name__ == "__main__":
    draw()[0].savefig("gurzhi_effect.png", dpi=120)
