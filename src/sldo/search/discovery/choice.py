"""The choice between the two kinds of answer: an equation that explains the data, or a stencil model."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.pde.settings import EquationSettings
from sldo.search.boundaries import plausible_boundaries
from sldo.search.choose_and_fit import fit_all
from sldo.search.discovery.contest import Contest
from sldo.search.discovery.outcome import Discovered
from sldo.search.discovery.stages import run_exact_stencils, run_stages
from sldo.search.equation import Attempt, attempt_on, equation_settings
from sldo.search.judging.skill import Skill
from sldo.search.options import FitOptions
from sldo.system.progress import OutOfTime, ticking, until

_CLEARLY_BETTER = 1.5  # times less error: the kind of answer that is not the first choice must gain so much
_FAR_BETTER = 100.0  # if the equation leaves out a solver's error: a stencil must then be all but that solver's own
_ONLY_EXACT_IS_BETTER = 1e-4  # of the baselines' error: then only the very stencil that made the data could win
_ROUNDING = 1e-10  # of it: and then nothing could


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
    explains, error = bool(attempt and attempt.fit.model.explains), _against_baselines(attempt and attempt.fit.skill)
    if attempt and explains and (attempt.noisy or error < _ROUNDING or not attempt.fit.skill):
        return Discovered(attempt.fit, attempt.snapshots)

    bounded_by = plausible_boundaries(snapshots) if choose_boundary else [snapshots]
    with ticking("kinds of model tried") as tick:
        contest = Contest(given, None if budget is None else max(0.0, budget - (time.monotonic() - began)), tick)
        if attempt and explains and error < _ONLY_EXACT_IS_BETTER:
            run_exact_stencils(contest, attempt.snapshots if attempt.snapshots.layout.grid.is_torus else bounded_by[0])
        else:
            run_stages(contest, bounded_by)
    out_of_time = contest.out_of_time or equation.out_of_time
    if attempt and attempt.fit.skill:
        leads = len(attempt.fit.skill.starts)
        theirs = _against_baselines(contest.ranked[0].skill, leads) if contest.ranked else math.inf
        if error < theirs * (_FAR_BETTER if attempt.trimmed else _CLEARLY_BETTER) ** (1 if explains else -1):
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


@np.errstate(all="ignore")
def _against_baselines(found: Skill | None, leads: int | None = None) -> float:
    """A model's error over the better baseline's, as a geometric mean over the leads."""
    if found is None:
        return math.inf
    model, *baselines = found.errors[:, :leads][:, found.starts[:leads] > 0]
    ratios = np.nan_to_num(model / np.min(baselines, axis=0), nan=1.0, posinf=math.inf)
    return float(np.exp(np.log(np.sqrt(np.square(ratios).mean(axis=1)).clip(1e-300)).mean()))
