"""MPI ranks that fail together.

Before each collective call the ranks agree that all are well. A rank that has failed joins the next
such agreement in place of its work, so the others raise its error and nobody is left waiting.
"""

import builtins
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from moments.linalg.arrays import Floats, Ints
from moments.linalg.residual import ConvergenceError
from moments.runtime.recording import recorded, warn

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Value = TypeVar("Value")

_AGREED = "is_known_to_all_ranks"  # the attribute of an error that needs no further agreement
# How many processes were started. The nearest launcher comes first, as mpiexec may run under Slurm.
_LAUNCHED = (
    "OMPI_COMM_WORLD_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "SLURM_STEP_NUM_TASKS",
    "SLURM_NTASKS",
)


def _started_alone(world: "Intracomm") -> str | None:
    """What is wrong, if a launcher has started processes that know nothing of each other."""
    name = next((name for name in _LAUNCHED if os.environ.get(name, "").isdecimal()), None)
    if name is None or world.Get_size() > 1 or int(os.environ[name]) <= 1:
        return None
    return (
        f"{name} is {os.environ[name]}, but MPI has only 1 rank, so each process would solve "
        "everything alone. Start them with the mpiexec of the MPI library that mpi4py uses, or "
        "with srun and the --mpi=pmix or --mpi=pmi2 that fits it"
    )


def world() -> "Ranks":
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # the latter if it finds no MPI library
        raise ImportError(
            f"--mpi needs mpi4py, from this package's extra 'mpi', and an MPI library: {error}"
        ) from None
    if fault := _started_alone(MPI.COMM_WORLD):
        raise RuntimeError(f"{fault}. For one process, leave out --mpi")
    return Ranks(MPI.COMM_WORLD)


@dataclass(frozen=True)
class Ranks:
    comm: "Intracomm"

    @classmethod
    def of(cls, comm: Any) -> "Ranks":
        if not hasattr(comm, "Alltoallv"):
            raise TypeError(f"comm must be a communicator of mpi4py, not {comm!r}")
        # A smaller communicator is its maker's choice, and the answer is right in any case.
        world = getattr(sys.modules.get("mpi4py.MPI"), "COMM_WORLD", None)
        if comm == world and (fault := _started_alone(comm)):
            warn(fault)
        return cls(comm)

    @property
    def rank(self) -> int:
        return self.comm.Get_rank()

    @property
    def size(self) -> int:
        return self.comm.Get_size()

    @contextmanager
    def together(self) -> Iterator[None]:
        """A block that raises on every rank if it does on any, and where only the first warns."""
        try:
            with ExitStack() as stack:
                if self.rank:
                    stack.enter_context(recorded())
                yield
        except BaseException as error:
            if not hasattr(error, _AGREED):
                self._agree(error)
            raise
        self._agree()

    def _agree(self, failure: BaseException | None = None) -> None:
        failed = np.zeros(1)
        self.comm.Allreduce(np.array([float(failure is not None)]), failed)
        if not failed[0]:
            return
        reports = self.comm.allgather(failure and (type(failure).__name__, str(failure)))
        if failure is None or failed[0] < self.size:
            rank, (name, text) = next((i, x) for i, x in enumerate(reports) if x)
            kind = getattr(
                builtins, name, ConvergenceError if "Convergence" in name else RuntimeError
            )
            kind = ValueError if issubclass(kind, UnicodeError) else kind  # which takes a message
            failure = kind(f"On rank {rank} of {self.size}: {text or name}")
        setattr(failure, _AGREED, True)
        raise failure

    def gathered(self, value: Value) -> list[Value]:
        """Each rank's value."""
        self._agree()
        return self.comm.allgather(value)

    def dealt(self, values: list[Value]) -> list[Value]:
        """What each rank has for this one, given what this one has for each."""
        self._agree()
        return self.comm.alltoall(values)

    def total(self, values: Floats | float) -> Floats:
        own = np.asarray(values, float)
        result = np.empty_like(own)
        self._agree()
        self.comm.Allreduce(np.ascontiguousarray(own), result.reshape(-1))
        return result

    def swapped(self, values: Floats, sent: Ints, received: Ints) -> Floats:
        """Send the values in turn, so many to each rank, and receive so many from each."""
        result = np.empty(received.sum())
        self._agree()
        self.comm.Alltoallv([values, sent], [result, received])
        return result
