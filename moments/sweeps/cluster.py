"""What a Dask cluster does differently from other executors. Dask itself is not imported."""

from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distributed import Client


def as_executor(given: "Executor | Client | None") -> Executor | None:
    """The executor of a Dask client, whose own futures are of another kind, or what is given."""
    runner: Any = given
    if hasattr(runner, "get_executor"):
        runner = runner.get_executor(pure=False)  # or a retry would be handed the old failure
    if runner is not None and not hasattr(runner, "submit"):
        raise TypeError(
            f"executor must be a concurrent.futures executor or a Dask client, not {given!r}"
        )
    executor: Executor | None = runner
    return executor


def is_cut_off(executor: Executor) -> bool:
    """Whether a Dask executor has lost its scheduler, after which its futures may never end."""
    status = getattr(getattr(executor, "_client", None), "status", None)
    return status in ("connecting", "closing", "closed")


def explained(error: Exception) -> Exception:
    """The error of a point that never returned, with its likely causes."""
    if type(error).__name__ == "KilledWorker":
        return RuntimeError(
            "every Dask worker that took this point died. It may have passed the worker's "
            "--memory-limit, or kept it silent for longer than the scheduler's worker-ttl. The "
            "manual's page on the command line gives the settings for long solves"
        )
    return error if str(error) else type(error)("the executor gave this point up")
