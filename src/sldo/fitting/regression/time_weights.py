"""Each equation in time as weights on the snapshots: `change` u + `mean` (the operator applied to u) = 0."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sldo.data.snapshots import runs_of
from sldo.fitting.regression import noise
from sldo.fitting.settings import INTEGRAL, PAIRINGS

_NODES = 6  # snapshots through which the rate is interpolated over a step, which makes the rule of sixth order


class TimeWeights(NamedTuple):
    """Weights on the snapshots, for the rate of change and for the mean state. Both are equations × snapshots."""

    change: csr_array
    mean: csr_array

    @property
    def length(self) -> int:
        return self.change.shape[0]

    def rows(self, which: slice | np.ndarray) -> "TimeWeights":
        return TimeWeights(self.change[which], self.mean[which])


def time_weights(steps: np.ndarray, pairing: str, window: int) -> TimeWeights:
    """The weights of each equation. `steps` is NaN from one run to the next, and no equation crosses that.

    A `window` above 1 gives the weak form in time: each equation is a tapered mean of so many consecutive steps.
    """
    count = len(steps) + 1
    runs = [(run.start, run.stop) for run in runs_of(steps) if run.stop - run.start > 1]
    in_runs = np.flatnonzero(~np.isnan(steps))
    change = _banded(in_runs, in_runs, np.outer(1 / steps[in_runs], [-1, 1]), (len(steps), count))
    if pairing == INTEGRAL:
        mean = sum((_quadrature(steps, *run) for run in runs), csr_array(change.shape))
    else:
        later = PAIRINGS[pairing]
        mean = _banded(in_runs, in_runs, np.tile([1 - later, later], (len(in_runs), 1)), change.shape)
    starts = np.array([k for first, stop in runs for k in range(first, stop - window, noise.stride(window))], int)
    tapers = np.tile(noise.taper(window), (len(starts), 1))
    averaging = _banded(np.arange(len(starts)), starts, tapers, (len(starts), len(steps)))
    return TimeWeights(averaging @ change, averaging @ mean)


def _quadrature(steps: np.ndarray, first: int, stop: int) -> csr_array:
    """Steps × snapshots: the mean, over each step of one run, of the polynomial through the nearest snapshots."""
    in_run = np.arange(first, stop - 1)
    nodes = min(_NODES, stop - first)
    earliest = np.clip(in_run + 1 - nodes // 2, first, stop - nodes)
    times = np.append(0, np.cumsum(steps[in_run]))
    places = (times[earliest[:, None] - first + np.arange(nodes)] - times[:-1, None]) / steps[in_run, None]
    powers = np.arange(nodes)[:, None]
    weights = np.linalg.solve(places[:, None, :] ** powers, (1 / (powers + 1))[None])[:, :, 0]
    return _banded(in_run, earliest, weights, (len(steps), len(steps) + 1))


def _banded(rows: np.ndarray, firsts: np.ndarray, weights: np.ndarray, shape: tuple[int, int]) -> csr_array:
    """The sparse matrix that has `weights[k]` in row `rows[k]`, in consecutive columns from `firsts[k]` on."""
    columns = firsts[:, None] + np.arange(weights.shape[1])
    matrix = csr_array((weights.ravel(), (rows.repeat(weights.shape[1]), columns.ravel())), shape=shape)
    matrix.eliminate_zeros()
    return matrix
