"""Showing the progress of long work on stderr."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
Tick = Callable[[int], None]

_QUIET_SECONDS = 2.0  # work that ends sooner shows nothing


@contextmanager
def ticking(label: str, total: int | None = None) -> Iterator[Tick]:
    """Yield a function to call with each number of pieces done. A bar appears once the work has lasted a while."""
    started, done, bar = time.monotonic(), 0, None

    def tick(pieces: int) -> None:
        nonlocal done, bar
        done += pieces
        if bar is not None:
            bar.update(pieces)
        elif label and done != total and time.monotonic() - started > _QUIET_SECONDS:
            from tqdm import tqdm

            bar = tqdm(
                total=total, initial=done, desc=label, leave=False, mininterval=0.2 if sys.stderr.isatty() else 10
            )

    try:
        yield tick
    finally:
        if bar is not None:
            bar.close()


def progress(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    with ticking(label, total) as tick:
        for item in items:
            yield item
            tick(1)
