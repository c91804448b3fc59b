"""Each equation in time as weights on the snapshots: `change` u + `mean` (the operator applied to u) = 0."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sldo.data.snapshots import runs_of
from sldo.fitting.regression import noise
from sldo.fitting.settings import INTEGRAL, PAIRINGS

_NODES = 6  # snapshots through which the rate is interpolated over a step, which makes the rule of sixth order


class TimeWeights(NamedTuple):
    """Both are equations × snapshots."""

    change: csr_array
    mean: csr_array

    @property
    def length(self) -> int:
        return self.change.shape[0]

    def rows(self, which: slice | np.ndarray) -> "TimeWeights":
        return TimeWeights(self.change[which], self.mean[which])


def time_weights(steps: np.ndarray, pairing: str, window: int) -> TimeWeights:
    """`steps` is NaN from one run to the next. A window averages so many consecutive equations."""
    count, runs = len(steps) + 1, [(run.start, run.stop) for run in runs_of(steps) if run.stop - run.start > 1]
    each = np.flatnonzero(~np.isnan(steps))
    change = _banded(each, each, np.outer(1 / steps[each], [-1, 1]), (len(steps), count))
    if pairing == INTEGRAL:
        mean = sum((_quadrature(steps, *run) for run in runs), csr_array(change.shape))
    else:
        later = PAIRINGS[pairing]
        mean = _banded(each, each, np.tile([1 - later, later], (len(each), 1)), change.shape)
    starts = np.array([k for first, stop in runs for k in range(first, stop - window, noise.stride(window))], int)
    tapers = np.tile(noise.taper(window), (len(starts), 1))
    averaging = _banded(np.arange(len(starts)), starts, tapers, (len(starts), len(steps)))
    return TimeWeights(averaging @ change, averaging @ mean)


def _quadrature(steps: np.ndarray, first: int, stop: int) -> csr_array:
    """The mean, over each step of one run, of the polynomial through the nearest snapshots."""
    each, nodes = np.arange(first, stop - 1), min(_NODES, stop - first)
    earliest = np.clip(each + 1 - nodes // 2, first, stop - nodes)
    times = np.append(0, np.cumsum(steps[each]))
    places = (times[earliest[:, None] - first + np.arange(nodes)] - times[:-1, None]) / steps[each, None]
    powers = np.arange(nodes)[:, None]
    weights = np.linalg.solve(places[:, None, :] ** powers, (1 / (powers + 1))[None])[:, :, 0]
    return _banded(each, earliest, weights, (len(steps), len(steps) + 1))


def _banded(rows: np.ndarray, firsts: np.ndarray, weights: np.ndarray, shape: tuple[int, int]) -> csr_array:
    columns = firsts[:, None] + np.arange(weights.shape[1])
    matrix = csr_array((weights.ravel(), (rows.repeat(weights.shape[1]), columns.ravel())), shape=shape)
    matrix.eliminate_zeros()
    return matrix
