"""The work that the ladder may do. It is counted, and not timed, so that every machine gives the same answer."""

import math
from collections.abc import Callable
from typing import TypeVar

from sldo.system.progress import Meter, OutOfTime, until

T = TypeVar("T")

_MOST_WORK = 40.0  # on a `Meter`
_TIMES_THE_FIRST = 1.5  # that any later fit may take, beside all that the first sets took
_LEAST_ALLOWED = 1.0  # for one fit


class Effort:
    """The budget of work for a whole search, and for each fit in it.

    Wrong laws are often hard to solve. So a fit that takes far longer than the first ones did is given up.
    """

    def __init__(self) -> None:
        self.meter = Meter()
        self._allowed = math.inf

    @property
    def is_spent(self) -> bool:
        """Whether all the work that the search may do has been done."""
        return self.meter() > _MOST_WORK

    def set_the_pace(self) -> None:
        """Limit the work of each later fit to a multiple of all the work so far. A later call never raises it."""
        self._allowed = min(self._allowed, max(_LEAST_ALLOWED, _TIMES_THE_FIRST * self.meter()))

    def within_the_pace(self, fit: Callable[[], T], count: int = 1) -> T | None:
        """Call `fit` and give its result; or None, if it takes more work than is allowed for `count` fits."""
        limit = self.meter() + count * self._allowed
        try:
            with until(limit, self.meter):
                return fit()
        except OutOfTime:
            if self.meter() < limit * (1 - 1e-9):  # it is the user's budget that ran out
                raise
            return None
