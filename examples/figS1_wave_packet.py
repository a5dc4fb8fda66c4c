"""Fig. S1 of Shtanko and Lloyd: a 1D box packet at v = γ = 1, and the spread of a point."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(spacing=0.05, sites=201):
    x = np.arange(-12, 12, spacing) + spacing / 2
    fine = moments.Device(np.ones(len(x)), dephasing=1, spacing=spacing)
    # σ² does not depend on the spacing, so a coarse chain can follow it far into diffusion.
    coarse = moments.Device(np.ones(sites), dephasing=1, spacing=300 / sites)
    point = np.eye(sites)[sites // 2]
    times, variances = np.geomspace(0.02, 100, 14), {}

    figure, axes = plt.subplots(1, 4, figsize=(13, 3.2), layout="constrained")
    for order, style, marker in (("exact", "k-", "ko"), (2, "C0--", "C0x"), (6, "C1:", "C1+")):
        label = "exact" if order == "exact" else f"order {order}"
        box = moments.evolve(fine, 0.5 * (abs(x) < 1), [0.3, 1, 3], order)
        for ax, time, density in zip(axes, box.times, box.density, strict=False):
            ax.plot(x, density, style, label=label)
            ax.set(xlabel="$x$ ($v/γ$)", ylabel="density $P$ ($γ/v$)", title=f"$γt$ = {time:g}")
            ax.set_xlim(-2 - 2 * time, 2 + 2 * time)
        with warnings.catch_warnings(action="ignore"):  # a truncated point dips below zero
            variances[order] = moments.evolve(coarse, point, times, order).spread[:, 0] ** 2
        axes[3].loglog(times, variances[order], marker, fillstyle="none", markersize=8, label=label)

    t = np.geomspace(times[0], times[-1])
    closed = moments.analytic.spread(t, dephasing=1) ** 2
    axes[3].loglog(t, closed, "0.7", label="closed form", zorder=1)
    axes[3].set(xlabel="$γt$", ylabel="$σ^2$ ($v^2/γ^2$)", title="from $2v^2t^2$ to $4v^2t/γ$")
    axes[3].legend(loc="lower right")
    figure.legend(handles=list(axes[0].lines), loc="outside upper center", ncols=3, frameon=False)
    return figure, (times, variances)


if __name__ == "__main__":
    draw()[0].savefig("figS1_wave_packet.png", dpi=120)
