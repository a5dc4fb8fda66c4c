"""Fig. 2b of Shtanko and Lloyd: ballistic, critical and diffusive profiles of a channel."""

import matplotlib.pyplot as plt
import numpy as np

import moments
from moments import analytic


def draw(width=60):
    x = np.linspace(-0.5, 0.5, width)
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), sharey=True, layout="constrained")
    peaks = {}
    for ax, ratio in zip(axes, (0.1, 2 * np.pi, 60), strict=True):
        channel = moments.channel(width, dephasing=ratio / width)
        for order, label, style in (("exact", "exact", "k."), (4, "order 4", "C1-")):
            current = moments.solve(channel, order).current[1][:, 0]
            ax.plot(x, current / current.mean(), style, label=label, zorder=2 + (order == "exact"))
            peaks[ratio, order] = current.max() / current.mean()
        viscous = analytic.channel_profile(x, 1, ratio) * analytic.channel_resistivity(1, ratio)
        ax.plot(x, viscous, "C0--", label="order 2, closed form")
        ax.set(xlabel="$x/L$", title=f"$γL/v$ = {ratio:.3g}")
    axes[0].set_ylabel("current over its mean")
    axes[0].legend()
    return figure, peaks


if __name__ == "__main__":
    draw()[0].savefig("fig2b_channel_profiles.png", dpi=120)
