"""The steady state of a small network in 50 digits or more, from the master equation as written."""

from itertools import product

import mpmath
import numpy as np

from moments import Lead, Network


def steady_state(network, digits=90):
    """The density, and the resistance from the first lead to the second, which sets a density."""
    with mpmath.workdps(digits):
        size, leads = network.size, list(network.leads.values())
        h = [[mpmath.mpc(x) for x in row] for row in network.hamiltonian.toarray().astype(complex)]
        gamma, loss = (
            [mpmath.mpf(x) for x in np.full(size, v)] for v in (network.dephasing, network.loss)
        )
        drain, pump, held = list(loss), [0] * size, {}
        for lead in leads:
            for i in np.flatnonzero(lead.sites):
                if lead.current is not None:
                    pump[i] = mpmath.mpf(lead.current) / int(lead.sites.sum())
                elif lead.rate is None:
                    held[i] = mpmath.mpf(lead.density)
                else:
                    drain[i] += lead.rate
                    pump[i] = mpmath.mpf(lead.rate) * lead.density

        rows = []
        for i, j in product(range(size), repeat=2):
            row = {(i, j): -(drain[i] + drain[j] + (gamma[i] + gamma[j]) * (i != j)) / 2}
            for k in range(size):
                row[k, j] = row.get((k, j), 0) - 1j * h[i][k]
                row[i, k] = row.get((i, k), 0) + 1j * h[k][j]
            row["rhs"] = -pump[i] * (i == j)
            row = {(i, i): 1, "rhs": held[i]} if i == j and i in held else row
            rows.append({key: value for key, value in row.items() if value})
        rho = _solved(rows, list(product(range(size), repeat=2)))

        first, second = leads[:2]
        sites = np.flatnonzero(first.sites)
        if first.current is None:
            flows = (2 * (h[k][i] * rho[i, k]).imag for i in sites for k in range(size))
            current = sum(flows) + sum(loss[i] * rho[i, i].real for i in sites)
            drop = mpmath.mpf(first.density) - second.density
        else:
            current = first.current
            drop = sum(rho[i, i].real for i in sites) / len(sites) - second.density
        return np.array([float(rho[i, i].real) for i in range(size)]), float(drop / current)


def _solved(rows, unknowns):
    """Elimination with pivoting, on rows that map unknowns to their factors."""
    pivots = []
    for key in unknowns:
        pivot = rows.pop(max(range(len(rows)), key=lambda n: abs(rows[n].get(key, 0))))
        scale = 1 / mpmath.mpc(pivot.pop(key))
        pivots.append((key, pivot := {other: x * scale for other, x in pivot.items()}))
        for row in rows:
            if factor := row.pop(key, 0):
                for other, x in pivot.items():
                    row[other] = row.get(other, 0) - factor * x
    found = {}
    for key, row in reversed(pivots):
        found[key] = mpmath.mpc(row.pop("rhs", 0)) - sum(x * found[k] for k, x in row.items())
    return found


def stiff_network(seed, most_sites=6):
    """γ from 10⁻⁵ to 10³, with hoppings and energies across up to ten decades."""
    rng = np.random.default_rng(seed)
    size, decades = rng.integers(3, most_sites + 1), rng.choice([1, 5, 10])

    def spread(*shape):
        return rng.choice([-1, 1], shape) * 10 ** (decades * rng.uniform(-0.5, 0.5, shape))

    bonds = np.triu(rng.random((size, size)) < 0.25, 1)
    bonds[[rng.integers(k) for k in range(1, size)], range(1, size)] = True
    upper = bonds * spread(size, size) * np.exp(1j * rng.normal(size=(size, size)) * (seed % 2))
    matrix = upper + upper.conj().T + np.diag(spread(size) * (rng.random(size) < 0.6))
    first, second = rng.permutation(size)[:2]
    rate = {"rate": 10 ** rng.uniform(-2, 2)}
    inlet = [{"current": 1}, {"density": 1}, {"density": 1, **rate}][seed // 2 % 3]
    leads = {
        "a": Lead(first, **inlet),
        "b": Lead(second, density=0, **rate if seed % 5 < 2 else {}),
    }
    dephasing = 10 ** rng.uniform(-5, 3, size if seed % 7 < 2 else None)
    return Network(matrix, dephasing=dephasing, leads=leads)
