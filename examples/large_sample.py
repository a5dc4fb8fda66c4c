"""A constriction micrometres wide, in SI units, with its resistance in ohms to within 1%."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.constants import e, hbar

import moments

MICRON = 1e-6
FERMI_VELOCITY = 1e6  # m/s, in graphene
FREE_PATH = 0.2 * MICRON
# In 1/(J m²), at 10¹² electrons per cm², with both spins and both valleys.
DENSITY_OF_STATES = 2 * np.sqrt(1e16 / np.pi) / (hbar * FERMI_VELOCITY)


def constriction(spacing=0.01 * MICRON):
    """The continuum's grid need only resolve v/γ and the shape, and not the lattice."""
    x, y = np.meshgrid(
        np.arange(-3 * MICRON + spacing / 2, 3 * MICRON, spacing),
        np.arange(-2 * MICRON + spacing / 2, 2 * MICRON, spacing),
        indexing="ij",
    )
    return moments.Device(
        (abs(x) > 0.1 * MICRON) | (abs(y) < 0.3 * MICRON),
        model="continuum",
        walls="no-slip",
        spacing=spacing,
        velocity=FERMI_VELOCITY / 2,  # so that the model's D = 2v²/γ is Drude's v_F ℓ/2
        dephasing=FERMI_VELOCITY / FREE_PATH,
        leads={
            "source": moments.Lead(x < -2.8 * MICRON, current=6.24e12),  # 1 µA of electrons
            "drain": moments.Lead(x > 2.8 * MICRON, density=0.0),
        },
    )


def draw(spacing=0.01 * MICRON):
    flow = moments.solve(constriction(spacing), rtol=0.01)
    low, high = np.divide(flow.bounds, e**2 * DENSITY_OF_STATES)
    print(f"On this grid, the resistance is between {low:.1f} and {high:.1f} ohms")

    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4), layout="constrained")
    flow.plot(left).set_title(f"resistance between {low:.1f} and {high:.1f} Ω")
    flow.plot_order(right)
    return figure, flow


if __name__ == "__main__":
    draw()[0].savefig("large_sample.png", dpi=120)
