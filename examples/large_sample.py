"""A constriction micrometres wide, in SI units. The continuum grid need not resolve the lattice."""

import matplotlib.pyplot as plt
import numpy as np

import moments

MICRON = 1e-6


def draw(spacing=0.01 * MICRON):
    x, y = np.meshgrid(
        np.arange(-3 * MICRON + spacing / 2, 3 * MICRON, spacing),
        np.arange(-2 * MICRON + spacing / 2, 2 * MICRON, spacing),
        indexing="ij",
    )
    device = moments.Device(
        (abs(x) > 0.1 * MICRON) | (abs(y) < 0.3 * MICRON),
        model="continuum",
        walls="no-slip",
        spacing=spacing,
        velocity=1e6,  # m/s
        dephasing=1e13,  # 1/s, so that v/γ is 0.1 µm
        leads={
            "source": moments.Lead(x < -2.8 * MICRON, current=6.24e12),  # 1 µA of electrons
            "drain": moments.Lead(x > 2.8 * MICRON, density=0.0),
        },
    )
    study = moments.converge(device, orders=[2, 3])
    print(study)

    figure, ax = plt.subplots(figsize=(7.5, 4.6), layout="constrained")
    study.solution.plot(ax)
    return figure, study


if __name__ == "__main__":
    draw()[0].savefig("large_sample.png", dpi=120)
