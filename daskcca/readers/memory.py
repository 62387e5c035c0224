"""How much the driver can still load, and the refusal of a file that needs more."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil
from dask.utils import format_bytes

from daskcca.errors import ResourceError

_MEMBERSHIPS = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


class _CgroupLayout(NamedTuple):
    """Its folder, its file with the limit, and the statistic of memory that cannot be reclaimed."""

    folder: str
    limit: str
    used: str


# By the controllers that a line of /proc/self/cgroup lists: none in version 2.
_CGROUP_LAYOUTS = {
    "": _CgroupLayout(folder="", limit="memory.max", used="anon"),
    "memory": _CgroupLayout(folder="memory", limit="memory.limit_in_bytes", used="total_rss"),
}


def available_memory() -> int:
    """The bytes that this process can still take: of the machine, and within its own limits."""
    room = [psutil.virtual_memory().available + psutil.swap_memory().free]
    if sys.platform == "linux":
        room += [*_room_in_cgroups(), *_room_in_rlimits()]
    return max(0, min(room))


def _room_in_cgroups() -> Iterator[int]:
    """Of its own group and each one above: a batch system limits the job, not the root."""
    for line in _MEMBERSHIPS.read_text().splitlines() if _MEMBERSHIPS.exists() else ():
        _, controllers, path = line.split(":", 2)
        if (layout := _CGROUP_LAYOUTS.get(controllers)) is None:
            continue
        own = PurePosixPath(path.lstrip("/"))
        for group in own, *own.parents:
            folder = _CGROUPS / layout.folder / group
            with suppress(OSError, ValueError):  # it is hidden from here, or its limit is "max"
                limit = int((folder / layout.limit).read_text())
                statistics = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                yield limit - int(statistics.get(layout.used, 0))


def _room_in_rlimits() -> Iterator[int]:
    """Those of ``ulimit -v`` and ``ulimit -d``. Linux enforces no other limit on memory."""
    process = psutil.Process()
    used = process.memory_info()
    for resource, taken in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
        limit, _ = process.rlimit(resource)
        if limit != psutil.RLIM_INFINITY:
            yield limit - taken


def require_room(needed: float, available: int, where: str, remedy: str) -> None:
    """Refuse what would take `needed` bytes to load."""
    if needed > available:
        raise ResourceError(
            f"{where} is too large to load: it needs at least {format_bytes(int(needed))} of "
            f"memory, and this process has {format_bytes(available)} left. {remedy}"
        )


@contextmanager
def loading(where: str, remedy: str) -> Iterator[None]:
    """Gives the same remedy where the estimate for `require_room` was too low."""
    try:
        yield
    except MemoryError:
        raise ResourceError(f"{where} is too large to load: memory ran out. {remedy}") from None
