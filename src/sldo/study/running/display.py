"""A run's progress: one bar on a terminal, and a plain line now and then anywhere else."""

import sys
import threading
import time

from tqdm import tqdm

from sldo.study.running.time_left import TimeLeft

_BAR_SECONDS = 0.5  # between two refreshes of the bar
_LINE_SECONDS = 30.0  # between two plain lines


def duration(seconds: float) -> str:
    """A time in words, such as "3 min 20 s"."""
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


class Display:
    """Shows the progress of the work on stderr, from a thread of its own, until it is closed."""

    def __init__(self, work: TimeLeft) -> None:
        self.work = work
        self._closed = threading.Event()
        self._bar = None
        if sys.stderr.isatty():
            self._bar = tqdm(total=1, bar_format="{percentage:3.0f}% |{bar}| {desc}", leave=False, dynamic_ncols=True)
        else:
            print(f"Running {len(work.expected)} jobs.", file=sys.stderr, flush=True)
        self._thread = threading.Thread(target=self._refresh, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        if self._bar is not None:
            self._bar.close()

    def _refresh(self) -> None:
        while not self._closed.wait(_LINE_SECONDS if self._bar is None else _BAR_SECONDS):
            share, left = self.work.estimate(time.time())
            text = f"{self.work.finished} of {len(self.work.expected)} jobs done"
            if left is not None:
                text += f", about {duration(round(left, -1))} left" if left > 60 else ", under a minute left"
            if self._bar is None:
                print(f"{100 * share:3.0f}%  {text}", file=sys.stderr, flush=True)
            else:
                self._bar.n = share
                self._bar.set_description_str(text)
