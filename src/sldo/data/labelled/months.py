"""Data that are dated by the calendar: monthly, quarterly or yearly."""

from dataclasses import replace

import numpy as np
import xarray as xr

from sldo.data.clock import MEAN_MONTH, Clock
from sldo.data.labelled.values import flat
from sldo.data.layout import Layout

_ON_THE_DATE = 1e-6  # of a month: a few seconds
_SAMPLED_SNAPSHOTS = 60  # five years show every length of month
_SAMPLED_VALUES = 1e6
_CLEARLY = 0.5  # measurements are about as rough either way, and then keep the days that they state


def calendar_clock(runs: list[xr.DataArray], layout: Layout) -> Clock:
    """The layout's clock, with the place in the month that all the dates keep, if there is one."""
    plain = layout.clock
    times_by_run = [run[layout.time_dim].values for run in runs]
    if plain.kind in ("number", "duration", "360_day"):
        return plain
    days = np.concatenate([np.diff(plain.since(times[0], times)) for times in times_by_run])
    if not days.min() >= 28 or not np.ptp(days):
        return plain
    for anchor in (0.0, 1.0, 0.5):
        equal = Clock(plain.kind, anchor, equal_months=True)
        months = [equal.since(times[0], times) / MEAN_MONTH for times in times_by_run]
        if all(np.abs(counts - np.rint(counts)).max() < _ON_THE_DATE for counts in months):
            return replace(equal, equal_months=_ignores_days(runs[0], layout, months[0]))
    return plain


def _ignores_days(run: xr.DataArray, layout: Layout, months: np.ndarray) -> bool:
    """Whether the change per month is far smoother than the change per day, as in a model that steps by months."""
    count = min(_SAMPLED_SNAPSHOTS, int(_SAMPLED_VALUES / layout.grid.size) + 8)
    first = run.isel({layout.time_dim: slice(count)})
    times = first[layout.time_dim].values
    changes = np.diff(flat(first, layout).real.astype(float), axis=0)
    steps = (MEAN_MONTH * np.diff(months[:count]), np.diff(layout.clock.since(times[0], times)))
    by_month, by_day = (np.nansum(np.abs(np.diff(changes / lengths[:, None], 4, axis=0)), axis=1) for lengths in steps)
    return bool(len(by_day)) and bool(np.mean(by_month < _CLEARLY * by_day) > 0.5)
