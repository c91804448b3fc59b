"""Exact travelling waves u = f(x − t) on a periodic line of length 10, where f is a sum of random Fourier modes."""

import numpy as np
import xarray as xr

LENGTH = 10.0


def wave(seed: int, steps: int, points: int = 200, dt: float = 0.02, modes: int = 15) -> xr.DataArray:
    """Mode k has a normal amplitude over k and a uniform phase. The seed alone decides f."""
    random, k = np.random.default_rng(seed), np.arange(1, modes + 1)
    amplitudes = random.standard_normal(modes) / k * np.exp(2j * np.pi * random.random(modes))
    x, time = LENGTH * np.arange(points) / points, dt * np.arange(steps + 1)
    in_time, in_space = (np.exp(2j * np.pi / LENGTH * np.outer(along, k)) for along in (-time, x))
    return xr.DataArray(((in_time * amplitudes) @ in_space.T).real, {"time": time, "x": x}, name="u")


def noisy(u: xr.DataArray, level: float, seed: int) -> xr.DataArray:
    """With independent normal noise of `level` times the data's standard deviation."""
    return u + level * float(u.std()) * np.random.default_rng([seed, 1]).standard_normal(u.shape)
