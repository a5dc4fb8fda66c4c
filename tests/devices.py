"""Devices that several test modules share, and seeded random ones."""

from dataclasses import replace

import numpy as np

import moments
from moments import Device, Lead

X = np.arange(6.0)[:, None]


def small(mask=None, *, leads=({"current": 1}, {"current": -1}), **options):
    """The 6×4 box of the reference values."""
    return Device(
        np.ones((6, 4)) if mask is None else mask,
        leads={"in": Lead(np.s_[1:3, 0], **leads[0]), "out": Lead(np.s_[3:5, 3], **leads[1])},
        **{"dephasing": 0.3, **options},
    )


def chain(length, dephasing, first=None, last=None, **options):
    leads = {"a": Lead(0, **first or {"current": 1}), "b": Lead(-1, **last or {"current": -1})}
    return Device(np.ones(length), dephasing=dephasing, leads=leads, **options)


def with_hole(side, dephasing):
    x, y = np.indices((side, side))
    device = moments.two_contacts((side, side), lead_width=4, dephasing=dephasing)
    return replace(device, mask=np.hypot(x - 0.45 * side, y - side / 2) > 0.15 * side)


def random_device(seed, *, terms=(), model="lattice", dims=(1, 2, 2, 2, 3), periodic=False):
    """A small connected two-terminal device with holes, and random walls, leads and units.

    ``terms`` may name "dephasing", "potential" and "field".
    """
    rng = np.random.default_rng(seed)
    dim = 2 if "field" in terms else rng.choice(dims)
    while True:
        shape = tuple(rng.integers(*{1: (3, 9), 2: (2, 7), 3: (2, 5)}[dim], size=dim))
        mask = rng.random(shape) > 0.12
        if mask.sum() < 3:
            continue
        ends = rng.permutation(np.argwhere(mask))
        kinds = [
            ({"current": 1.0}, {"current": -1.0}),
            ({"current": 0.7}, {"density": 0.2}),
            ({"density": 1.5}, {"density": 0.5}),
            ({"density": 1.0, "rate": 0.8}, {"density": 0.0, "rate": 1.7}),
            ({"current": 1.0}, {"density": 0.3, "rate": 0.5}),
        ][rng.integers(5)]
        options = {
            "dephasing": rng.uniform(0.3, 2, shape if "dephasing" in terms else None),
            "potential": rng.normal(size=shape) if "potential" in terms else 0.0,
            "field": rng.uniform(-2, 2) if "field" in terms else 0.0,
            "walls": rng.choice(["specular", "no-slip"]).item(),
            "spacing": rng.uniform(0.7, 1.5),
            "velocity": rng.uniform(0.5, 1.2),
            "periodic": [int(rng.integers(dim))] if periodic else [],
        }
        leads = {"a": Lead(tuple(ends[:2].T), **kinds[0]), "b": Lead(tuple(ends[2]), **kinds[1])}
        try:
            device = Device(mask, leads=leads, model=model, **options)
            moments.solve(device, 1).resistance()
        except ValueError:  # the leads fell on a corner, or on separate parts
            continue
        return device


def full_order(device):
    return sum(device.mask.shape) - device.dim


def assert_same_fields(first, second, tolerance=1e-9):
    for name in ("density", "current"):
        found, wanted = getattr(first, name), getattr(second, name)
        scale = np.nanmax(np.abs(wanted))
        np.testing.assert_allclose(found, wanted, rtol=0, atol=tolerance * scale + 1e-14)
