"""The baseline: nothing changes."""

import numpy as np
import xarray as xr

from benchmarks.peers.problems import Prior
from benchmarks.peers.tools import Forecaster, Settings


def candidates(u: xr.DataArray, prior: Prior) -> list[Settings]:
    return [{}]


def fit(u: xr.DataArray, prior: Prior) -> Forecaster:
    return lambda start, steps: np.broadcast_to(start, (steps + 1, *start.shape))
