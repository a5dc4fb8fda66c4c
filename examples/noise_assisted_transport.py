"""In a disordered sample, some dephasing undoes localisation and more of it blocks hopping."""

import matplotlib.pyplot as plt
import numpy as np

import moments


def draw(shape=(20, 6), count=15):
    device = moments.Device(
        np.ones(shape),
        dephasing=1,
        potential=np.random.default_rng(1).uniform(-6, 6, shape),
        leads={"source": moments.Lead(0, current=1.0), "drain": moments.Lead(-1, current=-1.0)},
    )
    table = moments.sweep(
        device, {"dephasing": np.geomspace(0.02, 100, count)}, order=["exact", 2, 4]
    )
    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    table.plot(ax)
    return figure, table


if __name__ == "__main__":
    draw()[0].savefig("noise_assisted_transport.png", dpi=120)
