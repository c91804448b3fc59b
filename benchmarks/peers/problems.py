"""The data on which the tools are compared, and what every tool is told about them."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from sldo.data.labelled.fields import is_complex
from sldo.files.reading.read import read
from sldo.study.planning.cases import CasePlan
from sldo.study.planning.config import load_config
from sldo.study.simulation import truth, waves

ROOT = Path(__file__).parents[2]


class Unsuited(Exception):
    """The comparison cannot be made, for the reason given. That is no loss for any tool."""


class Prior(NamedTuple):
    boundary: str
    quadratic: bool = False
    cubic: bool = False


class Problem(NamedTuple):
    """Time is the first axis of each array, and its steps are equal."""

    prior: Prior
    training: xr.DataArray
    future: np.ndarray  # free of added noise, from the time of the last training snapshot
    unseen: np.ndarray | None = None  # a run from another initial state


def paper_case(name: str) -> Problem:
    case = CasePlan(name, load_config(ROOT / "config.yaml", {}).cases[name]).data
    trained, ahead = case["train_steps"], case["forecast_steps"]
    run = np.array(list(truth.run(case, "initial", trained + ahead)))
    coords = {"time": case["dt"] * np.arange(trained + 1), **truth.coordinates(case)}
    prior = Prior("periodic", any(term["quadratic"] for term in case["terms"]))
    unseen = np.array(list(truth.run(case, "unseen", ahead)))
    return Problem(prior, xr.DataArray(run[: trained + 1], coords), run[trained:], unseen)


def exact_wave(noise: float, trained: int = 500, ahead: int = 1500) -> Problem:
    run = waves.wave(0, trained + ahead)
    training = waves.noisy(run[: trained + 1], noise, seed=0)
    return Problem(Prior("periodic"), training, run.values[trained:], waves.wave(1, ahead).values)


def public_run(name: str, zero_ends: bool = False, repeated_end: bool = False, **how: Any) -> xr.DataArray:
    """`zero_ends` restores the boundary points of a file that holds only the interior."""
    folder = os.environ.get("SLDO_DATA")
    if not folder:
        raise Unsuited("SLDO_DATA, the folder of the public files, is not set")
    if not (path := Path(folder, name)).is_file():
        raise Unsuited(f"there is no {path}")
    reading = read(path, **how)
    data = reading.data.transpose(reading.time_dim, ...).rename({reading.time_dim: "time"})
    data = data if is_complex(data) else data.real.astype(float)
    if zero_ends:
        data = data.pad(x=1, constant_values=0)
    if repeated_end:
        data = data.isel(x=slice(-1))
    # Some files give no spacing, and no peer takes dates, so every axis is counted in steps.
    coords = {dim: np.arange(size, dtype=float) for dim, size in data.sizes.items()}
    return xr.DataArray(np.ascontiguousarray(data.values), coords, name="u")


def public_file(name: str, prior: Prior, every: int = 1, noise: float = 0.0, **how: Any) -> Problem:
    """The first half trains, with noise of this share of the data's standard deviation."""
    run = public_run(name, **how)[::every]
    last = len(run) // 2
    training, future = run[: last + 1], run.values[last:]
    if noise:
        parts = np.random.default_rng(0).normal(size=(*training.shape, 2))
        added = parts @ [1, 1j] / np.sqrt(2) if np.iscomplexobj(run) else parts[..., 0]
        training, future = training + noise * float(run.std()) * added, future[: _NOISY_STEPS + 1]
    return Problem(prior, training, future)


_NOISY_STEPS = 50
_CASES = ("diffusion", "advection", "advection_diffusion", "burgers", "advection_2d")
_EQUATIONS: dict[str, dict[str, Any]] = {
    "burgers.mat": {"prior": Prior("periodic", quadratic=True)},
    "kdv_sine.mat": {"prior": Prior("periodic", quadratic=True)},
    "ks.mat": {"prior": Prior("periodic", quadratic=True), "repeated_end": True},
    "allen_cahn.mat": {"prior": Prior("periodic", cubic=True)},
    "nls.mat": {"prior": Prior("periodic", cubic=True)},
}
_SAMPLINGS: dict[str, dict[str, Any]] = {"": {}, "_noisy": {"noise": 0.01}, "_sparse": {"every": 5}}
_FILES: dict[str, dict[str, Any]] = {
    "heat.h5": {"prior": Prior("fixed"), "zero_ends": True},
    "heat_2d.npy": {"prior": Prior("fixed"), "shape": (21, 21), "dt": 1.0},
    "reaction.npz": {"prior": Prior("fixed"), "var": "Ca", "time_axis": 0},
    "comsol_burgers.dat": {"prior": Prior("fixed", quadratic=True)},
    "sst.nc": {"prior": Prior("open")},
    "ostia_monthly.nc": {"prior": Prior("open")},
    "lake.wtr": {"prior": Prior("open")},
}

PROBLEMS: dict[str, Callable[[], Problem]] = {
    **{name: partial(paper_case, name) for name in _CASES},
    "wave": partial(exact_wave, 0.0),
    "wave_noisy": partial(exact_wave, 0.01),
    **{
        name + suffix: partial(public_file, name, **how, **sampling)
        for suffix, sampling in _SAMPLINGS.items()
        for name, how in _EQUATIONS.items()
    },
    **{name: partial(public_file, name, **how) for name, how in _FILES.items()},
}
