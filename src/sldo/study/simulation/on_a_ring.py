"""Solving u_t = L u + N(u) on a ring (a periodic domain), by spectral derivatives and exponential steps.

The scheme is ETDRK4, whose weights are contour integrals, after Kassam and Trefethen (2005). It shares no code with
`pde`, which is judged on its runs.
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
    """The states (snapshots × fields × points), with inf from where they blow up; and the worst error of an interval.

    The times are evenly spaced. The steps are halved until that changes an interval by under `tolerance` of the start.
    """
    stepper = _Stepper(rates, start.shape[1], length, float(times[1] - times[0]))
    amplitude = np.abs(start).max()
    states = np.full((len(times), *start.shape), np.inf)
    states[0] = start
    substeps = 1
    worst_error = 0.0
    for k, state in enumerate(states[:-1]):
        coarse = stepper.advanced(state, substeps)
        while True:
            fine = stepper.advanced(state, 2 * substeps)
            error = np.abs(coarse - fine).max() / amplitude
            if error <= tolerance or 2 * substeps >= _MOST_SUBSTEPS:
                break
            substeps *= 2
            coarse = fine
        if not np.abs(fine).max() < _BLOWN_UP * amplitude:
            return states, math.inf
        states[k + 1] = fine
        worst_error = max(worst_error, float(error))
        if error < tolerance / 32:  # half as many steps would err 16 times as much
            substeps = max(1, substeps // 2)
    return states, worst_error


class _Stepper:
    """ETDRK4 in Fourier space. L, what each field does to itself linearly, is stepped exactly. N is the rest."""

    def __init__(self, rates: Rates, points: int, length: float, interval: float) -> None:
        self._points = points
        self._interval = interval
        self._weights = cache(self._weights_for)
        fields = list(rates)
        slope = 2j * np.pi * np.fft.rfftfreq(points, length / points)  # the Fourier symbol of d/dx
        hilbert = -1j * np.sign(slope.imag)  # and that of the Hilbert transform
        self._linear = np.zeros((len(fields), len(slope)), complex)
        # For each term of N: the row of its equation, its coefficient, and the numbers of its factors.
        self._products: list[tuple[int, float, list[int]]] = []
        factors: dict[tuple[str, int, bool], int] = {}  # numbered, so that terms share their transforms
        for row, field in enumerate(fields):
            for term, value in rates[field].items():
                if [read for read, _ in term.factors] == [field]:
                    order = term.factors[0][1]
                    self._linear[row] += value * slope**order * (hilbert if term.hilbert else 1)
                else:
                    numbers = [factors.setdefault((*factor, term.hilbert), len(factors)) for factor in term.factors]
                    self._products.append((row, value, numbers))
        self._reads = [fields.index(read) for read, _, _ in factors]
        symbols = [slope**order * (hilbert if transformed else 1) for _, order, transformed in factors]
        self._symbols = np.array(symbols).reshape(-1, len(slope))

    def advanced(self, state: np.ndarray, substeps: int) -> np.ndarray:
        """The state (fields × points) one interval later, by so many steps."""
        modes = np.fft.rfft(state)
        half, to_half, first, middle, last = self._weights(substeps)
        for _ in range(substeps):
            at_start = self._nonlinear(modes)
            halfway = half * modes
            a = halfway + to_half * at_start
            at_a = self._nonlinear(a)
            at_b = self._nonlinear(halfway + to_half * at_a)
            at_end = self._nonlinear(half * a + to_half * (2 * at_b - at_start))
            modes = half * halfway + first * at_start + middle * (at_a + at_b) + last * at_end
        return np.fft.irfft(modes, self._points)

    def _nonlinear(self, modes: np.ndarray) -> np.ndarray:
        """The Fourier modes of N(u), from those of u. The products are taken on the grid."""
        factors = np.fft.irfft(self._symbols * modes[self._reads], self._points)
        total = np.zeros((len(modes), self._points))
        for row, value, numbers in self._products:
            total[row] += value * math.prod(factors[k] for k in numbers)
        return np.fft.rfft(total)

    def _weights_for(self, substeps: int) -> tuple[np.ndarray, ...]:
        """exp(hL/2), and then the weights of N: in a half step, and at the start, middle and end of a whole one.

        Each weight is a mean over a circle about hL, as the formula itself cancels near 0.
        """
        h = self._interval / substeps
        z = h * self._linear[..., None] + _CIRCLE
        gains = (
            np.expm1(z / 2) / z,
            (np.exp(z) * (4 - 3 * z + z**2) - 4 - z) / z**3,
            2 * (np.exp(z) * (z - 2) + 2 + z) / z**3,
            (np.exp(z) * (4 - z) - 4 - 3 * z - z**2) / z**3,
        )
        return np.exp(h / 2 * self._linear), *(h * gain.mean(axis=-1) for gain in gains)
