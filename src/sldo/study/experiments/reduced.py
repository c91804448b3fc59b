"""Reduced models: `model.reduce` beside operator inference on the same modes, and beside the best that they allow.

Each is made from several runs. It then forecasts the first of those again, and a few that it has not seen.
"""

import importlib.util
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sldo.errors import warn
from sldo.model import Model
from sldo.plots import style
from sldo.search.judging.metrics import compare
from sldo.study.experiments.equations import TITLES, fit_equation, run_of
from sldo.system.progress import progress

STENCIL = 9
UNSEEN_RUNS = 3
DIVERGED = 10.0  # a total error
PROJECTION = "projection on the modes"
OURS = "reduce (ours)"
PLAIN = "reduce, with no closure"
OPINF = "opinf"
_TIMINGS = 3

# From a run (snapshots × points) to its forecast.
Forecaster = Callable[[np.ndarray], np.ndarray]


def measure(equations: list[str], ranks: list[int], runs: int) -> pd.DataFrame:
    """A row of scores for each equation, rank and method, with models made from so many training runs."""
    with_opinf = importlib.util.find_spec("opinf") is not None
    if not with_opinf:
        warn("The study of reduced models leaves out opinf, which is not installed. `./run install peers` adds it.")
    return pd.DataFrame([row for name in equations for row in _one_equation(name, ranks, runs, with_opinf)])


def _one_equation(name: str, ranks: list[int], count: int, with_opinf: bool) -> list[dict[str, Any]]:
    """The table's rows for one equation, whose models are made from `count` runs."""
    labelled = [run_of(name, seed) for seed in range(count + UNSEEN_RUNS)]
    runs = [np.asarray(u).reshape(len(u), -1) for u in labelled]
    model = fit_equation(name, labelled[:count], STENCIL)
    tested = [runs[0], *runs[count:]]

    def forecast_with(chosen: Model, run: np.ndarray) -> np.ndarray:
        start = labelled[0][0].copy(data=run[0].reshape(model.layout.grid.shape))
        return chosen.forecast(start, len(run) - 1).values.reshape(run.shape)

    full_seconds = _seconds(partial(forecast_with, model), runs[0])
    rows = []
    for rank in progress(ranks, len(ranks), f"reducing {name}"):
        ours = {OURS: model.reduce(labelled[:count], rank), PLAIN: model.reduce(labelled[:count], rank, closure=False)}
        modes = ours[OURS].reduction
        assert modes
        basis = modes.basis
        methods: dict[str, Forecaster] = {PROJECTION: partial(_projected, basis)}
        methods |= {method: partial(forecast_with, reduced) for method, reduced in ours.items()}
        extras: dict[str, dict[str, Any]] = {
            method: {"certified": reduced.certificate().holds} for method, reduced in ours.items()
        }
        if with_opinf:
            from sldo.study.experiments.inference import best_inferred

            methods[OPINF], extras[OPINF] = best_inferred(runs[:count], basis, model.dt, DIVERGED)
        for method, forecaster in methods.items():
            forecasts = [forecaster(run) for run in tested]
            row = {"equation": name, "rank": rank, "method": method} | _errors(forecasts, tested)
            if method != PROJECTION:
                row["speed_up"] = full_seconds / _seconds(forecaster, runs[0])
                row["largest_growth"] = max(map(_largest_growth, forecasts))
            rows.append(row | extras.get(method, {}))
    return rows


def _errors(forecasts: list[np.ndarray], runs: list[np.ndarray]) -> dict[str, Any]:
    """The columns for the total errors of forecasts of these runs, of which only the first was trained on."""
    errors = [compare(forecast, run).total for forecast, run in zip(forecasts, runs, strict=True)]
    return {
        "seen_error": errors[0],
        "unseen_error": np.median(errors[1:]),
        "forecasts": len(errors),
        "diverged": sum(not error <= DIVERGED for error in errors),
    }


def _projected(basis: np.ndarray, run: np.ndarray) -> np.ndarray:
    return run @ basis @ basis.T


@np.errstate(over="ignore", invalid="ignore")
def _largest_growth(forecast: np.ndarray) -> float:
    """The largest 2-norm of a forecast's snapshots, over that of its first."""
    norms = np.linalg.norm(forecast, axis=1)
    return float(norms.max() / norms[0])


def _seconds(forecaster: Forecaster, run: np.ndarray) -> float:
    """The least processor time of a few forecasts of this run."""
    taken = []
    for _ in range(_TIMINGS):
        started = time.process_time()
        forecaster(run)
        taken.append(time.process_time() - started)
    return min(taken)


def draw(table: pd.DataFrame, paths: list[str]) -> None:
    """Draw the errors and the speed-up against the rank, with a column of panels for each equation."""
    by_equation = table.groupby("equation", sort=False)
    looks: dict[str, dict[str, Any]] = {
        PROJECTION: {"color": "0.75", "linewidth": 4},
        OURS: {"color": style.METHOD_COLOURS["energy"], "marker": "o", "markersize": 4.5},
        PLAIN: {"color": "0.15", "linestyle": ":", "marker": "."},
        OPINF: {"color": style.PALETTE[3], "marker": "s", "markersize": 2.5},
    }
    measures = {"seen_error": "error, a training run", "unseen_error": "median error, unseen runs"}
    measures["speed_up"] = "times as fast as the full model"
    with style.saved_figure(paths, height=6.2) as figure:
        grid = figure.subplots(len(measures), len(by_equation), squeeze=False, sharex=True, sharey="row")
        for column, (name, rows) in zip(grid.T, by_equation, strict=True):
            for axes, key in zip(column, measures, strict=True):
                for method, line in rows.dropna(subset=key).groupby("method", sort=False):
                    lost = (line[key] > DIVERGED) & (key != "speed_up")
                    axes.semilogy(line["rank"], line[key].mask(lost), label=method, **looks[method])
                    if lost.any():
                        mark = {"color": looks[method]["color"], "label": "diverged"}
                        axes.semilogy(line["rank"][lost], [DIVERGED] * lost.sum(), "x", **mark)
                axes.set_title(TITLES[name])
            column[-1].set(xlabel="rank", xticks=sorted(set(rows["rank"])))
        for axes, label in zip(grid[:, 0], measures.values(), strict=True):
            axes.set_ylabel(label)
