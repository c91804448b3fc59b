"""Showing the progress of long work on stderr, and ending it at a deadline."""

import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Tick = Callable[[int], None]

_QUIET_SECONDS = 2.0  # work that ends sooner shows nothing
_PLAIN_PATIENCE = 10  # times as long, before each line that goes to a file or a pipe
_DEADLINE = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """Raised by a tick that comes after the deadline."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """`deadline` is by `time.monotonic`."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


@contextmanager
def ticking(label: str, total: int | None = None) -> Iterator[Tick]:
    """Yield a function to call with each number of pieces done.

    Once the work has lasted a while, a terminal or a notebook gets a bar, and anything else a plain line now and then.
    """
    watched = sys.stderr is not None and (sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"))
    wait = _QUIET_SECONDS * (1 if watched else _PLAIN_PATIENCE)
    due, done, bar, deadline = time.monotonic() + wait, 0, None, _DEADLINE.get()

    def tick(pieces: int) -> None:
        nonlocal due, done, bar
        done += pieces
        if time.monotonic() > deadline:
            raise OutOfTime
        if bar is not None:
            bar.update(pieces)
        elif label and done != total and time.monotonic() > due:
            if watched:
                from tqdm import tqdm

                bar = tqdm(total=total, initial=done, desc=label, leave=False, mininterval=0.2)
            else:
                print(f"{label}: {done}{f' of {total}' if total else ''} done", file=sys.stderr, flush=True)
                due = time.monotonic() + wait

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
