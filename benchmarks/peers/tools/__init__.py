"""A file a tool. Each lists at most 20 candidate settings, from the prior and the grid alone, and fits one of them."""

from collections.abc import Callable
from itertools import product
from typing import Any, Protocol

import numpy as np
import xarray as xr

from benchmarks.peers.problems import Prior

Settings = dict[str, Any]
Forecaster = Callable[[np.ndarray, int], np.ndarray]  # from a state and a number of steps to steps + 1 states


class Tool(Protocol):
    def candidates(self, u: xr.DataArray, prior: Prior) -> list[Settings]: ...

    def fit(self, u: xr.DataArray, prior: Prior, **settings: Any) -> Forecaster: ...


def crossed(**values: tuple[Any, ...]) -> list[Settings]:
    return [dict(zip(values, chosen, strict=True)) for chosen in product(*values.values())]
