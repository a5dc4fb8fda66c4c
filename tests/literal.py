"""The master equation written out literally, for devices without periodic axes."""

import numpy as np


def sites(device):
    return [tuple(site) for site in np.argwhere(device.mask)]


def hamiltonian(device):
    points = sites(device)
    h = np.diag(np.broadcast_to(device.potential, device.mask.shape)[device.mask]).astype(complex)
    for i, r in enumerate(points):
        for j, s in enumerate(points):
            difference = np.subtract(s, r)
            if np.abs(difference).sum() == 1:
                phase = (
                    device.field * device.spacing**2 * r[0] * difference[1] if device.field else 0
                )
                h[i, j] = device.velocity / device.spacing * np.exp(-1j * phase)
    return h


def rate(device, rho):
    """dρ/dt with sources, current leads and reservoirs, but without wall forces or held sites."""
    h, volume = hamiltonian(device), device.spacing**device.dim
    result = -1j * (h @ rho - rho @ h)
    for i, gamma in enumerate(np.broadcast_to(device.dephasing, device.mask.shape)[device.mask]):
        p = np.diag(np.eye(len(h))[i])
        result += gamma * (p @ rho @ p - (p @ rho + rho @ p) / 2)
    if device.source is not None:
        result += np.diag(device.source[device.mask]) * volume
    for lead in device.leads.values():
        p = np.diag(lead.sites[device.mask] * 1.0)
        if lead.current is not None:
            result += p * lead.current / np.trace(p)
        elif lead.rate is not None:
            result += lead.rate * (lead.density * volume * p - (p @ rho + rho @ p) / 2)
    return result
