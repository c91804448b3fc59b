"""Snapshots as the columns of a matrix, for the tools that know no grid."""

import numpy as np
import xarray as xr

from benchmarks.peers.tools import Forecaster


def as_columns(u: xr.DataArray) -> np.ndarray:
    """Without the points that are always gaps, such as land."""
    return u.values[:, ~np.isnan(u.values[0])].T


def on_grid(forecast_columns: Forecaster) -> Forecaster:
    def forecast(start: np.ndarray, steps: int) -> np.ndarray:
        known, states = ~np.isnan(start), np.full((steps + 1, *start.shape), np.nan)
        columns = forecast_columns(start[known], steps)
        states[: columns.shape[1], known] = columns.real.T
        return states

    return forecast
