"""How much memory is free, so that a job too large is refused before it allocates."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import psutil

LIMIT_VARIABLE = "MOMENTS_MEMORY_GB"
CGROUP_ROOT = Path("/sys/fs/cgroup")
CGROUP_LIST = Path("/proc/self/cgroup")


def available() -> float:
    """Bytes free: the user's setting, or the least that machine, container and process allow."""
    if setting := os.environ.get(LIMIT_VARIABLE):
        return _gigabytes(setting) * 1e9
    limits = [float(psutil.virtual_memory().available), *_cgroup_room(), *_dask_room()]
    if sys.platform == "linux":
        process = psutil.Process()
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - process.memory_info().vms)
    return max(min(limits), 0.0)


def _gigabytes(setting: str) -> float:
    with suppress(ValueError):
        if (value := float(setting)) >= 0:
            return value
    raise ValueError(f"{LIMIT_VARIABLE} must be a number of gigabytes, such as 8, not {setting!r}")


def _dask_room() -> Iterator[float]:
    """The room under the limit of the Dask worker that runs this task, if one does."""
    if (distributed := sys.modules.get("distributed")) is None:
        return
    try:
        limit = distributed.get_worker().memory_manager.memory_limit
    except ValueError:
        return
    if limit:
        fatal_share = sys.modules["dask"].config.get("distributed.worker.memory.terminate") or 1
        yield limit * fatal_share - psutil.Process().memory_info().rss


def _cgroup_room() -> Iterator[float]:
    """The room under the limit of this process's control group and of each one above it."""
    try:
        entries = [line.split(":", 2) for line in CGROUP_LIST.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in entries:
        if not controllers:
            root, names = CGROUP_ROOT, ("memory.max", "memory.current")
        elif "memory" in controllers.split(","):
            root, names = CGROUP_ROOT / "memory", ("memory.limit_in_bytes", "memory.usage_in_bytes")
        else:
            continue
        group = Path(path.lstrip("/"))
        for folder in (root / level for level in (group, *group.parents)):
            try:
                limit, used = (int((folder / name).read_text()) for name in names)
            except (OSError, ValueError):  # not mounted here, or "max"
                continue
            yield limit - used + _file_cache(folder)


def _file_cache(folder: Path) -> int:
    """Bytes that count as used but that the kernel gives up on demand."""
    try:
        counts = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    except (OSError, ValueError):
        return 0
    kinds = "inactive_file", "active_file"
    return sum(int(counts.get(f"total_{kind}", counts.get(kind, 0))) for kind in kinds)


def require(needed: float, job: str, advice: Callable[[float], str] | None = None) -> None:
    """Raise `MemoryError` unless ``needed`` bytes are free. ``advice`` says what would fit."""
    free = available()
    if needed > free:
        message = f"{job} needs about {_size(needed)} of memory, but {_size(free)} is free."
        raise MemoryError(f"{message} {advice(free)}" if advice else message)


def _size(count: float) -> str:
    gigabytes = count / 1e9
    return f"{gigabytes:,.0f} GB" if 100 <= gigabytes < 1e9 else f"{gigabytes:.3g} GB"
