"""Fig. 2d of Shtanko and Lloyd: vortices beside two contacts, and their loss to dephasing."""

import matplotlib.pyplot as plt

import moments


def draw(height=20):
    figure, axes = plt.subplots(3, 2, figsize=(12, 6.6), layout="constrained")
    backflow = {}
    for column, ratio in zip(axes.T, (2, 10), strict=True):
        device = moments.two_contacts(
            (3 * height, height), lead_width=height // 5, dephasing=ratio / height
        )
        for ax, order in zip(column, ("exact", 2, 6), strict=True):
            flow = moments.solve(device, order, closure="absorbing")  # acts from order 3 on
            backflow[ratio, order] = flow.backflow()
            name = {"exact": "exact", 2: "order 2", 6: "order 6, absorbing"}[order]
            flow.plot(ax).set_title(f"γL/v = {ratio}, {name}: backflow {flow.backflow():.2g}")
    return figure, backflow


if __name__ == "__main__":
    draw()[0].savefig("fig2d_vortices.png", dpi=120)
