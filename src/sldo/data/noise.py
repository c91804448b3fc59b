"""The size of the noise: what differences of high order leave, since a smooth signal leaves next to nothing."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sldo.data.snapshots import Snapshots
from sldo.system.sampling import spread_over

MEDIAN_SQUARE = 0.4549364  # of real Gaussian noise, over its mean; for complex noise it is log 2
_ORDER = 8  # a sine with ten samples to its period then leaves 2e-4 of itself
_SAMPLE_VALUES = 2e5  # give the level to a few parts in a thousand
_FEWEST_LEVELS = 8
_NOTICEABLE = 0.01  # of the mean change in a step: less noise does a stencil less harm than a window does


def differenced(values: np.ndarray, places: np.ndarray, order: int, axis: int) -> np.ndarray:
    """At places that need not be evenly spaced. It is 0 on a polynomial of lower degree, and leaves noise its size."""
    near = sliding_window_view((places - places[0]) / np.diff(places).mean(), order + 1)
    weights = 1 / (near[:, :, None] - near[:, None] + np.eye(order + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    windows = sliding_window_view(np.moveaxis(values, axis, -1), order + 1, axis=-1)
    return np.moveaxis(np.einsum("...nk,nk->...n", windows, weights), -1, axis)


def usual_square(values: np.ndarray) -> float:
    """The variance of Gaussian noise, whatever stands at a few places. NaN is passed over."""
    known = np.abs(values[~np.isnan(values)])
    usual = np.log(2) if np.iscomplexobj(values) else MEDIAN_SQUARE
    return float(np.median(np.square(known))) / usual if known.size else 0.0


def step_of_rounding(values: np.ndarray) -> float:
    """The step between the levels that the values keep to, as a logger's do; or 0 if they keep to none."""
    levels = np.unique(values)
    if not _FEWEST_LEVELS <= len(levels) < values.size / 2:
        return 0.0
    steps = np.diff(levels) / np.median(np.diff(levels))
    return float(np.median(np.diff(levels))) if np.abs(steps - steps.round()).max() < 0.01 else 0.0


def noise_level(snapshots: Snapshots) -> float:
    """The first field's standard deviation of noise, which is what is rough both in time and in space.

    What is rough only in time is a signal whose snapshots are far apart.
    """
    grid, unit = snapshots.layout.grid.space, snapshots.amplitude or 1.0
    sample = _sampled_points(snapshots) / unit
    in_time = [
        differenced(sample[run], np.append(0, np.cumsum(snapshots.steps[run.start : run.stop - 1])), _ORDER, 0).ravel()
        for run in snapshots.runs()
        if run.stop - run.start > _ORDER
    ]
    variance, axis = usual_square(np.concatenate([np.empty(0), *in_time])), int(np.argmax(grid.shape))
    if grid.positions is None and grid.shape[axis] > 2 * _ORDER:
        rows = spread_over(len(snapshots.values), int(_SAMPLE_VALUES / grid.size) + 1)
        states = np.moveaxis(snapshots.values[rows, : grid.size].reshape(-1, *grid.shape), axis + 1, -1)
        lines = states.reshape(-1, grid.shape[axis])[:: int(states.size / _SAMPLE_VALUES / 2) + 1].astype(float) / unit
        in_space = usual_square(differenced(lines, np.arange(float(grid.shape[axis])), _ORDER, 1))
        variance = min(variance, in_space or variance)  # gaps may leave no difference in space
    return unit * variance**0.5


def noticeable_noise(snapshots: Snapshots) -> float:
    """The same, or 0 if it is small beside the change in a step."""
    changes = np.abs(np.diff(_sampled_points(snapshots), axis=0)[~np.isnan(snapshots.steps)])
    changes, level = changes[~np.isnan(changes)], noise_level(snapshots)
    return level if len(changes) and level > _NOTICEABLE * changes.mean() else 0.0


def _sampled_points(snapshots: Snapshots) -> np.ndarray:
    count = int(_SAMPLE_VALUES / len(snapshots.values)) + 1
    return snapshots.values[:, spread_over(snapshots.layout.grid.space.size, count)].astype(float)
