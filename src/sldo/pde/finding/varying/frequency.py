"""The frequency of a forcing that nobody gave."""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar

from sldo.data.snapshots import Snapshots
from sldo.pde.finding.varying.columns import Columns

_LEAST_CYCLES = 1.5  # in a run: a slower oscillation could stand in for any drift
_HIGHEST = 0.4 * np.pi  # radians from one snapshot to the next
_STEP, _MOST_TRIED = 1.5, 600  # radians over a run, from one frequency that is tried to the next


def lowest_frequency(snapshots: Snapshots) -> float:
    return 2 * np.pi * _LEAST_CYCLES / snapshots.duration


def origin_of(snapshots: Snapshots) -> float:
    """From a distant one, a slight change of frequency could stand in for a phase."""
    first = 0.0 if snapshots.times is None else float(snapshots.times.min())
    return first * (abs(first) > snapshots.duration)


def likeliest_frequency(columns: Columns, rows: np.ndarray, weights: np.ndarray, modes: np.ndarray) -> float | None:
    """At which a source of any shape leaves least of the last column of `rows`, beside all the others.

    `weights` are those that the rows already have, and `modes` numbers the amplitude that each row sees.
    """
    snapshots = columns.record.snapshots
    lowest, highest = lowest_frequency(snapshots), _HIGHEST / snapshots.dt
    if snapshots.times is None or lowest >= highest:
        return None
    times, rows = snapshots.times, rows / np.linalg.norm(rows, axis=0).clip(1e-300)
    gram, places = rows.T @ rows, (3 * modes[:, None] + np.arange(3)).ravel()

    def left(frequency: float) -> float:
        signals = columns.in_time(
            np.column_stack([np.cos(frequency * times), np.sin(frequency * times), 1 + 0 * times])
        )
        signals = np.resize(signals, (len(rows), 3)) * weights[:, None]
        sources = sparse.csr_array((signals.ravel(), places, 3 * np.arange(len(rows) + 1)))
        own = np.zeros((sources.shape[1] // 3, 3, 3))
        np.add.at(own, modes, signals[:, :, None] * signals[:, None])
        along = (sources.T @ rows).reshape(len(own), 3, -1)
        ridge = (1e-12 * np.trace(own, axis1=1, axis2=2) + 1e-300)[:, None, None] * np.eye(3)
        rest = gram - along.reshape(-1, len(gram)).T @ np.linalg.solve(own + ridge, along).reshape(-1, len(gram))
        return float(
            rest[-1, -1]
            - rest[-1, :-1] @ np.linalg.solve(rest[:-1, :-1] + 1e-10 * np.eye(len(gram) - 1), rest[:-1, -1])
        )

    step = max(_STEP / snapshots.duration, (highest - lowest) / _MOST_TRIED)
    best = min(np.arange(lowest, highest, step).tolist(), key=left)
    bounds = (max(lowest, best - step), best + step)
    return float(minimize_scalar(left, bounds=bounds, method="bounded", options={"xatol": 1e-4 * step}).x)
