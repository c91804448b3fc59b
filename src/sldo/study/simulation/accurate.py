"""Data that owe nothing to a stencil: an equation solved on a finer ring, to a tolerance, and then sampled."""

import numpy as np

from sldo.errors import SldoError
from sldo.study.simulation.on_a_ring import solution
from sldo.study.simulation.written_terms import Rates

FINER = 4  # times the points that are recorded, so that the data do not depend on their own grid
_TOLERANCE = 1e-8  # of a snapshot, in an interval and in its finest modes


def accurate_run(
    rates: Rates, fine_start: np.ndarray, length: float, times: np.ndarray, if_too_fast: str
) -> np.ndarray:
    """Snapshots × fields × recorded points. `if_too_fast` is the remedy, in the config's words."""
    points, size = fine_start.shape[1], np.abs(fine_start).max()
    if not size:
        raise SldoError("The start is zero everywhere. Give it a `height`.")
    _require_smooth(fine_start, points, size)
    states, error = solution(rates, fine_start, length, times, _TOLERANCE)
    if not error <= _TOLERANCE:
        raise SldoError(f"The equation blows up, or changes too fast. {if_too_fast}")
    _require_smooth(states, points, size)
    return states[..., ::FINER]


def _require_smooth(states: np.ndarray, points: int, size: float) -> None:
    if np.abs(np.fft.rfft(states)[..., -points // 16 :]).max() > _TOLERANCE * points * size:
        remedy = "Raise its `points`, use a smoother start, or check the signs of the terms."
        raise SldoError(f"The solution is too sharp for the grid. {remedy}")
