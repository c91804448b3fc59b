"""The account of what was done to a forecast to keep it within its bound."""

from dataclasses import dataclass


@dataclass
class Corrections:
    """Each is a share of the state's size, or of the box's width."""

    rounding: float = 0.0  # one that is no larger does not count
    began: float | None = None  # the time since the start
    total: float = 0.0

    def add(self, time: float, share: float) -> None:
        if share > self.rounding:
            self.began = time if self.began is None else min(self.began, time)
            self.total += share
