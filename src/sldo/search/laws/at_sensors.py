"""The choice among the laws that the ladder proposes for a few sensors.

The ladder is a stepwise search over sets of terms, each of which is solved through the readings: first roughly, and
then closely, with the sensors' flaws. The best set is then calibrated like a typed law.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from sldo.data.periodicity import could_join
from sldo.data.snapshots import Snapshots
from sldo.dynamics.equation import Rung
from sldo.errors import SldoError, withholding_warnings
from sldo.pde.calibrated.model import CalibratedLaw
from sldo.pde.calibrated.text import verdict_in_words
from sldo.pde.formula.statement import MOST_EQUATIONS
from sldo.pde.formula.tree import Vocabulary
from sldo.pde.judge.findings import findings
from sldo.pde.judge.measured.readings import axes_with_extent, readings_of, require_a_line_or_plane, ring_length
from sldo.pde.judge.verdict import PRICE, Evidence
from sldo.pde.ladder.climb import FittedSet, Ladder
from sldo.pde.ladder.effort import Effort
from sldo.pde.ladder.terms import menus_for
from sldo.pde.settings import EquationSettings
from sldo.search.calibration.boundary import PERIODIC, domain_of
from sldo.search.calibration.calibrate import calibrated, jumps_of, without_readings
from sldo.search.calibration.experiment import Experiment
from sldo.search.calibration.options import CalibrationOptions
from sldo.search.laws.finding import NO_EQUATION, FoundLaw
from sldo.system.progress import Tick, until

_NOISY = 1e-3  # of the spread
_CLOSE = 0.6  # of a term's price: a set that costs so little more than the best is its rival
_MOST_RIVALS = 3

Boundary = tuple[str, ...]  # for each axis that has an extent


@dataclass(frozen=True, eq=False)
class _Form:
    """The stepwise search over sets of terms, for one boundary and one order in time."""

    ladder: Ladder
    snapshots: Snapshots
    boundary: Boundary
    seed: FittedSet | None = None  # if given, it climbs only from this law

    @cached_property
    def close_sets(self) -> list[FittedSet]:
        """The sets of terms of the accurate search, the best first; or none, if no law leaves only noise.

        That search uses a fine solver and models the sensors' errors. It starts from the best set of the rough search;
        or else from the one with the least misfit, if that gains half of what the best left beyond the noise.
        """
        if not self.rough_sets:
            return []
        first = self.rough_sets[0]
        closest = min(self.rough_sets, key=lambda rough: rough.fit.misfit)
        to_mend = 0.0  # the square of the discrepancy
        for rough in {first.chosen: first, closest.chosen: closest}.values():
            gains_enough = first.fit.misfit**2 - rough.fit.misfit**2 >= to_mend / 2
            settled = self.ladder.settled(rough) if gains_enough else None
            if settled:
                evidence = _evidence_of(settled)
                if evidence.leaves_only_noise:
                    return self.ladder.climbed([settled], closely=True)
                to_mend = float(np.square(evidence.discrepancy).min())
        return []

    @cached_property
    def rough_sets(self) -> list[FittedSet]:
        """The sets of terms that the quick, coarse search fitted, the best first.

        A `seed` is a law that was found with another boundary. The search then starts from it, and gives no sets unless
        it fits about as well with this one.
        """
        if self.seed is None:
            return self.ladder.rough_steps
        refitted = self.ladder.step_for(self.seed.chosen, self.seed.values)
        if refitted and refitted.cost < self.seed.cost + PRICE:
            return self.ladder.climbed([refitted], closely=False)
        return []

    @cached_property
    def best(self) -> FittedSet | None:
        """The best set of terms that leaves only noise; or else the one that approximates best; None if none solves."""
        if self.close_sets:
            return self.close_sets[0]
        return min(self.rough_sets, key=self.ladder.cost_as_an_approximation, default=None)

    @property
    def cost(self) -> float:
        """The best law's cost in χ², by generalised cross-validation with a penalty for its terms; inf with no law."""
        return self.ladder.cost_as_an_approximation(self.best) if self.best else np.inf

    @property
    def first_cost(self) -> float:
        """The least cost in χ² of the sets of terms that the search starts from: a cheap guess at how it will do."""
        return min(map(self.ladder.cost_as_an_approximation, self.ladder.first_steps), default=np.inf)

    @property
    def is_likely(self) -> bool:
        """Whether on each periodic axis, the readings are about as smooth across the wrap-around as beside it."""
        axes = axes_with_extent(self.snapshots.layout)
        rings = (axis for axis, kind in zip(axes, self.boundary, strict=True) if kind == PERIODIC)
        return all(could_join(self.snapshots.cube(), axis) for axis in rings if axis in self.snapshots.layout.dims)

    def texts(self, fitted: FittedSet) -> tuple[str, ...]:
        """The equation of each field as text, with the fitted values written in."""
        return self.ladder.menu.statement(fitted.chosen, fitted.values.tolist()).texts

    @property
    def rivals(self) -> list[FittedSet]:
        """A few other sets of terms that cost so little more than the best that the readings cannot rule them out."""
        others = self.close_sets[1:]
        return [other for other in others if other.cost < self.close_sets[0].cost + _CLOSE * PRICE][:_MOST_RIVALS]

    @property
    def rungs(self) -> list[FittedSet]:
        """The best fitted law for each number of terms, the shortest first."""
        rough = sorted(self.rough_sets, key=self.ladder.cost_as_an_approximation)
        # Of one length, the earliest in the list wins: the best of all, then rough fits, and then accurate ones.
        by_length = {
            len(fitted.chosen): fitted for fitted in reversed([*self.close_sets[:1], *rough, *self.close_sets])
        }
        return [by_length[length] for length in sorted(by_length)]


def _evidence_of(fitted: FittedSet) -> Evidence:
    """The statistics for a verdict on a fitted set of terms: chiefly, how much of its residual is beyond the noise."""
    # The solver's error is taken as 0, and no noise level is stated.
    return findings(fitted.fit, fitted.fit.mean_squares, 0 * fitted.fit.mean_squares, None).evidence


def found_at_sensors(snapshots: Snapshots, settings: EquationSettings, may_join: bool, tick: Tick) -> FoundLaw:
    """Search for a law by fitting the solution for each set of terms to the readings, and make a model of the best.

    With `may_join`, an open axis may be found to be periodic.
    """
    effort = Effort()
    with until(np.inf, effort.meter):
        best = _best_form(_forms_by_order(snapshots, settings, may_join, tick, effort))
    if best is None or best.best is None:
        raise SldoError(
            "No law of these terms could be solved through the readings. Offer other terms, or use a stencil model."
        )
    with withholding_warnings() as due:
        model = _model(snapshots, best, best.best, settings)
    noise = float((model.outcome.noise / model.setup.units.spreads).max())
    return FoundLaw(
        model, None, replace(snapshots, layout=model.layout), noise, noise > _NOISY, due, bool(model.outcome.memory)
    )


def _best_form(forms_by_order: Iterator[list[_Form]]) -> _Form | None:
    """Run searches for a law, and return the first whose law leaves only noise; or else the one that fits best.

    There is a list for each order in time, with a search for each boundary. A higher order is tried only if the budget
    of work is not spent, and if its penalty alone does not rule it out. A search whose first fits are poor is skipped.
    """
    tried: list[_Form] = []
    for forms in forms_by_order:
        least = _least_cost(tried)
        ladder = forms[0].ladder
        if tried and (ladder.effort.is_spent or PRICE * (ladder.menu.price(()) + 1) > least):
            break
        for form in sorted(forms, key=lambda form: form.first_cost):
            to_beat = least if form.is_likely else _least_cost(tried)
            if form.first_cost < to_beat + PRICE:
                if form.close_sets:
                    return _with_more_periodic_axes(form, forms[: forms.index(form)])
                tried.append(form)
    return min(tried, key=lambda form: form.cost, default=None)


def _least_cost(forms: list[_Form]) -> float:
    """The lowest cost in χ² of any law that these searches found; inf if there is none."""
    return min((form.cost for form in forms), default=np.inf)


def _with_more_periodic_axes(best: _Form, others: list[_Form]) -> _Form:
    """The first of the `others`, searches with more periodic axes, where the best law also leaves only noise.

    If there is none, it is `best`. Dirichlet values that follow the readings can imitate a periodic axis, which is the
    simpler model.
    """
    seeded = (replace(other, seed=best.rough_sets[0]) for other in others)
    return next((form for form in seeded if form.close_sets), best)


def _forms_by_order(
    snapshots: Snapshots, settings: EquationSettings, may_join: bool, tick: Tick, effort: Effort
) -> Iterator[list[_Form]]:
    """For each order in time, u_t first, yield a list of stepwise searches over terms: one for each likely boundary.

    They leave out suspected outliers, and share the budget of work `effort`. With `may_join`, an open axis may be
    periodic.
    """
    layout = snapshots.layout
    axes = tuple(axes_with_extent(layout))
    require_a_line_or_plane(axes)
    if len(layout.parts) > MOST_EQUATIONS:
        raise SldoError(f"An equation takes at most {MOST_EQUATIONS} real fields here. Choose some with `var`.")
    words = Vocabulary(layout.parts, axes, snapshots.inputs.names if snapshots.inputs else ())
    tamed = without_readings(snapshots, jumps_of(snapshots) != 0)
    with withholding_warnings():  # the last fit gives them
        empty_law = next(menus_for(readings_of(tamed, {}), words, settings)).statement(())
        domains = {boundary: domain_of(tamed, empty_law, boundary, {}) for boundary in _boundaries(snapshots, may_join)}
    for menu in menus_for(readings_of(tamed, {}), words, settings):
        forms = []
        for boundary, domain in domains.items():
            ladder = Ladder(readings_of(domain.snapshots, domain.periods), domain.walls, menu, tick, effort)
            forms.append(_Form(ladder, snapshots, boundary))
        yield forms


def _boundaries(snapshots: Snapshots, may_join: bool) -> Iterator[Boundary]:
    """Every boundary to try. With `may_join`, an open axis of many evenly spaced sensors may also be periodic."""
    space = snapshots.layout.grid.space
    given = dict(zip(space.dims, space.boundary, strict=True))
    options = []
    for axis, places in axes_with_extent(snapshots.layout).items():
        kind = given.get(axis, "open")
        is_even = axis in given and ring_length(places, repeats_its_end=False) is not None
        joins = may_join and kind == "open" and is_even and len(set(places)) > 5
        options.append([PERIODIC, kind] if joins else [kind])
    return product(*options)


def _model(snapshots: Snapshots, form: _Form, best: FittedSet, settings: EquationSettings) -> CalibratedLaw:
    """Make a model of the `best` set of terms, by fitting its coefficients again as for a law that the user wrote.

    From the search `form` it also gets the best law of each length, and its close rivals or why it fails.
    """
    statement = form.ladder.menu.statement(best.chosen)
    start = dict(zip(statement.parameters, best.values.tolist(), strict=True))
    assert snapshots.times is not None
    times = snapshots.layout.clock.from_absolute(snapshots.times)
    experiment = Experiment(snapshots, times, "", tuple(range(len(snapshots.runs()))), {}, [])
    options = CalibrationOptions(start=start, boundary=form.boundary)
    model = calibrated(experiment, statement.texts, options, was_typed=False)
    rungs = tuple(_rung(model, form, fitted, fitted is best) for fitted in form.rungs)
    failure = ""
    if not model.explains:
        lines = verdict_in_words(model.outcome, model.layout, model.setup)[:-1]
        failure = f"{NO_EQUATION}. {' '.join(lines).replace('The law', 'The best', 1)}"
    rivals = tuple(map(form.texts, form.rivals)) if model.explains else ()
    return replace(model, settings=settings, rivals=rivals, failure=failure, ladder=rungs)


def _rung(model: CalibratedLaw, form: _Form, fitted: FittedSet, chosen: bool) -> Rung:
    """A row for the table of the best law of each length: its equation, its residual, and the part beyond the noise.

    The residual is that of its fit in the search, so that all rows are compared alike. The noise is that of the final
    `model`, and `chosen` says that this is that model's law.
    """
    squares = fitted.fit.mean_squares + fitted.fit.squares_of_offsets
    noise = np.square(model.outcome.noise / model.setup.units.spreads)
    noise += np.square(model.outcome.offsets / model.setup.units.spreads) * model.explains
    beyond = 0.0 if chosen and model.explains else float(np.sqrt(np.maximum(squares - noise, 0).mean()))
    equation = model.described_equation(with_fields=False) if chosen else model.equation_for(form.texts(fitted))
    return Rung.of(equation, len(fitted.chosen), float(np.sqrt(squares.mean())), beyond, chosen)
