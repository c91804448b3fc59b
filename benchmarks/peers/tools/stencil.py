"""`sldo.discover`. It is told the boundary and no more, and does its own tuning."""

from typing import NamedTuple

import numpy as np
import xarray as xr

import sldo
from benchmarks.peers.problems import Prior
from benchmarks.peers.tools import Forecaster, Settings


class Discovered(NamedTuple):
    model: sldo.Model
    like: xr.DataArray

    @property
    def chosen(self) -> str:
        return self.model.description()

    def __call__(self, start: np.ndarray, steps: int) -> np.ndarray:
        return self.model.forecast(self.like.copy(data=start), steps).values


def candidates(u: xr.DataArray, prior: Prior) -> list[Settings]:
    return [{}]


def fit(u: xr.DataArray, prior: Prior) -> Forecaster:
    return Discovered(sldo.discover(u, boundary=prior.boundary, quiet=True), u[-1])
