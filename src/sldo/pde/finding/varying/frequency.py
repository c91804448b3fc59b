"""The frequency ω of a forcing that nobody gave, a(x) cos ωt + b(x) sin ωt + c(x).

For a fixed ω the rest is linear least squares (variable projection), so ω is found by a scan, as in a periodogram.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import minimize_scalar

from sldo.data.snapshots import Snapshots
from sldo.pde.finding.varying.columns import Columns

_LEAST_CYCLES = 1.5  # in a run: a slower oscillation could stand in for any drift
_HIGHEST_FREQUENCY = 0.4 * np.pi  # radians from one snapshot to the next
_SCAN_STEP = 1.5  # radians over a run, from one frequency that is tried to the next
_MOST_TRIED = 600  # frequencies


def lowest_frequency(snapshots: Snapshots) -> float:
    """The least angular frequency at which a forcing can be told from a drift, in a run of this duration."""
    return 2 * np.pi * _LEAST_CYCLES / snapshots.duration


def origin_of(snapshots: Snapshots) -> float:
    """The time from which an oscillation's phase is counted: 0, or the first time if that is far from 0.

    From a distant origin, a slight change of frequency could stand in for a phase.
    """
    first = 0.0 if snapshots.times is None else float(snapshots.times.min())
    return first if abs(first) > snapshots.duration else 0.0


def likeliest_frequency(columns: Columns, rows: np.ndarray, weights: np.ndarray, modes: np.ndarray) -> float | None:
    """The angular frequency of the periodic source that, with the other columns of `rows`, best fits the last column.

    The source may have any shape in space. A scan by variable projection is refined by Brent's method. `rows` is
    already multiplied by `weights`, and `modes` gives the spatial mode of each row, which has its own amplitudes. None
    if the run is too short to show any frequency.
    """
    snapshots = columns.record.snapshots
    times = snapshots.times
    lowest = lowest_frequency(snapshots)
    highest = _HIGHEST_FREQUENCY / snapshots.dt
    if times is None or lowest >= highest:
        return None
    rows = rows / np.linalg.norm(rows, axis=0).clip(1e-300)
    gram = rows.T @ rows
    places = (3 * modes[:, None] + np.arange(3)).ravel()

    def squares_left(frequency: float) -> float:
        """The residual sum of squares, once each mode has its own cosine, sine and constant projected out."""
        waves = np.column_stack([np.cos(frequency * times), np.sin(frequency * times), np.ones(len(times))])
        signals = np.resize(columns.in_time(waves), (len(rows), 3)) * weights[:, None]
        sources = sparse.csr_array((signals.ravel(), places, 3 * np.arange(len(rows) + 1)))
        source_grams = np.zeros((sources.shape[1] // 3, 3, 3))
        np.add.at(source_grams, modes, signals[:, :, None] * signals[:, None])
        overlaps = (sources.T @ rows).reshape(len(source_grams), 3, -1)
        ridge = (1e-12 * np.trace(source_grams, axis1=1, axis2=2) + 1e-300)[:, None, None] * np.eye(3)
        amplitudes = np.linalg.solve(source_grams + ridge, overlaps)
        rest = gram - overlaps.reshape(-1, len(gram)).T @ amplitudes.reshape(-1, len(gram))
        coefficients = np.linalg.solve(rest[:-1, :-1] + 1e-10 * np.eye(len(gram) - 1), rest[:-1, -1])
        return float(rest[-1, -1] - rest[-1, :-1] @ coefficients)

    step = max(_SCAN_STEP / snapshots.duration, (highest - lowest) / _MOST_TRIED)
    best = min(np.arange(lowest, highest, step).tolist(), key=squares_left)
    bounds = (max(lowest, best - step), best + step)
    return float(minimize_scalar(squares_left, bounds=bounds, method="bounded", options={"xatol": 1e-4 * step}).x)
