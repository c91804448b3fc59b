"""Timing and reporting, for a machine that may be noisy."""

import time
from collections.abc import Callable
from typing import Any


def seconds(work: Callable[[], Any], repeats: int = 3) -> float:
    """The best of a few runs: noise only ever adds."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def report(what: str, measured: str, target: str = "", met: bool = True) -> None:
    print(f"{what}: {measured}" + (f"  [target {target}: {'met' if met else 'MISSED'}]" if target else ""), flush=True)
