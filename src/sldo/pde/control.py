"""Adaptive steps by step doubling: each is checked against two of half its length, and improved by that."""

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
    """Richardson's extrapolation from one step and two halves: a better state, and the error of the finer one."""
    error = (fine - coarse) / _RICHARDSON
    return fine + error, error


def _suitable_length(h: float, excess: float) -> float:
    """The length of step whose error would be just allowed, if that of one of length `h` was `excess` times that."""
    if excess == 0:
        return math.inf
    if not 0 < excess < math.inf:
        return 0.0
    return h * _SAFETY * excess**-0.2


class Control:
    """Chooses steps for a `Guard`, which keeps them within 1 / `stiffness`, and halves one that gives NaN."""

    def __init__(
        self, steps: Steps, excess: Excess, longest: float, roughens: Callable[[np.ndarray], bool] | None = None
    ) -> None:
        """`roughens` tells from the new state that a step needs its check after all."""
        self._roughens = roughens
        self._steps = steps
        self._excess = excess
        self._longest = longest
        self._wanted = longest  # the length of the next step
        self._rests = 0  # how many more go unchecked

    def stiffness(self, state: np.ndarray) -> float:
        """One over the length of step that is wanted next; inf if that is so short that the forecast has blown up."""
        return 1 / self._wanted if self._wanted > _SHORTEST * self._longest else math.inf

    def step(self, state: np.ndarray, h: float, time: float = 0.0) -> np.ndarray:
        """The state after a step of length `h`, or NaN if its error is too large. Also sets the next length."""
        coarse = self._steps(state, h, 1, time)
        if self._rests and not (self._roughens and self._roughens(coarse)):
            self._rests -= 1
            return coarse
        self._rests = 0
        better, error = extrapolated(coarse, self._steps(state, h, 2, time))
        excess = self._excess(error, state, better)
        suits = _suitable_length(h, excess)
        if excess <= 1:
            self._wanted = min(max(suits, h, self._wanted if excess < _AMPLE else 0), 2 * self._wanted, self._longest)
            self._rests = _RESTS if h == self._longest and excess < _AMPLE else 0
            return better
        self._wanted = max(suits, h / 4)
        return np.full_like(state, np.nan)
