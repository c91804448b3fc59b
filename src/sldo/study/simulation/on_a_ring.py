"""Solving the study's equations on a ring, with the solver of the examples. It shares no code with `pde`."""

import math
from collections.abc import Callable

import numpy as np

from sldo.data.examples import Example, Symbol, solved
from sldo.study.simulation.written_terms import Rates, Term

_MOST_SUBSTEPS = 512
_BLOWN_UP = 1e3  # times the start's largest magnitude


def solution(
    rates: Rates, start: np.ndarray, length: float, times: np.ndarray, tolerance: float
) -> tuple[np.ndarray, float]:
    """Snapshots × fields × points, with inf from where it blows up; and the largest error of an interval.

    Each interval takes twice as many steps as agree with those to `tolerance` of the start's magnitude.
    """
    case, size = _as_example(rates, length, float(times[1] - times[0])), np.abs(start).max()
    states, substeps, worst = np.full((len(times), *start.shape), np.inf), 1, 0.0
    states[0] = start

    def advanced(state: np.ndarray, count: int) -> np.ndarray:
        return solved(case._replace(substeps=count), state, 1)[-1]

    for k, state in enumerate(states[:-1]):
        coarse, fine = advanced(state, substeps), advanced(state, 2 * substeps)
        while not (error := _distance(coarse, fine) / size) <= tolerance and 2 * substeps < _MOST_SUBSTEPS:
            substeps *= 2
            coarse, fine = fine, advanced(state, 2 * substeps)
        if not np.abs(fine).max() < _BLOWN_UP * size:
            return states, math.inf
        states[k + 1], worst = fine, max(worst, error)
        if error < tolerance / 32:  # half as many steps would err 16 times as much
            substeps = max(1, substeps // 2)
    return states, worst


@np.errstate(invalid="ignore")
def _distance(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.abs(first - second).max())


def _as_example(rates: Rates, length: float, dt: float) -> Example:
    """What each field does to itself, linearly, is stepped exactly."""

    def is_own(field: str, term: Term) -> bool:
        return [read for read, _ in term.factors] == [field]

    def linear(derivative: Symbol) -> np.ndarray:
        hilbert, rows = -1j * np.sign(derivative(1).imag), []
        for field, own in rates.items():
            terms = [(term, value) for term, value in own.items() if is_own(field, term)]
            parts = (value * derivative(term.factors[0][1]) * hilbert**term.hilbert for term, value in terms)
            rows.append(sum(parts, 0 * hilbert))
        return np.array(rows)

    rest = [(k, *pair) for k, field in enumerate(rates) for pair in rates[field].items() if not is_own(field, pair[0])]
    highest = max((order for _, term, _ in rest for _, order in term.factors), default=0)
    number = {field: k for k, field in enumerate(rates)}

    def nonlinear(fields: np.ndarray, slope: Callable[..., np.ndarray]) -> np.ndarray:
        derivatives, total = [fields], np.zeros(fields.shape)
        for _ in range(highest):
            derivatives.append(slope(derivatives[-1]))
        for row, term, value in rest:
            product = value * math.prod(derivatives[order][number[read]] for read, order in term.factors)
            total[row] += np.fft.irfft(-1j * np.fft.rfft(product), fields.shape[1]) if term.hilbert else product
        return total

    return Example("", linear, length, (), dt, nonlinear=nonlinear)
