"""Exponential time differencing, by the fourth-order Runge-Kutta scheme of Cox and Matthews (2002): ETDRK4.

For du/dt + L u + R(u, t) = 0, a step takes the linear term exactly, and R from four stages:

    u(t + h) = exp(−hL) u(t) − ∫₀ʰ exp(−(h − s) L) R(u(t + s), t + s) ds
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from sldo.system.progress import spend

_TAYLOR_NORM = 0.25  # a matrix is halved until its norm is no larger
_TAYLOR_TERMS = 12  # so many then reach rounding
_WORK_A_STEP = 2e5  # multiplications that take as long as its calls
_WORK_A_VALUE = 300
_NO_SIGNALS = np.empty(0)

# From the fraction of the step to the signals, which run along axis 0 and then like the batch.
SignalsInStep = Callable[[float], np.ndarray]
Binary = Callable[[np.ndarray, np.ndarray], np.ndarray]


class CoxMatthews:
    """For du/dt + `linear` u + `rest`(u, signals) = 0. `linear` is square in its first two axes."""

    def __init__(self, linear: np.ndarray, times: Binary, rest: Binary | None) -> None:
        """`times` multiplies such a matrix by a state, or by another matrix."""
        self._times = times
        self._rest = rest
        self._weights = lru_cache(maxsize=8)(partial(_weights, linear, times))

    def step(self, state: np.ndarray, h: float, signals: SignalsInStep = lambda _: _NO_SIGNALS) -> np.ndarray:
        """The state after one step of length `h`."""
        half, half_gain, whole, first, middle, last = self._weights(h)
        times = self._times
        rest = self._rest
        if rest is None:
            return times(whole, state)
        spend(_WORK_A_STEP + _WORK_A_VALUE * state.size)
        at_start = rest(state, signals(0.0))
        halfway = times(half, state)
        midway_signals = signals(0.5)
        a = halfway + times(half_gain, at_start)
        at_a = rest(a, midway_signals)
        at_b = rest(halfway + times(half_gain, at_a), midway_signals)
        at_c = rest(times(half, a) + times(half_gain, 2 * at_b - at_start), signals(1.0))
        return times(whole, state) + times(first, at_start) + times(middle, at_a + at_b) + times(last, at_c)

    def steps(self, state: np.ndarray, h: float, count: int = 1, time: float = 0.0) -> np.ndarray:
        """The state after `count` steps, which together cover `h`. `rest` is given the time in place of signals."""
        for k in range(count):
            state = self.step(state, h / count, partial(_time_at, time + k * h / count, h / count))
        return state


def _time_at(start: float, h: float, fraction: float) -> np.ndarray:
    return np.array(start + fraction * h)


def _weights(linear: np.ndarray, times: Binary, h: float) -> tuple[np.ndarray, ...]:
    """The matrices of a step of length `h`.

    They are what multiplies the state and a rate over half the step; what multiplies the state over the whole step; and
    the weights there of the first rate, of the two middle ones and of the last.
    """
    at_half, (whole, phi1, phi2, phi3) = _phi_functions(-h * linear, times)
    half, half_phi = at_half[:2]
    gains = (phi1 - 3 * phi2 + 4 * phi3, 2 * phi2 - 4 * phi3, 4 * phi3 - phi2)
    return half, -h / 2 * half_phi, whole, *(-h * gain for gain in gains)


def at_each_mode(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """At each mode, a matrix (fields × fields) times vectors (fields × batch)."""
    product = matrices[:, 0, None] * vectors[0]
    for k in range(1, len(vectors)):
        product += matrices[:, k, None] * vectors[k]
    return product


def _phi_functions(z: np.ndarray, times: Binary) -> list[tuple[np.ndarray, ...]]:
    """exp, φ₁, φ₂ and φ₃ of z / 2 and of z, by Taylor series and doubling.

    Carrying exp − 1 keeps the slow modes accurate through the many doublings that the fast ones need.
    """
    norm = np.abs(z).sum(axis=1).max()
    identity = np.eye(len(z)).reshape(z.shape[:2] + (1,) * (z.ndim - 2))
    doublings = max(1, math.ceil(math.log2(norm / _TAYLOR_NORM))) if 0 < norm < math.inf else 1
    z = z / 2.0**doublings
    phi3 = np.zeros_like(z)
    for k in range(_TAYLOR_TERMS, 2, -1):
        phi3 = times(z, phi3) + identity / math.factorial(k)
    phi2 = times(z, phi3) + identity / 2
    phi1 = times(z, phi2) + identity
    change = times(z, phi1)  # exp − 1
    for _ in range(doublings):
        at_half = (identity + change, phi1, phi2, phi3)
        phi3 = (2 * phi3 + times(change, phi3) + phi1 / 2 + phi2) / 8
        phi2 = (2 * phi2 + times(change, phi2) + phi1) / 4
        phi1 = phi1 + times(change, phi1) / 2
        change = 2 * change + times(change, change)
    return [at_half, (identity + change, phi1, phi2, phi3)]
