"""In a clean cross, carriers overshoot the bend and charge the opposite arm.

The current runs from W to N, and S − E reads a negative resistance. Scattering removes it, and so
does a field that bends the beam away.
"""

import matplotlib.pyplot as plt
import numpy as np

import moments

BEND = ("W", "N", "S", "E")


def draw(count=9, paths=(0.3, 2, 10), rtol=0.01):
    figure, (left, right) = plt.subplots(
        1, 2, figsize=(9, 4), width_ratios=(2, 3), layout="constrained"
    )
    moments.read_device("example:cross").plot(left).set_title("")
    fields, curves = np.linspace(0, 0.3, count), {}
    for path in paths:
        rows = []
        for field in fields:
            cross = moments.read_device(
                "example:cross", {"free_path": f"{path} µm", "field": field}
            )
            matrix = moments.resistance_matrix(cross, rtol=rtol)
            rows.append((matrix.resistance(*BEND), matrix.error(*BEND)))
        curves[path] = np.transpose(rows)
        right.errorbar(1e3 * fields, *curves[path], fmt=".-", capsize=2, label=f"ℓ = {path} µm")
    right.axhline(0, color="0.6", linewidth=0.8)
    right.set(xlabel="$B$ (mT)", ylabel="bend resistance (Ω)")
    right.legend()
    return figure, curves


if __name__ == "__main__":
    draw()[0].savefig("bend_resistance.png", dpi=120)
