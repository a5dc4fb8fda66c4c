"""The exact solvers beside QuTiP, and beside the time stepping of Shtanko and Lloyd."""

import numpy as np
from measuring import contacts, difference, timed
from scipy import linalg, sparse

import moments
from moments import Device, Lead


def hamiltonian(nx: int, ny: int) -> sparse.csr_array:
    return sparse.kronsum(
        *(sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(n, n)) for n in (ny, nx)), "csr"
    )


def transition(size: int, to: int, start: int, rate: float):
    import qutip

    return qutip.Qobj(sparse.csr_matrix(([rate**0.5], ([to], [start])), shape=(size, size)))


def qutip_steady_state(matrix, gamma: float, pump: int, loss: int) -> tuple[float, np.ndarray]:
    """Seconds and ρ for one particle plus the vacuum, pumped at one site and lost at another."""
    import qutip

    size = matrix.shape[0]
    h = qutip.Qobj(sparse.csr_matrix(sparse.block_diag([matrix, [[0.0]]])))
    jumps = [transition(size + 1, r, r, gamma) for r in range(size)]
    jumps += [transition(size + 1, pump, size, 1), transition(size + 1, size, loss, 1)]
    seconds, state = timed(lambda: qutip.steadystate(h, jumps).full())
    return seconds, state[:size, :size] / state[size, size]


def steady_state(nx: int, ny: int) -> list[str]:
    gamma, inlet, outlet = 0.1, (nx // 2, 0), (nx // 2, ny - 1)
    leads = {"in": Lead(inlet, current=1), "out": Lead(outlet, density=0, rate=1)}
    ours, flow = timed(
        lambda: moments.solve(Device(np.ones((nx, ny)), dephasing=gamma, leads=leads), "exact"), 5
    )
    pump, loss = (np.ravel_multi_index(site, (nx, ny)) for site in (inlet, outlet))
    theirs, rho = qutip_steady_state(hamiltonian(nx, ny), gamma, pump, loss)
    agreement = difference(flow.density_matrix, rho)
    return [
        f"exact, {nx}×{ny}, a lead and a reservoir",
        f"{ours:.3f} s",
        f"`qutip.steadystate` {theirs:.3g} s",
        f"{theirs / ours:.0f}× faster",
        f"{agreement:.0e}",
    ]


def evolution(side: int, duration: float) -> list[str]:
    """QuTiP runs at its default tolerances. Ours is set so that its error is no larger."""
    import qutip

    size, gamma, times = side * side, 0.1, np.linspace(0, duration, 21)
    device, start = Device(np.ones((side, side)), dephasing=gamma), np.zeros(size)
    start[size // 2 + side // 2] = 1

    def ours(rtol: float) -> np.ndarray:
        return moments.evolve(device, start.reshape(side, side), times, "exact", rtol=rtol).density

    h = qutip.Qobj(sparse.csr_matrix(hamiltonian(side, side)))
    jumps = [transition(size, r, r, gamma) for r in range(size)]
    # Given the operators themselves, QuTiP applies them one by one, which is ten times slower.
    liouvillian = qutip.liouvillian(h, jumps)
    theirs, result = timed(lambda: qutip.mesolve(liouvillian, qutip.Qobj(np.diag(start)), times))
    reference = ours(1e-13)
    error = difference(
        np.array([state.diag().real.reshape(side, side) for state in result.states]), reference
    )
    seconds, found = timed(lambda: ours(error), 3)
    assert difference(found, reference) <= error
    return [
        f"exact evolution, {side}×{side}, to t = {duration:g}",
        f"{seconds:.2f} s",
        f"`qutip.mesolve` {theirs:.3g} s, without building its Liouvillian",
        f"{theirs / seconds:.0f}× faster",
        f"{error:.0e}",
    ]


def stepped(device: Device, step: float, count: int) -> tuple[float, np.ndarray]:
    """Seconds for each step of ρ → UρU† − γ Δt (ρ − diag ρ) + S Δt, and the density after all."""
    unitary = linalg.expm(-1j * step * hamiltonian(*device.mask.shape).toarray())
    inverse = unitary.conj().T.copy()
    source = np.diag(
        sum(x.sites.ravel() * x.current / x.sites.sum() for x in device.leads.values())
    )

    def run() -> np.ndarray:
        rho = np.zeros_like(unitary)
        for _ in range(count):
            rho = unitary @ rho @ inverse + step * (
                source - device.dephasing * (rho - np.diag(rho.diagonal()))
            )
        return rho.diagonal().real.reshape(device.mask.shape)

    seconds, density = timed(run)
    return seconds / count, density


def time_stepping(nx: int, ny: int) -> list[str]:
    """The paper asks for Δt ≪ 1/nx. It is given Δt = 1/nx, and stops within 1% in resistance."""
    device = contacts(nx, ny, dephasing=0.1)
    ours, flow = timed(lambda: moments.solve(device, "exact"), 3)
    times = np.arange(1.0, 121)
    density = moments.evolve(device, 0.0 * device.mask, times, "exact", rtol=1e-5).density
    resistance = np.subtract(
        *(density[:, lead.sites].mean(axis=1) for lead in device.leads.values())
    )
    steps = int(
        nx * times[np.flatnonzero(np.abs(resistance / flow.resistance() - 1) > 0.01)[-1] + 1]
    )
    each, early = stepped(device, 1 / nx, nx)
    return [
        f"exact, {nx}×{ny} two contacts",
        f"{ours:.2f} s",
        f"time stepping, {steps:,} steps of {each:.2g} s",
        f"{steps * each / ours:.0f}× faster",
        f"{difference(early, density[0]):.0e} at t = 1",
    ]
