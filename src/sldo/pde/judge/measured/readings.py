"""Snapshots as the judge reads them: each sensor's values, less their field's centre and over its spread."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from sldo.data.coordinates import UNEVEN
from sldo.data.derivatives import space_axes
from sldo.data.layout import Layout
from sldo.data.noise import differenced, evenly_differenced, least_variance
from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.pde.judge.measured.sensors import Sensors
from sldo.pde.solver.lines import Span
from sldo.system.rounding import EPS
from sldo.system.sampling import spread_over

LEAST_SENSORS = 3  # along an axis
LEAST_SNAPSHOTS = 3
MOST_AXES = 2
FAINTEST_NOISE = 1e-4  # of the spread: no solution is made more accurate than this calls for

_DIFFERENCES = 4  # the order of those that leave only noise
_USUAL_NOISE = 0.01  # of the spread: assumed where the readings show nothing of it
_SAMPLED_VALUES = 200_000


@dataclass(frozen=True, eq=False)
class Run:
    """One experiment: the scaled readings at its times, and the inputs that drove it."""

    number: int
    rows: np.ndarray  # its snapshots among the data's
    times: np.ndarray  # the law's t
    values: np.ndarray  # times × fields × sensors, with NaN for gaps
    inputs: tuple[np.ndarray, ...]  # each times × sensors, or × 1


@dataclass(frozen=True, eq=False)
class Readings:
    """All runs at the same sensors, with the centre and the spread by which each field is scaled."""

    sensors: Sensors
    points: np.ndarray  # the grid's point for each sensor
    runs: tuple[Run, ...]
    centres: np.ndarray
    spreads: np.ndarray
    noise: np.ndarray  # a first estimate for each field, over its spread


def _first_noise(runs: list[Run]) -> np.ndarray:
    """A first estimate of the standard deviation of noise in each scaled field.

    It is the smaller of two: from high differences in time, and from those in both time and space. It takes none in
    space alone, since a few sensors are too far apart to be smooth. It is never 0, since the fit divides by it.
    """
    in_time = []
    in_both = []
    for run in runs:
        count = max(2 * _DIFFERENCES, _SAMPLED_VALUES // len(runs) // run.values[0].size)
        read = np.flatnonzero(~np.isnan(run.values).all(axis=(1, 2)))
        rows = read[max(0, len(read) - count) // 2 :][:count]  # the middle of the run
        sensors = run.values.shape[2]
        in_time.append(differenced(run.values[rows], run.times[rows], min(_DIFFERENCES, len(rows) - 1), 0))
        in_both.append(evenly_differenced(in_time[-1], min(_DIFFERENCES, sensors - 1), 2))
    by_field = zip(np.concatenate(in_time).swapaxes(0, 1), np.concatenate(in_both).swapaxes(0, 1), strict=True)
    # Coarse rounding or many gaps may leave no difference to go by.
    variances = [least_variance(samples, default=_USUAL_NOISE**2, may_be_zero=False) for samples in by_field]
    return np.sqrt(variances).clip(FAINTEST_NOISE, 1)


def axes_with_extent(layout: Layout) -> dict[str, np.ndarray]:
    """The coordinate of every point of a field, along each axis that has more than one place."""
    axes = space_axes(layout)
    if layout.grid.space.positions is None:
        grids = np.meshgrid(*axes.values(), indexing="ij")
        axes = {name: grid.ravel() for name, grid in zip(axes, grids, strict=True)}
    return {name: along for name, along in axes.items() if np.ptp(along) > 0}


def ring_length(along: np.ndarray, repeats_its_end: bool) -> float | None:
    """The period of a periodic axis with points at these coordinates.

    None if the spacing is uneven and the end is not repeated, since the gap from the last sensor round to the first is
    then unknown.
    """
    places = np.unique(along)
    spacings = np.diff(places)
    if repeats_its_end:
        return float(np.ptp(places))
    if np.ptp(spacings) <= UNEVEN * spacings.mean():
        return float(len(places) * spacings.mean())
    return None


def require_a_line_or_plane(axes: Collection[str]) -> None:
    """Raise `SldoError` unless there are one or two axes of space."""
    if not 0 < len(axes) <= MOST_AXES:
        raise SldoError(
            f"The sensors spread along {len(axes)} axes of space, and a law is calibrated along 1 or {MOST_AXES}. "
            "Give a line or a plane of them."
        )


def sensors_at(layout: Layout, points: np.ndarray, periods: Mapping[str, float]) -> Sensors:
    """The sensors at these points of the grid, with the domain that they span. Refuses too few, or collinear ones.

    Its boundaries are at the outermost sensors, and `periods` has the length of each periodic axis.
    """
    axes = axes_with_extent(layout)
    spans = []
    for name, along in axes.items():
        places = np.unique(along[points])
        if len(places) < LEAST_SENSORS:
            raise SldoError(
                f"There are readings at {len(places)} places along {name}, and a law needs {LEAST_SENSORS} or more. "
                "Give more sensors."
            )
        high = places[0] + periods[name] if name in periods else places[-1]
        spans.append(Span(float(places[0]), float(high), name in periods))
    places = np.column_stack([along[points] for along in axes.values()])
    if np.linalg.matrix_rank((places - places.mean(axis=0)) / np.ptp(places, axis=0), 1e-6) < len(axes):
        raise SldoError("The sensors lie on one line. Give their distances along it as the only coordinate.")
    return Sensors(places, tuple(spans))


def live_points(layout: Layout, values: np.ndarray) -> np.ndarray:
    """The indices of the grid's points at which some field was ever read, in the order of their places.

    A point that only repeats another, at the end of a periodic axis, is left out.
    """
    space = layout.grid.space
    read = ~np.isnan(values).reshape(-1, space.size).all(axis=0)
    points = np.flatnonzero(read & (space.originals() == np.arange(space.size)))
    places = [along[points] for along in axes_with_extent(layout).values()]
    return points[np.lexsort(places[::-1])] if places else points


def readings_of(snapshots: Snapshots, periods: Mapping[str, float]) -> Readings:
    """The snapshots as scaled runs, without dead sensors or the empty snapshots at the ends of a run.

    `periods` has the length of each periodic axis.
    """
    assert snapshots.times is not None
    layout = snapshots.layout
    points = live_points(layout, snapshots.values)
    sensors = sensors_at(layout, points, periods)
    values = snapshots.values.reshape(len(snapshots.values), layout.grid.fields, -1)[:, :, points].astype(float)
    centres, spreads = _centres_and_spreads(values, layout)
    values = (values - centres[:, None]) / spreads[:, None]
    inputs = snapshots.inputs.by_input if snapshots.inputs else []
    runs = []
    for number, run in enumerate(snapshots.runs()):
        elapsed = np.append(0, np.cumsum(snapshots.steps[run.start : run.stop - 1]))
        times = snapshots.times[run.start] - snapshots.time_zero + elapsed
        read = ~np.isnan(values[run]).all(axis=(1, 2))
        if read.sum() < LEAST_SNAPSHOTS:
            raise SldoError(
                f"A run has readings at {read.sum()} times, and a law needs {LEAST_SNAPSHOTS} or more. "
                "Give more snapshots, or leave that run out."
            )
        rows = np.arange(run.start, run.stop)[np.argmax(read) : len(read) - np.argmax(read[::-1])]
        given = tuple(series[rows][:, points] if series.shape[1] > 1 else series[rows] for series in inputs)
        runs.append(Run(number, rows, times[rows - run.start], values[rows], given))
    return Readings(sensors, points, tuple(runs), centres, spreads, _first_noise(runs))


def _centres_and_spreads(values: np.ndarray, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the standard deviation of each field's readings. Refuses a field that is constant."""
    centres, spreads = [], []
    for name, field in zip(layout.parts, values.swapaxes(0, 1), strict=True):
        known = field[~np.isnan(field)]
        sample = known[spread_over(len(known), 10 * _SAMPLED_VALUES)]
        size = np.abs(sample).max() or 1.0
        centres.append(size * (sample / size).mean())
        spreads.append(size * (sample / size).std())
        if not spreads[-1] > 8 * EPS * size:
            raise SldoError(f"Every reading of {name} is {centres[-1]:g}, which shows no law. Check the variable.")
    return np.array(centres), np.array(spreads)
