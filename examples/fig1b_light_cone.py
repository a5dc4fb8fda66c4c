"""Fig. 1b of Shtanko and Lloyd: a particle on a chain, first ballistic and then diffusive."""

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(sites=401):
    duration = sites / 5
    chain = moments.Device(np.ones(sites), dephasing=6 / duration)
    x, times = np.arange(sites) - sites // 2, np.linspace(0, duration, 120)
    start = np.exp(-(x**2) / 8)  # a few sites wide, which hides the lattice's ripples

    figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), sharey=True, layout="constrained")
    motions = {}
    for ax, order in zip(axes, ("exact", 2, 8), strict=True):
        motions[order] = moments.evolve(chain, start / start.sum(), times, order)
        motions[order].plot(ax)
        ax.plot(sites // 2 + 2 * np.outer(times, [-1, 1]), times, "w--", linewidth=0.8)
        ax.set_title("exact, with the cone x = 2vt" if order == "exact" else f"order {order}")
    return figure, motions


if __name__ == "__main__":
    draw()[0].savefig("fig1b_light_cone.png", dpi=120)
