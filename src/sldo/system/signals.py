"""Cleaning up when the process is told to end."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

INTERRUPTED = 130  # the exit status after Ctrl-C
_USUAL_HANDLERS: dict[int, Any] = {signal.SIGINT: signal.default_int_handler} | {
    getattr(signal, name): signal.SIG_DFL for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)
}
_REPEAT_SECONDS = 0.1


class _Terminated(BaseException):
    """What SIGTERM and SIGHUP raise, as Ctrl-C raises KeyboardInterrupt."""


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """Make sure that Ctrl-C or a signal to end leaves the block, through its `finally` clauses.

    A user's own handlers stay.
    """
    in_main = threading.current_thread() is threading.main_thread()
    taken = [number for number, usual in _USUAL_HANDLERS.items() if in_main and signal.getsignal(number) == usual]
    received: list[int] = []
    left = threading.Event()

    def repeat() -> None:
        # A library's bare `except` or a `__del__` may swallow what the handler raises.
        while not left.wait(_REPEAT_SECONDS):
            signal.raise_signal(received[0])

    repeater = threading.Thread(target=repeat, daemon=True)

    def unwind(number: int, frame: FrameType | None) -> None:
        received.append(number)
        if left.is_set():
            return
        if len(received) == 1:
            repeater.start()
        if not _is_unwinding():
            raise KeyboardInterrupt if number == signal.SIGINT else _Terminated

    try:
        for number in taken:
            signal.signal(number, unwind)
        yield
    finally:
        left.set()
        if repeater.is_alive():
            repeater.join()
        for number in taken:
            signal.signal(number, _USUAL_HANDLERS[number])
        for number in set(received) - {signal.SIGINT}:
            os.kill(os.getpid(), number)
        if received and not _is_unwinding():
            raise KeyboardInterrupt


def _is_unwinding() -> bool:
    """Whether the code that a signal interrupts is already cleaning up after one, and so must be left to finish."""
    error = sys.exception()
    while error is not None and not isinstance(error, _Terminated | KeyboardInterrupt):
        error = error.__context__
    return error is not None
