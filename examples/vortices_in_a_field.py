"""A magnetic field scrambles the coherence that viscous flow needs, and the vortices fade."""

import matplotlib.pyplot as plt

import moments


def draw(height=20):
    figure, axes = plt.subplots(3, figsize=(7, 7), layout="constrained")
    backflow = []
    for ax, field in zip(axes, (0, 1.2 / height, 4 / height), strict=True):
        shape, width = (3 * height, height), height // 5
        device = moments.two_contacts(shape, lead_width=width, dephasing=2 / height, field=field)
        flow = moments.solve(device, "exact")
        backflow.append(flow.backflow())
        flow.plot(ax, clim=(-2 / height, 2 / height), colorbar=False).label_outer()
        ax.set_title(f"flux per plaquette {field:g}: backflow {backflow[-1]:.1%}")
    figure.colorbar(ax.images[0], ax=axes, label="density $P$ (per site)", extend="both", aspect=35)
    figure.supxlabel("A tenth of the current flows between two thick lines.", fontsize="medium")
    return figure, backflow


if __name__ == "__main__":
    draw()[0].savefig("vortices_in_a_field.png", dpi=120)
