"""A fit in progress, and the Gauss-Newton steps that improve it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sldo.pde.formula.statement import Statement
from sldo.pde.judge.dials import Dials
from sldo.pde.judge.gaussian.likelihood import LEAST_VARIANCE, keys_in, likeliest
from sldo.pde.judge.gaussian.linear import Columns, Flaws, Posterior, Rows, amounts_of, posterior, variances_of
from sldo.pde.judge.gaussian.priors import LASTING_OFFSETS, OFFSETS, Key, PriorPart, prior_for, usual_prior, variances
from sldo.pde.judge.measured.readings import FAINTEST_NOISE
from sldo.pde.judge.measured.stretches import Stretch
from sldo.pde.judge.problem import Amounts, Problem, Solved
from sldo.pde.solver.stepping import Diverged
from sldo.pde.solver.walls import Rule
from sldo.system.progress import Tick
from sldo.system.sampling import spread_over

SAMPLED_STRETCHES = 8  # that the noise and the priors are estimated from

_UNSEEN = 0.02  # of the variance with which the readings could show a mode: a fainter one is left as it is
_SPARE_MODES = 4  # beyond those, so that the prior can widen
_LONGEST_TURN = 1.5  # of a dial, in one step
_SLIGHT_GAIN = 0.02  # in the sum of squares, for each reading
_HALVINGS = 6
_CLEARLY = 2.0  # standard errors
_SAME_SETTING = 0.3
_GROWTHS = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92, 0.96, 0.99])
_MOST_LEVERAGE = 0.9
_SIGNIFICANT_GROWTH = 8.0  # in −2 log likelihood


@dataclass(frozen=True, eq=False)
class Fit:
    problem: Problem
    settings: np.ndarray
    amounts: tuple[Amounts, ...]  # for each stretch
    lasting: Amounts  # the offsets that all stretches share
    flaws: Flaws
    most_modes: int  # that are fitted in one stretch. The rest stay as they were read.
    pinned: tuple[int, ...] = ()  # the dials that are not turned

    def only(self, chosen: Sequence[int] | np.ndarray) -> "Fit":
        if len(chosen) == len(self.amounts):
            return self
        problem = self.problem.only([self.problem.stretches[k] for k in chosen])
        return replace(self, problem=problem, amounts=tuple(self.amounts[k] for k in chosen))

    @cached_property
    def solutions(self) -> list[Solved]:
        """Raises `Diverged` if there are none."""
        pairs = zip(self.problem.stretches, self.amounts, strict=True)
        return [self.problem.solved(stretch, self.settings, amounts) for stretch, amounts in pairs]

    def offsets(self, k: int) -> np.ndarray:
        """Fields × cells, in a stretch."""
        result = np.zeros(self.problem.stretches[k].seen.shape[1:])
        for key, amounts in (*self.amounts[k].items(), *self.lasting.items()):
            if isinstance(key, PriorPart) and key.kind in (OFFSETS, LASTING_OFFSETS):
                result[key.number] += amounts
        return result

    @property
    def squares_of_offsets(self) -> np.ndarray:
        """The mean for each field."""
        return np.mean([np.square(self.offsets(k)).mean(axis=1) for k in range(len(self.amounts))], axis=0)

    def foretold(self, k: int) -> np.ndarray:
        """Like a stretch's readings: the solution, plus the offsets."""
        offsets = self.offsets(k)[:, self.problem.sensors.cells]
        return self.problem.stretches[k].at_times(self.solutions[k].at_knots) + offsets

    def residuals(self, k: int) -> np.ndarray:
        return self.problem.stretches[k].values - self.foretold(k)

    @cached_property
    def mean_squares(self) -> np.ndarray:
        """Of each field's residuals; inf if the solution blows up."""
        try:
            residuals = np.concatenate([self.residuals(k) for k in range(len(self.amounts))])
        except Diverged:
            return np.full(len(self.flaws.ratios), np.inf)
        counts = (~np.isnan(residuals)).sum(axis=(0, 2))
        return np.nansum(residuals**2, axis=(0, 2)) / np.maximum(counts, 1)

    @property
    def misfit(self) -> float:
        """The geometric mean over the fields of their root-mean-square residuals."""
        return float(np.exp(np.log(self.mean_squares + FAINTEST_NOISE**2).mean() / 2))

    def signals(self, k: int) -> np.ndarray:
        """For each pooled reading, the square of the solution over its field's mean square."""
        stretch, readings = self.problem.stretches[k], self.problem.readings
        shifts = (readings.centres / readings.spreads)[np.nonzero(stretch.seen)[1]]
        return (stretch.pooled(stretch.at_times(self.solutions[k].at_knots)) + shifts) ** 2 / (1 + shifts**2)

    def weights(self, k: int, flaws: Flaws) -> np.ndarray:
        stretch = self.problem.stretches[k]
        fields = np.nonzero(stretch.seen)[1]
        growth = flaws.growth[fields]
        shares = 1 - growth + growth * self.signals(k) if growth.any() else 1.0
        return np.sqrt(stretch.counts[stretch.seen] / (flaws.ratios[fields] * shares))

    def _nudged(self, stretch: Stretch) -> dict[Key, np.ndarray]:
        """The modes that are worth fitting: those that the priors let stand above the noise."""
        problem, sizes = self.problem, {}
        for key in problem.keys:
            field = problem.field_of(key)
            prior = variances(key, self.flaws.priors[key], problem.frequencies(key, stretch))[0]
            shown_by = stretch.counts[:, field].sum() / math.sqrt(stretch.seen[:, field].sum() or 1) or 1
            sizes[key] = prior * shown_by / (self.flaws.variance * self.flaws.ratios[field])
        every = np.sort(np.concatenate(list(sizes.values())))[::-1]
        least = max(_UNSEEN, every[min(self.most_modes, len(every) - 1)] * (len(every) > self.most_modes))
        return {
            key: np.sort(np.argsort(-size, kind="stable")[: (size > least).sum() + _SPARE_MODES])
            for key, size in sizes.items()
        }

    @cached_property
    def rows(self) -> list[Rows]:
        """The linear picture."""
        nudged = [self._nudged(stretch) for stretch in self.problem.stretches]
        each = zip(self.problem.stretches, self.amounts, nudged, strict=True)
        solved = [self.problem.solved(stretch, self.settings, amounts, modes) for stretch, amounts, modes in each]
        self.__dict__["solutions"] = [one._replace(effects=np.empty(0)) for one in solved]
        return [self._rows(k, solved.pop(0).effects, modes) for k, modes in enumerate(nudged)]

    @property
    def has_derivatives(self) -> bool:
        """False if the solution, or a change to it, blows up."""
        try:
            return bool(self.rows)
        except Diverged:
            return False

    def _rows(self, k: int, effects: np.ndarray, nudged: dict[Key, np.ndarray]) -> Rows:
        problem, stretch, amounts = self.problem, self.problem.stretches[k], self.amounts[k]
        dials = problem.dials.of_run(stretch.run.number)
        of_dials = np.zeros((len(effects), len(self.settings)))
        of_dials[:, dials] = effects[:, : len(dials)]
        of_dials[:, list(self.pinned)] = 0
        _, fields, cells = np.nonzero(stretch.seen)
        every_cell = np.arange(stretch.seen.shape[2])
        no_frequencies = np.empty((len(every_cell), 0))
        shared = [Columns(key, every_cell, no_frequencies, values) for key, values in self.lasting.items()]
        private = [
            Columns(key, modes, problem.frequencies(key, stretch)[modes], amounts[key][modes])
            for key, modes in nudged.items()
        ]
        offsets = [Columns(key, every_cell, no_frequencies, amounts[key]) for key in amounts if key not in nudged]

        def of_offsets(columns: list[Columns]) -> list[np.ndarray]:
            return [(cells[:, None] == every_cell) & (fields == one.key[1])[:, None] for one in columns]

        residuals = stretch.pooled(self.residuals(k))[:, None]
        matrix = np.hstack([of_dials, *of_offsets(shared), effects[:, len(dials) :], *of_offsets(offsets), residuals])
        return Rows(matrix, self.weights(k, self.flaws), stretch.earlier, tuple(shared), (*private, *offsets))

    def with_flaws(self, flaws: Flaws) -> "Fit":
        """It keeps the linear picture, with the same modes."""
        changed = replace(self, flaws=flaws)
        rows = self.rows
        if flaws.ratios is not self.flaws.ratios or flaws.growth is not self.flaws.growth:
            rows = [replace(one, weights=self.weights(k, flaws)) for k, one in enumerate(rows)]
        changed.__dict__.update(solutions=self.solutions, rows=rows)
        return changed

    def with_law(self, statement: Statement, dials: Dials, values: np.ndarray) -> "Fit":
        """It keeps the starts, the walls and the flaws. A history that only this law needs is read from the data."""
        problem = replace(self.problem, statement=statement, dials=dials)
        gone = set(self.problem.keys) - set(problem.keys)
        priors = {key: _first_prior(problem, key) for key in problem.keys if key not in self.problem.keys}
        amounts = (
            {key: known for key, known in old.items() if key not in gone}
            | {key: smoothed(problem, key, stretch, prior) for key, prior in priors.items()}
            for old, stretch in zip(self.amounts, problem.stretches, strict=True)
        )
        flaws = self.flaws._replace(priors=self.flaws.priors | priors)
        return replace(self, problem=problem, settings=dials.settings(values), amounts=tuple(amounts), flaws=flaws)

    def with_solver(self, nodes: tuple[int, ...], tolerance: float) -> "Fit":
        """It keeps the derivatives, so its next step corrects only for the change of the solution."""
        changed = replace(self, problem=replace(self.problem, nodes=nodes, tolerance=tolerance))
        residuals = (stretch.pooled(changed.residuals(k)) for k, stretch in enumerate(self.problem.stretches))
        each = zip(self.rows, residuals, strict=True)
        changed.__dict__["rows"] = [
            replace(rows, matrix=np.column_stack([rows.matrix[:, :-1], left])) for rows, left in each
        ]
        return changed

    @cached_property
    def posterior(self) -> Posterior:
        """With each dial that would pass a limit held there."""
        lows, highs = (limit - self.settings for limit in self.problem.dials.limits)
        held: dict[int, float] = {}
        while True:
            solution = posterior(self.rows, self.flaws, held)
            turns = solution.shared_step[: len(self.settings)]
            allowed = np.clip(turns, lows, highs)
            beyond = [k for k in np.argsort(-np.abs(turns - allowed)) if turns[k] != allowed[k] and k not in held]
            if not beyond:
                return solution
            held[beyond[0]] = allowed[beyond[0]]

    @property
    def pressed_on_limits(self) -> tuple[int, ...]:
        """The dials that the readings would clearly take beyond their limits."""
        free, count = posterior(self.rows, self.flaws), len(self.settings)
        wanted = self.settings + free.shared_step[:count]
        beyond = np.abs(wanted - np.clip(wanted, *self.problem.dials.limits))
        return tuple(np.flatnonzero(beyond > _CLEARLY * np.sqrt(free.shared_covariance.diagonal()[:count])).tolist())

    @property
    def dials_are_at_rest(self) -> bool:
        """Whether the next step would turn none by as much as its standard error."""
        count = len(self.settings)
        return bool(
            (
                self.posterior.shared_step[:count] ** 2 <= self.posterior.shared_covariance.diagonal()[:count] + 1e-12
            ).all()
        )

    def moved(self, share: float) -> "Fit":
        """By this share of the Gauss-Newton step."""

        def stepped(amounts: Amounts, columns: Sequence[Columns], steps: np.ndarray) -> Amounts:
            result = {key: values.copy() for key, values in amounts.items()}
            for one, step in zip(
                columns, np.split(steps, np.cumsum([len(one.modes) for one in columns])), strict=False
            ):
                result[one.key][one.modes] += share * step
            return result

        solution, dials = self.posterior, len(self.settings)
        each = zip(self.amounts, self.rows, solution.steps, strict=True)
        return replace(
            self,
            settings=np.clip(self.settings + share * solution.shared_step[:dials], *self.problem.dials.limits),
            amounts=tuple(stepped(amounts, rows.private, step[rows.first_private :]) for amounts, rows, step in each),
            lasting=stepped(self.lasting, self.rows[0].shared, solution.shared_step[dials:]),
        )

    def cost_of(self, other: "Fit") -> float:
        """The sum of squares and the priors' penalty at another's unknowns, by this one's weights."""
        if not np.isfinite(other.mean_squares).all():
            return math.inf

        def penalty(columns: Sequence[Columns], amounts: Amounts) -> float:
            now = amounts_of([one._replace(amounts=amounts[one.key][one.modes]) for one in columns])
            return float((now**2 / variances_of(columns, self.flaws.priors)).sum())

        cost = penalty(self.rows[0].shared, other.lasting)
        for k, (stretch, rows) in enumerate(zip(self.problem.stretches, self.rows, strict=True)):
            white = rows.whitened(stretch.pooled(other.residuals(k)), self.flaws.memory)
            cost += white @ white / self.flaws.variance + penalty(rows.private, other.amounts[k])
        return cost

    @property
    def sample(self) -> np.ndarray:
        return spread_over(len(self.amounts), SAMPLED_STRETCHES)


def _noise_in_amounts(problem: Problem, key: Key, stretch: Stretch) -> float:
    """Of curves through the readings."""
    field = problem.field_of(key)
    readings = stretch.counts[:, field].sum() or 1.0
    across = len(problem.sensors.lattice[key.wall.axis]) if isinstance(key, Rule) else len(stretch.knots)
    return float(problem.readings.noise[field] ** 2 * across / readings)


def _first_prior(problem: Problem, key: Key) -> np.ndarray:
    frequencies, amounts = [], []
    stretches = [problem.stretches[k] for k in spread_over(len(problem.stretches), SAMPLED_STRETCHES)]
    finest = [
        len(places) / modes.count
        for places, modes in zip(problem.sensors.lattice, problem.sensors.start_modes, strict=True)
    ]
    if isinstance(key, Rule):
        finest = [1.0, *np.delete(finest, key.wall.axis)]
    for stretch in stretches:
        every = problem.frequencies(key, stretch)
        read = (every < finest).all(axis=1)
        frequencies.append(every[read])
        amounts.append(problem.as_read(key, stretch)[read])
    return prior_for(
        key, np.vstack(frequencies), np.concatenate(amounts), _noise_in_amounts(problem, key, stretches[0])
    )


def smoothed(problem: Problem, key: Key, stretch: Stretch, prior: np.ndarray) -> np.ndarray:
    """The amounts that were read, each shrunk by the share of it that is noise."""
    signal = variances(key, prior, problem.frequencies(key, stretch))[0]
    return problem.as_read(key, stretch) * signal / (signal + _noise_in_amounts(problem, key, stretch))


def first_fit(problem: Problem, settings: np.ndarray, most_modes: int, has_offsets: bool = True) -> Fit:
    """With starts and walls that are read from the data."""
    priors = {key: _first_prior(problem, key) for key in problem.keys}
    noise = problem.readings.noise**2
    amounts = [{key: smoothed(problem, key, stretch, priors[key]) for key in priors} for stretch in problem.stretches]
    flaws = Flaws(float(noise.mean()), 0.0, priors, noise / noise.mean(), np.zeros(len(noise)))
    fit = Fit(problem, settings, tuple(amounts), {}, flaws, most_modes)
    return with_lasting_offsets(fit) if has_offsets else fit


def with_lasting_offsets(fit: Fit) -> Fit:
    """Each sensor may have one that all the stretches share."""
    noise, cells = fit.problem.readings.noise**2, len(fit.problem.sensors.cell_places)
    lasting: Amounts = {PriorPart(LASTING_OFFSETS, field): np.zeros(cells) for field in range(len(noise))}
    priors = {key: usual_prior(0, math.log(noise[key[1]])) for key in lasting}
    return replace(fit, lasting=lasting, flaws=fit.flaws._replace(priors=fit.flaws.priors | priors))


def with_offsets(fit: Fit) -> Fit:
    """Over several stretches, a sensor may have a further offset in each."""
    if len(fit.amounts) == 1:
        return fit
    within: Amounts = {PriorPart(OFFSETS, key[1]): 0 * amounts for key, amounts in fit.lasting.items()}
    priors = {key: usual_prior(0, math.log(fit.flaws.variance * fit.flaws.ratios[key[1]] / 10)) for key in within}
    amounts = tuple({**within, **old} for old in fit.amounts)
    return replace(fit, amounts=amounts, flaws=fit.flaws._replace(priors={**priors, **fit.flaws.priors}))


def improved(fit: Fit, enough: float) -> Fit | None:
    """By one step, which is halved until it helps. None if it would gain less than `enough`, or if none helps."""
    cost, solution = fit.cost_of(fit), fit.posterior
    if cost - solution.squares - solution.penalty < enough:
        return None
    longest = min(1.0, _LONGEST_TURN / np.abs(solution.shared_step[: len(fit.settings)]).max(initial=1e-9))
    for share in longest * 0.4 ** np.arange(_HALVINGS):
        trial = fit.moved(share)
        if fit.cost_of(trial) < cost:
            return trial
    return None


def roughly(fit: Fit, rounds: int, tick: Tick, known: np.ndarray | None = None) -> Fit:
    """Plain least squares. All that is left counts as noise, so the priors hold firm until the law fits.

    It stops if it comes to settings that are already `known`.
    """
    for _ in range(rounds):
        tick(1)
        if not fit.has_derivatives or (
            known is not None and np.abs(fit.settings - known).max(initial=0) < _SAME_SETTING
        ):
            break
        squares = np.maximum(fit.mean_squares, fit.problem.readings.noise**2)
        # What a wrong law leaves is not averaged away, as noise is, when readings are pooled.
        pooled = np.median(fit.problem.stretches[0].counts[fit.problem.stretches[0].seen])
        squares += (pooled - 1) * (squares - fit.problem.readings.noise**2)
        priors = fit.flaws.priors | {key: usual_prior(0, math.log(squares[key[1]] / pooled)) for key in fit.lasting}
        fit = fit.with_flaws(Flaws(float(squares.mean()), 0.0, priors, squares / squares.mean(), fit.flaws.growth))
        if (better := improved(fit, 0.01 * sum(len(rows.weights) for rows in fit.rows))) is None:
            break
        if not better.has_derivatives:
            break
        fit = better
    return fit


def _reweighed(fit: Fit) -> Fit:
    """With each field's share of the noise, and how that grows with the signal, from what a step would leave."""
    rows, flaws = [fit.rows[k] for k in fit.sample], fit.flaws
    solution = posterior(rows, flaws)
    squares, signals, fields = [], [], []
    for place, (k, one) in enumerate(zip(fit.sample, rows, strict=True)):
        stretch = fit.problem.stretches[k]
        _, field, cell = np.nonzero(stretch.seen)
        inside = ~fit.problem.sensors.cells_on_walls[cell]  # a wall follows its own sensor's noise
        unweighted = one.whitened(solution.left(place), flaws.memory) / one.weights
        kept = 1 - np.minimum(solution.leverages(place, flaws.memory), _MOST_LEVERAGE)
        squares.append((unweighted**2 / kept * stretch.counts[stretch.seen])[inside])
        signals.append(fit.signals(k)[inside])
        fields.append(field[inside])
    levels, growth = flaws.variance * flaws.ratios, np.zeros(len(flaws.ratios))
    for field in np.unique(np.concatenate(fields)):
        square, signal = (np.concatenate(part)[np.concatenate(fields) == field] for part in (squares, signals))
        shares = 1 - _GROWTHS[:, None] + np.outer(_GROWTHS, signal)
        sizes = (square / shares).mean(axis=1) + LEAST_VARIANCE
        costs = len(square) * np.log(sizes) + np.log(shares).sum(axis=1) + _SIGNIFICANT_GROWTH * (_GROWTHS > 0)
        levels[field], growth[field] = sizes[costs.argmin()], _GROWTHS[costs.argmin()]
    if len(levels) == 1 and growth == flaws.growth:
        return fit
    return fit.with_flaws(flaws._replace(variance=float(levels.mean()), ratios=levels / levels.mean(), growth=growth))


def settled(fit: Fit, rounds: int, tick: Tick, hopeless: float = math.inf) -> tuple[Fit, float]:
    """Steps that alternate with estimates of the flaws. Also gives the restricted likelihood's cost.

    It stops at once if that cost is `hopeless`.
    """
    for remaining in range(rounds, -1, -1):
        tick(1)
        fit = _reweighed(fit)
        rows = [fit.rows[k] for k in fit.sample]
        flaws, cost = likeliest(rows, fit.flaws, keys_in(rows))
        fit = fit.with_flaws(flaws)
        if not remaining or cost > hopeless:
            break
        # Once the dials are at rest, what is left is all but linear, and one last step will gain it.
        count = sum(len(one.weights) for one in fit.rows)
        better = improved(fit, 1.0 + (_SLIGHT_GAIN * count if fit.dials_are_at_rest else 0))
        if better is None or not better.has_derivatives:
            break
        fit = better
    return fit, cost
