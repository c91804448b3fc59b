"""The examples that the studies on nonlinear equations use, and what a fit is told about each."""

from typing import Any, cast

import xarray as xr

from sldo.api import example, fit
from sldo.model import Model

_ONE_EQUATION: dict[str, Any] = {"method": "energy", "boundary": "periodic", "shared": True, "pairing": "integral"}

TITLES = {
    "burgers": "Burgers",
    "kdv": "KdV",
    "kuramoto_sivashinsky": "Kuramoto-Sivashinsky",
    "burgers_2d": "2-D Burgers",
}


def run_of(name: str, seed: int) -> xr.DataArray:
    return cast(xr.DataArray, example(name, seed))


def fit_equation(name: str, runs: list[xr.DataArray], size: int) -> Model:
    """Fit the runs with one linear and one quadratic stencil of this size, shared by the whole grid."""
    return fit(runs, size, quadratic=size, growth=name == "kuramoto_sivashinsky", **_ONE_EQUATION)
