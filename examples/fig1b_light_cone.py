"""Fig. 1b of Shtanko and Lloyd: a particle on a chain, first ballistic and then diffusive."""

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(sites=401):
    duration = sites / 5
    chain = moments.Device(np.ones(sites), dephasing=6 / duration)
    x, times = np.arange(sites) - sites // 2, np.linspace(0, duration, 120)
    start = np.exp(-(x**2) / 8)  # a few sites wide, which hides the lattice's ripples

    motions = {n: moments.evolve(chain, start / start.sum(), times, n) for n in ("exact", 2, 8)}
    top = motions["exact"].density[len(times) // 8].max()  # the narrow start saturates

    figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), sharey=True, layout="constrained")
    for ax, motion in zip(axes, motions.values(), strict=True):
        motion.plot(ax, clim=(0, top), colorbar=ax is axes[-1]).label_outer()
        cone = ax.plot(sites // 2 + 2 * np.outer(times, [-1, 1]), times, "k--", linewidth=0.8)
    axes[-1].legend(cone[:1], ["speed $2v$"], loc="lower right")
    return figure, motions


if __name__ == "__main__":
    draw()[0].savefig("fig1b_light_cone.png", dpi=120)
