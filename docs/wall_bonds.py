"""The sketch of wall bonds in model.md, drawn from the bonds that the solver itself blocks."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection

import moments
from moments.problem.problem import problem_of


def draw():
    mask = np.ones((12, 7), bool)
    mask[8:, 4:] = mask[3, 3] = False
    geometry = problem_of(moments.Device(mask, dephasing=1, walls="no-slip")).geometry
    sites = np.indices(mask.shape).reshape(2, -1).T

    figure, ax = plt.subplots(figsize=(6.5, 2.7), layout="constrained")
    for bonds, color, width, label in [
        (geometry.open_bonds, "0.7", 1, "bond that carries current"),
        (geometry.bonds & ~geometry.open_bonds, "tab:red", 3, "wall bond"),
    ]:
        lines = sites[np.transpose(geometry.ends(bonds))]
        ax.add_collection(LineCollection(lines, colors=color, linewidths=width, label=label))
    ax.plot(*np.nonzero(geometry.active), "ko", markersize=4, label="site")
    ax.plot(*np.nonzero(mask & ~geometry.active), "ko", mfc="w", label="site that is cut off")
    ax.set_aspect("equal")
    ax.set_axis_off()
    figure.legend(loc="outside right center", frameon=False)
    return figure
