"""Exact travelling waves u = f(x − t) on a periodic line of length 10, where f is a sum of random Fourier modes."""

import numpy as np
import xarray as xr

from sldo.errors import withholding_warnings
from sldo.model import Model
from sldo.search.judging.metrics import compare

LENGTH = 10.0


def wave(
    seed: int, steps: int, points: int = 200, dt: float = 0.02, modes: int = 15, diffusivity: float = 0.0
) -> xr.DataArray:
    """The wave as time × x. Mode k has a normal amplitude over k and a uniform phase. The seed alone decides f."""
    random = np.random.default_rng(seed)
    k = np.arange(1, modes + 1)
    amplitudes = random.standard_normal(modes) / k * np.exp(2j * np.pi * random.random(modes))
    x = LENGTH * np.arange(points) / points
    time = dt * np.arange(steps + 1)
    wavenumbers = 2 * np.pi * k / LENGTH
    in_time = np.exp(np.outer(time, -1j * wavenumbers - diffusivity * wavenumbers**2))
    values = ((in_time * amplitudes) @ np.exp(1j * np.outer(wavenumbers, x))).real
    return xr.DataArray(values, {"time": time, "x": x}, name="u")


def noisy(u: xr.DataArray, level: float, seed: int) -> xr.DataArray:
    """The data plus independent normal noise, of `level` times their standard deviation."""
    return u + level * float(u.std()) * np.random.default_rng([seed, 1]).standard_normal(u.shape)


def total_error(model: Model, u: xr.DataArray) -> float:
    """The relative error of the model's forecast of `u` from its first snapshot; inf if that diverges."""
    with withholding_warnings():
        return compare(model.forecast(u[0], len(u) - 1).values, u.values).total
