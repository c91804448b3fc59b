"""From no starting values to the best least-squares fit: several starts, and short stretches before long ones."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from sldo.pde.judge.fit import Fit, first_fit, roughly
from sldo.pde.judge.gaussian.priors import START, PriorPart
from sldo.pde.judge.measured.stretches import MOST_KNOTS, stretches_of
from sldo.pde.judge.problem import Problem
from sldo.pde.judge.resolution import with_more_nodes
from sldo.pde.judge.starts import BEST_STARTS, Starts, scaled
from sldo.system.progress import Tick
from sldo.system.sampling import spread_over

ROUGH_MODES = 48  # in a stretch
_ROUNDS = 25
_TRIAL_ROUNDS = 8
_SAMPLED_KNOTS = 150  # over all the stretches on which starts are tried
_SAMPLED_STRETCHES = 4
_FEWEST_KNOTS = 6  # knots in a stretch
_NEAR_THE_NOISE = 1.5  # times its first estimate: no other start could do much better
_SCANNED_DRAWS = 48
_SCANNED_STRETCHES = 2
_FURTHER_STARTS = 3
_UNLIKE = 0.7  # in some dial's setting
_CLEARLY_BETTER = 0.97  # of the best misfit so far
_STRAYED = 0.4  # of the misfit, on stretches of half the length
# Of a change to the start, over one stretch: with more, as in chaos, the fit is too far from linear.
_MOST_GROWTH = 30.0


def _on_few_stretches(problem: Problem, knots: list[np.ndarray], most: int) -> Problem:
    """The problem on a few evenly spread time windows, each with up to `most` of the output times in `knots`.

    Each run that has parameters of its own gets a window.
    """
    stretches = list(stretches_of(problem.readings, knots, most))
    count = max(1, min(_SAMPLED_STRETCHES, _SAMPLED_KNOTS // len(stretches[0].knots)) // problem.sensors.axes)
    chosen = [stretches[k] for k in spread_over(len(stretches), count)]
    for run in set(problem.dials.runs) - {None} - {stretch.run.number for stretch in chosen}:
        chosen.append(next(stretch for stretch in stretches if stretch.run.number == run))
    return problem.only(sorted(chosen, key=stretches.index))


def is_near_the_noise(fit: Fit) -> bool:
    """Whether the residuals of every field are little larger than the first estimate of its noise."""
    return bool((fit.mean_squares < (_NEAR_THE_NOISE * fit.problem.readings.noise) ** 2).all())


def _steady_length(fit: Fit) -> int:
    """How many output times pass before a smooth perturbation of the initial state has grown by `_MOST_GROWTH`.

    It is read from the Jacobian's columns for the first field's 12 smoothest modes, in the worst time window.
    """
    lengths = [MOST_KNOTS]
    for stretch, rows in zip(fit.problem.stretches, fit.rows, strict=True):
        first = rows.first_private
        smooth = first + np.flatnonzero(rows.private[0].modes < 12)
        assert rows.private[0].key == PriorPart(START, 0)
        knots = np.nonzero(stretch.seen)[0]
        sizes = np.sqrt(np.bincount(knots, np.square(rows.matrix[:, smooth]).sum(axis=1)) / np.bincount(knots).clip(1))
        grown = np.flatnonzero(sizes > _MOST_GROWTH * sizes[0])
        if len(grown):
            lengths.append(int(grown[0]))
    return max(_FEWEST_KNOTS // 2, min(lengths))


@np.errstate(all="ignore")
def _scanned(fit: Fit, draws: np.ndarray) -> np.ndarray:
    """The rows of `draws` (transformed parameters), the best first by their sum of squared residuals.

    Each is solved with no control of the time error, from the fit's own initial and boundary values.
    """
    problem = fit.problem
    squares = np.zeros(len(draws))
    for k in spread_over(len(problem.stretches), _SCANNED_STRETCHES):
        stretch = problem.stretches[k]
        amounts = {key: fit.amounts[k][key][None, None] for key in problem.keys}
        read = np.zeros(stretch.seen.shape)
        read[stretch.seen] = stretch.pooled(stretch.values)
        for knot, fields in enumerate(problem.fields_at_knots(stretch, draws[:, None], amounts, np.inf)):
            misses = problem.sensors.read_cells(fields[:, 0], problem.lines) - read[knot]
            squares += np.square(misses[:, stretch.seen[knot]]).sum(axis=1)
    return draws[np.argsort(np.nan_to_num(squares, nan=np.inf), kind="stable")]


def _further_starts(fit: Fit, starts: Starts, tried: list[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield more parameter settings to fit from, the most promising first, out of random draws about `starts`.

    Each is far from all in `tried`, and is added to that list.
    """
    rng = np.random.default_rng(1)
    centres = starts.settings[rng.choice([*range(BEST_STARTS), -1], _SCANNED_DRAWS) % len(starts.settings)]
    factors = rng.choice([1, 1, -1], centres.shape) * 10 ** rng.normal(0, 0.8, centres.shape)
    draws = np.vstack([starts.settings[: 2 * BEST_STARTS], starts.settings[-1], scaled(starts.dials, centres, factors)])
    for settings in _scanned(fit, draws):
        if all(np.abs(settings - other).max(initial=0) > _UNLIKE for other in tried):
            tried.append(settings)
            yield settings


def _first_try(problem: Problem, starts: Starts) -> Fit:
    """A fit to begin with: from the user's starting values, or else whichever of the best few has the least misfit.

    If its solution blows up, a finer grid is tried.
    """
    first = first_fit(problem, starts.settings[0], ROUGH_MODES)
    if not starts.is_given:
        others = starts.settings[1:BEST_STARTS]
        unlike = (settings for settings in others if np.abs(settings - first.settings).max(initial=0) > _UNLIKE)
        first = min([first, *(replace(first, settings=settings) for settings in unlike)], key=lambda fit: fit.misfit)
    if first.misfit == np.inf and with_more_nodes(first).misfit < np.inf:
        return with_more_nodes(first)
    return first


def best_rough_fit(problem: Problem, knots: list[np.ndarray], starts: Starts, tick: Tick) -> tuple[Fit, int]:
    """The best least-squares fit from several starting points on a few time windows; and a window's greatest length.

    That is counted in output times, which `knots` lists for each run. The misfit is inf if every solution blew up.
    """
    first = _first_try(_on_few_stretches(problem, knots, MOST_KNOTS), starts)
    best = roughly(first, _ROUNDS, tick)
    if not is_near_the_noise(best) and len(best.settings):
        # Short stretches have fewer false minima, and are quicker.
        short = first_fit(_on_few_stretches(first.problem, knots, _FEWEST_KNOTS), best.settings, ROUGH_MODES)
        trials = [roughly(short, _TRIAL_ROUNDS, tick)]
        for settings in islice(_further_starts(short, starts, [first.settings, best.settings]), _FURTHER_STARTS):
            trials.append(roughly(replace(short, settings=settings), _TRIAL_ROUNDS, tick, trials[0].settings))
        tried = [best.settings] if best.misfit < np.inf else []
        for trial in sorted(trials, key=lambda fit: fit.misfit)[:2]:
            other = replace(first, settings=trial.settings)
            if not tried and other.misfit == np.inf:
                return trial, _FEWEST_KNOTS
            if any(np.abs(other.settings - old).max() < _UNLIKE / 2 for old in tried):
                continue
            if grows_too_much(other) and trial.misfit <= trials[0].misfit:
                best = other
                break
            other = roughly(other, _ROUNDS, tick, best.settings if tried else None)
            tried.append(trial.settings)
            if other.misfit < _CLEARLY_BETTER * best.misfit:
                best = other
    if best.misfit == np.inf or not grows_too_much(best):
        return best, MOST_KNOTS
    return on_steady_stretches(best, knots, tick)


def on_steady_stretches(fit: Fit, knots: list[np.ndarray], tick: Tick) -> tuple[Fit, int]:
    """Fit again on shooting windows so short that a perturbation of the initial state does not grow much.

    Also gives their length in output times (knots). A chaotic solution that has strayed from the readings cannot be
    brought back. So the windows are halved while that helps far more than it would for a wrong law.
    """

    def on_stretches(length: int) -> Fit:
        """A rough fit from the same parameters, on a few time windows of up to `length` output times."""
        return roughly(
            first_fit(_on_few_stretches(fit.problem, knots, length), fit.settings, ROUGH_MODES), _ROUNDS, tick
        )

    length = _steady_length(fit)
    best = on_stretches(length)
    while length >= 2 * _FEWEST_KNOTS and not is_near_the_noise(best):
        shorter = on_stretches(length // 2)
        if shorter.misfit > _STRAYED * best.misfit:
            break
        best = shorter
        length //= 2
    return best, length


def grows_too_much(fit: Fit) -> bool:
    """Whether a perturbation of the initial state grows so much in a time window, as in chaos, that it must be cut."""
    return fit.has_derivatives and _steady_length(fit) < MOST_KNOTS
