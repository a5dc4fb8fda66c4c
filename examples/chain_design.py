"""A rate of dephasing for each site carries more through a tilted chain than the best uniform one.

The chain, with hopping that falls as 1/distance, is that of arXiv:2604.23005. A particle that
leaves the last site is put back on the first, so the flux is one over the time that it stays.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

import moments


def chain(rates):
    sites = np.arange(len(rates))
    distance = np.abs(sites[:, None] - sites)
    hamiltonian = 0.1 * (distance > 0) / np.maximum(distance, 1) - np.diag(sites) / len(sites)
    leads = {"in": moments.Lead(0, current=1), "out": moments.Lead(-1, density=0, rate=0.1)}
    return moments.Network(hamiltonian, dephasing=rates, leads=leads)


def stay(rates):
    """The mean time in the chain, which is its number of particles, and the gradient of that."""
    found = moments.sensitivity(chain(rates), "exact", weights=1)
    return found.value, found.dephasing


def best_uniform(size):
    def uniform(rate):
        time, gradient = stay(np.full(size, rate))
        return time, gradient.sum()

    return minimize(uniform, 0.1, jac=True, bounds=[(1e-3, 1)])


def best_by_site(start):
    return minimize(stay, start, jac=True, bounds=[(1e-7, 1)] * len(start))


def draw(size=12):
    uniform = best_uniform(size)
    designed = best_by_site(np.full(size, uniform.x))

    figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
    ax.bar(range(size), designed.x, label=f"site by site: flux {1 / designed.fun:.6f}")
    ax.axhline(uniform.x[0], color="C1", label=f"uniform: flux {1 / uniform.fun:.6f}")
    ax.set(xlabel="site", ylabel="best dephasing $γ$ (in units of the whole tilt)")
    ax.legend()
    return figure, (1 / uniform.fun, 1 / designed.fun)


if __name__ == "__main__":
    draw()[0].savefig("chain_design.png", dpi=120)
