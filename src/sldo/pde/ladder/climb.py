"""The ladder: a stepwise selection of terms, in which each set is fitted by solving it through the readings.

It seeks the set with the least cost, χ² + PRICE · Σ price of each term. That is an ℓ0 penalty.

1. Match the terms to the derivatives of the smoothed readings (gradient matching). That is biased, but gives the first
   sets.
2. About the best law so far, one batch of solutions gives the effect of every term on the readings: a linearisation,
   here called the picture. The sets that are best by it are fitted in turn, until the best stays.

A rough fit is by plain least squares. A close one also models the sensors' flaws, and is judged by its likelihood.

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
_EXACT_FIT = -1e9  # in place of the χ² of any fit that is within a solver's error
_LINEAR_SCALE = 30  # times a dial's usual scale: its value is then in proportion to its setting


class FittedSet(NamedTuple):
    """One set of terms, fitted."""

    chosen: Chosen
    fit: Fit
    cost: float  # in χ², with the price of its terms

    @property
    def values(self) -> np.ndarray:
        """The fitted coefficient of each term."""
        return self.fit.problem.dials.values(self.fit.settings)


class Picture(NamedTuple):
    """The fit linearised in the coefficients of many terms, so that any set of them can be tried without a solution."""

    offered: list[int]  # the menu's options that it covers
    gram: np.ndarray  # the sums of products of their effects on the readings, and last of the readings themselves

    def solved(self, chosen: Chosen) -> tuple[np.ndarray, float]:
        """The least-squares coefficients of the `chosen` terms in the linearised fit, and the residual χ²."""
        columns = [self.offered.index(k) for k in chosen]
        lengths = np.sqrt(self.gram.diagonal()[columns])
        along = self.gram[columns, -1]
        values = np.linalg.lstsq(self.gram[np.ix_(columns, columns)] / lengths / lengths[:, None], along / lengths)[0]
        return values / lengths, float(self.gram[-1, -1] - values / lengths @ along)


@dataclass(frozen=True, eq=False)
class Ladder:
    """The search among one menu's terms, with one kind of boundary. Each of its steps is a fitted set of terms."""

    readings: Readings
    walls: Walls
    menu: Menu
    tick: Tick
    effort: Effort

    @cached_property
    def _knots(self) -> list[np.ndarray]:
        """For each run, the indices of the sample times at which the solver stops."""
        return knots_of(self.readings)

    @cached_property
    def _sketch(self) -> Sketch:
        """The smoothed sensor readings in a sample of the time segments, which is all that the search uses."""
        stretches = list(stretches_of(self.readings, self._knots, MOST_KNOTS))
        count = min(SAMPLED_STRETCHES, _SAMPLED_KNOTS // len(stretches[0].knots)) // self.readings.sensors.axes
        return Sketch(self.readings, [stretches[k] for k in spread_over(len(stretches), max(1, count))])

    @cached_property
    def _diffusions(self) -> set[int]:
        """The indices of the diffusion terms, which every candidate PDE must have unless the domain is periodic.

        Without them a boundary condition would have no effect, and the sensitivities to other terms could not be found.
        """
        if all(span.periodic for span in self.readings.sensors.spans):
            return set()
        return {k for k, option in enumerate(self.menu.options) if option.is_a_diffusion}

    @cached_property
    def first_steps(self) -> list[FittedSet]:
        """The term sets that the stepwise search starts from, fitted by ordinary least squares, the best first.

        The work that they take sets the limit on that of each later fit.
        """
        steps = self.effort.within_the_pace(lambda: self._first_steps(self._sketch.stretches), _FIRST_SETS + 1)
        if not steps:
            return []
        self.effort.set_the_pace()
        return steps

    @cached_property
    def rough_steps(self) -> list[FittedSet]:
        """All the term sets that the stepwise search fits by ordinary least squares, the best first.

        Over a long time a nonlinear PDE's misfit has local minima. So unless the best is near the noise, a second
        search uses only the beginning of the data. If its winner is better on the whole too, the search goes on from
        that.
        """
        steps = self.climbed(self.first_steps, closely=False)
        beginning = next(stretches_of(self.readings, self._knots, _EARLY_KNOTS))
        if (
            self.effort.is_spent
            or (steps and is_near_the_noise(steps[0].fit))
            or len(beginning.knots) == len(self._sketch.stretches[0].knots)
        ):
            return steps
        early = self.climbed(self._first_steps([beginning]), closely=False)
        rival = self._on_the_whole(early[0]) if early else None
        if rival and (not steps or rival.cost < steps[0].cost - 1):
            return self.climbed([rival, *(step for step in steps if step.cost < rival.cost + PRICE)], closely=False)
        return steps

    def step_for(self, chosen: Chosen, values: np.ndarray) -> FittedSet | None:
        """Fit the `chosen` terms by ordinary least squares from the coefficients `values`; None if that fails.

        It serves to try a PDE that was found with other boundary conditions.
        """
        with suppress(SldoError):
            return self._fitted_roughly(chosen, self._first_fit(chosen, values, self._sketch.stretches))
        return None

    def climbed(self, first: list[FittedSet], closely: bool) -> list[FittedSet]:
        """Stepwise selection from the fitted term sets `first`. Gives every set that was fitted, the best first.

        Each round linearises about the best PDE and fits the sets that promise to beat it, until none does. `closely`
        is for a PDE that leaves only noise: sets are then compared by likelihood. Otherwise a further term must cut the
        residual clearly.
        """
        if not first:
            return []
        steps: dict[Chosen, FittedSet | None] = {step.chosen: step for step in reversed(first)}
        for _ in range(_CLIMBS):
            if self.effort.is_spent:
                break
            best = _ranked(steps.values())[0]
            with suppress(Diverged):
                for chosen, values in self._promising(best, closely):
                    if chosen not in steps and not self.effort.is_spent:
                        fit = partial(self._warm_started, best, chosen, values, closely)
                        steps[chosen] = fit() if closely else self.effort.within_the_pace(fit)
            leader = _ranked(steps.values())[0]
            if leader is best or leader.fit.misfit > _HOPELESS:
                break
        steps |= self._without_weak_diffusions(_ranked(steps.values())[0], closely)
        return _ranked(steps.values())

    def settled(self, step: FittedSet) -> FittedSet | None:
        """Refine a least-squares fit of a term set by REML, with a model of the sensors' errors and a finer solver.

        None if the PDE fits too poorly for that to be worthwhile, or if its solution blows up.
        """
        if step.fit.misfit > max(_HOPELESS, 2 * self.readings.noise.max()):
            return None
        with suppress(Diverged):
            problem = replace(step.fit.problem, most_steps=MOST_STEPS_A_KNOT)
            fit = with_offsets(with_lasting_offsets(replace(step.fit, problem=problem, most_modes=MOST_MODES)))
            fit, reml_cost, _ = settled_and_refined(fit, self.tick)
            return self._scored_by_likelihood(step.chosen, fit, reml_cost)
        return None

    def cost_as_an_approximation(self, step: FittedSet) -> float:
        """A fitted term set's score by generalised cross-validation, plus its complexity penalty. Lower is better."""
        used = freedoms_used(step.fit) / _count_of_readings(step.fit)
        return _cost(step.fit.mean_squares / max(0.1, 1 - used) ** 2, _OF_SENSORS, self.menu.price(step.chosen))

    @cached_property
    def _first_guesses(self) -> dict[Chosen, np.ndarray]:
        """First guesses at the PDE, as a map from term indices to coefficients.

        They are the best sets of each size by gradient matching, at two levels of smoothing; and diffusion alone.
        """
        guesses: dict[Chosen, np.ndarray] = {}
        for share in _LEFT_OUT:
            sketch = replace(self._sketch, left_out=share)
            by_equation = [list(self._matches(sketch, equation)) for equation in range(len(self.menu.words.fields))]
            for rank in range(max(map(len, by_equation))):
                values: dict[int, float] = {}
                for matches in by_equation:
                    if matches:
                        values |= matches[min(rank, len(matches) - 1)]
                chosen = tuple(sorted(values))
                guesses.setdefault(chosen, np.array([values[k] for k in chosen]))
        if diffusions := tuple(k for k, option in enumerate(self.menu.options) if option.is_a_diffusion):
            dials = dials_for(self.menu.statement(diffusions), self._sketch)
            guesses.setdefault(diffusions, dials.values(np.ones(len(diffusions))))
        return guesses

    @np.errstate(all="ignore")
    def _matches(self, sketch: Sketch, equation: int) -> Iterator[dict[int, float]]:
        """Gradient matching: regress one field's time derivative on its terms, all taken from the smoothed `sketch`.

        Yields the best set of one term, then of two, and so on, each with any diffusion terms that boundaries need. A
        set maps each term's index to its coefficient.
        """
        change = sketch.values(Field(equation, (0,) * self.readings.sensors.axes, self.menu.time_order))
        offered = [k for k, option in enumerate(self.menu.options) if option.equation == equation]
        formulas = [carried_out(self.menu.options[k].formula) for k in offered]
        zeros = 0 * change  # to make a column of a constant term
        columns = np.column_stack([evaluated(formula, sketch.leaves(formula)) + zeros for formula in formulas])
        columns = np.nan_to_num(columns, posinf=0, neginf=0)
        both = np.column_stack([columns, change])
        gram = both.T @ both
        diffusions = [offered.index(k) for k in self._diffusions if k in offered]
        for sets in best_sets(gram, 0 * gram, np.zeros(len(offered)), _FIRST_TERMS):
            used = sorted({*sets[0], *diffusions})
            lengths = np.sqrt(gram.diagonal()[used]).clip(1e-300)
            values = np.linalg.lstsq(columns[:, used] / lengths, change)[0] / lengths
            yield {offered[k]: value for k, value in zip(used, values.tolist(), strict=True)}

    def _first_steps(self, stretches: Sequence[Stretch]) -> list[FittedSet]:
        """Solve each first guess at the PDE over these time segments, and fit the few best by ordinary least squares.

        Gives those fits, the best first.
        """
        fits = {}
        for chosen, values in self._first_guesses.items():
            with suppress(SldoError):
                fits[chosen] = self._first_fit(chosen, values, stretches)
        nearest = sorted(fits, key=lambda chosen: _cost(fits[chosen].mean_squares, TOLERATED, self.menu.price(chosen)))
        return _ranked(self._fitted_roughly(chosen, fits[chosen]) for chosen in nearest[:_FIRST_SETS])

    def _first_fit(self, chosen: Chosen, values: np.ndarray, stretches: Sequence[Stretch]) -> Fit:
        """An initial, unoptimised fit of the `chosen` terms with the coefficients `values`, on these time segments.

        It uses a cheap solver, and no offsets for the sensors.
        """
        statement = self.menu.statement(chosen)
        dials = dials_for(statement, self._sketch)
        problem = replace(problem_for(statement, self.walls, dials, self._sketch), most_steps=_MOST_STEPS)
        return first_fit(problem.only(stretches), dials.settings(values), ROUGH_MODES, has_offsets=False)

    def _on_the_whole(self, step: FittedSet) -> FittedSet | None:
        """Refit, on all the sampled time segments, a term set that was fitted only to the beginning of the data.

        If perturbations grow too fast, as in chaos, shorter segments are used. None if the solution blows up.
        """
        problem = step.fit.problem.only(self._sketch.stretches)
        fit = first_fit(problem, step.fit.settings, ROUGH_MODES, has_offsets=False)
        if grows_too_much(fit):
            fit = on_steady_stretches(fit, self._knots, self.tick)[0]
        return self._fitted_roughly(step.chosen, fit, 3 * _ROUGH_ROUNDS)

    def _fitted_roughly(self, chosen: Chosen, fit: Fit, rounds: int = _ROUGH_ROUNDS) -> FittedSet | None:
        """Improve a fit by up to `rounds` Gauss-Newton steps of ordinary least squares, and score it.

        The score counts the whole residual as model error, and adds the penalty for the `chosen` terms. None if the
        solution blows up.
        """
        fit = roughly(fit, rounds, self.tick)
        if not fit.has_derivatives:
            return None
        return FittedSet(chosen, fit, _cost(fit.mean_squares, TOLERATED, self.menu.price(chosen)))

    def _scored_by_likelihood(self, chosen: Chosen, fit: Fit, reml_cost: float) -> FittedSet:
        """Score a fit by `reml_cost`, −2 log of its restricted likelihood, plus the penalty for the `chosen` terms.

        That likelihood has its own penalty for each coefficient (the Occam factor), which is taken out. Fits that are
        within a solver's error count as equally exact, so that the terms' penalty alone decides among them.
        """
        covariance = fit.posterior.shared_covariance[: len(chosen), : len(chosen)]
        chi_squared = reml_cost + np.linalg.slogdet(covariance / DIAL_VARIANCE)[1]
        if fit.misfit < TOLERATED:
            chi_squared = _EXACT_FIT
        return FittedSet(chosen, fit, PRICE * self.menu.price(chosen) + chi_squared)

    def _warm_started(self, best: FittedSet, chosen: Chosen, values: np.ndarray, closely: bool) -> FittedSet | None:
        """Fit the `chosen` terms from the coefficients `values`, and the initial and boundary data of the fit `best`.

        The fit is by restricted likelihood (REML) if `closely`, or else by ordinary least squares. None if it blows up.
        """
        with suppress(SldoError, Diverged):
            statement = self.menu.statement(chosen)
            fit = best.fit.with_law(statement, dials_for(statement, self._sketch), values)
            if not closely:
                return self._fitted_roughly(chosen, fit)
            if not fit.has_derivatives or fit.misfit > _FAR_BEHIND * best.fit.misfit:
                fit = roughly(fit, _ROUGH_ROUNDS, self.tick)
            rounds = _ROUNDS if fit.misfit < _FAR_BEHIND * best.fit.misfit else 0
            return self._scored_by_likelihood(chosen, *settled(fit, rounds, self.tick))
        return None

    def _without_weak_diffusions(self, best: FittedSet, closely: bool) -> dict[Chosen, FittedSet | None]:
        """Refit the `best` term set without each compulsory diffusion term that a Wald test finds insignificant.

        Gives a map from each shorter set to its fit, or to None. The fits are by likelihood if `closely`, or else by
        ordinary least squares.
        """
        steps = {}
        for place, k in enumerate(best.chosen):
            if len(best.chosen) > 1 and k in self._diffusions and _is_weak(best.fit, place, closely):
                shorter = best.chosen[:place] + best.chosen[place + 1 :]
                steps[shorter] = self._warm_started(best, shorter, np.delete(best.values, place), closely)
        return steps

    def _promising(self, best: FittedSet, closely: bool) -> Iterator[tuple[Chosen, np.ndarray]]:
        """Yield the term sets that may beat `best` according to a linearisation about it, each with its coefficients.

        The shortest come first. `closely` ranks them by χ². Otherwise they are ranked by the logarithm of the residual,
        and the leader of each size is always included, up to one term more than `best` has.
        """
        picture = self._linearised(best)
        fields = len(self.menu.words.fields)
        count = _count_of_readings(best.fit)
        left_by_best = picture.solved(best.chosen)[1]

        def cost(chosen: Chosen) -> float:
            """The score that the linearisation predicts for a term set, with its penalty, up to a constant."""
            change = picture.solved(chosen)[1] - left_by_best
            if not closely:
                change = WORTH_OF_AN_ERROR * fields * math.log(max(1 + change / count, _MOST_FORETOLD))
            return change + PRICE * self.menu.price(chosen)

        most_terms = min(MOST_TERMS * fields, len(best.chosen) + 2 * fields)
        by_size = [sorted(sets, key=cost) for sets in self._shortlists(picture, most_terms)]
        ranked = sorted({chosen for sets in by_size for chosen in sets}, key=cost)
        least = min(map(cost, ranked), default=0.0)
        # The more that the picture promises to gain, the less it is trusted to rank.
        most_cost = least + _PROMISING * PRICE + max(0.0, cost(best.chosen) - least) / 2
        for size in range(1, most_terms + 1):
            finalists = [chosen for chosen in ranked if len(chosen) == size][:_FINALISTS]
            for rank, chosen in enumerate(finalists):
                is_due = rank == 0 and not closely and size <= len(best.chosen) + 1
                if cost(chosen) < most_cost or is_due:
                    yield chosen, picture.solved(chosen)[0]

    def _shortlists(self, picture: Picture, most_terms: int) -> Iterator[set[Chosen]]:
        """For each size, yield the best few term sets by a beam search on the linearised fit `picture`.

        Any compulsory diffusion terms are added to each set.
        """
        penalties = PRICE * np.array([self.menu.options[k].price for k in picture.offered])
        for sets in best_sets(picture.gram, 0 * picture.gram, penalties, most_terms):
            yield {
                tuple(sorted({*(picture.offered[k] for k in columns), *self._diffusions})) for columns in sets[:_BEAM]
            }

    def _linearised(self, best: FittedSet) -> Picture:
        """Linearise the fit about the `best` PDE in the coefficients of all candidate terms, with the absent ones at 0.

        Gives the Gram matrix of that linear regression, with the other unknowns marginalised out. Terms that would need
        more boundary conditions than this PDE has are left out.
        """
        options = self.menu.options
        highest = max(2, *(options[k].order for k in best.chosen)) if self._diffusions else math.inf
        offered = [k for k, option in enumerate(options) if option.order <= highest]
        count = len(offered)
        statement = self.menu.statement(tuple(offered))
        dials = _linear(dials_for(statement, self._sketch))
        values = np.zeros(count)
        values[[offered.index(k) for k in best.chosen]] = best.values
        wide = best.fit.with_law(statement, dials, values)
        solution = posterior(wide.rows, wide.flaws)
        slopes = dials.slopes(wide.settings).diagonal()
        of_settings = np.linalg.pinv(solution.shared_covariance[:count, :count], hermitian=True)
        precision = of_settings / slopes / slopes[:, None]
        # The readings are stood in for by the mix of terms that fits them best.
        mixes = np.column_stack([np.eye(count), values + slopes * solution.shared_step[:count]])
        return Picture(offered, mixes.T @ precision @ mixes)


def _cost(mean_squares: np.ndarray, allowed: float, price: float) -> float:
    """A PDE's model-selection score in χ², if each field's whole residual, of these mean squares, is model error.

    An error of about `allowed` is tolerated. `price` is the PDE's complexity penalty, in ordinary terms.
    """
    sizes = np.sqrt(mean_squares)
    return cost_of(Evidence(sizes, np.full(len(sizes), allowed), np.zeros(len(sizes)), True), price)


def _ranked(steps: Iterable[FittedSet | None]) -> list[FittedSet]:
    """The fitted term sets sorted by their score, the best first. Failed fits (None) are left out."""
    return sorted((step for step in steps if step), key=lambda step: step.cost)


def _count_of_readings(fit: Fit) -> int:
    """The number of data rows in the fit, over all its time segments. Readings that were pooled count as one."""
    return sum(len(rows.weights) for rows in fit.rows)


def _is_weak(fit: Fit, dial: int, closely: bool) -> bool:
    """Whether the coefficient with the index `dial` is insignificant, by the χ² that dropping it adds (a Wald test).

    For a likelihood fit (`closely`) that must be under four terms' penalty. For an ordinary least-squares fit it must
    be under the number of readings, which is about the χ² that the fit already leaves.
    """
    variance = fit.posterior.shared_covariance[dial, dial]
    added = np.tanh(fit.settings[dial]) ** 2 / variance  # value = scale · sinh(setting), so value / slope = tanh
    return bool(added < (4 * PRICE if closely else _count_of_readings(fit)))


def _linear(dials: Dials) -> Dials:
    """The parameter map value = scale · sinh(setting), unbounded and with scales so large that it is nearly linear."""
    endless = np.full(len(dials.scales), np.inf)
    return replace(dials, scales=_LINEAR_SCALE * dials.scales, lows=-endless, highs=endless)
