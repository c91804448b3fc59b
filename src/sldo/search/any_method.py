"""`sldo fit` for either kind of model."""

from collections.abc import Callable
from typing import Any, NamedTuple

from sldo.data.snapshots import Snapshots
from sldo.dynamics.learned import Learned
from sldo.search.choose_and_fit import Outcome, choose_and_fit
from sldo.search.doubts.advice import NO_SKILL, advise
from sldo.search.doubts.misreadings import warn_of_misreading
from sldo.search.equation import advise_on_equation, attempt_on, equation_settings
from sldo.search.options import FitOptions


class AnyFit(NamedTuple):
    """A fit of either kind, with the function that gives the advice for that kind."""

    fit: Outcome
    snapshots: Snapshots  # with the boundary that was used: for an equation, an open one is read from the data
    advise: Callable[[Any, list[slice], Snapshots], None]  # from the model, and the spans of the data that judged it


def fit_any(snapshots: Snapshots, options: FitOptions, always_judge: bool = False) -> AnyFit:
    """Search for an equation if the options ask for one, and otherwise fit a stencil model.

    With `always_judge`, a stencil model gets its held-out error even if there is nothing to choose.
    """
    if settings := equation_settings(options):
        attempt = attempt_on(snapshots, settings, may_join=True).with_errors()
        return AnyFit(attempt.answer, attempt.snapshots, _advise_on_equation)
    fit = choose_and_fit(snapshots, options, always_judge)
    return AnyFit(fit, snapshots, lambda model, spans, data: advise(model, snapshots, spans, data, fit.chosen))


def _advise_on_equation(model: Learned, spans: list[slice], data: Snapshots) -> None:
    """Warn if the data seem misread, or the equation is in doubt.

    `spans` is unused: it makes the signature the same as for a stencil model's advice.
    """
    errors = model.held_out
    warn_of_misreading(data, model.explains or not errors or errors.model < NO_SKILL * errors.persistence)
    advise_on_equation(model)
