"""Fig. 2d of Shtanko and Lloyd: vortices beside two contacts, and their loss to dephasing."""

import matplotlib.pyplot as plt

import moments


def draw(height=20):
    figure, axes = plt.subplots(3, 2, figsize=(11, 6.4), layout="constrained")
    backflow = {}
    for column, ratio in zip(axes.T, (2, 10), strict=True):
        device = moments.two_contacts(
            (3 * height, height), lead_width=height // 5, dephasing=ratio / height
        )
        for ax, order in zip(column, ("exact", 2, 6), strict=True):
            flow = moments.solve(device, order, closure="absorbing")  # acts from order 3 on
            backflow[ratio, order] = flow.backflow()
            name = {"exact": "exact", 2: "order 2", 6: "order 6, absorbing"}[order]
            flow.plot(ax, clim=(-3 / height, 3 / height), colorbar=False).label_outer()
            ax.set_title(f"$γL/v$ = {ratio}, {name}: backflow {100 * backflow[ratio, order]:.3g}%")
    figure.colorbar(ax.images[0], ax=axes, label="density $P$ (per site)", extend="both", aspect=35)
    figure.supxlabel("A tenth of the current flows between two thick lines.", fontsize="medium")
    return figure, backflow


if __name__ == "__main__":
    draw()[0].savefig("fig2d_vortices.png", dpi=120)
