"""Networks that several test files share."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from moments import Lead, Network

import literal

CHAIN = np.eye(4, k=1) + np.eye(4, k=-1)
ENDS = {"a": Lead(0, current=1), "b": Lead(-1, density=0)}
INLETS = [{"current": 1.5}, {"density": 2.0}, {"density": 2.0, "rate": 0.7}]


def chain(size):
    return np.eye(size, k=1) + np.eye(size, k=-1)


def grid(nx, ny):
    return np.kron(chain(nx), np.eye(ny)) + np.kron(np.eye(nx), chain(ny))


def between(matrix, dephasing, inlet, outlet, **options):
    """A unit current into some sites, with others held at zero."""
    leads = {"a": Lead(inlet, current=1), "b": Lead(outlet, density=0)}
    return Network(matrix, dephasing=dephasing, leads=leads, **options)


def random_network(seed, size=11, **changes):
    """The seed's bits say whether it is bipartite, is complex and has a potential."""
    rng = np.random.default_rng(seed)
    bonds = (rng.random((size, size)) < 0.1) | np.eye(size, k=1, dtype=bool)
    if seed & 1:
        bonds &= np.add.outer(range(size), range(size)) % 2 == 1
    values = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size)) * (seed >> 1 & 1)
    upper = 3 * np.triu(bonds * values, 1)
    matrix = upper + upper.conj().T + np.diag(rng.normal(size=size)) * (seed >> 2 & 1)
    leads = {"a": Lead(0, **INLETS[seed % 3]), "b": Lead(size - 1, density=0)}
    return Network(matrix, **{"dephasing": rng.uniform(2, 5, size), "leads": leads} | changes)


def as_network(device, **options):
    """The same sites and leads, for a device that fills its box and has one rate."""
    leads = {name: replace(x, sites=x.sites.ravel()) for name, x in device.leads.items()}
    return Network(literal.hamiltonian(device), dephasing=device.dephasing, leads=leads, **options)


def assert_close(found, wanted, tolerance=1e-8):
    found, wanted = (x.toarray() if sparse.issparse(x) else x for x in (found, wanted))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * np.abs(wanted).max())
