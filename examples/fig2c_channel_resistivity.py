"""Fig. 2c of Shtanko and Lloyd: the resistivity of a no-slip channel against Drude's law."""

import matplotlib.pyplot as plt
import numpy as np

import moments
from moments import analytic


def draw(width=60, count=30):
    ratios = np.geomspace(0.05, 200, count)  # γL/v
    drude = analytic.drude_resistivity(ratios / width)
    channel = moments.channel(width, dephasing=1)

    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    curves = {}
    for order, label, style in (("exact", "exact", "k-"), (4, "order 4", "C1.")):
        table = moments.sweep(channel, {"dephasing": ratios / width}, order=order)
        curves[order] = table["resistivity"] / drude
        ax.loglog(ratios, curves[order], style, label=label)
    viscous = analytic.channel_resistivity(width, ratios / width) / drude
    ax.loglog(ratios, viscous, "C0--", label="order 2, closed form")
    ax.axhline(
        3 * width / (width - 2),
        color="0.5",
        linestyle=":",
        label=f"ballistic limit $3N/(N-2)$, $N$ = {width}",
    )
    ax.set(xlabel="$γL/v$", ylabel="resistivity over Drude's", ylim=(0.9, 30))
    ax.set_yticks([1, 2, 3, 5, 10, 20], ["1", "2", "3", "5", "10", "20"])
    ax.legend()
    return figure, curves


if __name__ == "__main__":
    draw()[0].savefig("fig2c_channel_resistivity.png", dpi=120)
