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

TRAINING_STEPS, FORECAST_STEPS, DT, MODES = 500, 1500, 0.02, 4
PENALTY, SLIGHT = 1e-3, 1e-10  # the paper's β; and one that only settles what the data leave open
PROBLEMS = {"exact wave": (0.0, 0.0), "damped wave": (0.02, 0.0), "wave, 1% noise": (0.0, 0.01)}  # diffusivity, noise


def measure(stencil: int, points: list[int]) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    runs = list(product(PROBLEMS, points))
    for problem, count in progress(runs, len(runs), "alternatives"):
        diffusivity, level = PROBLEMS[problem]
        make = partial(wave, points=count, dt=DT, modes=MODES, diffusivity=diffusivity)
        training, unseen = noisy(make(0, TRAINING_STEPS), level, 0), make(1, FORECAST_STEPS)
        for name, learn in _methods(training, stencil).items():
            if name not in {row[2] for row in rows}:
                learn()  # loading libraries and compiled code is no part of the time
            started = time.process_time()
            found = learn()
            seconds = time.process_time() - started
            matrix = found.matrix().toarray() if isinstance(found, Model) else found
            error = (
                total_error(found, unseen) if isinstance(found, Model) else _trapezoidal_error(matrix, unseen.values)
            )
            rows.append((problem, count, name, error, -np.linalg.eigvals(matrix).real.min(), seconds))
    return pd.DataFrame(rows, columns=["problem", "points", "method", "total_error", "abscissa", "fit_seconds"])


def _methods(u: xr.DataArray, size: int) -> dict[str, Callable[[], Any]]:
    data = ((u.values[1:] + u.values[:-1]) / 2, np.diff(u.values, axis=0) / DT)
    apart = np.abs(np.subtract.outer(*[np.arange(u.shape[1])] * 2))
    banded, dense = np.minimum(apart, u.shape[1] - apart) <= size // 2, np.ones(apart.shape, bool)
    return {
        "ridge": partial(elastic_net, *data, banded, 0, PENALTY),
        "lasso": partial(elastic_net, *data, banded, PENALTY, 0),
        "elastic net": partial(elastic_net, *data, banded, PENALTY / 2, PENALTY / 2),
        "stability selection": partial(
            stability_selection, *data, banded, lambda matrix, first: _trapezoidal_error(matrix, u.values[first:])
        ),
        "dense ridge": partial(elastic_net, *data, dense, 0, PENALTY),
        "dense SDP": partial(semidefinite, *data, dense, SLIGHT),
        "banded SDP": partial(semidefinite, *data, banded, SLIGHT),
        "energy (ours)": partial(fit, u, size, method="energy", boundary="periodic", pairing="centred"),
        "bounded (ours)": partial(fit, u, size, boundary="periodic", pairing="forward"),
    }


def _trapezoidal_error(matrix: np.ndarray, true: np.ndarray) -> float:
    identity, states = np.eye(len(matrix)), [true[0]]
    step = np.linalg.solve(identity + DT / 2 * matrix, identity - DT / 2 * matrix)
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in true[1:]:
            states.append(step @ states[-1])
    return compare(states, true).total if np.isfinite(states[-1]).all() else np.inf


def draw(table: pd.DataFrame, paths: list[str]) -> None:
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
