"""Measuring, when a model is fitted, what its bands will need.

A forecast's error is taken to be (a size for its lead) × (a factor for its point) × (a draw from one distribution). All
three are estimated from backtests: forecasts of the model's own data.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import erf, ndtri, stdtrit

from sldo.data.snapshots import Snapshots
from sldo.dynamics.learned import Learned
from sldo.dynamics.protocols import Dynamics
from sldo.dynamics.scatter import GAUSSIAN_SCORES, Misses, Scatter
from sldo.errors import SldoError, withholding_warnings
from sldo.search.judging.holdout import held_out_spans
from sldo.search.judging.scoring import forecast_span, with_history
from sldo.system.sampling import spread_over

AnyModel = TypeVar("AnyModel", bound=Learned)

_MOST_LEADS = 100
_LEAST_LEADS = 5
_LEAST_STARTS = 2  # for one trial
_MOST_STARTS = 10
_WORK = 1e9  # multiplications, for the forecasts of one trial
_MOST_VALUES = 2e6  # errors that are kept of them
_WEIGHT_OF_A_POINT = 0.5  # of the errors at that point, beside its field's: what made them may have moved on
_SHAPE_LEADS = 8  # that show the errors' distribution; short and long ones count alike
_USUAL_SIDE = 0.95  # the upper side of a band of 90%
_LEAST_BEYOND = 5  # errors, for a quantile to be trusted


class Backtest(NamedTuple):
    """A model, and the snapshots on which its errors are to be measured."""

    dynamics: Dynamics
    spans: Sequence[slice]  # that it forecasts


def ready_for_bands(law: AnyModel, snapshots: Snapshots) -> AnyModel:
    """Return the law with its forecast errors on these data measured, to give it a prediction interval.

    A law has too few parameters to overfit, so its own data serve. One that explains them is returned as it is: its
    interval comes from their noise.
    """
    return law if law.explains else with_misses(law, snapshots, [on_all_the_data(law, snapshots)])


def on_all_the_data(model: Learned, snapshots: Snapshots) -> list[Backtest]:
    """Backtests of the model over the whole of every run: one in all, or one a run if it differs between runs."""
    spans = held_out_spans(snapshots, lambda _: 1)
    with withholding_warnings():
        by_run = model.for_runs(snapshots)
    if all(of_run is model for of_run in by_run):
        return [Backtest(model.dynamics, spans)]
    return [
        Backtest(of_run.dynamics, [span for span in spans if run.start <= span.start < run.stop])
        for of_run, run in zip(by_run, snapshots.runs(), strict=True)
    ]


def with_misses(model: AnyModel, snapshots: Snapshots, groups: Sequence[Sequence[Backtest]]) -> AnyModel:
    """Run these groups of backtests, and return the model with the error statistics for its prediction interval.

    The backtests of a group are pooled, and at each lead time the worst group counts. If none gives a finite error, the
    model has no interval. `snapshots` may be a patch of its grid.
    """
    with withholding_warnings(), np.errstate(all="ignore"):
        errors = [_errors_by_lead(group, snapshots) for group in groups]
        held_out = max((sum(span.stop - span.start for span in trial.spans) for trial in groups[0]), default=0)
        misses = _error_model([group for group in errors if group], snapshots, held_out) if any(errors) else None
    if misses is None:
        return replace(model, scatter=None)
    if snapshots.layout.grid.size != model.layout.grid.size:
        misses = misses._replace(by_point=np.empty(0))
    changes = edge_changes(snapshots) if model.layout.grid.held().any() else np.empty((0, 0))
    return replace(model, scatter=Scatter(changes, model.scatter.noise if model.scatter else None, misses))


def _unit(snapshots: Snapshots) -> float:
    """The size by which errors are divided, so that their squares stay in range."""
    return snapshots.amplitude or 1.0


def _root_mean_squares(by_lead: Sequence[np.ndarray]) -> np.ndarray:
    """The root mean square for each lead time and field, from an array of samples × fields × points for each lead.

    NaN does not count. The result is a running maximum over the leads, as a later forecast is never more certain.
    """
    squares = [np.square(values, dtype=float) for values in by_lead]
    means = [np.nansum(values, axis=(0, 2)) / np.maximum(1, (~np.isnan(values)).sum(axis=(0, 2))) for values in squares]
    return np.maximum.accumulate(np.sqrt(means))


def edge_changes(snapshots: Snapshots) -> np.ndarray:
    """The root-mean-square change of the Dirichlet values in 1, 2, ... snapshots, as lags × fields; empty with none."""
    grid = snapshots.layout.grid
    held = grid.held().reshape(grid.fields, -1)
    places = np.flatnonzero(held.any(axis=0))
    if not len(places):
        return np.empty((0, 0))
    places = places[spread_over(len(places), int(_MOST_VALUES / _MOST_LEADS / len(snapshots.values)) + 2)]
    points = places + held.shape[1] * np.arange(grid.fields)[:, None]
    values = np.where(held[:, places], snapshots.values[:, points] / _unit(snapshots), np.nan)
    runs = [values[run] for run in snapshots.runs()]
    leads = range(1, min(_MOST_LEADS + 1, snapshots.longest_run))
    changes = [np.concatenate([run[lead:] - run[:-lead] for run in runs]) for lead in leads]
    return _unit(snapshots) * _root_mean_squares(changes)


def _forecast_errors(trial: Backtest, snapshots: Snapshots) -> Iterator[np.ndarray]:
    """Yield the errors of a few forecasts, spread over the backtest's spans, as shares of the data's amplitude.

    Each is lead times (1, 2, ... snapshots) × fields × points, with NaN where nothing is forecast or nothing was read.
    Their number and length keep within budgets of work and memory.
    """
    dynamics = trial.dynamics
    grid = snapshots.layout.grid
    dt = snapshots.dt
    spans = with_history(dynamics, snapshots, list(trial.spans))
    possible = [
        slice(start, span.stop)
        for span in spans
        for start in range(span.start, span.stop - 1)
        if snapshots.can_start(start)
    ]
    affordable_steps = min(_WORK / dynamics.work(dt), _MOST_VALUES / grid.size)
    longest = max((span.stop - span.start - 1 for span in possible), default=1)
    leads = int(min(longest, np.clip(affordable_steps / _LEAST_STARTS, _LEAST_LEADS, _MOST_LEADS)))
    count = int(np.clip(2 * affordable_steps / leads, _LEAST_STARTS, _MOST_STARTS))
    chosen = np.unique(np.arange(count) * len(possible) // count)[: len(possible)]
    for k in chosen.tolist():
        span = slice(possible[k].start, min(possible[k].stop, possible[k].start + leads + 1))
        with suppress(SldoError):  # a reduced model cannot follow edges that move
            elapsed, frames = forecast_span(dynamics, snapshots, span, "")
            errors = np.where(grid.learned(), (np.array(list(frames)) - snapshots.values[span]), np.nan)
            # Where times are uneven, a lead takes the first snapshot that lies about so far ahead or further.
            reached = np.arange(1, min(elapsed[-1] / dt + 0.5, leads + 1))
            rows = np.searchsorted(elapsed, dt * (reached - 0.5))
            if len(rows):
                yield (errors[rows] / _unit(snapshots)).reshape(len(rows), grid.fields, -1)


def _errors_by_lead(group: Sequence[Backtest], snapshots: Snapshots) -> list[np.ndarray]:
    """The errors of these backtests' forecasts, as an array for each lead time.

    That array is forecasts × fields × points, and has only the forecasts that reach so far.
    """
    forecasts = [errors for trial in group for errors in _forecast_errors(trial, snapshots)]
    leads = range(max(map(len, forecasts), default=0))
    return [np.array([errors[lead] for errors in forecasts if lead < len(errors)]) for lead in leads]


def _small_sample_factors(scaled: np.ndarray, snapshots: int, leads: int) -> np.ndarray:
    """For each lead time, the factor t / z that widens a prediction interval whose variance comes from few samples.

    Student's t has 1 + (snapshots / lead) × patterns degrees of freedom. The first factor counts the forecasts that do
    not overlap. The second is the effective rank, (tr G)² / ‖G‖², of the Gram matrix G of the `scaled` errors, which
    are samples × points.
    """
    gram = scaled @ scaled.T
    patterns = np.trace(gram) ** 2 / np.square(gram).sum() if gram.any() else 1.0
    freedoms = 1 + patterns * np.maximum(1, snapshots / np.arange(1, leads + 1))
    return stdtrit(freedoms, _USUAL_SIDE) / ndtri(_USUAL_SIDE)


def _error_model(by_group: list[list[np.ndarray]], snapshots: Snapshots, held_out: int) -> Misses | None:
    """Model forecast errors as (a size by lead time) × (a factor by point) × (a draw, whose quantiles are tabulated).

    Each group has an array of errors for each lead time, at which the worst group gives the size. `held_out` is the
    number of snapshots that the first group forecast; the size is widened if they are few. None if no error is finite.
    """
    tables = [_root_mean_squares(errors) for errors in by_group]
    longest = max(map(len, tables))
    by_lead = np.max([np.pad(table, ((0, longest - len(table)), (0, 0)), "edge") for table in tables], axis=0)
    scaled = np.concatenate(
        [
            errors[lead] / (table[lead][:, None] + 1e-300)
            for errors, table in zip(by_group, tables, strict=True)
            for lead in np.unique(np.geomspace(1, len(table), _SHAPE_LEADS).astype(int)) - 1
        ]
    )
    scaled = np.ma.masked_invalid(scaled.reshape(len(scaled), -1), copy=False)
    if not scaled.count():
        return None
    by_point = np.sqrt(_WEIGHT_OF_A_POINT * (scaled**2).mean(axis=0).filled(1) + 1 - _WEIGHT_OF_A_POINT)
    magnitudes = np.abs(scaled / by_point).compressed()
    shares = erf(GAUSSIAN_SCORES / np.sqrt(2))
    is_trusted = (1 - shares) * len(magnitudes) >= _LEAST_BEYOND
    shares = shares[: max(2, int(is_trusted.sum()))]
    by_point = by_point[snapshots.layout.grid.originals()]
    by_lead *= _small_sample_factors(scaled.filled(0), held_out, longest)[:, None]
    return Misses(_unit(snapshots) * by_lead, by_point, np.quantile(magnitudes, shares, method="higher"))
