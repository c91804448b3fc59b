"""Solutions of periodic PDEs by spectral differences and SciPy's integrators, made without the library."""

from functools import cache

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

LENGTH = 20.0


def smooth(shape, seed, modes=3):
    """A complex periodic field of magnitude 1 at most."""
    random, spectrum = np.random.default_rng(seed), np.zeros(shape, complex)
    low = np.ix_(*[np.r_[: modes + 1, -modes:0]] * len(shape))
    spectrum[low] = random.normal(size=spectrum[low].shape) + 1j * random.normal(size=spectrum[low].shape)
    field = np.fft.ifftn(spectrum)
    return field / np.abs(field).max()


@cache
def _multipliers(n, order, axis):
    return np.expand_dims((2j * np.pi * np.fft.fftfreq(n, LENGTH / n)) ** order, tuple(range(1, -axis)))


def d(u, order, axis=-1):
    result = np.fft.ifft(np.fft.fft(u, axis=axis) * _multipliers(u.shape[axis], order, axis), axis=axis)
    return result if np.iscomplexobj(u) else result.real


RATES = {
    "burgers": lambda u: -u * d(u, 1) + 0.25 * d(u, 2),
    "kdv": lambda u: -u * d(u, 1) - 0.3 * d(u, 3),
    "unstable": lambda u: -u * d(u, 1) - 0.5 * d(u, 2) - 0.2 * d(u, 4),
    "allen_cahn": lambda u: 0.4 * d(u, 2) + u - 2 * u**3,
    "schrodinger": lambda u: 0.5j * d(u, 2) + 0.7j * abs(u) ** 2 * u,
    "ginzburg_landau": lambda u: u + (1 + 0.5j) * (d(u, 2) + d(u, 2, -2)) - (1 - 0.8j) * abs(u) ** 2 * u,
    "burgers_3d": lambda u: -u * (d(u, 1) + 0.5 * d(u, 1, -3)) + sum(d(u, 2, -k) for k in (1, 2, 3)),
    "wave": lambda u: np.array([-0.002 * d(u[1], 1), -900 * d(u[0], 1)]),
    "growth": lambda u: 0.3 * d(u, 2) + 0.8 * d(u, 1) ** 2,
    "height": lambda u: 0.3 * d(u, 2) + 0.8 * (d(u, 1) ** 2 - np.mean(d(u, 1) ** 2)),
    "phases": lambda u: d(u**3 - u, 2) - 0.5 * d(u, 4),
    "tilted": lambda u: 0.5 * d(u, 2) + 0.4 * d(d(u, 1), 1, -2) + 0.3 * d(u, 2, -2) - 0.7 * d(u, 1, -2),
    "hunt": lambda u: np.array(
        [0.2 * d(u[0], 2) + u[0] - u[0] * u[1], 0.1 * d(u[1], 2) - 0.8 * u[1] + 0.6 * u[0] * u[1]]
    ),
    "string": lambda u: np.array([u[1], 2 * d(u[0], 2) - 0.5 * u[0] ** 3 - 0.1 * u[1]]),
    "quintic": lambda u: 0.4 * d(u, 2) + u - 1.5 * u**5,
    "power_law": lambda u: 0.3 * d(u, 2) - 0.3 * (1.5 + u) ** 1.5,
    "saturating": lambda u: 0.1 * d(u, 2) - np.tanh(2 * u),
    "explosive": lambda u: 0.3 * d(u, 2) + 0.2 * u**2,
    "far_reaching": lambda u: -u * d(u, 1) + 0.2 * d(u, 2) + 0.6 * np.roll(u, len(u) // 3),
}
SHAPES = {
    "tilted": (16, 20),
    "phases": (64,),
    "ginzburg_landau": (40, 40),
    "burgers_3d": (16, 16, 16),
    "unstable": (64,),
}
STIFF = {"phases", "unstable"}


@cache
def solved(name, seed=0, dt=0.1, steps=40, shape=None):
    shape = shape or SHAPES.get(name, (96,))
    start = smooth(shape, seed, modes=1 if len(shape) == 3 else 3)
    start = start if name in ("schrodinger", "ginzburg_landau") else start.real
    if name == "wave":
        start = np.array([start, 300 * smooth(shape, seed + 9).real])
    if name in ("hunt", "string"):
        start = (name == "hunt") + 0.7 * np.array([start, smooth(shape, seed + 9).real])
    times = dt * np.arange(steps + 1)
    found = solve_ivp(
        lambda _, u: RATES[name](u.reshape(start.shape)).ravel(),
        (0, times[-1]),
        start.ravel(),
        "LSODA" if name in STIFF else "DOP853",
        times,
        rtol=1e-10,
        atol=1e-11,
    )
    values = found.y.T.reshape(-1, *start.shape)
    coords = {"time": times} | {dim: LENGTH * np.arange(n) / n for dim, n in zip("xyz", shape, strict=False)}
    if name == "string":
        values = values[:, 0]
    if name in ("wave", "hunt"):
        return xr.Dataset({field: xr.DataArray(values[:, k], coords) for k, field in enumerate("uv")})
    return xr.DataArray(values, coords, name="u")


def with_noise(data, share, seed=0):
    random = np.random.default_rng(seed)

    def added(u):
        return u + share * float(u.std()) * random.normal(size=u.shape)

    return data.map(added) if isinstance(data, xr.Dataset) else added(data)
