"""The choice between the two kinds of answer: an equation that explains the data, or a stencil model."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

from sldo.data.snapshots import Snapshots
from sldo.dynamics.learned import APPROXIMATES, Learned
from sldo.errors import SldoError
from sldo.pde.judge.verdict import CLEARLY_BETTER
from sldo.pde.settings import EquationSettings
from sldo.search.boundaries import plausible_boundaries, with_measured_edges
from sldo.search.choose_and_fit import fit_all
from sldo.search.discovery.candidates import narrowest, simplest
from sldo.search.discovery.contest import GOOD_ENOUGH, Contest
from sldo.search.discovery.outcome import Discovered
from sldo.search.discovery.ranking import Entry
from sldo.search.equation import Attempt, attempt_on, equation_settings
from sldo.search.options import FitOptions
from sldo.system.progress import OutOfTime, ticking, until


class _Equation(NamedTuple):
    """How the search for an equation ended."""

    attempt: Attempt | None
    why_none: str = ""  # if there is no attempt
    out_of_time: bool = False


def discover_and_fit(
    snapshots: Snapshots, given: FitOptions, choose_boundary: bool, budget: float | None
) -> Discovered:
    """Look for an equation, compare stencil models with it if any could be better, and return the winner.

    `given` has the user's options, and `choose_boundary` lets the data decide the boundary. With no `budget` of
    seconds, the search is limited by its work, which is the same on every machine.
    """
    if budget is not None and (isinstance(budget, bool) or not isinstance(budget, Real) or not float(budget) >= 0):
        raise SldoError(f"budget is {budget!r}. Give a number of seconds.")
    settings = equation_settings(given) or _suits_no_stencil(snapshots, given)
    if settings:
        only = attempt_on(snapshots, settings, choose_boundary).with_errors()
        return Discovered(only.answer, only.snapshots, asked=settings)
    began = time.monotonic()
    deadline = math.inf if budget is None else began + budget
    equation = _look_for_an_equation(snapshots, given, choose_boundary, deadline)
    attempt = equation.attempt
    if attempt and _needs_no_contest(attempt):
        return Discovered(attempt.answer, attempt.snapshots)

    bounded_by = plausible_boundaries(snapshots) if choose_boundary else [snapshots]
    with ticking("kinds of model tried") as tick:
        left = None if budget is None else max(0.0, budget - (time.monotonic() - began))
        contest = Contest(given, left, tick, attempt.score.ratio if attempt and attempt.score else math.inf)
        if attempt and _is_the_whole_answer(attempt):  # only the scheme that made the data could win
            joined = attempt.snapshots.layout.grid.is_torus
            contest.enter_each(narrowest(attempt.snapshots if joined else bounded_by[0]))
            if attempt.score and attempt.score.ratio > GOOD_ENOUGH:
                contest.enter_each(simplest(bounded_by))
        else:
            contest.run(bounded_by, with_measured_edges(bounded_by[-1]) if choose_boundary else None)
    out_of_time = contest.out_of_time or equation.out_of_time
    if attempt and _equation_wins(attempt, contest.ranked):
        return Discovered(attempt.answer, attempt.snapshots, out_of_time=out_of_time)
    if not contest.ranked:
        raise contest.refusals[0]
    return _stencil_answer(contest, equation, given, choose_boundary, out_of_time)


def _stencil_answer(
    contest: Contest, equation: _Equation, given: FitOptions, choose_boundary: bool, out_of_time: bool
) -> Discovered:
    """Fit the best stencil model of the `contest` to all the data, and say why the answer is not an equation."""
    best = contest.ranked[0]
    chosen = ["boundary"] if choose_boundary else []
    chosen += [name for name in ("method", "shared", "stencil") if vars(given)[name] is None]
    fit = fit_all(best.snapshots, best.settings, [*chosen, "terms"], best.choice)
    fit = fit._replace(trials=contest.trials)
    why = equation.why_none
    unexplained = False
    if equation.attempt:
        law = equation.attempt.fit.model
        unexplained = not law.explains
        fit = fit._replace(model=replace(fit.model, misfit=law.misfit, ladder=law.ladder))
        why = law.failure or "It forecasts clearly better than the equation that passed the test."
    return Discovered(fit, best.snapshots, contest.ranked, out_of_time, why, unexplained)


def _may_be_the_answer(model: Learned) -> bool:
    """Whether a law can be offered to the user: it explains the data, or approximates them and is a law for u_t.

    Any oscillation obeys some law for u_tt roughly, and such a law cannot forecast from one snapshot.
    """
    # `history[0]` is the number of snapshots that a forecast needs to start.
    return model.explains or (model.verdict == APPROXIMATES and model.dynamics.history[0] == 1)


def _needs_no_contest(attempt: Attempt) -> bool:
    """Whether the law is so good that no stencil model could replace it, so that none need be fitted.

    A law that explains the data yields only to an exact stencil, which noisy data cannot have. One that approximates
    them cannot be clearly beaten once its error is near the noise. A law with no score stands too.
    """
    score = attempt.score
    law = attempt.found
    if not _may_be_the_answer(attempt.fit.model):
        return False
    if not score:
        return True
    if _is_the_whole_answer(attempt):
        return law.is_noisy or score.exact
    # An error far under the estimated noise shows that the estimate is wrong.
    return law.noise / 2 < score.error < law.noise / CLEARLY_BETTER


def _is_the_whole_answer(attempt: Attempt) -> bool:
    """Whether the law explains the data; if their noise is correlated in time, it must also beat the baselines.

    Such noise can absorb what a law misses, so that it passes and yet forecasts no better than persistence or
    climatology.
    """
    lacks_skill = attempt.score is not None and attempt.score.ratio > CLEARLY_BETTER
    return attempt.fit.model.explains and not (attempt.found.has_memory and lacks_skill)


def _equation_wins(attempt: Attempt, ranked: list[Entry]) -> bool:
    """Whether the law is the answer, and not the best of the `ranked` stencil models.

    A law that explains the data yields only to a stencil that is exact: the very scheme that made them. One that
    approximates them yields to a stencil that forecasts clearly better.
    """
    if not (attempt.score and ranked):
        return attempt.score is not None
    stencil_score = ranked[0].choice.judge.score(ranked[0].settings, attempt.leads)
    if _is_the_whole_answer(attempt):
        return not stencil_score.exact
    return not stencil_score.ratio < CLEARLY_BETTER * attempt.score.ratio


def _is_for_stencils(given: FitOptions) -> bool:
    """Whether the user set any option, and so asked for a stencil model. The caller has ruled out an equation's."""
    return any(value is not None and str(value) != "auto" for value in vars(given).values())


def _suits_no_stencil(snapshots: Snapshots, given: FitOptions) -> EquationSettings | None:
    """The default settings of a search for an equation, if no stencil model can take these data; or else None.

    None can take inputs that vary in space, a Neumann condition, or an axis with two kinds of end. The result is also
    None if the user's options ask for a stencil model.
    """
    has_maps = snapshots.inputs and snapshots.inputs.in_space
    if (has_maps or snapshots.layout.grid.has_unlike_ends) and not _is_for_stencils(given):
        return EquationSettings()
    return None


def _look_for_an_equation(snapshots: Snapshots, given: FitOptions, may_join: bool, deadline: float) -> _Equation:
    """Look for an equation until the `deadline`, and score it if it may be the answer; or say why there is none.

    With `may_join`, an open axis may be found to be periodic.
    """
    if _is_for_stencils(given):
        return _Equation(None, "No equation was looked for, as the options that were given are for stencil models.")
    try:
        with suppress(OutOfTime), until(deadline):
            attempt = attempt_on(snapshots, EquationSettings(), may_join, is_asked_for=False)
            return _Equation(attempt.with_errors() if _may_be_the_answer(attempt.fit.model) else attempt)
    except SldoError as error:
        return _Equation(None, f"No equation was looked for. {str(error).partition('. ')[0]}.")
    return _Equation(None, "The time ran out before an equation was found.", out_of_time=True)
