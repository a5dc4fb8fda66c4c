"""Beside a contact, viscous flow drags particles away, and a probe reads a negative resistance.

The bars are proven bounds, so the sign is certain wherever they keep clear of zero.
"""

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(height=16, count=7, rtol=0.005):
    middle, near = 3 * height // 2, (height // 4, height // 2)
    places = {"source": (middle, 0), "drain": (middle, -1), "far": (0, height // 2)}
    places |= {f"{n} sites away": (middle + n, 0) for n in near}
    leads = {name: moments.Lead(site, current=0) for name, site in places.items()}

    rates, curves = np.geomspace(0.5, 8, count) / height, {f"{n} sites away": [] for n in near}
    for rate in rates:
        device = moments.Device(np.ones((3 * height, height)), dephasing=rate, leads=leads)
        matrix = moments.resistance_matrix(device, rtol=rtol, solver="iterative")
        for probe, curve in curves.items():
            curve.append(matrix.bounds("source", "drain", probe, "far"))

    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained", subplot_kw={"xscale": "log"})
    for probe, curve in curves.items():
        low, high = np.transpose(curve)
        middle, radius = (low + high) / 2, (high - low) / 2
        ax.errorbar(rates * height, middle, radius, fmt=".-", capsize=3, label=f"probe {probe}")
    ax.set_xticks([0.5, 1, 2, 4, 8], ["0.5", "1", "2", "4", "8"])
    ax.minorticks_off()
    ax.axhline(0, color="0.6", linewidth=0.8)
    ax.set(xlabel="γL / v", ylabel="non-local resistance ($a/v$)")
    ax.legend()
    return figure, curves


if __name__ == "__main__":
    draw()[0].savefig("negative_resistance.png", dpi=120)
