"""The snapshots on which every candidate is tried, and seeded draws of noise like theirs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline

from sldo.data.coordinates import UNEVEN
from sldo.pde.judge.verdict import TOLERATED
from sldo.pde.record import Record, on_axes
from sldo.system.sampling import spread_over

_BEYOND_NOISE = 30.0  # times the noise, which a curve through uneven points can swell by less
_MOST_BUDGET = 120  # steps, in all the segments
_LEAST_BUDGET = 12
_MOST_VALUES = 4e5  # steps × points
_MOST_SEGMENTS = 4
_FEWEST_IN_A_SEGMENT = 3  # steps
_WARM_UP = 3  # steps, in which the filter finds the rates of u_tt, or what lay in a gap
_AROUND = 5  # snapshots, which show how a wall moves between those of a short segment
_DRAWS_ON_A_LINE = 4
_DRAWS_ON_A_GRID = 2  # of more axes, which has more readings to go by


@dataclass(frozen=True, eq=False)
class Segment:
    """Snapshots in a row. Arrays are snapshots × fields × the axes, over the fields' spreads."""

    snapshots: slice
    elapsed: np.ndarray
    readings: np.ndarray
    known: np.ndarray  # False where a gap was filled
    draws: np.ndarray  # of noise, along a further first axis


@dataclass(frozen=True, eq=False)
class Sample:
    """The few segments of a record on which laws of one order in time are tried."""

    record: Record
    time_order: int
    usable: np.ndarray | None = None  # the snapshots that pieces may have, if not all

    @cached_property
    def change(self) -> float:
        """The fastest field's root-mean-square change between snapshots, less noise, in its own standard deviations."""
        record = self.record
        starts = np.concatenate([np.arange(part.start, part.stop - 1) for part in record.stretches])
        starts = starts[spread_over(len(starts), max(4, int(_MOST_VALUES / 4 / record.snapshots.layout.grid.size)))]
        changes = record.space.modes(record.states(starts + 1) - record.states(starts))[:, :, record.band]
        powers = np.square(np.abs(changes)).mean(axis=1) - 2 * record.mode_noise[:, None] / record.lasting
        in_a_step = float((powers * record.space.counts[record.band]).sum(axis=1).max())
        # Noise may hide that. But the fields took some time to spread as far as they do.
        longest = max(part.stop - part.start for part in record.stretches)
        return math.sqrt(max(in_a_step, float(record.noise.max() / longest) ** 2, 1e-30))

    @cached_property
    def count(self) -> int:
        """How many readings of one field are judged, in all the segments."""
        return int(sum(piece.known[1 + self.warm_up :, 0].sum() for piece in self.pieces))

    @cached_property
    def doubt_between_points(self) -> np.ndarray:
        """Each field's interpolation error on an uneven grid: the RMS gap between splines of degree 5 and 7.

        It is taken at the midpoints, and is 0 on an even grid or where noise could explain it.
        """
        record = self.record
        squares = np.zeros(len(record.noise))
        snapshots = np.array([piece.readings[0] for piece in self.pieces])
        for axis, line in enumerate(record.box.axes, 2):
            places = np.array(line.places)
            if np.ptp(np.diff(places)) > UNEVEN * np.diff(places).mean():
                middles = (places[1:] + places[:-1]) / 2
                lower, higher = (make_interp_spline(places, snapshots, k, axis=axis)(middles) for k in (5, 7))
                doubt = np.square(higher - lower).swapaxes(0, 1).reshape(len(squares), -1).mean(axis=1)
                squares = np.maximum(squares, doubt * (doubt > (_BEYOND_NOISE * record.noise) ** 2))
        return np.sqrt(squares)

    @property
    def warm_up(self) -> int:
        """How many first steps of a segment are not scored, while the Kalman filter estimates u_t or missing values."""
        shortest = min(part.stop - part.start for part in self.record.stretches)
        if self.time_order == 2 or self.record.repairs.filled:
            return min(_WARM_UP, shortest - 3)
        return 0

    @cached_property
    def pieces(self) -> list[Segment]:
        """The segments of consecutive snapshots on which laws are scored, spread evenly over the record.

        Each is just so long that a relative error of `TOLERATED` in the rate of change would add up to the noise in it,
        if the budget allows that.
        """
        record = self.record
        budget = int(np.clip(_MOST_VALUES / record.snapshots.layout.grid.size, _LEAST_BUDGET, _MOST_BUDGET))
        steps = int(np.clip(record.noise.max() / (TOLERATED * self.change), _FEWEST_IN_A_SEGMENT, budget))
        candidates = []
        for stretch in map(self._usable_part, record.stretches):
            # The very first snapshot may not meet the walls' conditions, or may hold the start of the data's solver.
            first = stretch.start
            if stretch.stop - stretch.start > _FEWEST_IN_A_SEGMENT + self.warm_up + 2:
                first += 1
            length = min(steps + self.warm_up + 1, stretch.stop - first)
            count = max(1, (stretch.stop - first) // length)
            starts = np.linspace(first, stretch.stop - length, count).round().astype(int)
            candidates += [slice(start, start + length) for start in starts.tolist()]
        longest = max(part.stop - part.start for part in candidates)
        affordable = int(np.clip(budget // (longest - self.warm_up - 1), 1, _MOST_SEGMENTS))
        chosen = spread_over(len(candidates), affordable)
        return [self.piece(candidates[k]) for k in chosen]

    def _usable_part(self, stretch: slice) -> slice:
        """A slice of snapshots, cut at the first that is not `usable`, but long enough to score one step."""
        if self.usable is None:
            return stretch
        count = max(int(np.cumprod(self.usable[stretch]).sum()), self.warm_up + 2)
        return slice(stretch.start, stretch.start + count)

    def piece(self, which: slice) -> Segment:
        """The segment of these snapshots, with its draws of noise."""
        record = self.record
        readings = record.states(which).swapaxes(0, 1)
        known = np.ones(readings.shape, bool)
        if record.gaps is not None:
            known = on_axes(record.gaps[which], record.snapshots.layout.grid).swapaxes(0, 1) == 0
        elapsed = np.append(0, np.cumsum(record.snapshots.steps[which.start : which.stop - 1]))
        return Segment(which, elapsed, readings, known, self._draws(readings, which.start))

    def around(self, piece: Segment) -> tuple[np.ndarray, np.ndarray, slice]:
        """The times and readings of a segment with a few more snapshots on both sides, and its slice among them."""
        record = self.record
        which = piece.snapshots
        run = next(run for run in record.snapshots.runs() if run.start <= which.start < run.stop)
        earliest = run.start + 1 if which.start > run.start else run.start  # the very first only if the piece has it
        first = max(earliest, which.start - _AROUND)
        stop = min(run.stop, which.stop + _AROUND)
        elapsed = np.append(0, np.cumsum(record.snapshots.steps[first : stop - 1]))
        inner = slice(which.start - first, which.stop - first)
        return elapsed - elapsed[inner.start], record.states(slice(first, stop)).swapaxes(0, 1), inner

    def _draws(self, readings: np.ndarray, seed: int) -> np.ndarray:
        """Simulated noise for these readings, with draws along a new first axis; none if the noise is negligible.

        It has the variance, the correlation in time and the dependence on the signal that the record's noise has.
        """
        record = self.record
        count = 0
        if record.noise.max() > TOLERATED * self.change / 30:
            count = _DRAWS_ON_A_GRID if len(record.box.axes) > 1 else _DRAWS_ON_A_LINE
        draws = np.random.default_rng(seed).normal(size=(count, *readings.shape))
        correlations = record.correlations(len(readings))
        if correlations is not None:
            draws = np.einsum("ts,ds...->dt...", np.linalg.cholesky(correlations), draws)
        for field, (size, texture) in enumerate(zip(record.noise, record.textures, strict=True)):
            draws[:, :, field] *= size * np.sqrt(texture.relative_variance(readings[:, field]))
        return draws
