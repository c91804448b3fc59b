"""Cutting runs into stretches. Each has a start of its own, so the work is linear in the length of the record.

The solver stops at a stretch's knots. Where a logger reads far faster than the field changes, only every so many of its
times are knots, and the readings near each are averaged.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.interpolate import make_lsq_spline
from scipy.ndimage import median_filter

from sldo.pde.judge.measured.modes import IN_TIME, Modes, through
from sldo.pde.judge.measured.readings import LEAST_SNAPSHOTS, Readings, Run
from sldo.pde.judge.measured.sensors import Sensors, pooling
from sldo.system.sampling import spread_over

MOST_KNOTS = 48  # in a stretch

_LEAST_KNOTS = 96  # averaging leaves a run at least so many
_PAUSE = 8.0  # times the usual step near it: a longer one ends a stretch, as no wall's history is known across it
_STEPS_AROUND = 7
# With knots twice as far apart, a spline loses at most twice as much of noise that has memory, and 256 times as much of
# a smooth signal.
_NOISE_LIKE = 2.2
_MOST_LOST = 0.01  # of the variance, beyond white noise
_SERIES_SAMPLED = 24


@dataclass(frozen=True, eq=False)
class Stretch:
    """A part of one run that one solution follows.

    Its readings are pooled: averaged near each knot and in each cell.
    """

    run: Run
    part: slice  # of the run's times
    knot_rows: np.ndarray  # which of the stretch's own times are knots
    sensors: Sensors

    @property
    def origin(self) -> float:
        """The time t, as the law's formula counts it, at the start of this time window."""
        return float(self.run.times[self.part.start])

    @cached_property
    def times(self) -> np.ndarray:
        """The time of each snapshot, since the start of this time window."""
        return self.run.times[self.part] - self.origin

    @property
    def values(self) -> np.ndarray:
        """The readings, times × fields × sensors, with NaN for gaps."""
        return self.run.values[self.part]

    @cached_property
    def modes(self) -> Modes:
        """A basis of smooth functions of time over this window, one for each of the solver's output times."""
        return Modes(self.times[self.knot_rows], IN_TIME)

    @property
    def knots(self) -> np.ndarray:
        """The solver's output times, since the start of this time window."""
        return self.modes.knots

    @cached_property
    def _near_knots(self) -> sparse.csr_array:
        """Output times (knots) × snapshots: the matrix that adds up the snapshots that are nearest to each knot."""
        return pooling(np.searchsorted((self.knots[1:] + self.knots[:-1]) / 2, self.times))

    def _sums(self, values: np.ndarray) -> np.ndarray:
        """Sum times × fields × sensors by nearest output time and cell of sensors: output times × fields × cells."""
        in_time = (self._near_knots @ values.reshape(len(values), -1)).reshape(-1, values.shape[-1])
        if self.sensors.cells[-1] + 1 < values.shape[-1]:
            in_time = (pooling(self.sensors.cells) @ in_time.T).T
        return in_time.reshape(len(self.knots), values.shape[1], -1)

    @cached_property
    def counts(self) -> np.ndarray:
        """How many readings fall in each bin: output times × fields × cells of sensors."""
        return self._sums(1.0 * ~np.isnan(self.values))

    @cached_property
    def seen(self) -> np.ndarray:
        """Whether each bin has any reading: output times × fields × cells of sensors.

        The means of those that do, in C order, are the pooled readings that a fit compares.
        """
        return self.counts > 0

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """Average times × fields × sensors over each bin of time and space that has readings, into one row."""
        return self._sums(np.where(np.isnan(self.values), 0, values))[self.seen] / self.counts[self.seen]

    @cached_property
    def _between_knots(self) -> np.ndarray | None:
        """Times × knots: the matrix of spline interpolation from the knots. None if every time is a knot."""
        if len(self.knots) == len(self.times):
            return None
        return through(self.knots, np.eye(len(self.knots)), IN_TIME)(self.times)

    def at_times(self, values: np.ndarray) -> np.ndarray:
        """Interpolate values at the solver's output times, along their first axis, to every snapshot's time."""
        return values if self._between_knots is None else np.tensordot(self._between_knots, values, 1)

    def averaged(self, values: np.ndarray) -> np.ndarray:
        """Interpolate values at the knots (first axis) to all snapshots, and average over those nearest each knot."""
        if self._between_knots is None:
            return values
        return np.tensordot(self._near_knots @ self._between_knots / self._near_knots.sum(axis=1)[:, None], values, 1)

    @cached_property
    def on_lattice(self) -> np.ndarray:
        """The readings on a tensor grid with gaps interpolated, for first guesses: output times × fields × axes."""
        known = ~np.isnan(self.values)
        sums, counts = (self._near_knots @ part.reshape(len(part), -1) for part in (np.nan_to_num(self.values), known))
        means = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
        has_some_gaps = (counts == 0).any(axis=0) & (counts > 0).any(axis=0)
        for k in np.flatnonzero(has_some_gaps):
            series = means[:, k]
            gaps = np.isnan(series)
            series[gaps] = np.interp(self.knots[gaps], self.knots[~gaps], series[~gaps], np.nan, np.nan)
        whole = [self.sensors.filled(row) for row in means.reshape(-1, known.shape[-1])]
        return self.sensors.on_lattice(np.reshape(whole, (len(self.knots), *known.shape[1:])))

    @cached_property
    def earlier(self) -> np.ndarray:
        """For each non-empty bin of readings, the index of the previous one of the same field and place; or −1."""
        numbers = np.where(self.seen, np.cumsum(self.seen).reshape(self.seen.shape) - 1, -1)
        latest = np.maximum.accumulate(numbers, axis=0)
        return np.concatenate([np.full_like(latest[:1], -1), latest[:-1]])[self.seen]


def knots_of(readings: Readings) -> list[np.ndarray]:
    """For each run, the indices of the snapshots that are the solver's output times (knots): fewer if oversampled."""
    knots = []
    for run in readings.runs:
        rows = np.flatnonzero(~np.isnan(run.values).all(axis=(1, 2)))
        stride = _stride(run, rows)
        parts = _between_pauses(run.times, rows)
        kept = [part[spread_over(len(part), max(LEAST_SNAPSHOTS, len(part) // stride))] for part in parts]
        knots.append(np.concatenate(kept))
    return knots


def _between_pauses(times: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Split these rows of `times` at each long pause, unless that would leave a part with too few snapshots."""
    steps = np.diff(times[rows])
    cuts = [0]
    for cut in np.flatnonzero(steps > _PAUSE * median_filter(steps, _STEPS_AROUND)) + 1:
        if min(cut - cuts[-1], len(rows) - cut) >= LEAST_SNAPSHOTS:
            cuts.append(int(cut))
    return np.split(rows, cuts[1:])


def _stride(run: Run, rows: np.ndarray) -> int:
    """Every how many of a run's snapshots, among `rows`, to take as an output time of the solver.

    It is half the largest knot spacing at which a least-squares spline still loses only noise, of the readings and of
    the inputs.
    """
    if len(rows) < 2 * _LEAST_KNOTS:
        return 1
    groups = [*run.values[rows].swapaxes(0, 1), *(given[rows] / (given.std() or 1.0) for given in run.inputs)]
    groups = [
        _without_gaps(run.times[rows], group[:, spread_over(group.shape[1], _SERIES_SAMPLED)]) for group in groups
    ]
    white = lost = _spline_variances(run.times[rows], groups, 2)
    stride = 1
    while len(rows) // (2 * stride) >= _LEAST_KNOTS:
        more = _spline_variances(run.times[rows], groups, 4 * stride)
        noise_like = (more <= _NOISE_LIKE * lost) & (more <= 1.5 * white + _MOST_LOST) & (white < 0.5)
        if not (noise_like | (more < 1e-6)).all():
            break
        stride *= 2
        lost = more
    return stride


def _without_gaps(times: np.ndarray, series: np.ndarray) -> np.ndarray:
    """The columns of times × series, with their gaps interpolated in time.

    Empty ones are dropped; if all are, one of zeros stands in.
    """
    known = [(times[~np.isnan(column)], column[~np.isnan(column)]) for column in series.T if not np.isnan(column).all()]
    return np.column_stack([np.interp(times, *pair) for pair in known] or [0 * times])


def _spline_variances(times: np.ndarray, groups: list[np.ndarray], stride: int) -> np.ndarray:
    """For each array of times × series, the variance about least-squares splines with a knot every `stride` times."""
    inner = times[stride + 1 : -stride - 1 : stride]
    knots = np.r_[[times[0]] * (IN_TIME + 1), inner, [times[-1]] * (IN_TIME + 1)]
    freedoms = len(times) - len(inner) - IN_TIME - 1
    misses = (series - make_lsq_spline(times, series, knots, IN_TIME)(times) for series in groups)
    return np.array([np.square(miss).sum() / freedoms / miss.shape[1] for miss in misses])


def stretches_of(readings: Readings, knots: list[np.ndarray], most: int) -> Iterator[Stretch]:
    """Cut every run into windows for multiple shooting: at its pauses, and then into parts of about equal length.

    `knots` has each run's snapshots that are output times of the solver, and a window has up to `most` of them.
    """
    for run, rows in zip(readings.runs, knots, strict=True):
        for unbroken in _between_pauses(run.times, rows):
            count = max(1, min(math.ceil(len(unbroken) / most), len(unbroken) // LEAST_SNAPSHOTS))
            parts = np.array_split(unbroken, count)
            # The readings between two stretches' knots are shared out, and the knots at the ends move to cover them.
            cuts = [unbroken[0], *((a[-1] + b[0] + 1) // 2 for a, b in pairwise(parts)), unbroken[-1] + 1]
            for part, (first, stop) in zip(parts, pairwise(cuts), strict=True):
                yield Stretch(run, slice(first, stop), np.r_[first, part[1:-1], stop - 1] - first, readings.sensors)
