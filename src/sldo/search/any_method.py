"""`sldo fit` for either kind of model."""

from sldo.data.snapshots import Snapshots
from sldo.fitting.fitted import Fitted
from sldo.search.choose_and_fit import Outcome, choose_and_fit
from sldo.search.doubts.advice import NO_SKILL, advise
from sldo.search.doubts.misreadings import warn_of_misreading
from sldo.search.equation import advise_on_equation, attempt_on, equation_settings
from sldo.search.options import FitOptions


def fit_any(snapshots: Snapshots, options: FitOptions, always_judge: bool = False) -> tuple[Outcome, Snapshots]:
    """Also the snapshots with the boundary that was used: for an equation, an open one is read from the data."""
    if settings := equation_settings(options):
        attempt = attempt_on(snapshots, settings, may_join=True).with_errors()
        return attempt.fit, attempt.snapshots
    return choose_and_fit(snapshots, options, always_judge), snapshots


def advise_on_any(fit: Outcome, training: Snapshots, spans: list[slice], data: Snapshots) -> None:
    if isinstance(fit.model, Fitted):
        advise(fit.model, training, spans, data, fit.chosen)
    else:
        errors = fit.model.held_out
        warn_of_misreading(data, fit.model.explains or not errors or errors.model < NO_SKILL * errors.persistence)
        advise_on_equation(fit.model)
