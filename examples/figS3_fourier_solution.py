"""Fig. S3 of Shtanko and Lloyd: the exact flow between two contacts and the Fourier solution."""

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(height=20):
    shape, options = (3 * height, height), {"lead_width": height // 5, "dephasing": 2 / height}
    figure, axes = plt.subplots(3, figsize=(7, 7.4), layout="constrained")
    moments.solve(moments.two_contacts(shape, **options), "exact").plot(axes[0])
    numerical = moments.solve(moments.two_contacts(shape, model="continuum", **options), 2)
    numerical.plot(axes[1]).set_title("order 2, continuum model")

    x, y = np.meshgrid(np.arange(shape[0]), np.arange(shape[1]))
    density, jx, jy = moments.analytic.two_contact_flow(
        x - x.mean(), y - y.mean(), size=shape, **options
    )
    limit = np.percentile(abs(density), 98)
    mesh = axes[2].pcolormesh(x, y, density, cmap="coolwarm", vmin=-limit, vmax=limit)
    axes[2].streamplot(x, y, jx, jy, density=(1, 0.5), color="0.15", linewidth=0.7, arrowsize=0.7)
    axes[2].set(aspect="equal", xlabel="x", ylabel="y", title="order 2, Fourier solution")
    figure.colorbar(
        mesh, cax=axes[2].inset_axes((1.02, 0, 0.03, 1)), label="density P", extend="both"
    )
    return figure, (numerical, density.T)


if __name__ == "__main__":
    draw()[0].savefig("figS3_fourier_solution.png", dpi=120)
