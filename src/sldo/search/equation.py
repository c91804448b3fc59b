"""A user's search for an equation from end to end, with its errors on held-out snapshots."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sldo.data.periodicity import could_join, with_boundary
from sldo.data.snapshots import Snapshots
from sldo.dynamics.climatology import climatology
from sldo.dynamics.equation import Equation
from sldo.dynamics.learned import Learned
from sldo.errors import Advice, SldoError, SldoWarning, warn
from sldo.pde.settings import METHOD, EquationSettings
from sldo.search.choose_and_fit import Outcome
from sldo.search.holdout import last_fifths
from sldo.search.options import FitOptions
from sldo.search.scoring import score
from sldo.search.skill import short_forecasts, skill

if TYPE_CHECKING:
    from sldo.pde.found import FoundEquation

_MOST_FORECAST = 1.5e6  # snapshots × points, for the errors of a trial; a larger span is cut short
_LEAST_SPAN = 7  # snapshots
_MOST_SPANS, _STARTS = 2, 3


class Attempt(NamedTuple):
    fit: Outcome
    trial: "FoundEquation"  # the same terms, fitted without the end of each run
    snapshots: Snapshots
    noisy: bool
    nearly: bool  # it was close enough to the data to be polished

    def with_errors(self) -> "Attempt":
        snapshots, dynamics = self.snapshots, self.trial.dynamics
        spans = [span for span in last_fifths(snapshots) if snapshots.history_at(span.start, 3) == 3][:_MOST_SPANS]
        if not spans:
            return self
        longest = max(_LEAST_SPAN, int(_MOST_FORECAST / snapshots.layout.grid.size / len(spans)))
        spans = [slice(span.start, min(span.stop, span.start + longest)) for span in spans]
        usual = climatology(snapshots.first(spans[0].start + 1))
        with warnings.catch_warnings(action="ignore", category=SldoWarning):  # its error says all about a trial
            by_lead = skill(dynamics, usual, snapshots, short_forecasts(snapshots, spans, _STARTS))
            model = replace(self.fit.model, held_out=score(dynamics, snapshots, spans))
        return self._replace(fit=self.fit._replace(model=model, skill=by_lead))


def equation_settings(options: FitOptions, snapshots: Snapshots) -> EquationSettings | None:
    """None unless the options ask for an equation."""
    given = {name: value for name, value in vars(options).items() if value is not None and value is not False}
    if (method := given.pop("method", None)) != METHOD and not {"terms", "time_order"} & set(given):
        return None
    if method not in (None, METHOD):
        raise SldoError(f"The {method} method takes no `terms` or `time_order`. Drop them, or use the method equation.")
    settings = EquationSettings.given(given.pop("terms", None), given.pop("time_order", None))
    if others := [*given, *["inputs"] * bool(snapshots.inputs)]:
        raise SldoError(f"The equation method takes no `{others[0]}`. Drop it, or use bounded or energy.")
    return settings


def periodic(snapshots: Snapshots) -> Snapshots:
    """With each open axis joined, if its ends allow that."""
    space, cube = snapshots.layout.grid.space, snapshots.cube()
    if space.positions is not None:
        return snapshots
    kinds = zip(space.dims, space.boundary, space.shape, strict=True)
    joined = ("periodic" if kind == "open" and n > 1 and could_join(cube, dim) else kind for dim, kind, n in kinds)
    return with_boundary(snapshots, tuple(joined))


def attempt_on(snapshots: Snapshots, settings: EquationSettings) -> Attempt:
    from sldo.pde.found import FoundEquation
    from sldo.pde.record import Record
    from sldo.pde.search import find

    training, record = np.ones(len(snapshots.values), bool), Record(snapshots)
    for span in last_fifths(snapshots):
        training[span.start + 1 : span.stop] = False
    found = find(record, settings, training)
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
        failure=found.failure and f"No equation explains these data: {found.failure}",
    )
    trial = replace(model, law=found.trial)
    return Attempt(Outcome(model, [], 0, None), trial, snapshots, found.noisy, found.polished)


def advise_on_equation(model: Learned) -> None:
    if not model.explains:
        remedy = "Offer others with --terms, give any field that is missing, or use a stencil model."
        warn(f"{model.failure} Do not take its terms for a law. {remedy}", Advice)
    elif rivals := _without_some_term(model):
        warn(
            f"The data cannot tell this equation from others, such as\n{rivals[0]}\nGive runs from other starts.",
            Advice,
        )


def _without_some_term(model: Learned) -> list[Equation]:
    """The rivals that put one of its terms in doubt. With noise, a further faint term is always possible."""
    found = model.described_equation(with_fields=False)
    return [rival for rival in found.rivals if any(set(found[field]) - set(rival[field]) for field in found)]
