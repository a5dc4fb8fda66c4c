"""Networks: beside the same sample as a Device, beside QuTiP, and at large sizes.

The cases that report memory must each run in a process of their own.
"""

import numpy as np
from measuring import contacts, difference, peak, timed
from peers import hamiltonian, qutip_steady_state

import moments
from moments import Lead, Network

AREA = 3**1.5 / 4  # of a site of the honeycomb lattice


def honeycomb(sites: int, dephasing: float = 0.5) -> Network:
    """A square of about this many sites, with a contact in the middle of two opposite edges."""
    half = (sites * AREA) ** 0.5 / 2

    def contact(side: int):
        return lambda x, y: (side * x > half - 1.8) & (np.abs(y) < max(half / 15, 2))

    return moments.flake(
        "honeycomb",
        lambda x, y: (np.abs(x) < half) & (np.abs(y) < half),
        dephasing=dephasing,
        leads={"source": Lead(contact(-1), current=1), "drain": Lead(contact(1), current=-1)},
    )


def beside_device(nx: int, ny: int, order: int) -> list[str]:
    """Both times include building the sample, and so the checks of the matrix."""
    device, matrix = contacts(nx, ny), hamiltonian(nx, ny)
    leads = {name: Lead(x.sites.ravel(), current=x.current) for name, x in device.leads.items()}
    theirs, wanted = timed(lambda: moments.solve(contacts(nx, ny), order), 3)
    ours, flow = timed(
        lambda: moments.solve(Network(matrix, dephasing=device.dephasing, leads=leads), order), 3
    )
    return [
        f"order {order}, {nx}×{ny} as a `Network`",
        f"{ours:.3g} s",
        f"the `Device` {theirs:.3g} s",
        f"{ours / theirs:.1f}× the time",
        f"{difference(flow.density, wanted.density.ravel()):.0e}",
    ]


def beside_qutip(sites: int) -> list[str]:
    flake = honeycomb(sites, 0.1)
    pump, loss = (int(lead.sites.argmax()) for lead in flake.leads.values())
    leads = {"in": Lead(pump, current=1), "out": Lead(loss, density=0, rate=1)}
    ours, flow = timed(
        lambda: moments.solve(Network(flake.hamiltonian, dephasing=0.1, leads=leads), "exact"), 5
    )
    theirs, rho = qutip_steady_state(flake.hamiltonian, 0.1, pump, loss)
    return [
        f"exact, a honeycomb flake of {flake.size} sites",
        f"{ours:.3f} s",
        f"`qutip.steadystate` {theirs:.3g} s",
        f"{theirs / ours:.0f}× faster",
        f"{difference(flow.density_matrix, rho):.0e}",
    ]


def _alone(case: str, network: Network, **request) -> list[str]:
    seconds, flow = timed(lambda: moments.solve(network, **request))
    result = f"R = {flow.resistance():.6g}"
    if flow.bounds:
        result = "R between {:.6g} and {:.6g}".format(*flow.bounds)
    return [
        f"{case} of {network.size:,} sites",
        f"{seconds:.3g} s, {peak() / 1e9:.2f} GB; {flow.backend}, order {flow.order}",
        "",
        "",
        result,
    ]


def flake_at_order(sites: int, order: int) -> list[str]:
    return _alone(f"order {order}, a honeycomb flake", honeycomb(sites), order=order)


def flake_to_tolerance(sites: int, rtol: float) -> list[str]:
    return _alone(f"`rtol={rtol:g}`, a honeycomb flake", honeycomb(sites), rtol=rtol)


def power_law_chain(sites: int, exponent: float = 1.5) -> list[str]:
    distance = np.abs(np.subtract.outer(np.arange(sites), np.arange(sites)))
    chain = Network(
        (distance > 0) / np.maximum(distance, 1) ** exponent,
        dephasing=1,
        leads={"in": Lead(0, density=1, rate=1), "out": Lead(-1, density=0, rate=1)},
    )
    return _alone(f"exact, a chain with hopping 1/r^{exponent:g}", chain, order="exact")
