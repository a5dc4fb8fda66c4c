"""Current between two narrow contacts on a honeycomb flake stirs up a vortex on either side."""

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(width=26):
    def contact(edge):
        return lambda x, y: (np.abs(x - edge) < 1) & (np.abs(y + 0.5) < width / 8)

    figure, axes = plt.subplots(1, 2, figsize=(7.6, 6.4), layout="constrained")
    backflow = []
    for ax, dephasing in zip(axes, (0.7 / width, 10 / width), strict=True):
        flake = moments.flake(
            "honeycomb",
            lambda x, y: (np.abs(x) < width / 2) & (np.abs(y + 0.5) < 1.5 * width),
            dephasing=dephasing,
            leads={
                "source": moments.Lead(contact(-width / 2), current=1.0),
                "drain": moments.Lead(contact(width / 2), current=-1.0),
            },
        )
        flow = moments.solve(flake, "exact")
        backflow.append(flow.backflow())
        flow.plot(ax, clim=(-3 / width, 3 / width))
        ax.set_title(f"$γ$ = {dephasing:.2g} $v/a$\nbackflow {backflow[-1]:.1%}")
    return figure, backflow


if __name__ == "__main__":
    draw()[0].savefig("honeycomb_vortices.png", dpi=120)
