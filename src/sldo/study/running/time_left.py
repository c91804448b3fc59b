"""How far a run has got, by the work and not by the number of its jobs: the few longest ones take most of the time."""

import math
from collections.abc import Mapping

_TRUST = 20.0  # seconds of work: until about this much is done, the estimates count for more than the pace seen
_LEAST_SHARE = 0.1  # of the work must be finished, before its pace says anything of the rest
# An estimate is shown only if the whole run's length has moved by under _MOST_DRIFT since _SINCE of the time so far.
_MOST_DRIFT = 0.15
_SINCE = 0.75
_NEARLY_DONE = 0.9  # the most credit that a job gets while it runs


class TimeLeft:
    """Estimates the time left from the starts and ends of jobs. Times are seconds on any clock.

    `expected` has rough seconds for each job. `queued` jobs may wait for a cluster, and so get no estimate.
    """

    def __init__(self, expected: Mapping[int, float], queued: bool = False) -> None:
        self._queued = queued
        self._began = math.inf
        self._lengths: list[tuple[float, float]] = []  # the time so far, and the whole run's as it seemed then
        self.expected = dict(expected)
        self.finished = 0
        self._running: dict[int, float] = {}
        self._expected_of_finished = self._taken_by_finished = 0.0
        self._at_once = 1  # the most jobs that have run together
        self._total = sum(expected.values()) or 1.0

    def start(self, job: int, now: float) -> None:
        self._running[job] = now
        self._began = min(self._began, now)
        self._at_once = max(self._at_once, len(self._running))

    def finish(self, job: int, now: float) -> None:
        self.finished += 1
        self._expected_of_finished += self.expected.get(job, 0.0)
        self._taken_by_finished += now - self._running.pop(job, now)

    def estimate(self, now: float) -> tuple[float, float | None]:
        """The share of the work that is done; and the seconds left, once that estimate has held for a while."""
        if self._queued:
            return self._expected_of_finished / self._total, None
        share, left = self._at_this_pace(now)
        elapsed = now - self._began
        earlier = [length for then, length in self._lengths if then <= _SINCE * elapsed]
        self._lengths.append((elapsed, elapsed + left))
        steady = bool(earlier) and abs(earlier[-1] / (elapsed + left) - 1) < _MOST_DRIFT
        enough_is_done = self._expected_of_finished >= _LEAST_SHARE * self._total
        return share, (left if steady and enough_is_done else None)

    def _at_this_pace(self, now: float) -> tuple[float, float]:
        """The share of the work that is done, and the seconds left if jobs go on as the finished ones did."""
        pace = (self._taken_by_finished + _TRUST) / (self._expected_of_finished + _TRUST)
        done = self._expected_of_finished
        for job, started in list(self._running.items()):
            done += min((now - started) / pace, _NEARLY_DONE * self.expected.get(job, 0.0))
        return min(1.0, done / self._total), max(0.0, self._total - done) * pace / self._at_once
