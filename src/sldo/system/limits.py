"""What the machine allows: work, disk space and threads."""

import math
import os
import shutil
from pathlib import Path

from sldo.errors import SldoError
from sldo.system.atomic import nearest_existing

MOST_WORK = 1e13  # multiplications: a few hours on one core
_HIGHEST_SETTING = 1e18  # with more, steps could not be counted in 64 bits


def require_work(work: float, what: str, remedy: str) -> None:
    """Refuse `what` if it takes more multiplications than the limit, which SLDO_MOST_WORK may set."""
    setting = os.environ.get("SLDO_MOST_WORK") or MOST_WORK
    try:
        most = float(setting)
    except ValueError:
        most = math.nan
    if not 0 < most <= _HIGHEST_SETTING:
        raise SldoError(f"SLDO_MOST_WORK is {setting!r}. Set it to a positive number, up to {_HIGHEST_SETTING:g}.")
    if not work <= most:
        raise SldoError(
            f"{what} would take about {work:.2g} multiplications, and the limit is {most:.2g}. {remedy} "
            "SLDO_MOST_WORK raises the limit."
        )


def require_disk(size: float, path: str | Path) -> None:
    """Refuse to write `size` bytes to `path` if its disk has less free."""
    folder = nearest_existing(Path(path).resolve().parent)
    free = shutil.disk_usage(folder).free
    if size > free:
        raise SldoError(
            f"{path} would take {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free. Ask for fewer times."
        )


def thread_count() -> int:
    """OMP_NUM_THREADS, which Snakemake and Slurm set for each job, or else every core that we may use."""
    setting = os.environ.get("OMP_NUM_THREADS", "")
    if setting.isdigit() and int(setting) > 0:
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def require_affordable(work: float, steps: float) -> None:
    """Refuse a forecast of so many `steps` if its `work`, in multiplications, is over the limit."""
    require_work(
        work, f"A forecast of {float(steps):.3g} steps", "Ask for an earlier time, or fit with fewer sub-steps."
    )
