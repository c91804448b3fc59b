"""Small cases that between them pass through most of the package. Each makes its data, and gives the work to repeat."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

import sldo
from benchmarks.samples import relative_error
from sldo.files.reading.read import read


class Answer(NamedTuple):
    verdicts: Any
    error: float


Case = Callable[[], Answer]
TIMES = np.linspace(0, 2, 41)


def _answer(learn: Callable[..., sldo.Model], training: Any, unseen: xr.DataArray, **options: Any) -> Answer:
    """The terms of a stencil model only describe it, and slight ones come and go."""
    model = learn(training, **options)
    terms = [sorted(own) for own in model.equation().values()] if model.explains else []
    bounded = bool(np.isfinite(model.bound(unseen[0], 5)).all())
    return Answer((model.explains, terms, model.certificate().holds, bounded), relative_error(model, unseen))


def _solved(rate: Callable[..., np.ndarray], start: np.ndarray, x: np.ndarray) -> xr.DataArray:
    found = solve_ivp(rate, TIMES[[0, -1]], start, "LSODA", TIMES, rtol=1e-10, atol=1e-11)
    return xr.DataArray(found.y.T, {"time": TIMES, "x": x}, name="u")


def _slope(u: np.ndarray) -> np.ndarray:
    return np.fft.irfft(1j * np.arange(len(u) // 2 + 1) * np.fft.rfft(u))


def _on_a_ring(rate: Callable[..., np.ndarray], noise: float, learn: Any, spoil: bool = False, **options: Any) -> Case:
    x, random = 2 * np.pi * np.arange(64) / 64, np.random.default_rng(0)
    training, unseen = (_solved(partial(rate, x), 0.2 + np.sin(x + k) + 0.5 * np.cos((2 + k) * x), x) for k in (0, 1))
    training = training + noise * random.normal(size=training.shape)
    if spoil:
        training = training.where(random.random(training.shape) > 0.05).drop_isel(time=[7, 22])
        training[15, 20] = 5
    return partial(_answer, learn, training, unseen, **options)


def _burgers(x: np.ndarray, t: float, u: np.ndarray) -> np.ndarray:
    return -u * _slope(u) + 0.2 * _slope(_slope(u))


def _reaction(x: np.ndarray, t: float, u: np.ndarray) -> np.ndarray:
    return u - u**3 + 0.1 * _slope(_slope(u))


def _varying(x: np.ndarray, t: float, u: np.ndarray) -> np.ndarray:
    return _slope((0.1 + 0.04 * np.sin(x)) * _slope(u)) + 0.5 * np.cos(9 * t)


def _far_reaching(x: np.ndarray, t: float, u: np.ndarray) -> np.ndarray:
    return _burgers(x, t, u) + 0.6 * np.roll(u, 21)


def _rod(noise: float, learn: Any, **options: Any) -> Case:
    t, x = xr.DataArray(TIMES / 2, dims="time"), xr.DataArray(np.linspace(0, 1, 33), dims="x")
    waves = np.pi * np.array([0.5, 1.5, 2.5, 3.5])
    training, unseen = (
        (20 + sum(np.exp(-0.05 * k**2 * t) * np.sin(k * x) * np.cos(k * mix) for k in waves)).assign_coords(time=t, x=x)
        for mix in (0, 0.4)
    )
    training = training + noise * np.random.default_rng(0).normal(size=training.shape)
    return partial(_answer, learn, training.rename("u"), unseen.rename("u"), **options)


def _seasons() -> Case:
    dates, random = xr.date_range("2001-01-01", periods=72, freq="MS"), np.random.default_rng(0)
    values = 3 * np.cos(2 * np.pi * dates.day_of_year.values[:, None] / 365.25 + np.linspace(0, 2, 12))
    u = xr.DataArray(
        290 + values + random.normal(0, 0.3, values.shape), {"time": dates, "x": np.arange(12.0)}, name="u"
    )
    return partial(_answer, _discover, u[:60], u[59:], method="bounded", stencil=1, cubic=False)


def _public_files() -> Case:
    names = ("burgers.mat", "heat.h5", "sst.nc", "ostia_monthly.nc", "lake.wtr", "comsol_burgers.dat")
    paths = [Path(os.environ["SLDO_DATA"], name) for name in names]
    return lambda: Answer([(u.shape, float(abs(u).sum())) for u in (read(path).data for path in paths)], 0.0)


_discover, _equation = partial(sldo.discover, quiet=True), partial(sldo.fit, method="equation")
_TORUS = {"stencil": 7, "method": "energy", "boundary": "periodic", "shared": True}
CASES: dict[str, Callable[[], Case]] = {
    "clean_equation": partial(_on_a_ring, _burgers, 0, _discover),
    "noisy_equation": partial(_on_a_ring, _reaction, 0.02, _discover),
    "imperfect_record": partial(_on_a_ring, _burgers, 0.005, _equation, spoil=True),
    "no_equation": partial(_on_a_ring, _far_reaching, 0, _equation, time_order=1),
    "profiles": partial(_on_a_ring, _varying, 0, _equation, time_order=1),
    "walls": partial(_rod, 0.003, _equation),
    "energy": partial(_on_a_ring, _burgers, 0, sldo.fit, quadratic=7, **_TORUS),
    "noisy_energy": partial(_on_a_ring, _reaction, 0.005, sldo.fit, cubic=True, growth=True, **_TORUS),
    "energy_with_edges": partial(_rod, 0, sldo.fit, method="energy", boundary="fixed", source=True),
    "bounded": partial(_on_a_ring, _reaction, 0.001, sldo.fit, cubic=True, boundary="periodic", shared=True),
    "seasons": _seasons,
} | ({"public_files": _public_files} if os.environ.get("SLDO_DATA") else {})
