"""The account of what was done to a forecast to keep it within its bound."""

from dataclasses import dataclass

ROUNDING = 1e-9  # a correction that is no larger does not count


@dataclass
class Corrections:
    """When a forecast was first corrected, and the sum of all: each a share of the state's size, or the box's width."""

    by_the_box: bool = False  # or else by the guard
    began: float | None = None  # the time since the start
    total: float = 0.0

    def add(self, time: float, share: float) -> None:
        if share > ROUNDING:
            self.began = time if self.began is None else min(self.began, time)
            self.total += share
