"""How far a run has got, by the work and not by the number of its jobs: the few longest ones take most of the time."""

from collections.abc import Mapping

_TRUST = 20.0  # seconds of work: until about this much is done, the estimates count for more than the pace seen
_NEARLY_DONE = 0.9  # the most credit that a job gets while it runs


class TimeLeft:
    """`expected` has rough seconds for each job. Times are seconds on any one clock."""

    def __init__(self, expected: Mapping[int, float]) -> None:
        self.expected, self.finished = dict(expected), 0
        self._running: dict[int, float] = {}
        self._expected_of_finished = self._taken_by_finished = 0.0
        self._at_once = 1

    def start(self, job: int, now: float) -> None:
        self._running[job] = now
        self._at_once = max(self._at_once, len(self._running))

    def finish(self, job: int, now: float) -> None:
        self.finished += 1
        self._expected_of_finished += self.expected.get(job, 0.0)
        self._taken_by_finished += now - self._running.pop(job, now)

    def estimate(self, now: float) -> tuple[float, float]:
        """The share of the work that is done, and the seconds left."""
        pace = (self._taken_by_finished + _TRUST) / (self._expected_of_finished + _TRUST)
        done = self._expected_of_finished
        for job, started in list(self._running.items()):
            done += min((now - started) / pace, _NEARLY_DONE * self.expected.get(job, 0.0))
        total = sum(self.expected.values()) or 1.0
        return min(1.0, done / total), max(0.0, total - done) * pace / self._at_once
