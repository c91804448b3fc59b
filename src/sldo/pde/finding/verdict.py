"""The test of whether the picked terms explain the data."""

import math
from typing import NamedTuple

import numpy as np

from sldo.pde.finding.further_powers import stand_in_for_a_function
from sldo.pde.finding.picks import Pick, Picks, law_of, rivals_of, trial_of, uncertainty_of
from sldo.pde.finding.polish import best_forecaster, polished
from sldo.pde.law import Law
from sldo.pde.record import Record
from sldo.pde.ring import Ring
from sldo.system.progress import Tick

_PASS, _CHANCE = 1.25, 4.0  # a misfit passes up to the first, plus so many of its own standard deviations
_TOO_GOOD = 2.0  # times that: a residual that is so far under the noise shows that there is less of it
_TELLING = 4.0  # times that: with no terms at all the misfit must be larger, or passing would show nothing
_QUIET, _NEARLY_QUIET = 1e-5, 1e-3  # of the fields: noise under which to polish; and to try, as it may be none
_HOPELESS = 1e4  # a misfit that is not the quadrature's fault: a tenth of the rate of change is unexplained
_EXACT = 1e-4  # a polished misfit that leaves 1e-5 of the change


class Verdict(NamedTuple):
    law: Law
    trial: Law  # the same terms, fitted to the training snapshots alone
    rivals: list[Law]
    misfit: float
    fits: bool  # the misfit passes, and that means something
    failure: str  # why it does not explain the data, if it does not
    uncertainty: float
    polished: bool
    noisy: bool
    noise_in_doubt: bool  # what the test allowed for may be the data's own roughness
    unexplained: float  # the share of the rate of change's power
    moving: bool  # the data change enough for a test
    picks: list[Pick]


def limit_for(picks: list[Pick]) -> float:
    """The largest misfit that passes."""
    return _PASS + _CHANCE * math.sqrt(2 / max(1, min(pick.regression.freedoms for pick in picks)))


def tested(picks: list[Picks], record: Record, training: np.ndarray, tick: Tick) -> Verdict:
    best, noise = [own.close[0] for own in picks], float(record.noise.max())
    misfit, with_no_terms = max(pick.misfit for pick in best), max(map(_with_no_terms, best))
    limit = limit_for(best)
    moving = with_no_terms >= _TELLING * limit
    telling = moving and any(pick.terms for pick in best)
    rivals, unexplained = list(rivals_of(picks)) if misfit <= limit else [], misfit / (with_no_terms or 1.0)

    better = None
    if (
        isinstance(record.space, Ring)
        and best[0].regression.table.time_order == 1
        and telling
        and misfit < _HOPELESS
        and noise < _NEARLY_QUIET
    ):
        by_forecasts = _by_forecasts(picks, limit, record, tick)
        better = polished(law_of(by_forecasts), record, training, misfit > limit, tick)
    if better and (noise < _QUIET or better.noiseless or better.misfit <= limit < misfit):
        best, (law, trial, misfit, noiseless) = by_forecasts, better
    else:
        better, law, trial, noiseless = None, law_of(best), trial_of(best, training), False

    failure = ""
    if misfit > limit:
        failure = f"the best has a misfit of {misfit:.3g}, where about 1 passes."
    elif not telling:
        failure = "they change too little, beside their noise, for any to be tested."
    elif not (better and misfit < _EXACT) and any(map(stand_in_for_a_function, best)):
        failure = "the best only stands in for some other function, since higher powers fit better still."
    noisy = noise > _QUIET and not noiseless
    too_good = any(pick.regression.noise_over_residual() > _TOO_GOOD * limit for pick in best)
    return Verdict(
        law=law,
        trial=trial,
        rivals=[] if failure else rivals,
        misfit=misfit,
        fits=telling and misfit <= limit,
        failure=failure,
        uncertainty=uncertainty_of(law, best),
        polished=bool(better),
        noisy=noisy,
        noise_in_doubt=noisy and (too_good or not moving),
        unexplained=unexplained,
        moving=moving,
        picks=best,
    )


def _with_no_terms(pick: Pick) -> float:
    return pick.regression.only(()).misfit(np.empty(0))


def _by_forecasts(picks: list[Picks], limit: float, record: Record, tick: Tick) -> list[Pick]:
    """Snapshots may be too far apart for the quadrature. So where a field fails the test, let forecasts choose."""
    best = [own.close[0] for own in picks]
    for field, own in enumerate(picks):
        if best[field].misfit > limit and own.by_size:
            choices = [[*best[:field], pick, *best[field + 1 :]] for pick in (best[field], *own.by_size)]
            best = choices[best_forecaster(list(map(law_of, choices)), record, tick)]
    return best
