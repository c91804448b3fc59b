"""A user's search for an equation from end to end, with its errors on held-out snapshots."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.climatology import climatology
from sldo.dynamics.equation import Equation
from sldo.dynamics.learned import Learned
from sldo.errors import Advice, SldoError, SldoWarning, warn
from sldo.pde.settings import METHOD, EquationSettings
from sldo.search.choose_and_fit import Outcome
from sldo.search.judging.holdout import last_fifths
from sldo.search.judging.scoring import score
from sldo.search.judging.skill import short_forecasts, skill
from sldo.search.judging.trial_score import TrialScore, Yardstick
from sldo.search.options import FitOptions

if TYPE_CHECKING:
    from sldo.pde.found import FoundEquation

_MOST_FORECAST = 1.5e6  # snapshots × points, for the errors of a trial; a larger span is cut short
_NEARLY = 1e3  # a misfit that leaves 3% of the rate of change
_LEAST_SPAN = 7  # snapshots
_MOST_SPANS, _STARTS = 2, 3  # an accurate forecast is costly, and an equation's errors vary little


class Attempt(NamedTuple):
    fit: Outcome
    trial: "FoundEquation"  # the same terms, fitted without the end of each run
    snapshots: Snapshots
    noisy: bool
    nearly: bool  # the data are clean, and it leaves little of them unexplained
    score: TrialScore | None = None  # of the trial, once `with_errors` has made its forecasts

    def with_errors(self) -> "Attempt":
        snapshots, dynamics = self.snapshots, self.trial.dynamics
        spans = [span for span in last_fifths(snapshots) if snapshots.history_at(span.start, 3) == 3][:_MOST_SPANS]
        if not spans:
            return self
        longest = max(_LEAST_SPAN, int(_MOST_FORECAST / snapshots.layout.grid.size / len(spans)))
        spans = [slice(span.start, min(span.stop, span.start + longest)) for span in spans]
        seen = snapshots.first(spans[0].start + 1)
        usual = climatology(seen)
        with warnings.catch_warnings(action="ignore", category=SldoWarning):  # its error says all about a trial
            by_lead = skill(dynamics, usual, snapshots, short_forecasts(snapshots, spans, _STARTS))
            model = replace(self.fit.model, held_out=score(dynamics, snapshots, spans))
        return self._replace(
            fit=self.fit._replace(model=model, skill=by_lead), score=Yardstick(seen, usual).score(by_lead)
        )


def equation_settings(options: FitOptions) -> EquationSettings | None:
    """None unless the options ask for an equation."""
    given = {name: value for name, value in vars(options).items() if value is not None and value is not False}
    if (method := given.pop("method", None)) != METHOD and not {"terms", "time_order"} & set(given):
        return None
    if method not in (None, METHOD):
        raise SldoError(f"The {method} method takes no `terms` or `time_order`. Drop them, or use the method equation.")
    settings = EquationSettings.given(given.pop("terms", None), given.pop("time_order", None))
    if others := list(given):
        raise SldoError(f"The equation method takes no `{others[0]}`. Drop it, or use bounded or energy.")
    return settings


def attempt_on(snapshots: Snapshots, settings: EquationSettings, may_join: bool) -> Attempt:
    """With `may_join`, an open axis may be found to be periodic. Otherwise it has walls, which the data show."""
    from sldo.pde.finding.reasons import possible_reasons
    from sldo.pde.finding.search import find
    from sldo.pde.found import FoundEquation
    from sldo.search.confirming import confirmed
    from sldo.search.records import records_of
    from sldo.search.walls import walls_that_noise_hid, with_walls

    snapshots, records = records_of(snapshots, may_join)
    training = np.ones(len(records[0].snapshots.values), bool)
    for span in last_fifths(records[0].snapshots):
        training[span.start + 1 : span.stop] = False
    found, record = find(records, settings, training)
    found = confirmed(found, record, training)
    if found.noisy and not found.failure and (walled := walls_that_noise_hid(record, found.law, records)):
        other = confirmed(find([walled], settings, training)[0], walled, training)
        found, record = (found, record) if other.failure else (other, walled)
    snapshots = replace(snapshots, layout=with_walls(record.snapshots, found.law.walls).layout)
    failure = found.failure and followed_by(
        f"No equation explains these data: {found.failure}", possible_reasons(record)
    )
    if (wild := record.repairs.wild) and not failure:
        warn(f"{wild} of the values are far from all their neighbours, and the equation was found without them.")
    model = FoundEquation(
        settings,
        found.law,
        tuple(found.rivals),
        layout=snapshots.layout,
        dt=snapshots.dt,
        climatology=climatology(snapshots),
        uncertainty=found.uncertainty,
        misfit=found.misfit,
        explains=not found.failure,
        failure=failure,
    )
    trial = replace(model, law=found.trial)
    return Attempt(
        Outcome(model, [], 0, None),
        trial,
        snapshots,
        found.noisy,
        found.polished or (not found.noisy and found.misfit < _NEARLY),
    )


def followed_by(failure: str, more: str) -> str:
    return failure + ("\n" if "\n" in failure else " ") + more if more else failure


def advise_on_equation(model: Learned) -> None:
    if not model.explains:
        remedy = "Offer others with --terms, give any field that is missing, or use a stencil model."
        warn(followed_by(model.failure, f"Do not take its terms for a law. {remedy}"), Advice)
    elif rivals := _without_some_term(model):
        warn(
            f"The data cannot tell this equation from others, such as\n{rivals[0]}\nGive runs from other starts.",
            Advice,
        )


def _without_some_term(model: Learned) -> list[Equation]:
    """The rivals that put one of its terms in doubt. With noise, a further faint term is always possible."""
    found = model.described_equation(with_fields=False)
    return [rival for rival in found.rivals if any(set(found[field]) - set(rival[field]) for field in found)]
