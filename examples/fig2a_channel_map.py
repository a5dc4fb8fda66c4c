"""Fig. 2a of Shtanko and Lloyd: the current across a no-slip channel as the dephasing changes."""

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(width=60, count=40):
    ratios = np.geomspace(0.03, 300, count)  # γL/v
    x = np.linspace(-0.5, 0.5, width)
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), sharey=True, layout="constrained")
    maps = {}
    for ax, order in zip(axes, ("exact", 2, 4), strict=True):
        flows = [moments.solve(moments.channel(width, dephasing=r / width), order) for r in ratios]
        maps[order] = np.array([flow.current[1][:, 0] / flow.current[1].mean() for flow in flows])
        mesh = ax.pcolormesh(x, ratios, maps[order], vmin=0, vmax=1.5)
        ax.axhline(2 * np.pi, color="white", linestyle="--")
        ax.set(
            yscale="log", xlabel="$x/L$", title="exact" if order == "exact" else f"order {order}"
        )
    axes[0].set_ylabel("$γL/v$ (dashed: 2π)")
    figure.colorbar(mesh, label="current over its mean")
    return figure, maps


if __name__ == "__main__":
    draw()[0].savefig("fig2a_channel_map.png", dpi=120)
