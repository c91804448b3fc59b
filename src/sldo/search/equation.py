"""A user's search for an equation from end to end, with its errors on held-out snapshots."""

from dataclasses import replace
from typing import NamedTuple

from sldo.data.snapshots import Snapshots
from sldo.dynamics.climatology import climatology
from sldo.dynamics.equation import Equation
from sldo.dynamics.learned import APPROXIMATES, Learned
from sldo.errors import Advice, SldoError, warn, withholding_warnings
from sldo.pde.settings import METHOD, EquationSettings
from sldo.search.bands.measuring import ready_for_bands
from sldo.search.choose_and_fit import Outcome
from sldo.search.judging.holdout import last_fifths
from sldo.search.judging.scoring import forecast_span, score
from sldo.search.judging.skill import short_forecasts, skill
from sldo.search.judging.trial_score import TrialScore, Yardstick
from sldo.search.laws.finding import FoundLaw, followed_by
from sldo.search.options import FitOptions

_MOST_FORECAST = 1.5e6  # snapshots × points, for the errors of a trial; a larger span is cut short
_LEAST_SPAN = 7  # snapshots
# An accurate forecast is costly, and an equation's errors vary little.
_MOST_SPANS = 2
_MOST_STARTS = 2


class Attempt(NamedTuple):
    """The best law that a search found, whether or not it explains the data."""

    fit: Outcome
    found: FoundLaw
    score: TrialScore | None = None  # of the law's early fit, once `with_errors` has made its forecasts
    leads: int = 0  # that the score is over

    @property
    def snapshots(self) -> Snapshots:
        return self.found.snapshots

    @property
    def answer(self) -> Outcome:
        """The fit as the user gets it: its model has the error statistics that a prediction interval needs."""
        return self.fit._replace(model=ready_for_bands(self.fit.model, self.snapshots))

    def with_errors(self) -> "Attempt":
        """Score the law by forecasts of the last fifth of a few runs. If they are too short, it stays unscored.

        Where the law was also fitted without those snapshots (`found.early`), that fit makes the forecasts, and its
        errors are stored as the model's held-out errors.
        """
        snapshots = self.snapshots
        dynamics = (self.found.early or self.fit.model).dynamics
        # A span must have three snapshots up to its start, from which to estimate u_t.
        spans = [span for span in last_fifths(snapshots) if snapshots.history_at(span.start, 3) == 3][:_MOST_SPANS]
        if not spans:
            return self
        longest = max(_LEAST_SPAN, int(_MOST_FORECAST / snapshots.layout.grid.size / len(spans)))
        spans = [slice(span.start, min(span.stop, span.start + longest)) for span in spans]
        seen = snapshots.first(spans[0].start + 1)
        usual = climatology(seen)
        with withholding_warnings():  # a poor forecast shows in its error
            made = {}
            fit = self.fit
            if self.found.early:
                made = {span.start: list(forecast_span(dynamics, snapshots, span)[1]) for span in spans}
            by_lead = skill(dynamics, usual, snapshots, short_forecasts(snapshots, spans, _MOST_STARTS), made=made)
            if self.found.early:
                held_out = score(dynamics, snapshots, spans, made)
                fit = fit._replace(model=replace(fit.model, held_out=held_out), skill=by_lead)
        return self._replace(fit=fit, score=Yardstick(seen, usual).score(by_lead), leads=len(by_lead.starts))


def equation_settings(options: FitOptions) -> EquationSettings | None:
    """The settings of a search for an equation, or None if the options ask for none.

    Raises if they mix an equation's options with those of a stencil model.
    """
    given = {name: value for name, value in vars(options).items() if value is not None and value is not False}
    method = given.pop("method", None)
    if method != METHOD and not {"terms", "time_order"} & set(given):
        return None
    if method not in (None, METHOD):
        raise SldoError(f"The {method} method takes no `terms` or `time_order`. Drop them, or use the method equation.")
    settings = EquationSettings.given(given.pop("terms", None), given.pop("time_order", None))
    if others := list(given):
        raise SldoError(f"The equation method takes no `{others[0]}`. Drop it, or use bounded or energy.")
    return settings


def attempt_on(snapshots: Snapshots, settings: EquationSettings, may_join: bool, is_asked_for: bool = True) -> Attempt:
    """Search for the law that best describes the data, without yet scoring its forecasts.

    With `may_join`, an open axis may be found to be periodic. `is_asked_for` says that the user wants an equation, and
    so will wait for a slow search.
    """
    from sldo.search.laws.choice import best_law  # slow to import, and a stencil model does without it

    law = best_law(snapshots, settings, may_join, is_asked_for)
    return Attempt(Outcome(law.model, [], 0, None), law)


def advise_on_equation(model: Learned) -> None:
    """Warn if the equation does not explain its data, or they cannot tell it from one without some of its terms."""
    if model.verdict == APPROXIMATES:
        remedy = "Offer others with --terms, or give any field or input that is missing."
        warn(followed_by(model.failure, f"Take its coefficients as effective values. {remedy}"), Advice)
    elif not model.explains:
        remedy = "Offer others with --terms, give any field that is missing, or use a stencil model."
        warn(followed_by(model.failure, f"Do not take its terms for a law. {remedy}"), Advice)
    elif rivals := _rivals_that_lack_a_term(model):
        warn(
            f"The data cannot tell this equation from others, such as\n{rivals[0]}\nGive runs from other starts.",
            Advice,
        )


def _rivals_that_lack_a_term(model: Learned) -> list[Equation]:
    """The other equations that fit the data about as well but lack one of the model's terms, and so put it in doubt.

    Those that only add a term do not count: with noise, a further faint term is always possible.
    """
    equation = model.described_equation(with_fields=False)
    return [rival for rival in equation.rivals if any(set(equation[field]) - set(rival[field]) for field in equation)]
