"""The choice between the two kinds of answer: an equation that explains the data, or a stencil model."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.pde.settings import EquationSettings
from sldo.search.boundaries import plausible_boundaries
from sldo.search.choose_and_fit import fit_all
from sldo.search.discovery.candidates import narrowest
from sldo.search.discovery.contest import GOOD_ENOUGH, Contest
from sldo.search.discovery.outcome import Discovered
from sldo.search.discovery.ranking import Entry
from sldo.search.equation import Attempt, attempt_on, equation_settings
from sldo.search.options import FitOptions
from sldo.system.progress import OutOfTime, ticking, until

_CLEARLY_BETTER = 1.5  # times less error: the kind of answer that is not the first choice must gain so much
_FAR_BETTER = 100.0  # if the equation leaves out a solver's error: a stencil must then be all but that solver's own


class _Equation(NamedTuple):
    attempt: Attempt | None
    why_none: str = ""  # if there is no attempt
    out_of_time: bool = False


def discover_and_fit(
    snapshots: Snapshots, given: FitOptions, choose_boundary: bool, budget: float | None
) -> Discovered:
    """With no `budget` of seconds, the search is limited by its work, which is the same on every machine."""
    if budget is not None and (isinstance(budget, bool) or not isinstance(budget, Real) or not float(budget) >= 0):
        raise SldoError(f"budget is {budget!r}. Give a number of seconds.")
    if settings := equation_settings(given) or _suits_no_stencil(snapshots, given):
        only = attempt_on(snapshots, settings, choose_boundary).with_errors()
        return Discovered(only.fit, only.snapshots, asked=settings)
    began = time.monotonic()
    equation = _first_an_equation(snapshots, given, choose_boundary, began + (math.inf if budget is None else budget))
    attempt = equation.attempt
    explains, score = bool(attempt and attempt.fit.model.explains), attempt.score if attempt else None
    if attempt and explains and (attempt.noisy or not score or score.exact):
        return Discovered(attempt.fit, attempt.snapshots)

    bounded_by = plausible_boundaries(snapshots) if choose_boundary else [snapshots]
    with ticking("kinds of model tried") as tick:
        contest = Contest(given, None if budget is None else max(0.0, budget - (time.monotonic() - began)), tick)
        if attempt and explains and score and score.ratio < GOOD_ENOUGH:  # only the data's own stencil could win
            joined = attempt.snapshots.layout.grid.is_torus
            contest.enter_each(narrowest(attempt.snapshots if joined else bounded_by[0]))
        else:
            contest.run(bounded_by)
    out_of_time = contest.out_of_time or equation.out_of_time
    if attempt and _equation_wins(attempt, contest.ranked):
        return Discovered(attempt.fit, attempt.snapshots, out_of_time=out_of_time)
    if not contest.ranked:
        raise contest.refusals[0]
    best = contest.ranked[0]
    chosen = ["boundary"] * choose_boundary + [
        name for name in ("method", "shared", "stencil") if vars(given)[name] is None
    ]
    fit = fit_all(best.snapshots, best.settings, [*chosen, "terms"], best.choice)
    misfit = attempt and attempt.fit.model.misfit
    fit = fit._replace(model=replace(fit.model, misfit=misfit), trials=contest.trials)
    why = equation.why_none
    if attempt:
        why = (
            "It forecasts clearly better than the equation that passed the test."
            if explains
            else attempt.fit.model.failure
        )
    return Discovered(fit, best.snapshots, contest.ranked, out_of_time, why, unexplained=bool(attempt) and not explains)


def _equation_wins(attempt: Attempt, ranked: list[Entry]) -> bool:
    """One that explains the data must be clearly beaten, and one that does not must clearly win."""
    if not (attempt.score and attempt.fit.skill):
        return False
    leads = len(attempt.fit.skill.starts)
    theirs = ranked[0].choice.judge.score(ranked[0].settings, leads).ratio if ranked else math.inf
    margin = _FAR_BETTER if attempt.trial.law.trimmed else _CLEARLY_BETTER
    return attempt.score.ratio < theirs * (margin if attempt.fit.model.explains else 1 / margin)


def _is_for_stencils(given: FitOptions) -> bool:
    return any(value is not None and str(value) != "auto" for value in vars(given).values())


def _suits_no_stencil(snapshots: Snapshots, given: FitOptions) -> EquationSettings | None:
    maps, walls = snapshots.inputs and snapshots.inputs.in_space, snapshots.layout.grid.has_unlike_ends
    return EquationSettings() if (maps or walls) and not _is_for_stencils(given) else None


def _first_an_equation(snapshots: Snapshots, given: FitOptions, may_join: bool, deadline: float) -> _Equation:
    if _is_for_stencils(given):
        return _Equation(None, "No equation was looked for, as the options that were given are for stencil models.")
    try:
        with suppress(OutOfTime), until(deadline):
            attempt = attempt_on(snapshots, EquationSettings(), may_join)
            # One that fails may still forecast best, if the data's only fault is a coarse solver.
            return _Equation(attempt.with_errors() if attempt.fit.model.explains or attempt.nearly else attempt)
    except SldoError as error:
        return _Equation(None, f"No equation was looked for. {str(error).partition('. ')[0]}.")
    return _Equation(None, "The time ran out before an equation was found.", out_of_time=True)
