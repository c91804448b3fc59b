"""Runs round a ring that no sum of the default terms made. The right verdict on them is never `explains`."""

from functools import cache

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

POINTS = 128
X = 2 * np.pi * np.arange(POINTS) / POINTS
WAVES = np.arange(POINTS // 2 + 1)


def filtered(u, factors):
    return np.fft.irfft(factors * np.fft.rfft(u), POINTS)


def d(u, order=1):
    return filtered(u, (1j * WAVES) ** order)


def _lattice(t, u):
    return (np.roll(u, -1) - np.roll(u, 2)) * np.roll(u, 1) - u + 8


# The rates, the duration, and the level and the height of each field's start. Only the first field is recorded.
KINDS = {
    "a lattice": (_lattice, 3, [(2, 4)]),
    "nonlocal dispersion": (lambda t, u: -u * d(u) + filtered(u, 0.15j * WAVES**2 - 0.02 * WAVES**2), 4, [(0, 1)]),
    "fractional diffusion": (
        lambda t, u: -0.5 * u * d(u) - filtered(u, 0.3 * WAVES**0.6 + 0.02 * WAVES**2),
        3,
        [(0, 1)],
    ),
    "an unseen flow": (lambda t, u, v: [0.05 * d(u, 2) - v * d(u), -v * d(v) + 0.1 * d(v, 2)], 3, [(0, 1), (0, 1)]),
    "an unseen prey": (
        lambda t, u, v: [0.03 * d(u, 2) + u * (v - 1), 0.01 * d(v, 2) + v * (1 - u)],
        8,
        [(1, 0.7), (1, 0.7)],
    ),
    "saturating uptake": (lambda t, u: 0.03 * d(u, 2) - u / (0.1 + np.abs(u)), 2, [(1, 0.9)]),
    "saturating flux": (lambda t, u: d(0.3 * d(u) / np.sqrt(1 + 9 * d(u) ** 2)), 3, [(0, 1)]),
    "competition at a distance": (
        lambda t, u: 0.01 * d(u, 2) + 2 * u * (1 - filtered(u, np.sinc(WAVES / 4))),
        4,
        [(0.6, 0.5)],
    ),
    "a moving source": (lambda t, u: 0.1 * d(u, 2) - 0.3 * u + np.exp(3 * np.cos(X - 0.4 * t**2) - 3), 4, [(0, 1)]),
    "a gusty flow": (lambda t, u: 0.04 * d(u, 2) - np.tanh(3 * np.sin(t**1.5)) * d(u), 5, [(0, 1)]),
}


@cache
def lawless(kind, seed):
    rate, duration, starts = KINDS[kind]
    rng = np.random.default_rng(seed)
    shapes = np.fft.irfft(np.pad(rng.normal(size=(len(starts), 5, 2)) @ [1, 1j], ((0, 0), (1, 0))), POINTS)
    first = [
        level + height * shape / np.abs(shape).max() for (level, height), shape in zip(starts, shapes, strict=True)
    ]
    times = np.linspace(0, duration, 121)
    solution = solve_ivp(
        lambda t, state: np.ravel(rate(t, *state.reshape(-1, POINTS))),
        (0, duration),
        np.ravel(first),
        t_eval=times,
        rtol=1e-7,
        atol=1e-8,
    )
    return xr.DataArray(solution.y[:POINTS].T, {"time": times, "x": X}, name="u")
