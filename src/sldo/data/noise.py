"""The size of white noise, from differences of high order, in which a smooth signal leaves next to nothing.

    d_i = Σ_k w_k u_{i+k},  with Σ_k w_k² = 1 and d = 0 for a polynomial of lower degree
    σ² ≈ median(d²) / median(χ²₁)

This is the difference-based estimate of a variance. The median makes it robust to fronts and outliers, as in the median
absolute deviation (MAD). What is left of the signal can only raise it, so the least of several estimates is the best.
`differenced`, `usual_square` and `least_variance` are these three steps. Their users choose the axes and the orders.
"""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sldo.data.grid import Grid
from sldo.data.snapshots import Snapshots
from sldo.system.sampling import spread_over

MEDIAN_SQUARE = 0.4549364  # of real Gaussian noise, over its mean; for complex noise it is log 2

_ORDER = 8  # of the differences: a sine with ten samples to its period then leaves 2e-4 of itself
_LEAST_POINTS = 2 * _ORDER + 1  # along an axis, for differences in space
_SAMPLED_VALUES = 2e5  # give the level to a few parts in a thousand
_FEWEST_LEVELS = 8  # of rounded values
_OFF_A_LEVEL = 0.01  # of a step of rounding: how far a value may be from a whole number of them
_NOTICEABLE = 0.01  # of the mean change in a step: less noise does a stencil less harm than a window does


def differenced(values: np.ndarray, places: np.ndarray, order: int, axis: int) -> np.ndarray:
    """Divided differences of this order along an axis, scaled so that white noise keeps its variance.

    `places` are the coordinates along that axis, and need not be evenly spaced. The result is shorter by `order`. It is
    0 for a polynomial of lower degree, and NaN beside a gap.
    """
    near = sliding_window_view((places - places[0]) / np.diff(places).mean(), order + 1)
    weights = 1 / (near[:, :, None] - near[:, None] + np.eye(order + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    windows = sliding_window_view(np.moveaxis(values, axis, -1), order + 1, axis=-1)
    return np.moveaxis(np.einsum("...nk,nk->...n", windows, weights), -1, axis)


def evenly_differenced(values: np.ndarray, order: int, axis: int) -> np.ndarray:
    """`differenced`, for values that are taken to be evenly spaced along the axis."""
    return differenced(values, np.arange(float(values.shape[axis])), order, axis)


def axis_for_differences(space: Grid, least_points: int) -> int | None:
    """The grid's longest axis; or None if that has fewer than `least_points`, or if the points are scattered."""
    axis = int(np.argmax(space.shape))
    if space.positions is None and space.shape[axis] >= least_points:
        return axis
    return None


def usual_square(values: np.ndarray) -> float:
    """The variance of Gaussian noise about 0, from the median of its squares, so that a few outliers do not count.

    The values may be complex. NaN is passed over, and the result is 0 if there is nothing else.
    """
    known = np.abs(values[~np.isnan(values)])
    if not known.size:
        return 0.0
    of_unit_noise = np.log(2) if np.iscomplexobj(values) else MEDIAN_SQUARE
    return float(np.median(np.square(known))) / of_unit_noise


def least_variance(samples: Iterable[np.ndarray], default: float, may_be_zero: bool = True) -> float:
    """The least `usual_square` of several samples, each of which holds the same noise and some of the signal.

    A sample that is all NaN is passed over, and so is a variance of 0 unless it `may_be_zero`. If none is left, the
    result is `default`.
    """
    variances = [usual_square(sample) for sample in samples if not np.isnan(sample).all()]
    if not may_be_zero:
        variances = [variance for variance in variances if variance]
    return min(variances, default=default)


def step_of_rounding(values: np.ndarray) -> float:
    """The step between the levels that the values are quantised to, as a logger's are; or 0 if they are not."""
    levels = np.unique(values)
    if not _FEWEST_LEVELS <= len(levels) < values.size / 2:
        return 0.0
    step = np.median(np.diff(levels))
    multiples = np.diff(levels) / step
    return float(step) if np.abs(multiples - multiples.round()).max() < _OFF_A_LEVEL else 0.0


def noise_level(snapshots: Snapshots) -> float:
    """The standard deviation of the first field's noise: the lesser of its roughness in time and in space.

    What is rough only in time is a signal whose snapshots are far apart. This is the estimate for stencil models, whose
    data are long and fine enough for a high order. It is 0 if no run has room for a difference in time, since a fit
    then makes no correction for noise.
    """
    unit = snapshots.amplitude or 1.0
    variance = usual_square(_differences_in_time(snapshots, unit))
    axis = axis_for_differences(snapshots.layout.grid.space, _LEAST_POINTS)
    if axis is not None:
        in_space = usual_square(_differences_in_space(snapshots, axis, unit))
        if in_space:  # gaps may leave no difference in space
            variance = min(variance, in_space)
    return unit * variance**0.5


def noticeable_noise(snapshots: Snapshots) -> float:
    """The `noise_level` of the snapshots, or 0 if that is small beside their mean change in a step."""
    changes = np.abs(np.diff(_sampled_points(snapshots), axis=0)[~np.isnan(snapshots.steps)])
    changes = changes[~np.isnan(changes)]
    level = noise_level(snapshots)
    return level if len(changes) and level > _NOTICEABLE * changes.mean() else 0.0


def _differences_in_time(snapshots: Snapshots, unit: float) -> np.ndarray:
    """High differences in time of the first field over `unit`, at a sample of the points of every run, in one row."""
    sample = _sampled_points(snapshots) / unit
    differences = [np.empty(0)]
    for run in snapshots.runs():
        if run.stop - run.start > _ORDER:
            elapsed = np.append(0, np.cumsum(snapshots.steps[run.start : run.stop - 1]))
            differences.append(differenced(sample[run], elapsed, _ORDER, 0).ravel())
    return np.concatenate(differences)


def _differences_in_space(snapshots: Snapshots, axis: int, unit: float) -> np.ndarray:
    """High differences along an axis of the first field over `unit`, on a sample of the grid's lines and snapshots."""
    space = snapshots.layout.grid.space
    rows = spread_over(len(snapshots.values), int(_SAMPLED_VALUES / space.size) + 1)
    states = np.moveaxis(snapshots.values[rows, : space.size].reshape(-1, *space.shape), axis + 1, -1)
    stride = int(states.size / _SAMPLED_VALUES / 2) + 1
    lines = states.reshape(-1, space.shape[axis])[::stride].astype(float) / unit
    return evenly_differenced(lines, _ORDER, 1)


def _sampled_points(snapshots: Snapshots) -> np.ndarray:
    """The first field at evenly spread points, enough to show its noise: snapshots × points."""
    count = int(_SAMPLED_VALUES / len(snapshots.values)) + 1
    return snapshots.values[:, spread_over(snapshots.layout.grid.space.size, count)].astype(float)
