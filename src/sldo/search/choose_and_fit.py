"""A user's fit from end to end: choose the settings that were left open, and then fit all the data."""

from dataclasses import replace
from typing import NamedTuple

from sldo.data.coordinates import uneven_axes
from sldo.data.derivatives import derivative_sizes
from sldo.data.noise import noticeable_noise
from sldo.data.snapshots import Snapshots
from sldo.dynamics.climatology import climatology
from sldo.dynamics.learned import Learned
from sldo.errors import Advice, SldoError, warn
from sldo.fitting.coefficients import fit_coefficients
from sldo.fitting.described_share import described_shares
from sldo.fitting.settings import Settings
from sldo.operators.equation import HIGHEST_ORDER
from sldo.search.bands.stencil_trials import with_held_out_misses
from sldo.search.doubts.ambiguity import alike_terms
from sldo.search.doubts.uncertainty import uncertainty
from sldo.search.judging.scoring import score, with_history
from sldo.search.judging.skill import Skill, short_forecasts, skill
from sldo.search.judging.trials import Choice, choose_settings
from sldo.search.options import FitOptions, starting_settings
from sldo.system.memory import require_memory

# Measured: the neighbour table, the solution and its copies.
_BYTES_A_POINT = 60
_BYTES_A_COEFFICIENT = 28
_NEARLY = 1.1  # times what the data cover: they show nearly all of a cycle that is no longer


class Outcome(NamedTuple):
    """A fitted model, with what its report says of the search for it."""

    model: Learned
    chosen: list[str]  # the names of the settings that were chosen from the data
    trials: int
    skill: Skill | None  # on held-out snapshots


def choose_and_fit(snapshots: Snapshots, options: FitOptions, always_judge: bool = False) -> Outcome:
    """Choose by trial fits the settings that the options leave open, and fit a stencil model to all the data.

    With `always_judge`, trial fits measure the held-out error and the uncertainty even with nothing to choose.
    """
    settings, free = settings_to_try(snapshots, options)
    choice = choose_settings(snapshots, settings, free) if free or always_judge else None
    return fit_all(snapshots, settings, free, choice)


def judged_on(fit: Outcome, snapshots: Snapshots, spans: list[slice]) -> Outcome:
    """Score a fit on these spans of snapshots, which it did not see, and put those errors in place of a trial's."""
    if not (spans := with_history(fit.model.dynamics, snapshots, spans)):
        return fit
    model = replace(fit.model, held_out=score(fit.model.dynamics, snapshots, spans))
    usual = model.climatology or climatology(snapshots)
    by_lead = skill(model.dynamics, usual, snapshots, short_forecasts(snapshots, spans))
    return fit._replace(model=model, skill=by_lead)


def settings_to_try(snapshots: Snapshots, options: FitOptions) -> tuple[Settings, list[str]]:
    """The settings to start from, and the names of those to choose. Raises if no such stencil model can be fitted."""
    if snapshots.layout.grid.has_unlike_ends:
        raise SldoError("Only the method equation takes a slope, or two unlike ends. Give periodic, fixed or open.")
    settings, free = starting_settings(snapshots, options)
    size = snapshots.layout.grid.size * (_BYTES_A_POINT + _BYTES_A_COEFFICIENT * settings.width)
    require_memory(size, "A model of this size", "Use a smaller stencil or a coarser grid.")
    if "window" in free and not noticeable_noise(snapshots):
        free.remove("window")
    return settings, free


def fit_all(snapshots: Snapshots, settings: Settings, chosen: list[str], choice: Choice | None) -> Outcome:
    """Fit a stencil model to all the data, and add its held-out errors, its prediction interval and its uncertainty.

    A `choice` is the result of trial fits, and its settings replace those given. `chosen` names the settings that were
    chosen from the data.
    """
    held_out = by_lead = None
    if choice and choice.judge.spans:
        held_out = choice.judge.long_forecast(choice.settings)
        by_lead = choice.judge.skills[choice.settings]
    settings = choice.settings if choice else settings
    model = fit_coefficients(snapshots, settings)
    if not model.equations.any():
        raise SldoError("Every equation touches a gap in the data. Fill the gaps, or use a smaller stencil or window.")
    if model.failed.any():
        warn(f"The solver did not converge at {model.failed.sum()} points (`model.failed`). Check the certificate.")
    _warn_of_unsuited(settings, snapshots)
    model = replace(
        model,
        held_out=held_out,
        derivative_sizes=derivative_sizes(snapshots, model.settings.centres, HIGHEST_ORDER),
        climatology=climatology(snapshots, settings.forcing),
    )
    model = replace(model, described_shares=described_shares(model, snapshots))
    model = with_held_out_misses(model, snapshots, settings, choice.judge if choice else None)
    if alike := alike_terms(model, snapshots):
        model = replace(model, uncertainty=1.0)
        warn(
            f"The data cannot tell {', '.join(alike[:-1])} and {alike[-1]} apart, so the equation is only one of many "
            "that fit them. Give runs from other starts, with more than one shape in them.",
            Advice,
        )
    elif choice:
        model = replace(model, uncertainty=uncertainty(model, snapshots))
    return Outcome(model, chosen, len(choice.judge.skills) if choice else 0, by_lead)


def _warn_of_unsuited(settings: Settings, snapshots: Snapshots) -> None:
    """Warn of one stencil for all points of an uneven grid, and of a forcing whose period is longer than the data."""
    if settings.shared and settings.reaches_neighbours:
        uneven = uneven_axes(snapshots.layout)
        if uneven:
            warn(
                f"The spacing of {uneven[0]} is uneven, so one stencil cannot suit every point. "
                "Consider not sharing it."
            )
    if settings.forcing:
        period = settings.forcing.period
        covered = snapshots.duration + snapshots.dt
        if period > covered * _NEARLY:
            warn(f"The data cover only {covered / period:.0%} of the cycle, so the rest of it is a guess.")
