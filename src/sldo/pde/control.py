"""Steps whose length is chosen for accuracy. Each is checked against two of half its length, and improved by that."""

import math
from collections.abc import Callable

import numpy as np

# From a state, a length of time, a number of steps that cover it and the time at its start, to the next state.
Steps = Callable[[np.ndarray, float, int, float], np.ndarray]
# From a step's error and the states before and after it, to that error over what is allowed.
Excess = Callable[[np.ndarray, np.ndarray, np.ndarray], float]

_RICHARDSON = 15  # 2⁴ − 1, for a scheme of fourth order
_SAFETY = 0.8  # the usual margin, so that few steps are rejected
_RESTS = 4  # steps that go unchecked, after a check has shown that one alone is ample
_AMPLE = 1 / 100  # of the error that is allowed
_SHORTEST = 2.0**-24  # of the first step: a forecast that needs less has blown up


def extrapolated(coarse: np.ndarray, fine: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The better state, and an estimate of the finer one's error."""
    error = (fine - coarse) / _RICHARDSON
    return fine + error, error


class Control:
    """For a `Guard`, which takes a step that gives NaN again in halves, and keeps its steps within 1 / `stiffness`."""

    def __init__(
        self, steps: Steps, excess: Excess, longest: float, roughens: Callable[[np.ndarray], bool] | None = None
    ) -> None:
        """`roughens` tells from the new state that a step needs its check after all."""
        self._roughens = roughens
        self._steps, self._excess, self._longest, self._wanted, self._rests = steps, excess, longest, longest, 0

    def stiffness(self, state: np.ndarray) -> float:
        return 1 / self._wanted if self._wanted > _SHORTEST * self._longest else math.inf

    def step(self, state: np.ndarray, h: float, time: float = 0.0) -> np.ndarray:
        coarse = self._steps(state, h, 1, time)
        if self._rests and not (self._roughens and self._roughens(coarse)):
            self._rests -= 1
            return coarse
        self._rests = 0
        better, error = extrapolated(coarse, self._steps(state, h, 2, time))
        excess = self._excess(error, state, better)
        suits = h * _SAFETY * excess**-0.2 if 0 < excess < math.inf else 0.0 if excess else math.inf
        if excess <= 1:
            self._wanted = min(max(suits, h, self._wanted if excess < _AMPLE else 0), 2 * self._wanted, self._longest)
            self._rests = _RESTS if h == self._longest and excess < _AMPLE else 0
            return better
        self._wanted = max(suits, h / 4)
        return np.full_like(state, np.nan)
