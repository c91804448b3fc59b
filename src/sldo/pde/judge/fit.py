"""A fit in progress, and the Gauss-Newton steps that improve it.

It minimises |W (readings − solution − offsets)|² / σ² + Σ amount² / prior variance, over the parameters and the amounts
of the starts, the walls' histories and the sensors' offsets. W whitens the noise. Between steps, the noise and the
priors (the flaws) are estimated again by restricted maximum likelihood (REML).
"""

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
_STEP_TRIALS = 6  # ever shorter, in the line search
_CLEARLY_BEYOND = 2.0  # standard errors past a limit
_SAME_SETTING = 0.3  # fits that are closer than this in every dial are on their way to the same minimum
_GROWTHS = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92, 0.96, 0.99])  # the values of `Flaws.growth` that are tried
_MOST_LEVERAGE = 0.9
_SIGNIFICANT_GROWTH = 8.0  # in −2 log likelihood


@dataclass(frozen=True, eq=False)
class Fit:
    """A problem with a value for every unknown, and a model of the noise. In its methods, k numbers a stretch."""

    problem: Problem
    settings: np.ndarray
    amounts: tuple[Amounts, ...]  # for each stretch
    lasting: Amounts  # the offsets that all stretches share
    flaws: Flaws
    most_modes: int  # that are fitted in one stretch. The rest stay as they were read.
    pinned: tuple[int, ...] = ()  # the dials that are not turned

    def only(self, chosen: Sequence[int] | np.ndarray) -> "Fit":
        """The same fit, restricted to the time windows (stretches) with these indices."""
        if len(chosen) == len(self.amounts):
            return self
        problem = self.problem.only([self.problem.stretches[k] for k in chosen])
        return replace(self, problem=problem, amounts=tuple(self.amounts[k] for k in chosen))

    @cached_property
    def solutions(self) -> list[Solved]:
        """The law's solution at the sensors, for each time window. Raises `Diverged` if one blows up."""
        pairs = zip(self.problem.stretches, self.amounts, strict=True)
        return [self.problem.solved(stretch, self.settings, amounts) for stretch, amounts in pairs]

    def offsets(self, k: int) -> np.ndarray:
        """The sensors' fitted biases in time window k, with those that all windows share: fields × sensor cells."""
        result = np.zeros(self.problem.stretches[k].seen.shape[1:])
        for key, amounts in (*self.amounts[k].items(), *self.lasting.items()):
            if isinstance(key, PriorPart) and key.kind in (OFFSETS, LASTING_OFFSETS):
                result[key.number] += amounts
        return result

    @property
    def squares_of_offsets(self) -> np.ndarray:
        """The mean square of the sensors' offsets, for each field."""
        return np.mean([np.square(self.offsets(k)).mean(axis=1) for k in range(len(self.amounts))], axis=0)

    def foretold(self, k: int) -> np.ndarray:
        """What the fit predicts for the readings of time window k, times × fields × sensors: solution plus offsets."""
        offsets = self.offsets(k)[:, self.problem.sensors.cells]
        return self.problem.stretches[k].at_times(self.solutions[k].at_knots) + offsets

    def residuals(self, k: int) -> np.ndarray:
        """The readings of time window k, less what the fit predicts: times × fields × sensors, with NaN in gaps."""
        return self.problem.stretches[k].values - self.foretold(k)

    @cached_property
    def mean_squares(self) -> np.ndarray:
        """The mean square of each field's residuals; inf if the solution blows up."""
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
        """At each bin-averaged reading of time window k, the uncentred solution squared / its field's mean square."""
        stretch = self.problem.stretches[k]
        readings = self.problem.readings
        shifts = (readings.centres / readings.spreads)[np.nonzero(stretch.seen)[1]]
        return (stretch.pooled(stretch.at_times(self.solutions[k].at_knots)) + shifts) ** 2 / (1 + shifts**2)

    def weights(self, k: int, flaws: Flaws) -> np.ndarray:
        """The least-squares weight of each bin-averaged reading of time window k: √(reference variance / its own).

        `flaws` is the noise model, in which the share `growth` of the variance goes with the square of the signal.
        """
        stretch = self.problem.stretches[k]
        fields = np.nonzero(stretch.seen)[1]
        growth = flaws.growth[fields]
        shares = 1 - growth + growth * self.signals(k) if growth.any() else 1.0
        return np.sqrt(stretch.counts[stretch.seen] / (flaws.ratios[fields] * shares))

    def _nudged(self, stretch: Stretch) -> dict[Key, np.ndarray]:
        """For each initial state and boundary history of a time window, the indices of the modes worth fitting.

        Those have the largest ratios of prior variance to noise, up to `most_modes` in all, and a few spare ones.
        """
        problem = self.problem
        sizes = {}
        for key in problem.keys:
            field = problem.field_of(key)
            prior = variances(key, self.flaws.priors[key], problem.frequencies(key, stretch))[0]
            pools = stretch.seen[:, field].sum() or 1
            shown_by = stretch.counts[:, field].sum() / math.sqrt(pools) or 1
            sizes[key] = prior * shown_by / (self.flaws.variance * self.flaws.ratios[field])
        descending = np.sort(np.concatenate(list(sizes.values())))[::-1]
        least = _UNSEEN
        if len(descending) > self.most_modes:
            least = max(_UNSEEN, descending[self.most_modes])
        return {
            key: np.sort(np.argsort(-size, kind="stable")[: (size > least).sum() + _SPARE_MODES])
            for key, size in sizes.items()
        }

    @cached_property
    def rows(self) -> list[Rows]:
        """For each time window, the least-squares problem linearised about this fit: its Jacobian and its residuals.

        The same solves give `solutions`, so those are cached too. Raises `Diverged` if one blows up.
        """
        nudged = [self._nudged(stretch) for stretch in self.problem.stretches]
        by_stretch = zip(self.problem.stretches, self.amounts, nudged, strict=True)
        solved = [self.problem.solved(stretch, self.settings, amounts, modes) for stretch, amounts, modes in by_stretch]
        self.__dict__["solutions"] = [solution._replace(effects=np.empty(0)) for solution in solved]
        return [self._rows(k, solved.pop(0).effects, modes) for k, modes in enumerate(nudged)]

    @property
    def has_derivatives(self) -> bool:
        """Whether the Jacobian can be computed: False if the solution, or a perturbed one, blows up."""
        try:
            return bool(self.rows)
        except Diverged:
            return False

    def _rows(self, k: int, effects: np.ndarray, nudged: dict[Key, np.ndarray]) -> Rows:
        """Assemble the linearised least-squares problem of time window k.

        `effects` has the solution's derivatives by its run's parameters, and then by the coefficients of the modes that
        `nudged` lists. Columns for the sensors' offsets and for the residuals are added here.
        """
        problem = self.problem
        stretch = problem.stretches[k]
        amounts = self.amounts[k]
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
            """The Jacobian's block for each field's sensor offsets: True where a reading is of that field and cell."""
            return [(cells[:, None] == every_cell) & (fields == unknown.key[1])[:, None] for unknown in columns]

        residuals = stretch.pooled(self.residuals(k))[:, None]
        matrix = np.hstack([of_dials, *of_offsets(shared), effects[:, len(dials) :], *of_offsets(offsets), residuals])
        return Rows(matrix, self.weights(k, self.flaws), stretch.earlier, tuple(shared), (*private, *offsets))

    def with_flaws(self, flaws: Flaws) -> "Fit":
        """The same fit with another model of the noise and the priors. It keeps the Jacobian, with the same modes."""
        changed = replace(self, flaws=flaws)
        rows = self.rows
        if flaws.ratios is not self.flaws.ratios or flaws.growth is not self.flaws.growth:
            rows = [replace(old, weights=self.weights(k, flaws)) for k, old in enumerate(rows)]
        changed.__dict__.update(solutions=self.solutions, rows=rows)
        return changed

    def with_law(self, statement: Statement, dials: Dials, values: np.ndarray) -> "Fit":
        """A fit of another law, with these values of its parameters, whose parametrisation is `dials`.

        It keeps the initial states, the boundary values, the noise model and the priors. A boundary history that only
        the new law needs is estimated from the data.
        """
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
        """The same fit with another grid and tolerance for the solver.

        It keeps the derivatives, so its next step corrects only for the change of the solution.
        """
        changed = replace(self, problem=replace(self.problem, nodes=nodes, tolerance=tolerance))
        residuals = (stretch.pooled(changed.residuals(k)) for k, stretch in enumerate(self.problem.stretches))
        pairs = zip(self.rows, residuals, strict=True)
        changed.__dict__["rows"] = [
            replace(rows, matrix=np.column_stack([rows.matrix[:, :-1], left])) for rows, left in pairs
        ]
        return changed

    @cached_property
    def posterior(self) -> Posterior:
        """The Gauss-Newton step and its covariance, within the parameters' limits.

        Parameters that would pass a limit are held at it one by one, the worst first (an active set).
        """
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
        """The indices of the parameters that an unconstrained Gauss-Newton step would take clearly past a limit."""
        free = posterior(self.rows, self.flaws)
        count = len(self.settings)
        wanted = self.settings + free.shared_step[:count]
        beyond = np.abs(wanted - np.clip(wanted, *self.problem.dials.limits))
        errors = np.sqrt(free.shared_covariance.diagonal()[:count])
        return tuple(np.flatnonzero(beyond > _CLEARLY_BEYOND * errors).tolist())

    @property
    def dials_are_at_rest(self) -> bool:
        """Whether the next Gauss-Newton step would move no parameter by more than its standard error."""
        count = len(self.settings)
        turns = self.posterior.shared_step[:count]
        squared_errors = self.posterior.shared_covariance.diagonal()[:count]
        return bool((turns**2 <= squared_errors + 1e-12).all())

    def moved(self, share: float) -> "Fit":
        """The fit after this share of the Gauss-Newton step, with the parameters kept within their limits.

        The step moves the law's parameters (`settings`), each time window's initial and boundary values (`amounts`),
        and the sensors' offsets that all windows share (`lasting`).
        """

        def stepped(amounts: Amounts, columns: Sequence[Columns], steps: np.ndarray) -> Amounts:
            """A copy of the coefficients `amounts` plus `share` × `steps`, which is flat and in `columns`' order."""
            result = {key: values.copy() for key, values in amounts.items()}
            ends = np.cumsum([len(unknown.modes) for unknown in columns])
            for unknown, step in zip(columns, np.split(steps, ends), strict=False):
                result[unknown.key][unknown.modes] += share * step
            return result

        solution = self.posterior
        count = len(self.settings)
        by_stretch = zip(self.amounts, self.rows, solution.steps, strict=True)
        return replace(
            self,
            settings=np.clip(self.settings + share * solution.shared_step[:count], *self.problem.dials.limits),
            amounts=tuple(
                stepped(amounts, rows.private, step[rows.first_private :]) for amounts, rows, step in by_stretch
            ),
            lasting=stepped(self.lasting, self.rows[0].shared, solution.shared_step[count:]),
        )

    def cost_of(self, other: "Fit") -> float:
        """The objective at another fit's unknowns, by this fit's weights and priors: sum of squares plus penalty."""
        if not np.isfinite(other.mean_squares).all():
            return math.inf

        def penalty(columns: Sequence[Columns], amounts: Amounts) -> float:
            """The priors' penalty on the unknowns in `columns`: the sum of coefficient² / prior variance."""
            now = amounts_of([unknown._replace(amounts=amounts[unknown.key][unknown.modes]) for unknown in columns])
            return float((now**2 / variances_of(columns, self.flaws.priors)).sum())

        cost = penalty(self.rows[0].shared, other.lasting)
        for k, (stretch, rows) in enumerate(zip(self.problem.stretches, self.rows, strict=True)):
            white = rows.whitened(stretch.pooled(other.residuals(k)), self.flaws.memory)
            cost += white @ white / self.flaws.variance + penalty(rows.private, other.amounts[k])
        return cost

    @property
    def sample(self) -> np.ndarray:
        """The indices of a few evenly spread time windows, from which the noise and the priors are estimated."""
        return spread_over(len(self.amounts), SAMPLED_STRETCHES)


def _noise_in_amounts(problem: Problem, key: Key, stretch: Stretch) -> float:
    """Roughly the noise variance of each modal coefficient of an unknown, if it is projected from the raw readings.

    `key` names the unknown: an initial state, or a boundary's history in the time window `stretch`.
    """
    field = problem.field_of(key)
    readings = stretch.counts[:, field].sum() or 1.0
    # A history rests on one of the places across its wall, and an initial state on one of the times.
    across = len(problem.sensors.lattice[key.wall.axis]) if isinstance(key, Rule) else len(stretch.knots)
    return float(problem.readings.noise[field] ** 2 * across / readings)


def _first_prior(problem: Problem, key: Key) -> np.ndarray:
    """The maximum-likelihood prior spectrum of an initial state or a boundary history, from the raw readings' modes.

    Modes that are finer than the sensors can resolve are left out.
    """
    frequencies, amounts = [], []
    stretches = [problem.stretches[k] for k in spread_over(len(problem.stretches), SAMPLED_STRETCHES)]
    finest = [
        len(places) / modes.count
        for places, modes in zip(problem.sensors.lattice, problem.sensors.start_modes, strict=True)
    ]
    if isinstance(key, Rule):
        finest = [1.0, *np.delete(finest, key.wall.axis)]
    for stretch in stretches:
        of_all_modes = problem.frequencies(key, stretch)
        is_resolved = (of_all_modes < finest).all(axis=1)
        frequencies.append(of_all_modes[is_resolved])
        amounts.append(problem.as_read(key, stretch)[is_resolved])
    noise = _noise_in_amounts(problem, key, stretches[0])
    return prior_for(key, np.vstack(frequencies), np.concatenate(amounts), noise)


def smoothed(problem: Problem, key: Key, stretch: Stretch, prior: np.ndarray) -> np.ndarray:
    """The modal coefficients of the initial state or boundary history `key`, by Wiener filtering of the readings."""
    signal = variances(key, prior, problem.frequencies(key, stretch))[0]
    return problem.as_read(key, stretch) * signal / (signal + _noise_in_amounts(problem, key, stretch))


def first_fit(problem: Problem, settings: np.ndarray, most_modes: int, has_offsets: bool = True) -> Fit:
    """A fit to start from: these parameter settings, white noise, and smoothed data as initial and boundary values."""
    priors = {key: _first_prior(problem, key) for key in problem.keys}
    noise = problem.readings.noise**2
    amounts = [{key: smoothed(problem, key, stretch, priors[key]) for key in priors} for stretch in problem.stretches]
    flaws = Flaws(float(noise.mean()), 0.0, priors, noise / noise.mean(), np.zeros(len(noise)))
    fit = Fit(problem, settings, tuple(amounts), {}, flaws, most_modes)
    return with_lasting_offsets(fit) if has_offsets else fit


def with_lasting_offsets(fit: Fit) -> Fit:
    """The fit with a further unknown for each sensor and field: an offset that all time windows share, at first 0."""
    noise = fit.problem.readings.noise**2
    cells = len(fit.problem.sensors.cell_places)
    lasting: Amounts = {PriorPart(LASTING_OFFSETS, field): np.zeros(cells) for field in range(len(noise))}
    priors = {key: usual_prior(0, math.log(noise[key[1]])) for key in lasting}
    return replace(fit, lasting=lasting, flaws=fit.flaws._replace(priors=fit.flaws.priors | priors))


def with_offsets(fit: Fit) -> Fit:
    """The fit with a further unknown offset for each sensor in each time window. With one window it is unchanged."""
    if len(fit.amounts) == 1:
        return fit
    within: Amounts = {PriorPart(OFFSETS, key[1]): 0 * amounts for key, amounts in fit.lasting.items()}
    priors = {key: usual_prior(0, math.log(fit.flaws.variance * fit.flaws.ratios[key[1]] / 10)) for key in within}
    amounts = tuple({**within, **old} for old in fit.amounts)
    return replace(fit, amounts=amounts, flaws=fit.flaws._replace(priors={**priors, **fit.flaws.priors}))


def improved(fit: Fit, enough: float) -> Fit | None:
    """The fit after one Gauss-Newton step, which is shortened until it lowers the cost.

    None if the linearised problem promises to gain less than `enough`, or if no length helps.
    """
    cost = fit.cost_of(fit)
    solution = fit.posterior
    if cost - solution.squares - solution.penalty < enough:
        return None
    longest = min(1.0, _LONGEST_TURN / np.abs(solution.shared_step[: len(fit.settings)]).max(initial=1e-9))
    for share in longest * 0.4 ** np.arange(_STEP_TRIALS):
        trial = fit.moved(share)
        if fit.cost_of(trial) < cost:
            return trial
    return None


def roughly(fit: Fit, rounds: int, tick: Tick, known: np.ndarray | None = None) -> Fit:
    """Improve a fit by up to `rounds` Gauss-Newton steps, with white noise and no search for the priors.

    The whole residual counts as noise, so the priors hold firm until the law fits. It stops on coming close to `known`,
    the parameter settings of a minimum that was already found. `tick` reports progress.
    """
    for _ in range(rounds):
        tick(1)
        if not fit.has_derivatives:
            break
        if known is not None and np.abs(fit.settings - known).max(initial=0) < _SAME_SETTING:
            break
        squares = np.maximum(fit.mean_squares, fit.problem.readings.noise**2)
        # What a wrong law leaves is not averaged away, as noise is, when readings are pooled.
        pooled = np.median(fit.problem.stretches[0].counts[fit.problem.stretches[0].seen])
        squares += (pooled - 1) * (squares - fit.problem.readings.noise**2)
        priors = fit.flaws.priors | {key: usual_prior(0, math.log(squares[key[1]] / pooled)) for key in fit.lasting}
        fit = fit.with_flaws(Flaws(float(squares.mean()), 0.0, priors, squares / squares.mean(), fit.flaws.growth))
        better = improved(fit, 0.01 * sum(len(rows.weights) for rows in fit.rows))
        if better is None or not better.has_derivatives:
            break
        fit = better
    return fit


def _reweighed(fit: Fit) -> Fit:
    """The fit with new estimates of each field's noise variance, and of the share that goes with the signal squared.

    They come from the residuals that a Gauss-Newton step would leave, away from the boundary and corrected for their
    leverage. The share is chosen from a list by likelihood, and is 0 unless it is significant.
    """
    rows = [fit.rows[k] for k in fit.sample]
    flaws = fit.flaws
    solution = posterior(rows, flaws)
    squares, signals, fields = [], [], []
    for place, (k, stretch_rows) in enumerate(zip(fit.sample, rows, strict=True)):
        stretch = fit.problem.stretches[k]
        _, field, cell = np.nonzero(stretch.seen)
        inside = ~fit.problem.sensors.cells_on_walls[cell]  # a wall follows its own sensor's noise
        unweighted = stretch_rows.whitened(solution.left(place), flaws.memory) / stretch_rows.weights
        kept = 1 - np.minimum(solution.leverages(place, flaws.memory), _MOST_LEVERAGE)
        squares.append((unweighted**2 / kept * stretch.counts[stretch.seen])[inside])
        signals.append(fit.signals(k)[inside])
        fields.append(field[inside])
    levels = flaws.variance * flaws.ratios
    growth = np.zeros(len(flaws.ratios))
    for field in np.unique(np.concatenate(fields)):
        square, signal = (np.concatenate(part)[np.concatenate(fields) == field] for part in (squares, signals))
        shares = 1 - _GROWTHS[:, None] + np.outer(_GROWTHS, signal)
        sizes = (square / shares).mean(axis=1) + LEAST_VARIANCE
        costs = len(square) * np.log(sizes) + np.log(shares).sum(axis=1) + _SIGNIFICANT_GROWTH * (_GROWTHS > 0)
        levels[field] = sizes[costs.argmin()]
        growth[field] = _GROWTHS[costs.argmin()]
    if len(levels) == 1 and growth == flaws.growth:
        return fit
    return fit.with_flaws(flaws._replace(variance=float(levels.mean()), ratios=levels / levels.mean(), growth=growth))


def settled(fit: Fit, rounds: int, tick: Tick, hopeless: float = math.inf) -> tuple[Fit, float]:
    """Improve a fit by up to `rounds` Gauss-Newton steps, which alternate with REML estimates of noise and priors.

    Gives the fit and its cost, which is −2 log of the restricted likelihood. It stops at once if that is over
    `hopeless`.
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
        enough = 1.0
        if fit.dials_are_at_rest:
            enough += _SLIGHT_GAIN * sum(len(stretch_rows.weights) for stretch_rows in fit.rows)
        better = improved(fit, enough)
        if better is None or not better.has_derivatives:
            break
        fit = better
    return fit, cost
