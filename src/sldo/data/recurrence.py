"""The period of data that repeat themselves, where nobody gave one."""

import numpy as np
from scipy.optimize import minimize_scalar

from sldo.data.snapshots import Snapshots
from sldo.system.sampling import spread_over

_HARMONICS = 3  # one more than a source has, so that a cycle is found even if it is no sine
_LEFT = 0.01  # of the variance: what the cycle may leave
_POINTS, _SERIES, _SNAPSHOTS = 400, 6, 1000  # that are read
_LONGEST, _SHORTEST = 1.05, 8  # times a run; and in steps
_STEP = 0.1  # cycles in a run, from one frequency that is tried to the next


def period_of(snapshots: Snapshots) -> float | None:
    """The shortest with which the longest run repeats, if it goes round once or more."""
    run = max(snapshots.runs(), key=lambda own: own.stop - own.start)
    run = slice(run.start, min(run.stop, run.start + _SNAPSHOTS))
    elapsed = np.append(0, np.cumsum(snapshots.steps[run.start : run.stop - 1]))
    values = snapshots.values[run][:, spread_over(snapshots.layout.grid.size, _POINTS)] / (snapshots.amplitude or 1.0)
    values = values[:, np.isfinite(values).all(axis=0)].astype(float)
    shapes, sizes, _ = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    if len(values) < 3 * (2 * _HARMONICS + 1) or not sizes.any():
        return None
    series = (shapes * sizes)[:, :_SERIES] / np.linalg.norm(sizes)

    def left(cycles: float, harmonics: int = _HARMONICS) -> float:
        phases = np.outer(2 * np.pi * cycles * elapsed / elapsed[-1], np.arange(harmonics + 1))
        waves = np.hstack([np.cos(phases), np.sin(phases[:, 1:])])
        return 1 - float(np.square(waves @ np.linalg.lstsq(waves, series)[0]).sum())

    tried = np.arange(1 / _LONGEST, len(values) / _SHORTEST, _STEP).tolist()
    strongest = min(tried, key=lambda cycles: left(cycles, 1))
    bounds = (max(1 / _LONGEST, strongest - 3 * _STEP), strongest + 3 * _STEP)
    best = minimize_scalar(left, bounds=bounds, method="bounded", options={"xatol": 1e-6})
    return float(f"{elapsed[-1] / best.x:.6g}") if best.fun < _LEFT else None
