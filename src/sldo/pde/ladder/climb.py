"""The ladder: sets of terms, each fitted by solving it through the readings.

1. Match the terms to the derivatives of the smoothed readings. That is biased, but gives the first sets.
2. About the best law so far, one batch of solutions gives the effect of every term on the readings. The sets that are
   best by that linear picture are fitted in turn, until the best stays.

Meissner and Glasner (arXiv:2406.06707) also fit states and terms together.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sldo.errors import SldoError
from sldo.pde.finding.beam import best_sets
from sldo.pde.formula.calculus import carried_out
from sldo.pde.formula.evaluation import evaluated
from sldo.pde.formula.tree import Field
from sldo.pde.judge.dials import Dials
from sldo.pde.judge.fit import SAMPLED_STRETCHES, Fit, first_fit, roughly, settled, with_lasting_offsets, with_offsets
from sldo.pde.judge.gaussian.linear import DIAL_VARIANCE, posterior
from sldo.pde.judge.judge import MOST_MODES, problem_for, settled_and_refined
from sldo.pde.judge.measured.readings import Readings
from sldo.pde.judge.measured.stretches import MOST_KNOTS, Stretch, knots_of, stretches_of
from sldo.pde.judge.problem import MOST_STEPS_A_KNOT
from sldo.pde.judge.search import ROUGH_MODES, grows_too_much, is_near_the_noise, on_steady_stretches
from sldo.pde.judge.starts import Sketch, dials_for
from sldo.pde.judge.uncertainty import freedoms_used
from sldo.pde.judge.verdict import PRICE, TOLERATED, WORTH_OF_AN_ERROR, Evidence, cost_of
from sldo.pde.ladder.effort import Effort
from sldo.pde.ladder.terms import Chosen, Menu
from sldo.pde.solver.stepping import Diverged
from sldo.pde.solver.walls import Walls
from sldo.system.progress import Tick
from sldo.system.sampling import spread_over

MOST_TERMS = 5  # for each field

_LEFT_OUT = (0.0, 0.05)  # of the changes, in each sketch that is matched
_FIRST_TERMS = 3  # for each field, in a first set
_FIRST_SETS = 2  # that are fitted; the others were only solved
_EARLY_KNOTS = 7  # of the record's beginning, in which a poor law has not yet strayed far
# Of the spread. Sensors' gains and places are seldom known better, so a term that mends less may only be mending them.
_OF_SENSORS = 0.03
_SAMPLED_KNOTS = 200  # in all the stretches that the search reads; only the last fit reads the rest
_MOST_STEPS = 12  # of a rough solution, for each knot: wrong laws are often hard to solve
_HOPELESS = 0.5  # of the spread: what the best law leaves
_ROUGH_ROUNDS = 6  # Gauss-Newton steps of plain least squares
_ROUNDS = 3  # and of a fit with the sensors' flaws, which starts near its end
_CLIMBS = 5  # times that the linear picture is drawn anew
_BEAM = 6  # sets of each size that the linear picture ranks
_MOST_FORETOLD = 0.05  # of the residual's square: the least that the picture is trusted to leave
_FINALISTS = 2  # sets of each size
_PROMISING = 1.0  # prices: by the linear picture, a set that is so far behind the best may still beat it
_FAR_BEHIND = 1.3  # times the misfit of the best: such a fit is not settled


class FittedSet(NamedTuple):
    """One set of terms, fitted."""

    chosen: Chosen
    fit: Fit
    cost: float  # in χ², with the price of its terms

    @property
    def values(self) -> np.ndarray:
        return self.fit.problem.dials.values(self.fit.settings)


class Picture(NamedTuple):
    """The sums of products of some options' effects on the readings, and last of the readings themselves."""

    places: list[int]
    gram: np.ndarray

    def solved(self, chosen: Chosen) -> tuple[np.ndarray, float]:
        """The coefficients, and the χ² that they leave."""
        columns = [self.places.index(k) for k in chosen]
        lengths, along = np.sqrt(self.gram.diagonal()[columns]), self.gram[columns, -1]
        values = np.linalg.lstsq(self.gram[np.ix_(columns, columns)] / lengths / lengths[:, None], along / lengths)[0]
        return values / lengths, float(self.gram[-1, -1] - values / lengths @ along)


@dataclass(frozen=True, eq=False)
class Ladder:
    readings: Readings
    walls: Walls
    menu: Menu
    tick: Tick
    effort: Effort

    @cached_property
    def _knots(self) -> list[np.ndarray]:
        return knots_of(self.readings)

    @cached_property
    def _sketch(self) -> Sketch:
        """Of a sample of the stretches."""
        every = list(stretches_of(self.readings, self._knots, MOST_KNOTS))
        count = min(SAMPLED_STRETCHES, _SAMPLED_KNOTS // len(every[0].knots)) // self.readings.sensors.axes
        return Sketch(self.readings, [every[k] for k in spread_over(len(every), max(1, count))])

    @cached_property
    def _diffusions(self) -> set[int]:
        """Without them a wall's condition means nothing, and the effects of other terms could not be found."""
        if all(span.periodic for span in self.readings.sensors.spans):
            return set()
        return {k for k, option in enumerate(self.menu.options) if option.is_a_diffusion}

    def _first_steps(self, stretches: Sequence[Stretch]) -> list[FittedSet]:
        """The matched sets whose solutions begin nearest to the readings."""
        fits = {}
        for chosen, values in self._matched.items():
            with suppress(SldoError):
                fits[chosen] = self._first_fit(chosen, values, stretches)
        nearest = sorted(fits, key=lambda one: _cost(fits[one].mean_squares, TOLERATED, self.menu.price(one)))
        return _ranked(self._rough(chosen, fits[chosen]) for chosen in nearest[:_FIRST_SETS])

    @cached_property
    def first_steps(self) -> list[FittedSet]:
        steps = self.effort.within_the_pace(lambda: self._first_steps(self._sketch.stretches), _FIRST_SETS + 1) or []
        if steps:
            self.effort.set_the_pace()
        return steps

    @cached_property
    def rough_steps(self) -> list[FittedSet]:
        """The best first. Over a long time a nonlinear law has false minima, so the record's beginning proposes too."""
        steps = self.climbed(self.first_steps, closely=False)
        beginning = next(stretches_of(self.readings, self._knots, _EARLY_KNOTS))
        if (
            self.effort.is_spent
            or (steps and is_near_the_noise(steps[0].fit))
            or len(beginning.knots) == len(self._sketch.stretches[0].knots)
        ):
            return steps
        early = self.climbed(self._first_steps([beginning]), closely=False)
        others = _ranked(map(self._on_the_whole, early[:1]))
        if others and (not steps or others[0].cost < steps[0].cost - 1):
            return self.climbed(
                [*others, *(step for step in steps if step.cost < others[0].cost + PRICE)], closely=False
            )
        return steps

    def step_for(self, chosen: Chosen, values: np.ndarray) -> FittedSet | None:
        """For a law that was found with another boundary."""
        with suppress(SldoError):
            return self._rough(chosen, self._first_fit(chosen, values, self._sketch.stretches))
        return None

    def _first_fit(self, chosen: Chosen, values: np.ndarray, stretches: Sequence[Stretch]) -> Fit:
        statement = self.menu.statement(chosen)
        dials = dials_for(statement, self._sketch)
        problem = replace(problem_for(statement, self.walls, dials, self._sketch), most_steps=_MOST_STEPS)
        return first_fit(problem.only(stretches), dials.settings(values), ROUGH_MODES, has_offsets=False)

    def _on_the_whole(self, step: FittedSet) -> FittedSet | None:
        problem = step.fit.problem.only(self._sketch.stretches)
        fit = first_fit(problem, step.fit.settings, ROUGH_MODES, has_offsets=False)
        if grows_too_much(fit):
            fit = on_steady_stretches(fit, self._knots, self.tick)[0]
        return self._rough(step.chosen, fit, 3 * _ROUGH_ROUNDS)

    def _rough(self, chosen: Chosen, fit: Fit, rounds: int = _ROUGH_ROUNDS) -> FittedSet | None:
        """By plain least squares. All that is left counts as one error."""
        fit = roughly(fit, rounds, self.tick)
        if not fit.has_derivatives:
            return None
        return FittedSet(chosen, fit, _cost(fit.mean_squares, TOLERATED, self.menu.price(chosen)))

    def cost_as_an_approximation(self, step: FittedSet) -> float:
        """By what it would leave of further readings (generalised cross-validation)."""
        used = freedoms_used(step.fit) / sum(len(rows.weights) for rows in step.fit.rows)
        return _cost(step.fit.mean_squares / max(0.1, 1 - used) ** 2, _OF_SENSORS, self.menu.price(step.chosen))

    def _close(self, chosen: Chosen, fit: Fit, misses: float) -> FittedSet:
        """`misses` is the cost by the restricted likelihood. That has a price of its own for each dial, which is taken
        out.

        Within a solver's error, no fit is better than another.
        """
        covariance = fit.posterior.shared_covariance[: len(chosen), : len(chosen)]
        misses += np.linalg.slogdet(covariance / DIAL_VARIANCE)[1]
        return FittedSet(chosen, fit, PRICE * self.menu.price(chosen) + (-1e9 if fit.misfit < TOLERATED else misses))

    @cached_property
    def _matched(self) -> dict[Chosen, np.ndarray]:
        """Sets of each size, and their coefficients."""
        options = self.menu.options
        found: dict[Chosen, np.ndarray] = {}
        for share in _LEFT_OUT:
            sketch = replace(self._sketch, left_out=share)
            by_equation = [list(self._matches(sketch, equation)) for equation in range(len(self.menu.words.fields))]
            for size in range(max(map(len, by_equation))):
                values = {k: value for sets in by_equation if sets for k, value in sets[: size + 1][-1].items()}
                chosen = tuple(sorted(values))
                found.setdefault(chosen, np.array([values[k] for k in chosen]))
        if diffusions := tuple(k for k, option in enumerate(options) if option.is_a_diffusion):
            dials = dials_for(self.menu.statement(diffusions), self._sketch)
            found.setdefault(diffusions, dials.values(np.ones(len(diffusions))))
        return found

    @np.errstate(all="ignore")
    def _matches(self, sketch: Sketch, equation: int) -> Iterator[dict[int, float]]:
        change = sketch.values(Field(equation, (0,) * self.readings.sensors.axes, self.menu.time_order))
        places = [k for k, option in enumerate(self.menu.options) if option.equation == equation]
        formulas = [carried_out(self.menu.options[k].formula) for k in places]
        columns = np.column_stack([evaluated(one, sketch.leaves(one)) + 0 * change for one in formulas])
        columns = np.nan_to_num(columns, posinf=0, neginf=0)
        both = np.column_stack([columns, change])
        gram = both.T @ both
        for sets in best_sets(gram, 0 * gram, np.zeros(len(places)), _FIRST_TERMS):
            needed = sorted({*sets[0], *(places.index(k) for k in self._diffusions if k in places)})
            lengths = np.sqrt(gram.diagonal()[needed]).clip(1e-300)
            values = np.linalg.lstsq(columns[:, needed] / lengths, change)[0] / lengths
            yield {places[k]: value for k, value in zip(needed, values.tolist(), strict=True)}

    def climbed(self, first: list[FittedSet], closely: bool) -> list[FittedSet]:
        """Every set that was fitted, the best first. `closely` is for a law that leaves only noise: a further term then
        counts by its likelihood. Otherwise it must cut the residual clearly."""
        steps: dict[Chosen, FittedSet | None] = {step.chosen: step for step in reversed(first)}
        for _ in range(_CLIMBS):
            if not first or self.effort.is_spent:
                break
            best = _ranked(steps.values())[0]
            with suppress(Diverged):
                for chosen, values in self._promising(best, closely):
                    if chosen not in steps and not self.effort.is_spent:
                        fit = partial(self._near, best, chosen, values, closely)
                        steps[chosen] = fit() if closely else self.effort.within_the_pace(fit)
            leader = _ranked(steps.values())[0]
            if leader is best or leader.fit.misfit > _HOPELESS:
                break
        for best in _ranked(steps.values())[:1]:
            for place, k in enumerate(best.chosen):
                if len(best.chosen) > 1 and k in self._diffusions and _is_weak(best.fit, place, closely):
                    shorter = best.chosen[:place] + best.chosen[place + 1 :]
                    steps[shorter] = self._near(best, shorter, np.delete(best.values, place), closely)
        return _ranked(steps.values())

    def settled(self, step: FittedSet) -> FittedSet | None:
        """With the sensors' flaws, and a solver that is fine enough. None if the law is too poor for that."""
        if step.fit.misfit > max(_HOPELESS, 2 * self.readings.noise.max()):
            return None
        with suppress(Diverged):
            fit = replace(
                step.fit, problem=replace(step.fit.problem, most_steps=MOST_STEPS_A_KNOT), most_modes=MOST_MODES
            )
            fit = with_offsets(with_lasting_offsets(fit))
            fit, misses, _ = settled_and_refined(fit, self.tick)
            return self._close(step.chosen, fit, misses)
        return None

    def _near(self, best: FittedSet, chosen: Chosen, values: np.ndarray, closely: bool) -> FittedSet | None:
        """From the starts and the walls of the best. None if the law cannot be solved."""
        with suppress(SldoError, Diverged):
            statement = self.menu.statement(chosen)
            fit = best.fit.with_law(statement, dials_for(statement, self._sketch), values)
            if not closely:
                return self._rough(chosen, fit)
            if not fit.has_derivatives or fit.misfit > _FAR_BEHIND * best.fit.misfit:
                fit = roughly(fit, _ROUGH_ROUNDS, self.tick)
            return self._close(chosen, *settled(fit, _ROUNDS * (fit.misfit < _FAR_BEHIND * best.fit.misfit), self.tick))
        return None

    def _promising(self, best: FittedSet, closely: bool) -> Iterator[tuple[Chosen, np.ndarray]]:
        """Sets with their coefficients, by the linear picture about this law."""
        picture, fields = self._picture(best), len(self.menu.words.fields)
        prices = PRICE * np.array([self.menu.options[k].price for k in picture.places])
        count = sum(len(rows.weights) for rows in best.fit.rows)
        now = picture.solved(best.chosen)[1]

        def cost(chosen: Chosen) -> float:
            change = picture.solved(chosen)[1] - now
            if not closely:
                change = WORTH_OF_AN_ERROR * fields * math.log(max(1 + change / count, _MOST_FORETOLD))
            return change + PRICE * self.menu.price(chosen)

        most = min(MOST_TERMS * fields, len(best.chosen) + 2 * fields)
        finalists = [
            sorted(
                {tuple(sorted({*(picture.places[k] for k in one), *self._diffusions})) for one in sets[:_BEAM]},
                key=cost,
            )
            for sets in best_sets(picture.gram, 0 * picture.gram, prices, most)
        ]
        every = sorted({chosen for sets in finalists for chosen in sets}, key=cost)
        least = min(map(cost, every), default=0.0)
        reach = least + _PROMISING * PRICE + max(0.0, cost(best.chosen) - least) / 2
        for size in range(1, most + 1):
            for rank, chosen in enumerate([one for one in every if len(one) == size][:_FINALISTS]):
                if cost(chosen) < reach or (not rank and not closely and size <= len(best.chosen) + 1):
                    yield chosen, picture.solved(chosen)[0]

    def _picture(self, best: FittedSet) -> Picture:
        """Of the options that need no more conditions at the walls than this law has."""
        options = self.menu.options
        highest = max(2, *(options[k].order for k in best.chosen)) if self._diffusions else math.inf
        places = [k for k, option in enumerate(options) if option.order <= highest]
        statement = self.menu.statement(tuple(places))
        dials = _plain(dials_for(statement, self._sketch))
        values = np.zeros(len(places))
        values[[places.index(k) for k in best.chosen]] = best.values
        wide = best.fit.with_law(statement, dials, values)
        solution, count = posterior(wide.rows, wide.flaws), len(places)
        slopes = dials.slopes(wide.settings).diagonal()
        precision = (
            np.linalg.pinv(solution.shared_covariance[:count, :count], hermitian=True) / slopes / slopes[:, None]
        )
        mixes = np.column_stack([np.eye(count), values + slopes * solution.shared_step[:count]])
        return Picture(places, mixes.T @ precision @ mixes)


def _cost(mean_squares: np.ndarray, allowed: float, price: float) -> float:
    sizes = np.sqrt(mean_squares)
    return cost_of(Evidence(sizes, np.full(len(sizes), allowed), np.zeros(len(sizes)), True), price)


def _ranked(steps: Iterable[FittedSet | None]) -> list[FittedSet]:
    return sorted((step for step in steps if step), key=lambda step: step.cost)


def _is_weak(fit: Fit, dial: int, closely: bool) -> bool:
    """Whether the law may do without that term."""
    variance = fit.posterior.shared_covariance[dial, dial]
    count = sum(len(rows.weights) for rows in fit.rows)
    return bool(np.tanh(fit.settings[dial]) ** 2 / variance < (4 * PRICE if closely else count))


def _plain(dials: Dials) -> Dials:
    """With no limits, and linear over every likely value."""
    endless = np.full(len(dials.scales), np.inf)
    return replace(dials, scales=30 * dials.scales, lows=-endless, highs=endless)
