"""Snapshots of known equations, for the manual and the studies: periodic ones, and a logger's record of the soil.

For u_t = L u + N(u), the solver is Fourier pseudo-spectral, with Lawson's (integrating factor) fourth-order Runge-Kutta
steps. It shares nothing with the models that are fitted to its runs.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from sldo.errors import require_choice, require_count
from sldo.system.progress import progress

# From the order of a derivative, and its axis counted from the last, to its factor at each wavenumber.
Symbol = Callable[..., np.ndarray]
# From the fields and a function that takes their first derivative along an axis, to a share of du/dt.
Nonlinear = Callable[[np.ndarray, Callable[..., np.ndarray]], np.ndarray]


def transport(u: np.ndarray, slope: Callable[..., np.ndarray]) -> np.ndarray:
    """Burgers' nonlinear term, −u (u_x + u_y + ...)."""
    return -u * sum(slope(u, axis) for axis in range(u.ndim - 1))


def _oscillation(fields: np.ndarray, slope: Callable[..., np.ndarray]) -> np.ndarray:
    """The cubic reaction terms of the example "oscillators"."""
    u, v = fields
    return (u * u + v * v) * np.array([0.5 * v - u, -0.5 * u - v])


class Example(NamedTuple):
    equation: str
    linear: Callable[[Symbol], np.ndarray]
    length: float  # of each side
    shape: tuple[int, ...]
    dt: float = 0.1
    steps: int = 100
    substeps: int = 8
    modes: int = 3  # the start has the wavenumbers up to this one
    warm_up: int = 0  # steps that are left out, so that the run starts on its attractor
    nonlinear: Nonlinear = transport
    fields: str = "u"


EXAMPLES = {
    "burgers": Example("u_t = -u u_x + 0.1 u_xx", lambda d: 0.1 * d(2), length=16, shape=(256,)),
    "kdv": Example(
        "u_t = -u u_x - 0.25 u_xxx", lambda d: -0.25 * d(3), length=40, shape=(512,), dt=0.2, steps=150, substeps=40
    ),
    "kuramoto_sivashinsky": Example(
        "u_t = -u u_x - u_xx - u_xxxx",
        lambda d: -d(2) - d(4),
        length=64,
        shape=(512,),
        dt=0.25,
        steps=200,
        substeps=25,
        modes=8,
        warm_up=150,
    ),
    "burgers_2d": Example(
        "u_t = -u u_x - u u_y + 0.25 u_xx + 0.25 u_yy",
        lambda d: 0.25 * (d(2) + d(2, 1)),
        length=16,
        shape=(96, 96),
        steps=60,
        substeps=2,
        modes=1,
    ),
    "oscillators": Example(
        "u_t = u + 0.1 u_xx + (u^2 + v^2) (0.5 v - u); v_t = v + 0.3 v_xx - (u^2 + v^2) (0.5 u + v)",
        lambda d: 1 + np.array([0.1 * d(2), 0.3 * d(2)]),
        length=20,
        shape=(192,),
        steps=200,
        nonlinear=_oscillation,
        fields="uv",
    ),
}


SOIL = "soil"


def example(name: str, seed: int = 0) -> xr.DataArray | xr.Dataset:
    """The snapshots of the example `name`, with its equation as an attribute. `seed` draws the random parts."""
    require_choice("example", name, [*EXAMPLES, SOIL])
    require_count("seed", seed, least=0)
    if name == SOIL:
        return _soil(seed)
    case = EXAMPLES[name]
    values = _run(name, seed).copy()
    dims = ("y", "x")[-len(case.shape) :]
    coords = {"time": case.dt * np.arange(len(values))}
    coords |= {dim: case.length * np.arange(n) / n for dim, n in zip(dims, case.shape, strict=True)}
    fields = {field: xr.DataArray(values[:, k], coords, name=field) for k, field in enumerate(case.fields)}
    return (xr.Dataset(fields) if len(fields) > 1 else fields["u"]).assign_attrs(equation=case.equation)


def _soil(seed: int) -> xr.DataArray:
    """A daily and a slower wave of temperature go down into the ground. Each probe has noise, and an offset."""
    random = np.random.default_rng(seed)
    diffusivity = 0.04
    days = np.arange(4 * 48 + 1)[:, None] / 48
    depths = np.array([0.02, 0.06, 0.11, 0.2, 0.35])
    readings = 14 + 0.1 * random.normal(size=len(depths)) + 0.05 * random.normal(size=(len(days), len(depths)))
    for period, height in ((1, 6), (5.3, 3)):
        lags = depths / np.sqrt(diffusivity * period / np.pi)
        readings += height * np.exp(-lags) * np.sin(2 * np.pi * (days / period + random.random()) - lags)
    dates = np.datetime64("2024-05-01", "ns") + np.timedelta64(30, "m") * np.arange(len(days))
    coords = {"time": dates, "z": ("z", depths, {"units": "m"})}
    attrs = {"units": "°C", "equation": f"T_t = {diffusivity} T_zz"}
    return xr.DataArray(readings.round(2), coords, ("time", "z"), "T", attrs)


@lru_cache(maxsize=8)
def _run(name: str, seed: int) -> np.ndarray:
    """Snapshots × fields × space of a periodic example, from a random smooth start and after its warm-up."""
    case = EXAMPLES[name]
    random = np.random.default_rng(seed)
    start = np.array([_smooth(case.shape, case.modes, random) for _ in case.fields])
    return solved(case, start, case.warm_up + case.steps)[case.warm_up :]


def _smooth(shape: tuple[int, ...], modes: int, random: np.random.Generator) -> np.ndarray:
    """A random field of wavenumbers up to `modes`, with a mean of 0 and a largest magnitude of 1."""
    spectrum = np.zeros(shape, complex)
    low = np.ix_(*[np.r_[: modes + 1, -modes:0]] * len(shape))
    spectrum[low] = random.normal(size=(*spectrum[low].shape, 2)) @ [1, 1j]
    spectrum.flat[0] = 0
    field = np.fft.ifftn(spectrum).real
    return field / np.abs(field).max()


def exact_derivative(angles: np.ndarray, order: int) -> np.ndarray:
    """The Fourier symbol of a derivative, for a spacing of 1."""
    return (1j * angles) ** order


@np.errstate(over="ignore", invalid="ignore")
def solved(
    case: Example,
    start: np.ndarray,
    steps: int,
    derivative: Callable[[np.ndarray, int], np.ndarray] = exact_derivative,
) -> np.ndarray:
    """Snapshots × fields × space, on the grid of `start`. `derivative` is for a spacing of 1, at angles per point."""
    shape = start.shape[1:]
    axes = tuple(range(1, start.ndim))
    h = case.dt / case.substeps
    along = [np.fft.fftfreq(n) for n in shape[:-1]] + [np.fft.rfftfreq(shape[-1])]
    angles = [2 * np.pi * part for part in np.meshgrid(*along, indexing="ij")]

    def symbol(order: int, axis: int = 0) -> np.ndarray:
        return derivative(angles[-1 - axis], order) * (shape[-1 - axis] / case.length) ** order

    def to_modes(u: np.ndarray) -> np.ndarray:
        return np.fft.rfftn(u, axes=axes) if len(axes) > 1 else np.fft.rfft(u)  # which has half the overhead

    def on_grid(modes: np.ndarray) -> np.ndarray:
        return np.fft.irfftn(modes, shape, axes) if len(axes) > 1 else np.fft.irfft(modes, shape[0])

    first_derivatives = [symbol(1, axis) for axis in range(len(shape))]

    def nonlinear_change(modes: np.ndarray) -> np.ndarray:
        field = on_grid(modes)

        def slope(u: np.ndarray, axis: int = 0) -> np.ndarray:
            return on_grid(first_derivatives[axis] * (modes if u is field else to_modes(u)))

        return h * to_modes(case.nonlinear(field, slope))

    half = np.exp(h / 2 * case.linear(symbol))  # half a step of the linear part
    modes = to_modes(start)
    snapshots = [start]
    for _ in progress(range(steps), steps, "solving"):
        for _ in range(case.substeps):
            midway = half * modes
            first = half * nonlinear_change(modes)
            second = nonlinear_change(midway + first / 2)
            third = nonlinear_change(midway + second / 2)
            last = nonlinear_change(half * (midway + third))
            modes = half * (midway + (first + 2 * second + 2 * third) / 6) + last / 6
        snapshots.append(on_grid(modes))
    return np.array(snapshots)
