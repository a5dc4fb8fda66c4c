"""A map of the regimes of flow in a channel of width W with rough walls.

The colour is the current on the axis over its mean: 1 for a flat profile, and 1.5 for Poiseuille's.
Collisions that conserve momentum make the flow viscous. Without any, the profile still bulges
where the free path is about half the width, which is the critical regime of Shtanko and Lloyd.
Each dot is one coarse solve, and the ballistic corner is the least accurate.
"""

import matplotlib.pyplot as plt
import numpy as np

import moments

LENGTH = 5  # widths
NAMES = {"ballistic": (0.11, 0.2), "viscous": (0.11, 30), "critical": (2, 0.2), "ohmic": (30, 3)}


def bulge(scattering, collisions):
    """For W/ℓ and W/ℓ_c. The channel is 1 µm wide and carries 1 µA, so the mean is 1 A/m."""
    corners = [(0, 0), (0, 1), (LENGTH, 1), (LENGTH, 0)]
    channel = moments.Sheet(
        corners,
        {"source": corners[:2], "drain": corners[2:]},
        unit="µm",
        density="1e12 cm^-2",
        degeneracy=4,
        free_path=1e-6 / scattering,
        collision_path=1e-6 / collisions,
    )
    return moments.solve(channel, rtol=0.1).current(LENGTH / 2 * 1e-6, 0.5e-6)[0]


def draw(count=7, most=100):
    x, y = np.geomspace(0.05, most / 2, count), np.geomspace(0.1, most, count)
    bulges = np.vectorize(bulge, otypes=[float])(x, y[:, None])

    figure, ax = plt.subplots(figsize=(6, 4.6), layout="constrained")
    ax.set(xscale="log", yscale="log", xlabel=r"$W/\ell$", ylabel=r"$W/\ell_c$")
    filled = ax.contourf(x, y, bulges, np.linspace(1, 1.5, 21), cmap="YlOrRd", extend="min")
    ax.plot(*np.meshgrid(x, y), "k.", markersize=2)
    for name, place in NAMES.items():
        ax.text(*place, name, ha="center", va="center")
    figure.colorbar(filled, label="current on the axis / mean", ticks=np.linspace(1, 1.5, 6))
    return figure, bulges


if __name__ == "__main__":
    draw()[0].savefig("regimes.png", dpi=120)
