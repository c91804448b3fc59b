"""Operator inference by the package opinf, on given modes: a linear and a quadratic term, as ours have."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import opinf

from sldo.search.judging.metrics import compare

KINDS = ("discrete", "continuous")
PENALTIES = (1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_BLOWN_UP = 1e3  # times the largest norm in the training data


def best_inferred(
    runs: list[np.ndarray], basis: np.ndarray, dt: float, diverged: float
) -> tuple[Callable[[np.ndarray], np.ndarray], dict[str, Any]]:
    """The forecaster that best repeats the training runs, which is the usual way to choose; and how the rest did."""
    unit = max(np.linalg.norm(run, axis=1).max() for run in runs)  # one penalty then suits both terms
    amplitudes = [run @ basis / unit for run in runs]
    models = {settings: _fitted(amplitudes, dt, *settings) for settings in product(KINDS, PENALTIES)}
    errors = {
        settings: max(compare(_stepped(model, run[0], len(run), dt), run).total for run in amplitudes)
        for settings, model in models.items()
    }
    kind, penalty = min(errors, key=errors.__getitem__)
    about = {"settings": f"{kind}, penalty {penalty:g}", "settings_tried": len(errors)}
    about["settings_diverged"] = sum(error > diverged for error in errors.values())
    return partial(_forecast, models[kind, penalty], basis, unit, dt), about


def _fitted(amplitudes: list[np.ndarray], dt: float, kind: str, penalty: float) -> Any:
    """An opinf model with a ridge penalty: a map from each snapshot to the next if `kind` is "discrete", or an ODE."""
    solver = opinf.lstsq.L2Solver(penalty)
    with warnings.catch_warnings(action="ignore"):  # that a fit is underdetermined
        if kind == "discrete":
            before = np.vstack([run[:-1] for run in amplitudes]).T
            after = np.vstack([run[1:] for run in amplitudes]).T
            return opinf.models.DiscreteModel("AH", solver).fit(before, after)
        rates = np.hstack([opinf.ddt.ddt_uniform(run.T, dt, order=6) for run in amplitudes])
        return opinf.models.ContinuousModel("AH", solver).fit(np.vstack(amplitudes).T, rates)


def _forecast(model: Any, basis: np.ndarray, unit: float, dt: float, run: np.ndarray) -> np.ndarray:
    """An opinf model's forecast of a run from its first snapshot, as snapshots × points."""
    amplitudes = _stepped(model, run[0] @ basis / unit, len(run), dt)
    with np.errstate(invalid="ignore"):
        return np.where(np.isfinite(amplitudes[:, :1]), unit * amplitudes @ basis.T, np.inf)


def _stepped(model: Any, start: np.ndarray, count: int, dt: float) -> np.ndarray:
    """The modes' amplitudes at `count` snapshots from `start`, as snapshots × rank; inf from where they blow up."""

    def blows_up(time: float, state: np.ndarray, *_: Any) -> float:
        return _BLOWN_UP - float(np.abs(state).max())

    blows_up.terminal = True  # type: ignore[attr-defined]
    with warnings.catch_warnings(action="ignore"):
        if isinstance(model, opinf.models.DiscreteModel):
            predicted = model.predict(start, count).T
        else:
            predicted = model.predict(start, dt * np.arange(count), rtol=1e-6, atol=1e-9, events=blows_up).T
    states = np.full((count, len(start)), np.inf)
    states[: len(predicted)] = predicted
    states[~(np.abs(states).max(axis=1) < _BLOWN_UP)] = np.inf
    return states
