"""How far can a result be trusted? Raise the order until the bracket is tight."""

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(size=30):
    x, y = np.indices((size, size))
    device = moments.Device(
        np.hypot(x - 0.6 * size, y - 0.4 * size) > size // 6 + 0.5,  # no site lies on the circle
        dephasing=0.6,
        leads={
            "source": moments.Lead(np.s_[0, size // 3 : size // 2], current=1.0),
            "drain": moments.Lead(np.s_[-1, :], density=0.0),
        },
    )
    study = moments.converge(device, rtol=1e-3, reference=True)
    print(study)

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    study.plot(left).set_title(f"exact resistance {study.reference.resistance():.5f}")
    study.solution.plot(right)
    return figure, study


if __name__ == "__main__":
    draw()[0].savefig("convergence_study.png", dpi=120)
