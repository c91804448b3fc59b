"""What a forecast is given: the values on its fixed edges, and the signals of its source."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sldo.data.clock import between
from sldo.data.forcing import Drive, Forcing

# From times since the start, of any shape, to values along one more axis.
Series = Callable[[float | np.ndarray], np.ndarray]


class Interpolated(NamedTuple):
    """A series that goes linearly from one row of `values` to the next."""

    elapsed: np.ndarray
    values: np.ndarray

    def __call__(self, times: float | np.ndarray) -> np.ndarray:
        return between(times, *self)

    def extremes(self, until: float) -> np.ndarray:
        """2 × columns: the lowest and the highest values from the time 0 to `until`."""
        seen = np.vstack([self(np.array([0, until])), self.values[(self.elapsed > 0) & (self.elapsed < until)]])
        return np.array([seen.min(axis=0), seen.max(axis=0)])


class Given(NamedTuple):
    """The values on the fixed (Dirichlet) edges and the signals of the source, by the time since the start."""

    edges: Interpolated | None = None  # None holds them
    signals: Series | None = None
    signal_ranges: np.ndarray = np.empty((2, 0))  # the lowest and the highest
    origin: float = 0.0  # the time of the start, by `Clock.absolute`
    inputs: tuple[Interpolated, ...] = ()  # as they were given: each for every point, or for all alike

    @property
    def reach(self) -> float:
        """The largest magnitude of any signal: over 1 if an input leaves its range."""
        return float(np.abs(self.signal_ranges).max(initial=1))

    def from_time(self, time: float) -> "Given":
        """The same edges, signals and inputs, for a forecast that begins so much later."""
        signals = self.signals
        return self._replace(
            edges=None if self.edges is None else self.edges._replace(elapsed=self.edges.elapsed - time),
            signals=None if signals is None else (lambda times: signals(times + time)),
            origin=self.origin + time,
            inputs=tuple(series._replace(elapsed=series.elapsed - time) for series in self.inputs),
        )

    def signals_at(self, times: float | np.ndarray) -> np.ndarray:
        """The signals, along an axis after those of `times`. It is empty if there is no source."""
        return np.empty((*getattr(times, "shape", ()), 0)) if self.signals is None else self.signals(times)


def interpolated(elapsed: np.ndarray, values: np.ndarray, start: np.ndarray) -> Interpolated | None:
    """The series through the rows of `values`, or None if there are none. A gap keeps the last value, or `start`."""
    if not values.size:
        return None
    values = values.astype(float)
    for k, row in enumerate(values):
        np.copyto(row, values[k - 1] if k else start, where=np.isnan(row))
    return Interpolated(elapsed, values)


def driven(
    edges: Interpolated | None, forcing: Forcing | None, start: float, elapsed: np.ndarray, inputs: np.ndarray
) -> Given:
    """What a forecast from the time `start` is given. `inputs` has a row for each of the times `elapsed` since then."""
    if forcing is None:
        return Given(edges)
    known = interpolated(elapsed, inputs, inputs[0])

    def signals(times: float | np.ndarray) -> np.ndarray:
        return forcing.signals(start + times, None if known is None else known(times))

    return Given(edges, signals, forcing.ranges(inputs), float(start))


def driven_over(edges: Interpolated | None, drive: Drive | None, first: int, elapsed: np.ndarray) -> Given:
    """What a forecast of the data's own snapshots is given, from number `first` on. They lie at the times `elapsed`."""
    if drive is None:
        return Given(edges)
    span = slice(first, first + len(elapsed))
    given = driven(edges, drive.forcing, drive.times[first], elapsed, drive.inputs[span])
    return given._replace(inputs=tuple(Interpolated(elapsed, values[span]) for values in drive.in_full))
