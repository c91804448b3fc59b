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
Clock = Callable[[], float]

_QUIET_SECONDS = 2.0  # work that ends sooner shows nothing
_PLAIN_PATIENCE = 10  # times as long, before each line that goes to a file or a pipe
_MULTIPLICATIONS_A_SECOND = 1e9


class Meter:
    """A clock that runs on the work that is reported to `spend`, and so reads the same on every machine."""

    def __init__(self) -> None:
        self.spent = 0.0

    def __call__(self) -> float:
        return self.spent / _MULTIPLICATIONS_A_SECOND


_DEADLINE: ContextVar[tuple[float, Clock]] = ContextVar("deadline", default=(math.inf, time.monotonic))


class OutOfTime(Exception):
    """Raised by a tick that comes after the deadline."""


@contextmanager
def until(deadline: float, clock: Clock = time.monotonic) -> Iterator[None]:
    """Within the block, raise OutOfTime from a tick, or from `spend` on a `Meter`, once `clock` passes `deadline`."""
    token = _DEADLINE.set((deadline, clock))
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def spend(multiplications: float) -> None:
    """Report work that is about to be done. If the deadline is on a `Meter` and the work would pass it, raise."""
    deadline, clock = _DEADLINE.get()
    if isinstance(clock, Meter):
        clock.spent += multiplications
        if clock() > deadline:
            clock.spent = max(deadline * _MULTIPLICATIONS_A_SECOND, clock.spent - multiplications)
            raise OutOfTime


@contextmanager
def ticking(label: str, total: int | None = None) -> Iterator[Tick]:
    """Yield a function to call with each number of pieces done.

    Once the work has lasted a while, a terminal or a notebook gets a bar, and anything else a plain line now and then.
    """
    watched = sys.stderr is not None and (sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel"))
    wait = _QUIET_SECONDS if watched else _QUIET_SECONDS * _PLAIN_PATIENCE
    due = time.monotonic() + wait
    deadline, clock = _DEADLINE.get()
    done = 0
    bar = None

    def tick(pieces: int) -> None:
        nonlocal due, done, bar
        done += pieces
        if clock() > deadline:
            raise OutOfTime
        if bar is not None:
            bar.update(pieces)
        elif label and done != total and time.monotonic() > due:
            if watched:
                from tqdm import tqdm

                bar = tqdm(total=total, initial=done, desc=label, leave=False, mininterval=0.2)
            else:
                of_total = f" of {total}" if total else ""
                print(f"{label}: {done}{of_total} done", file=sys.stderr, flush=True)
                due = time.monotonic() + wait

    try:
        yield tick
    finally:
        if bar is not None:
            bar.close()


def progress(items: Iterable[T], total: int, label: str) -> Iterator[T]:
    """Yield the items, and tick after each: this shows a long loop's progress, and ends it at the deadline."""
    with ticking(label, total) as tick:
        for item in items:
            yield item
            tick(1)
