"""The period of data that repeat themselves, where nobody gave one."""

import numpy as np
from scipy.optimize import minimize_scalar

from sldo.data.snapshots import Snapshots
from sldo.system.sampling import spread_over

_HARMONICS = 3  # one more than a source has, so that a cycle is found even if it is no sine
_LEFT = 0.01  # of the variance: what the cycle may leave
_MOST_POINTS = 400  # that are read
_MOST_SNAPSHOTS = 1000  # that are read
_MOST_SERIES = 6  # principal components that the cycle is fitted to
_LONGEST_PERIOD = 1.05  # times the run
_SHORTEST_PERIOD = 8  # steps
_STEP = 0.1  # cycles in a run, from one frequency that is tried to the next


def period_of(snapshots: Snapshots) -> float | None:
    """The period with which the longest run repeats, if it goes round about once or more; else None."""
    run = max(snapshots.runs(), key=lambda run: run.stop - run.start)
    run = slice(run.start, min(run.stop, run.start + _MOST_SNAPSHOTS))
    elapsed = np.append(0, np.cumsum(snapshots.steps[run.start : run.stop - 1]))
    points = spread_over(snapshots.layout.grid.size, _MOST_POINTS)
    values = snapshots.values[run][:, points] / (snapshots.amplitude or 1.0)
    values = values[:, np.isfinite(values).all(axis=0)].astype(float)
    shapes, sizes, _ = np.linalg.svd(values - values.mean(axis=0), full_matrices=False)
    if len(values) < 3 * (2 * _HARMONICS + 1) or not sizes.any():
        return None
    series = (shapes * sizes)[:, :_MOST_SERIES] / np.linalg.norm(sizes)

    def unexplained(cycles: float, harmonics: int = _HARMONICS) -> float:
        """The share of the variance that a least-squares Fourier series leaves, with so many cycles in the run."""
        phases = np.outer(2 * np.pi * cycles * elapsed / elapsed[-1], np.arange(harmonics + 1))
        waves = np.hstack([np.cos(phases), np.sin(phases[:, 1:])])
        return 1 - float(np.square(waves @ np.linalg.lstsq(waves, series)[0]).sum())

    tried = np.arange(1 / _LONGEST_PERIOD, len(values) / _SHORTEST_PERIOD, _STEP).tolist()
    strongest = min(tried, key=lambda cycles: unexplained(cycles, 1))
    bounds = (max(1 / _LONGEST_PERIOD, strongest - 3 * _STEP), strongest + 3 * _STEP)
    best = minimize_scalar(unexplained, bounds=bounds, method="bounded", options={"xatol": 1e-6})
    return float(f"{elapsed[-1] / best.x:.6g}") if best.fun < _LEFT else None
