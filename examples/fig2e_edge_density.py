"""Fig. 2e of Shtanko and Lloyd: viscous flow reverses the density along the source's edge."""

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(height=20):
    width = height // 5
    first = (3 * height + width) // 2  # the first site beyond the source
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
    lowest = {}
    for ax, ratio in zip(axes, (2, 10), strict=True):
        device = moments.two_contacts(
            (3 * height, height), lead_width=width, dephasing=ratio / height
        )
        for order, label, style in (
            ("exact", "exact", "k.-"),
            (2, "order 2", "--"),
            (6, "order 6, absorbing", "-"),
        ):
            edge = moments.solve(device, order, closure="absorbing").density[first:, 0]
            ax.plot(np.arange(1, len(edge) + 1) / height, edge, style, label=label)
            lowest[ratio, order] = edge.min()
        ax.axhline(0, color="0.6", linewidth=0.8)
        ax.set(xlabel="distance from the source / $L$", title=f"$γL/v$ = {ratio}")
    # Order 2 plunges beside the contact, so the scale is linear only near zero.
    axes[0].set_yscale("asinh", linear_width=0.01)
    axes[0].set_yticks([-0.3, -0.1, -0.03, -0.01, 0, 0.01, 0.03, 0.1])
    axes[0].yaxis.set_major_formatter("{x:g}")
    axes[0].minorticks_off()
    axes[0].set_ylabel("density $P$ (per site), asinh scale")
    axes[1].legend()
    return figure, lowest


if __name__ == "__main__":
    draw()[0].savefig("fig2e_edge_density.png", dpi=120)
