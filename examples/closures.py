"""Plain truncation swings about the exact resistance. The absorbing closure settles on it."""

import matplotlib.pyplot as plt

import moments


def draw(height=20, highest=10):
    device = moments.two_contacts((3 * height, height), lead_width=height // 5, dephasing=0.1)
    exact = moments.solve(device, "exact")
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    studies = {}
    for closure, style in (("truncate", "o--"), ("absorbing", "s-")):
        study = moments.converge(device, range(1, highest + 1), closure=closure, reference=exact)
        left.plot(study.orders, study.resistance, style, fillstyle="none", label=closure)
        right.semilogy(study.orders, study.density_error, style, fillstyle="none")
        studies[closure] = study
    left.axhline(exact.resistance(), color="black", linewidth=0.8, label="exact")
    left.set(xlabel="order", xticks=study.orders, ylabel="resistance ($a/v$)", ylim=0)
    right.set(xlabel="order", xticks=study.orders, ylabel="relative error of the density")
    left.legend()
    return figure, studies


if __name__ == "__main__":
    draw()[0].savefig("closures.png", dpi=120)
