"""How much memory this process may still take."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sldo.errors import SldoError

_ALWAYS_FITS = 64e6  # bytes: asking the system costs more than so small a request risks
# For version 2 and version 1 of cgroups: the folder, the files of the limit and the usage, and the cache's entries.
_CGROUPS = {
    "": ("", "memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": (
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what` before it allocates `size` bytes that are not there."""
    if not size > _ALWAYS_FITS:
        return
    free = available_memory()
    if size > free:
        raise SldoError(f"{what} needs about {size / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB are free. {remedy}")


@contextmanager
def refusing_if_memory_runs_out(what: str, remedy: str) -> Iterator[None]:
    """Turn a MemoryError in the block into a refusal, for work whose size `require_memory` could only estimate."""
    try:
        yield
    except MemoryError:
        raise SldoError(f"{what} needs more memory than is free. {remedy}") from None


def available_memory() -> float:
    """In bytes: the least that the machine, a container or batch job, `ulimit` and SLDO_MEMORY_MB leave."""
    import psutil

    room = [float(psutil.virtual_memory().available), *cgroup_room()]
    process = psutil.Process()
    for limit, used in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        if not hasattr(psutil, limit):
            continue
        most = process.rlimit(getattr(psutil, limit))[0]
        if most > 0:
            room.append(most - getattr(process.memory_info(), used, 0))
    if setting := os.environ.get("SLDO_MEMORY_MB"):
        if not setting.isdecimal():
            raise SldoError(f"SLDO_MEMORY_MB is {setting!r}. Set it to a whole number of megabytes.")
        room.append(1e6 * int(setting))
    return max(0.0, min(room))


def cgroup_room(root: Path = Path("/")) -> Iterator[float]:
    """What is left in this process's control group, and in each above it. A limit on any of them applies."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            for controller in set(controllers.split(",")) & set(_CGROUPS):
                mount, limit, usage, cache = _CGROUPS[controller]
                innermost = Path(group.lstrip("/"))
                for folder in (innermost, *innermost.parents):
                    with suppress(OSError, ValueError):  # not mounted here, or "max" for no limit
                        yield _room_in(root / "sys/fs/cgroup" / mount / folder, limit, usage, cache)


def _room_in(folder: Path, limit: str, usage: str, cache: tuple[str, ...]) -> float:
    """The bytes left in one control group. Its file cache counts as free, as the kernel gives that up when asked."""
    room = float((folder / limit).read_text())
    with suppress(OSError):
        room -= float((folder / usage).read_text())
        statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        room += sum(float(statistics.get(entry, 0)) for entry in cache)
    return room
