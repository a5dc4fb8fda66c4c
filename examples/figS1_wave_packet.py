"""Fig. S1 of Shtanko and Lloyd: a 1D box packet at v = γ = 1, and the spread of a point."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(spacing=0.05):
    x = np.arange(-12, 12, spacing) + spacing / 2
    chain = moments.Device(np.ones(len(x)), dephasing=1, spacing=spacing)
    figure, axes = plt.subplots(1, 4, figsize=(13, 3.2), layout="constrained")
    times, variances = np.geomspace(0.02, 4, 12), {}
    for order, style, marker in (("exact", "k-", "ko"), (2, "C0--", "C0x"), (6, "C1:", "C1+")):
        label = "exact" if order == "exact" else f"order {order}"
        box = moments.evolve(chain, 0.5 * (abs(x) < 1), [0.3, 1, 3], order)
        for ax, time, density in zip(axes, box.times, box.density, strict=False):
            ax.plot(x, density, style, label=label)
            ax.set(xlabel="x", ylabel="density", title=f"t = {time:g}", xlim=(-8, 8))
        with warnings.catch_warnings(action="ignore"):  # a truncated point dips below zero
            point = moments.evolve(chain, np.eye(len(x))[len(x) // 2], times, order)
        variances[order] = point.spread[:, 0] ** 2
        axes[3].loglog(times, variances[order], marker, fillstyle="none", label=label)

    t = np.geomspace(0.02, 100)
    axes[3].loglog(t, moments.analytic.spread(t, dephasing=1) ** 2, "0.5", label="closed form")
    axes[3].set(xlabel="t", ylabel="σ²", title="from 2v²t² to 4v²t/γ")
    axes[0].legend()
    axes[3].legend()
    return figure, (times, variances)


if __name__ == "__main__":
    draw()[0].savefig("figS1_wave_packet.png", dpi=120)
