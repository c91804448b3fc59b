"""Data that owe nothing to a stencil: an equation solved to a tolerance on a finer periodic grid, and sampled."""

import numpy as np

from sldo.errors import SldoError
from sldo.study.simulation.on_a_ring import solution
from sldo.study.simulation.written_terms import Rates

FINER = 4  # times the points that are recorded, so that the data do not depend on their own grid
_TOLERANCE = 1e-8  # of a snapshot, in an interval and in its finest modes


def accurate_run(
    rates: Rates, fine_start: np.ndarray, length: float, times: np.ndarray, if_too_fast: str
) -> np.ndarray:
    """Solve from `fine_start` (fields × fine points), and return snapshots × fields × recorded points.

    `if_too_fast` is the remedy, in the config's words, for an equation that cannot be solved to the tolerance.
    """
    points = fine_start.shape[1]
    amplitude = np.abs(fine_start).max()
    if not amplitude:
        raise SldoError("The start is zero everywhere. Give it a `height`.")
    _require_smooth(fine_start, points, amplitude)
    states, error = solution(rates, fine_start, length, times, _TOLERANCE)
    if not error <= _TOLERANCE:
        raise SldoError(f"The equation blows up, or changes too fast. {if_too_fast}")
    _require_smooth(states, points, amplitude)
    return states[..., ::FINER]


def _require_smooth(states: np.ndarray, points: int, amplitude: float) -> None:
    """Refuse states whose finest eighth of Fourier modes is above the tolerance."""
    if np.abs(np.fft.rfft(states)[..., -points // 16 :]).max() > _TOLERANCE * points * amplitude:
        remedy = "Raise its `points`, use a smoother start, or check the signs of the terms."
        raise SldoError(f"The solution is too sharp for the grid. {remedy}")
