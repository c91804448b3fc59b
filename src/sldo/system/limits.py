"""What the machine allows: memory, disk space and threads."""

import os
import shutil
from pathlib import Path

from sldo.errors import SldoError

_ALWAYS_FITS = 64e6  # bytes: asking the system costs more than so small a request risks


def available_memory() -> float:
    """Bytes that this process may still take: the least of the machine's, the container's and SLDO_MEMORY_MB."""
    import psutil

    limits = [float(psutil.virtual_memory().available)]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        path = Path("/sys/fs/cgroup", name)
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(float(text))
    if setting := os.environ.get("SLDO_MEMORY_MB"):
        if not setting.isdigit():
            raise SldoError(f"SLDO_MEMORY_MB is {setting!r}. Set it to a whole number of megabytes.")
        limits.append(1e6 * int(setting))
    return min(limits)


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what` before it allocates `size` bytes that are not there."""
    if size > _ALWAYS_FITS and size > (free := available_memory()):
        raise SldoError(f"{what} needs about {size / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB are free. {remedy}")


def require_disk(size: float, path: str | Path) -> None:
    folder = next(parent for parent in Path(path).resolve().parents if parent.exists())
    if size > (free := shutil.disk_usage(folder).free):
        raise SldoError(
            f"{path} would take {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free. Ask for fewer times."
        )


def thread_count() -> int:
    """OMP_NUM_THREADS, which Snakemake and Slurm set for each job, or else every core that we may use."""
    setting = os.environ.get("OMP_NUM_THREADS", "")
    if setting.isdigit() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
