"""Reducing a model, with a closure if it cannot repeat the data without one."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.learned import Learned
from sldo.errors import SldoError, withholding_warnings
from sldo.search.judging.holdout import held_out_spans
from sldo.search.judging.metrics import Errors, compare
from sldo.search.judging.scoring import forecast_span

_CLOSE_ENOUGH = 2.0  # times the error of projecting the data, which no model on these modes can beat
_BETTER = 0.7  # a stronger closure may do worse far from the data, so it must cut the error to this fraction


def reduced(full: Learned, candidates: Iterator[Learned], snapshots: Snapshots, closure: bool) -> Learned:
    """Choose the plain Galerkin projection, unless a reduced model with a closure reproduces the data far better.

    The `candidates` are the projection of the `full` model, and then any with stronger and stronger closures:
    corrections that stand in for the missing modes. Those are tried only with `closure`, and until one is close enough.
    """
    if not isinstance(closure, bool | np.bool_):
        raise SldoError(f"closure is {closure!r}. Give True or False.")
    best = next(candidates)
    runs = held_out_spans(snapshots, lambda _: 1)
    if not (closure and runs and best.reduction and best.takes_a_closure):
        return best
    enough = _CLOSE_ENOUGH * best.reduction.left_out
    # The plain projection stands if the data's edges move, or if a closure would not fit in memory.
    with suppress(SldoError), withholding_warnings():
        least = _forecast_error(best, snapshots, runs)
        if least > enough:  # a closure imitates the full model, and so cannot beat that either
            enough = max(enough, _CLOSE_ENOUGH * _forecast_error(full, snapshots, runs))
        while least > enough:
            candidate = next(candidates, None)
            if candidate is None:
                break
            error = _forecast_error(candidate, snapshots, runs)
            if error < _BETTER * least:
                best = candidate
                least = error
            elif error > least / _BETTER:
                break
    return best


def _forecast_error(model: Learned, snapshots: Snapshots, runs: list[slice]) -> float:
    """The relative error of forecasting each run from its start, in the centred and scaled variables of the POD."""
    dynamics = model.dynamics
    by_run = []
    for run in runs:
        series = (forecast_span(dynamics, snapshots, run, "checking")[1], snapshots.values[run])
        forecast, true = (map(dynamics.inward, states) for states in series)
        by_run.append(compare(forecast, true))
    return Errors(*map(np.concatenate, zip(*by_run, strict=True))).total
