"""Readings that may be wild (outliers), as a logger's error code is: those far from their neighbours in time.

A reading's jump is its distance from the running median of its sensor, much as in a Hampel filter. On a full grid,
`pde.imperfect.wild` has neighbours in space to go by as well.
"""

import numpy as np
from scipy.ndimage import find_objects, label, maximum_filter, median_filter

_AROUND = 7  # readings, so that three wild ones in a row stand out
_FAR = 7.0  # standard deviations
_ABRUPT = 3.0  # times the largest step among the readings nearby
_SIDE = 0.05  # of a jump
_SLIGHT = 0.02  # of the spread: a smaller jump does no harm


def jumps_in(run: np.ndarray) -> np.ndarray:
    """Find outliers, much as a Hampel filter does: each one's distance from the running median, and 0 for the rest.

    `run` is snapshots × sensors of one field, with NaN for gaps. Peaks with sloping sides, and jumps that are not far
    above the steps nearby, do not count.
    """
    jumps = _less_running_medians(run)
    if np.isnan(jumps).all():
        return np.zeros(run.shape)
    noise, noise_by_tails = _sizes_of_noise(jumps)
    least = max(_FAR * noise_by_tails, _SLIGHT * np.nanstd(run - jumps), _ABRUPT * _repeated_least_step(run))
    suspects = np.abs(jumps) > least
    for sensor in np.flatnonzero(suspects.any(axis=0)).tolist():
        for (group,) in find_objects(label(suspects[:, sensor])[0]):
            suspects[group, sensor] = not _has_sides(jumps[:, sensor], group, noise)
        others = np.flatnonzero(~np.isnan(run[:, sensor]) & ~suspects[:, sensor])
        if len(others) > 1:
            largest_steps = maximum_filter(np.abs(np.diff(run[others, sensor])), _AROUND - 2)
            nearby = np.interp(np.arange(len(run)), others[1:], largest_steps)
            suspects[:, sensor] &= np.abs(jumps[:, sensor]) > _ABRUPT * nearby
    return np.where(suspects, jumps, 0)


def _less_running_medians(run: np.ndarray) -> np.ndarray:
    """Each reading less the median of its sensor's readings around it. NaN in gaps, and for a sensor with too few."""
    jumps = np.full(run.shape, np.nan)
    for sensor, series in enumerate(run.T):
        known = ~np.isnan(series)
        if known.sum() > _AROUND:
            jumps[known, sensor] = series[known] - median_filter(series[known], _AROUND, mode="mirror")
    return jumps


def _sizes_of_noise(jumps: np.ndarray) -> tuple[float, float]:
    """Two estimates of the noise's standard deviation from distances to a running median: by their bulk and tails.

    For Gaussian noise, the 75th percentile of a magnitude is about a standard deviation, and the 95th is two. The
    median will not do: wherever a series rises or falls steadily, the distances are 0.
    """
    sizes = np.abs(jumps)
    return np.nanpercentile(sizes, 75), np.nanpercentile(sizes, 95) / 2


def _repeated_least_step(run: np.ndarray) -> float:
    """The smallest change from one reading to the next, if it recurs, as a step of rounding does; or else 0.

    It needs only two levels of rounding, and allows for outliers that lie on none.
    """
    steps = np.abs(np.diff(run, axis=0))
    least = steps[steps > 0].min(initial=np.inf)
    return least if (steps == least).sum() > _AROUND else 0.0


def _has_sides(jumps: np.ndarray, group: slice, noise: float) -> bool:
    """Whether the suspected outliers `group` have the sloping sides of a true peak, which an error code lacks.

    `jumps` are one sensor's distances from its running median. A side is a reading in or beside the group that is
    clearly raised, but by less than half as much as the top.
    """
    top = jumps[group][np.abs(jumps[group]).argmax()]
    shares = jumps[max(0, group.start - 1) : group.stop + 1] / top
    return bool(((shares > max(_SIDE, _ABRUPT * noise / abs(top))) & (shares < 0.5)).any())
