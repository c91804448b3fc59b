"""The one procedure that every tool goes through: tune on the training data, refit, and forecast."""

import math
from collections.abc import Iterator
from contextlib import suppress
from time import process_time
from typing import Any

import numpy as np
import xarray as xr

from benchmarks.peers.problems import Prior, Problem, Unsuited, exact_wave
from benchmarks.peers.tools import Forecaster, Settings, Tool
from benchmarks.peers.tools.columns import as_real
from sldo import SldoError
from sldo.search.judging.holdout import HELD_OUT
from sldo.search.judging.metrics import compare

_EXACT = 1e-10  # no later candidate can beat this by more than rounding
_DIVERGED = 100  # times the true run's largest magnitude
_REFUSALS = (Unsuited, SldoError, ValueError, np.linalg.LinAlgError)  # such as a rank above the number of snapshots


def total_error(forecaster: Forecaster, start: np.ndarray, true: np.ndarray) -> float:
    """inf if the forecast diverges."""
    forecast, true = (as_real(values) for values in (forecaster(start, len(true) - 1), true))
    if not np.abs(forecast[~np.isnan(true)]).max() <= _DIVERGED * np.nanmax(np.abs(true)):
        return math.inf
    return compare(forecast, true).total


def tune(tool: Tool, u: xr.DataArray, prior: Prior) -> list[tuple[float, Settings]]:
    """Each candidate, with its error on the last fifth of `u`: NaN if it gave no forecast. A lone one just wins."""
    last = len(u) - 1 - int(HELD_OUT * len(u))
    trials = []
    if len(candidates := tool.candidates(u, prior)) == 1:
        return [(0.0, candidates[0])]
    for settings in candidates:
        error = math.nan
        with suppress(*_REFUSALS):
            error = total_error(tool.fit(u[: last + 1], prior, **settings), u.values[last], u.values[last:])
        trials.append((error, settings))
        if error <= _EXACT:
            break
    return trials


def _errors_on_the_test(
    tool: Tool, problem: Problem, trials: list[tuple[float, Settings]], chosen: Settings
) -> Iterator[float]:
    """Of the other candidates. Noise can mislead the tuning, and an expert might have chosen better."""
    for settings in (settings for _, settings in trials if settings is not chosen):
        with suppress(*_REFUSALS):
            yield total_error(tool.fit(problem.training, problem.prior, **settings), problem.future[0], problem.future)


def warm_up(tool: Tool) -> None:
    """Keep lazy imports and Numba's compilation out of the timings."""
    u = exact_wave(0.01, trained=60, ahead=1).training[:, ::4]
    for prior in (Prior("periodic"), Prior("periodic", quadratic=True)):
        measure(tool, Problem(prior, u, u.values[-2:]))


def measure(tool: Tool, problem: Problem) -> dict[str, Any]:
    """A row of the results. What could not be measured is left out, and `note` says why."""
    u, row = problem.training, {}
    try:
        began = process_time()
        trials = tune(tool, u, problem.prior)
        scored = [trial for trial in trials if not math.isnan(trial[0])]
        row |= {
            "tuning_seconds": process_time() - began,
            "candidates": len(trials),
            "candidates_failed": len(trials) - len(scored),
            "candidates_diverged": sum(math.isinf(error) for error, _ in scored),
        }
        if not scored:
            raise Unsuited("no candidate gave a forecast")
        error, settings = min(scored, key=lambda trial: trial[0])
        row["held_out_error"] = error if settings else math.nan
        row["settings"] = " ".join(f"{name}={value}" for name, value in settings.items())
        began = process_time()
        forecaster = tool.fit(u, problem.prior, **settings)
        row["fit_seconds"] = process_time() - began
        row["settings"] = row["settings"] or getattr(forecaster, "chosen", "")
        row["continued_error"] = total_error(forecaster, problem.future[0], problem.future)
        row["hindsight_error"] = min([row["continued_error"], *_errors_on_the_test(tool, problem, scored, settings)])
        if problem.unseen is not None:
            row["unseen_error"] = total_error(forecaster, problem.unseen[0], problem.unseen)
    except _REFUSALS as reason:
        row["note"] = str(reason)
    return row
