"""Readings that may be wild, as a logger's error code is: those that stand far from their neighbours in time."""

import numpy as np
from scipy.ndimage import find_objects, label, maximum_filter, median_filter

_AROUND = 7  # readings, so that three wild ones in a row stand out
_FAR = 7.0  # standard deviations
_ABRUPT = 3.0  # times the largest step among the readings nearby
_SIDE = 0.05  # of a jump
_SLIGHT = 0.02  # of the spread: a smaller jump does no harm


def jumps_in(run: np.ndarray) -> np.ndarray:
    """For snapshots × sensors of one field, with NaN for gaps: how far each suspect stands out, and 0 for the rest."""
    jumps = np.full(run.shape, np.nan)
    for sensor, series in enumerate(run.T):
        known = ~np.isnan(series)
        if known.sum() > _AROUND:
            jumps[known, sensor] = series[known] - median_filter(series[known], _AROUND, mode="mirror")
    if np.isnan(jumps).all():
        return np.zeros(run.shape)
    # For Gaussian noise, the 75th percentile of a magnitude is about a standard deviation, and the 95th is two.
    noise = np.nanpercentile(np.abs(jumps), 75)
    least = max(_FAR * np.nanpercentile(np.abs(jumps), 95) / 2, _SLIGHT * np.nanstd(run - jumps))
    steps = np.abs(np.diff(run, axis=0))
    of_rounding = steps[steps > 0].min(initial=np.inf)
    is_rounded = (steps == of_rounding).sum() > _AROUND
    suspects = np.abs(jumps) > max(least, _ABRUPT * of_rounding if is_rounded else 0)
    for sensor in np.flatnonzero(suspects.any(axis=0)).tolist():
        for (group,) in find_objects(label(suspects[:, sensor])[0]):
            suspects[group, sensor] = not _has_sides(jumps[:, sensor], group, noise)
        others = np.flatnonzero(~np.isnan(run[:, sensor]) & ~suspects[:, sensor])
        if len(others) > 1:
            largest_steps = maximum_filter(np.abs(np.diff(run[others, sensor])), _AROUND - 2)
            nearby = np.interp(np.arange(len(run)), others[1:], largest_steps)
            suspects[:, sensor] &= np.abs(jumps[:, sensor]) > _ABRUPT * nearby
    return np.where(suspects, jumps, 0)


def _has_sides(jumps: np.ndarray, group: slice, noise: float) -> bool:
    """Whether a group of suspects in one sensor's jumps has the sloping sides of a true peak.

    A true peak raises the readings beside its top, by less. An error code leaves them alone, or repeats itself.
    """
    top = jumps[group][np.abs(jumps[group]).argmax()]
    shares = jumps[max(0, group.start - 1) : group.stop + 1] / top
    return bool(((shares > max(_SIDE, _ABRUPT * noise / abs(top))) & (shares < 0.5)).any())
