"""Solving the study's equations on a ring, by spectral derivatives and exponential steps.

It shares no code with `pde`, which is judged on its runs. So it has its own fourth-order scheme, whose weights are
contour integrals, after Kassam and Trefethen (2005).
"""

import math
from functools import cache

import numpy as np

from sldo.study.simulation.written_terms import Rates

_MOST_SUBSTEPS = 256
_BLOWN_UP = 1e3  # times the start's largest magnitude
_CIRCLE = np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)


@np.errstate(over="ignore", invalid="ignore")
def solution(
    rates: Rates, start: np.ndarray, length: float, times: np.ndarray, tolerance: float
) -> tuple[np.ndarray, float]:
    """Snapshots × fields × points, with inf from where it blows up; and the largest error of an interval.

    The times are evenly spaced. The steps are halved until that changes an interval by under `tolerance` of the start.
    """
    stepper, size = _Stepper(rates, start.shape[1], length, float(times[1] - times[0])), np.abs(start).max()
    states, substeps, worst = np.full((len(times), *start.shape), np.inf), 1, 0.0
    states[0] = start
    for k, state in enumerate(states[:-1]):
        coarse, fine = stepper.advanced(state, substeps), stepper.advanced(state, 2 * substeps)
        while not (error := np.abs(coarse - fine).max() / size) <= tolerance and 2 * substeps < _MOST_SUBSTEPS:
            substeps *= 2
            coarse, fine = fine, stepper.advanced(state, 2 * substeps)
        if not np.abs(fine).max() < _BLOWN_UP * size:
            return states, math.inf
        states[k + 1], worst = fine, max(worst, float(error))
        if error < tolerance / 32:  # half as many steps would err 16 times as much
            substeps = max(1, substeps // 2)
    return states, worst


class _Stepper:
    """What each field does to itself, linearly, is stepped exactly."""

    def __init__(self, rates: Rates, points: int, length: float, interval: float) -> None:
        slope, fields = 2j * np.pi * np.fft.rfftfreq(points, length / points), list(rates)
        hilbert = -1j * np.sign(slope.imag)
        self._points, self._interval, self._weights = points, interval, cache(self._weights_for)
        self._linear = np.zeros((len(fields), len(slope)), complex)
        self._products: list[tuple[int, float, list[int]]] = []
        factors: dict[tuple[str, int, bool], int] = {}
        for row, field in enumerate(fields):
            for term, value in rates[field].items():
                if [read for read, _ in term.factors] == [field]:
                    self._linear[row] += value * slope ** term.factors[0][1] * hilbert**term.hilbert
                else:
                    numbers = [factors.setdefault((*factor, term.hilbert), len(factors)) for factor in term.factors]
                    self._products.append((row, value, numbers))
        self._reads = [fields.index(read) for read, _, _ in factors]
        symbols = [slope**order * hilbert**transformed for _, order, transformed in factors]
        self._symbols = np.array(symbols).reshape(-1, len(slope))

    def advanced(self, state: np.ndarray, substeps: int) -> np.ndarray:
        modes, (half, to_half, first, middle, last) = np.fft.rfft(state), self._weights(substeps)
        for _ in range(substeps):
            at_start, halfway = self._rest(modes), half * modes
            a = halfway + to_half * at_start
            at_a = self._rest(a)
            at_b = self._rest(halfway + to_half * at_a)
            at_end = self._rest(half * a + to_half * (2 * at_b - at_start))
            modes = half * halfway + first * at_start + middle * (at_a + at_b) + last * at_end
        return np.fft.irfft(modes, self._points)

    def _rest(self, modes: np.ndarray) -> np.ndarray:
        factors = np.fft.irfft(self._symbols * modes[self._reads], self._points)
        total = np.zeros((len(modes), self._points))
        for row, value, numbers in self._products:
            total[row] += value * math.prod(factors[k] for k in numbers)
        return np.fft.rfft(total)

    def _weights_for(self, substeps: int) -> tuple[np.ndarray, ...]:
        """Each is a mean over a circle about its argument, as the formula itself cancels near 0."""
        h = self._interval / substeps
        z = h * self._linear[..., None] + _CIRCLE
        gains = (
            np.expm1(z / 2) / z,
            (np.exp(z) * (4 - 3 * z + z**2) - 4 - z) / z**3,
            2 * (np.exp(z) * (z - 2) + 2 + z) / z**3,
            (np.exp(z) * (4 - z) - 4 - 3 * z - z**2) / z**3,
        )
        return np.exp(h / 2 * self._linear), *(h * gain.mean(axis=-1) for gain in gains)
