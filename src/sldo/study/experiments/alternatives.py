"""What our conditions cost and save, beside other sparse regressions, a dense one and the semidefinite program.

All regress on the mean of two snapshots and step with the trapezoidal rule, except `bounded`, which has its own scheme.
"""

import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sldo.api import fit
from sldo.model import Model
from sldo.plots import style
from sldo.search.judging.metrics import compare
from sldo.study.experiments.regressions import elastic_net, semidefinite
from sldo.study.experiments.stability_selection import stability_selection
from sldo.study.simulation.waves import noisy, total_error, wave
from sldo.system.progress import progress

TRAINING_STEPS = 500
FORECAST_STEPS = 1500
DT = 0.02
MODES = 4
PENALTY = 1e-3  # the paper's β
SLIGHT = 1e-10  # a penalty that only settles what the data leave open
PROBLEMS = {"exact wave": (0.0, 0.0), "damped wave": (0.02, 0.0), "wave, 1% noise": (0.0, 0.01)}  # diffusivity, noise


def measure(stencil: int, points: list[int]) -> pd.DataFrame:
    """Each method's error on an unseen wave, growth rate and time to fit, for each problem and grid."""
    rows: list[tuple[Any, ...]] = []
    runs = list(product(PROBLEMS, points))
    for problem, count in progress(runs, len(runs), "alternatives"):
        diffusivity, level = PROBLEMS[problem]
        make = partial(wave, points=count, dt=DT, modes=MODES, diffusivity=diffusivity)
        training = noisy(make(0, TRAINING_STEPS), level, 0)
        unseen = make(1, FORECAST_STEPS)
        for name, learn in _methods(training, stencil).items():
            if name not in {row[2] for row in rows}:
                learn()  # loading libraries and compiled code is no part of the time
            started = time.process_time()
            learned = learn()
            seconds = time.process_time() - started
            if isinstance(learned, Model):
                matrix = learned.matrix().toarray()
                error = total_error(learned, unseen)
            else:
                matrix = learned
                error = _trapezoidal_error(matrix, unseen.values)
            abscissa = -np.linalg.eigvals(matrix).real.min()
            rows.append((problem, count, name, error, abscissa, seconds))
    return pd.DataFrame(rows, columns=["problem", "points", "method", "total_error", "abscissa", "fit_seconds"])


def _methods(u: xr.DataArray, size: int) -> dict[str, Callable[[], Any]]:
    """For each method, a function that fits `u` and gives a `Model`, or the matrix A of du/dt + A u = 0."""
    states = (u.values[1:] + u.values[:-1]) / 2
    rates = np.diff(u.values, axis=0) / DT
    indices = np.arange(u.shape[1])
    apart = np.abs(np.subtract.outer(indices, indices))
    banded = np.minimum(apart, u.shape[1] - apart) <= size // 2
    dense = np.ones(apart.shape, bool)
    return {
        "ridge": partial(elastic_net, states, rates, banded, 0, PENALTY),
        "lasso": partial(elastic_net, states, rates, banded, PENALTY, 0),
        "elastic net": partial(elastic_net, states, rates, banded, PENALTY / 2, PENALTY / 2),
        "stability selection": partial(
            stability_selection,
            states,
            rates,
            banded,
            lambda matrix, first: _trapezoidal_error(matrix, u.values[first:]),
        ),
        "dense ridge": partial(elastic_net, states, rates, dense, 0, PENALTY),
        "dense SDP": partial(semidefinite, states, rates, dense, SLIGHT),
        "banded SDP": partial(semidefinite, states, rates, banded, SLIGHT),
        "energy (ours)": partial(fit, u, size, method="energy", boundary="periodic", pairing="centred"),
        "bounded (ours)": partial(fit, u, size, boundary="periodic", pairing="forward"),
    }


def _trapezoidal_error(matrix: np.ndarray, true: np.ndarray) -> float:
    """The total error of du/dt + A u = 0, stepped by the trapezoidal rule from `true[0]`; inf if it overflows."""
    identity = np.eye(len(matrix))
    states = [true[0]]
    step = np.linalg.solve(identity + DT / 2 * matrix, identity - DT / 2 * matrix)
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in true[1:]:
            states.append(step @ states[-1])
    return compare(states, true).total if np.isfinite(states[-1]).all() else np.inf


def draw(table: pd.DataFrame, paths: list[str]) -> None:
    """Draw the errors against the number of points, with a panel for each problem, and the times to fit."""
    with style.saved_figure(paths, height=5.0) as figure:
        *panels, times = figure.subplots(2, 2).ravel()
        for k, (method, runs) in enumerate(table.groupby("method", sort=False)):
            look = {"color": style.PALETTE[k], "marker": style.MARKERS[k], "markersize": 3.5, "label": method}
            for axes, (problem, line) in zip(panels, runs.groupby("problem", sort=False), strict=True):
                axes.loglog(line.points, line.total_error.clip(upper=1e6), **look)
                axes.set(title=problem.capitalize(), ylabel="total error, unseen wave")
            times.loglog(runs.groupby("points").fit_seconds.median(), **look)
        times.set(title="Time to fit", ylabel="seconds on one core")
        for axes in (*panels, times):
            style.ticks_at(axes, table.points)
            axes.set_xlabel("points")
        for axes in panels:
            axes.set_ylim(top=min(axes.get_ylim()[1], 1e2))
