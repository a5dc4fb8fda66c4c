"""Fig. S3 of Shtanko and Lloyd: the exact flow between two contacts and the Fourier solution."""

import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(height=20):
    shape, options = (3 * height, height), {"lead_width": height // 5, "dephasing": 2 / height}
    device = moments.two_contacts(shape, **options)
    exact = moments.solve(device, "exact")
    with warnings.catch_warnings():
        # The Fourier solution has thin contacts too, and no resistance is read from them.
        warnings.filterwarnings("ignore", ".*one cell thick")
        numerical = moments.solve(moments.two_contacts(shape, model="continuum", **options), 2)

    # P lies on the sites, and the stream function ψ = −∫ J_y dx on the corners between them.
    x, y = (np.arange(n) - (n - 1) / 2 for n in shape)
    fourier = partial(moments.analytic.two_contact_flow, size=shape, **options)
    density, across = fourier(x[:, None], y)[0], fourier(x[:, None], y[1:] - 0.5)[2]
    psi = numerical.stream_function().copy()  # for its values on the walls, which the leads set
    psi[1:, 1:-1] = psi[0, 0] - across.cumsum(axis=0)
    panels = {
        "exact": (exact.density, exact.stream_function()),
        "order 2, continuum model": (numerical.density, numerical.stream_function()),
        "order 2, Fourier solution": (density, psi),
    }

    figure, axes = plt.subplots(3, figsize=(7, 7), layout="constrained")
    corners = [np.arange(n + 1) - 0.5 for n in shape]
    through, vortices = np.arange(0.05, 1, 0.1), [-0.1, -0.06, -0.02, 1.02, 1.06, 1.1]
    for ax, (title, (values, psi)) in zip(axes, panels.items(), strict=True):
        device.plot(ax).set_title(title)
        mesh = ax.pcolormesh(*corners, values.T, cmap="RdBu_r", clim=(-5 / height, 5 / height))
        for levels, width in ((through, 1), (vortices, 0.4)):
            to_the_left = psi[0, 0] - psi.T  # the current that passes on the left of a point
            ax.contour(*corners, to_the_left, levels, colors="k", linewidths=width, linestyles="-")
        ax.label_outer()
    figure.colorbar(mesh, ax=axes, label="density $P$ (per site)", extend="both", aspect=35)
    key = {"0.1 between lines": 1, "0.04 between lines, in a vortex": 0.4}
    lines = [plt.Line2D([], [], color="k", linewidth=width) for width in key.values()]
    figure.legend(lines, key, title="share of the current", loc="outside lower center", ncols=2)
    return figure, (numerical, density)


if __name__ == "__main__":
    draw()[0].savefig("figS3_fourier_solution.png", dpi=120)
