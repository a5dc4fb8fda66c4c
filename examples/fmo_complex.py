"""Dephasing helps an excitation through the Fenna–Matthews–Olson complex, until it freezes it.

The Hamiltonian, in cm⁻¹, is as stored in the repository
GrandMastaShake/enaqt-open-quantum-chains. Pigments are counted from 0 here. The excitation enters
the first, is trapped at the third, and may recombine on any.
"""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import moments

ENERGIES = [12445, 12520, 12205, 12335, 12490, 12640, 12450]
COUPLINGS = [
    [-87.7, 5.5, -5.9, 6.7, -13.7, -9.9],
    [30.8, 8.2, 0.7, 11.8, 4.3],
    [-53.5, -2.2, -9.6, 6],
    [-70.7, -17, -63],
    [81.1, -1.3],
    [39.7],
]
PER_PICOSECOND = 5.309  # a rate of 1/ps in cm⁻¹, with ħ = 1


def draw(count=41):
    upper = np.zeros((7, 7))
    upper[np.triu_indices(7, 1)] = np.concatenate(COUPLINGS)
    fmo = moments.Network(
        upper + upper.T + np.diag(ENERGIES),
        dephasing=1,
        loss=PER_PICOSECOND / 1000,
        leads={
            "antenna": moments.Lead(0, current=1.0),
            "trap": moments.Lead(2, density=0.0, rate=PER_PICOSECOND),
        },
    )
    rates = np.geomspace(1e-3, 1e7, count)
    efficiency = -np.array(moments.sweep(fmo, {"dephasing": rates}, order="exact")["current[trap]"])
    best = rates[efficiency.argmax()]

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    left.semilogx(rates, efficiency)
    left.set(xlabel="dephasing $γ$ (cm$^{-1}$)", ylabel="share that reaches the trap", ylim=(0, 1))
    flow = moments.solve(replace(fmo, dephasing=best), "exact")
    flow.plot(right).set_title(f"the flow at $γ$ = {best:.0f} cm$^{{-1}}$")
    return figure, efficiency


if __name__ == "__main__":
    draw()[0].savefig("fmo_complex.png", dpi=120)
