"""What each rank runs for tests/moments/test_mpi.py: ``mpiexec -n N python ranks.py SCENE``."""

import os
import signal
import sys
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

import moments
from moments import Device, Lead
from moments.hierarchy.solvers import iterative
from moments.linalg import kernels
from moments.runtime import memory

from devices import assert_same_fields, chain, random_device, small

COMM = MPI.COMM_WORLD


def across_cuts(**options):
    """A hole in the middle, and leads that run through every slab."""
    x, y = np.indices((21, 9))
    leads = {
        "in": Lead(np.s_[2:19, 0], current=1),
        "out": Lead(np.s_[1:20, -1], density=0.5),
        "probe": Lead(np.s_[6:15, 1], current=0),
    }
    return Device(np.hypot(x - 10, y - 5) > 2, dephasing=0.7, leads=leads, **options)


def agreement():
    wave = np.cos(np.arange(12) * np.pi / 6)[:, None] * np.arange(5)
    cases = [
        (across_cuts(), {"order": 5}),
        (
            across_cuts(walls="no-slip", periodic=0, drive=(1, 0)),
            {"order": 4, "closure": "absorbing"},
        ),
        (across_cuts(model="continuum", walls="no-slip"), {"order": 4}),
        (across_cuts(field=0.3, potential=np.eye(21, 9)), {"order": 3}),
        (
            Device(np.ones((12, 5)), dephasing=1, model="continuum", source=wave),
            {"order": 3, "accuracy": 6},
        ),
        (moments.two_contacts((50, 60), lead_width=30, dephasing=2, periodic=0), {"order": 2}),
        (chain(2, 1.0), {"order": 3}),  # fewer sites than ranks
        (moments.channel(5, dephasing=1), {"order": 6}),
        *(
            (random_device(n, terms=("dephasing", "potential"), periodic=n % 2), {"order": 4})
            for n in range(4)
        ),
    ]
    for device, options in cases:
        spread, serial = (
            moments.solve(device, **options, comm=COMM),
            moments.solve(device, **options),
        )
        assert_same_fields(spread, serial, 1e-9)
        assert spread.lead_currents == pytest.approx(serial.lead_currents, rel=1e-9)
        with pytest.raises(ValueError, match="MPI"):
            spread.correlator([2] * device.dim)


def failures():
    """After each failure every rank has the same error, and can go on to the next solve."""
    last = COMM.rank == COMM.size - 1
    for options, message in [
        ({"order": "exact"}, "finite order"),
        ({"rtol": 0.1}, "without rtol"),
        ({"order": 2, "first_flight": True}, "first flight"),
        ({"order": 2, "solver": "scipy"}, "iterative"),
        ({"order": 2 + last}, "different options"),
        ({"order": 0 if last else 2}, "On rank 1 of 2: order must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            moments.solve(small(), **options, comm=COMM)
    with pytest.raises(ValueError, match="different devices"):
        moments.solve(replace(small(), dephasing=1 + last), 2, comm=COMM)

    with pytest.MonkeyPatch.context() as patch:
        device, needs = moments.two_contacts((40, 40), lead_width=2, dephasing=1), []
        patch.setattr(memory, "require", lambda needed, *_: needs.append(needed))
        moments.solve(device, 2, comm=MPI.COMM_SELF)
        moments.solve(device, 2, comm=COMM)
        assert needs[1] > needs[0]  # both slabs, and the whole sample's sites twice
    with pytest.MonkeyPatch.context() as patch:
        if last:
            patch.setenv(memory.LIMIT_VARIABLE, "1e-6")
        with pytest.raises(MemoryError, match="2 of 2 ranks that share this machine"):
            moments.solve(small(), 2, comm=COMM)
    with pytest.MonkeyPatch.context() as patch:
        if last:
            patch.setattr(kernels.SciPyKernel, "turn", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError, match="On rank 1"):
            moments.solve(small(), 2, comm=COMM)
    assert moments.solve(small(), 2, comm=COMM).resistance() == pytest.approx(1.6739534)


def killed():
    if COMM.rank:
        iterative.Iterative.improve = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
    moments.solve(small(), 2, comm=COMM)


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    print(f"rank {COMM.rank} passed", flush=True)
