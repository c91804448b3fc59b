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
    """Richardson extrapolation of a fourth-order scheme: an improved state, and the estimated error of `fine`.

    `coarse` is the result of one step, and `fine` that of two steps of half the length.
    """
    error = (fine - coarse) / _RICHARDSON
    return fine + error, error


def _suitable_length(h: float, excess: float) -> float:
    """The step size at which a fourth-order scheme just meets its tolerance, less a safety margin.

    `excess` is the error of a step of size `h`, divided by the tolerance. If it is not finite, the result is 0.
    """
    if excess == 0:
        return math.inf
    if not 0 < excess < math.inf:
        return 0.0
    return h * _SAFETY * excess**-0.2


class Control:
    """An adaptive step-size controller, by step doubling.

    Its caller, a `Guard`, keeps each step within 1 / `stiffness`, and halves one that gives NaN.
    """

    def __init__(
        self, steps: Steps, excess: Excess, longest: float, roughens: Callable[[np.ndarray], bool] | None = None
    ) -> None:
        """Set up adaptive step-size control, with steps of at most `longest`.

        `steps(state, h, count, time)` integrates over `h` in `count` steps. `excess(error, before, after)` is a step's
        error divided by the tolerance. `roughens(state)` forces an error check on a step that would have skipped it.
        """
        self._roughens = roughens
        self._steps = steps
        self._excess = excess
        self._longest = longest
        self._wanted = longest  # the length of the next step
        self._rests = 0  # how many more steps skip the error check

    def stiffness(self, state: np.ndarray) -> float:
        """The reciprocal of the next step size; inf if that step is so short that the forecast must have blown up."""
        return 1 / self._wanted if self._wanted > _SHORTEST * self._longest else math.inf

    def step(self, state: np.ndarray, h: float, time: float = 0.0) -> np.ndarray:
        """Take a step of size `h` with error control by step doubling, and choose the next size. NaN means rejected.

        After a step of the longest size whose error was far below the tolerance, the next few skip the check.
        """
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
