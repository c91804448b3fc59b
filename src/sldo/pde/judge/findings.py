"""The evidence on a law that was fitted to a few sensors.

A sensor's noise, its memory and its offset are its own. A wrong law's error is smooth in time, or is shared by
neighbouring sensors. So the law has an error if the readings are clearly likelier with a further unknown: a smooth
function of time and space, the discrepancy (Kennedy and O'Hagan 2001).
"""

import math
from typing import NamedTuple

import numpy as np

from sldo.pde.imperfect.noise import MOST_MEMORY
from sldo.pde.judge.fit import Fit
from sldo.pde.judge.gaussian.likelihood import cost_and_gradient, keys_in, likeliest
from sldo.pde.judge.gaussian.linear import Columns, Flaws, Posterior, Rows, posterior
from sldo.pde.judge.gaussian.priors import DISCREPANCY, LASTING_OFFSETS, OFFSETS, Key, PriorPart, usual_prior
from sldo.pde.judge.measured.stretches import Stretch
from sldo.pde.judge.verdict import TOLERATED, Evidence, verdict_of
from sldo.pde.solver.walls import MOVING, Rule

_SIGNIFICANT = 10.0  # in −2 log likelihood, for a discrepancy and its three or four numbers
_SIGNIFICANT_FLAW = 7.0  # the same for offsets or a memory, which have one
_SHAPES = {1: 110, 2: 220}  # of a discrepancy in one stretch, by the number of axes
_HELD_OUT = ((0.4, 0.6), (0.6, 0.8), (0.8, 1.0))  # of each stretch; all before is seen
_FAINTEST = 0.05  # of the residuals' mean square: a discrepancy that is significant may be lost in the noise's estimate
_FAINT_MEMORY = 0.1
_ANY_MEMORY = 0.9999


class Findings(NamedTuple):
    """The verdict on a fitted law, and what was found of its error and of the sensors' flaws.

    Sizes are for each field, over its spread.
    """

    verdict: str
    evidence: Evidence
    noise: np.ndarray
    memory: float  # 0 if none was found
    offsets: np.ndarray  # their standard deviation; 0 if none were found
    growth: np.ndarray
    held_out: np.ndarray  # the errors of the law, of persistence and of climatology
    discrepancy_priors: dict[Key, np.ndarray]  # empty if none was found


def discrepancy_columns(fit: Fit, k: int, field: int) -> tuple[Columns, np.ndarray]:
    """A smooth basis for the law's error in one field and time window k: its description, and readings × modes.

    The modes are the tensor products of modes in time and space with the lowest product of ranks (a hyperbolic cross).
    """
    stretch = fit.problem.stretches[k]
    sensors = fit.problem.sensors
    by_axis = (stretch.modes, *sensors.lattice_modes)
    cells = [len(np.unique(np.round(along / np.ptp(along), 6))) for along in sensors.cell_places.T]
    counts = [stretch.modes.count, *(min(modes.count, count) for modes, count in zip(by_axis[1:], cells, strict=True))]
    ranks = np.indices(counts).reshape(len(counts), -1).T
    most = min(_SHAPES[sensors.axes], int(stretch.seen[:, field].sum()) // 2 + 1)
    ranks = ranks[np.argsort((ranks + 2).prod(axis=1), kind="stable")[:most]]
    knots, fields, cell = np.nonzero(stretch.seen)
    matrix = stretch.averaged(stretch.modes.vectors)[:, ranks[:, 0]][knots] * (fields == field)[:, None]
    for modes, along, rank in zip(by_axis[1:], sensors.cell_places.T, ranks.T[1:], strict=True):
        matrix *= modes.at(along)[:, rank][cell]
    frequencies = np.column_stack([modes.frequencies[rank] for modes, rank in zip(by_axis, ranks.T, strict=True)])
    return Columns(PriorPart(DISCREPANCY, field), np.arange(len(ranks)), frequencies, np.zeros(len(ranks))), matrix


def _with_a_discrepancy(fit: Fit) -> tuple[list[Rows], Flaws, float]:
    """Add a smooth unknown error of the law (a Gaussian process) to each field, and estimate the noise again by REML.

    Gives the sampled time windows' linearised problems, the noise model with the priors, and −2 log likelihood.
    """
    fields = range(len(fit.flaws.ratios))
    rows = []
    for k in fit.sample:
        rows.append(fit.rows[k])
        for field in fields:
            rows[-1] = rows[-1].with_columns(*discrepancy_columns(fit, k, field))
    # From the other extreme: the noise is white, and all that the memory held is the law's error.
    white = fit.flaws.variance * (1 - fit.flaws.memory**2)
    pooled = np.mean([np.mean(stretch_rows.weights**2) for stretch_rows in rows])
    levels = np.log((fit.flaws.variance - 0.8 * white) * fit.flaws.ratios / pooled / 3)
    axes = 1 + fit.problem.sensors.axes
    priors: dict[Key, np.ndarray] = {
        PriorPart(DISCREPANCY, field): usual_prior(axes, levels[field]) for field in fields
    }
    first = fit.flaws._replace(variance=white, memory=0.0, priors={**fit.flaws.priors, **priors})
    keys = [*priors, *_offset_keys(rows)]
    best = likeliest(rows, first, keys, most_memory=0.0)
    if fit.flaws.memory > _FAINT_MEMORY and not _is_beyond_noise(fit.flaws.memory):
        best = likeliest(rows, best.flaws, keys)
    return rows, *best


def _is_beyond_noise(memory: float) -> bool:
    """Whether the noise's correlation in time is at its limit, where it cannot be told from a law's error."""
    return memory > MOST_MEMORY - 1e-3


def _offset_keys(rows: list[Rows]) -> list[Key]:
    """The unknowns in these rows that are offsets of the sensors."""
    return [key for key in keys_in(rows) if isinstance(key, PriorPart) and key.kind in (OFFSETS, LASTING_OFFSETS)]


def _significant_memory(rows: list[Rows], flaws: Flaws, cost: float) -> float:
    """The noise's correlation from one reading to the next; or 0 if white noise is about as likely.

    `flaws` is the fitted noise model of the linearised problems `rows`, and `cost` its −2 log likelihood.
    """
    if sum(stretch_rows.links for stretch_rows in rows) * flaws.memory**2 < _SIGNIFICANT_FLAW:
        return 0.0
    without = likeliest(rows, flaws, _offset_keys(rows), most_memory=0.0).cost
    return flaws.memory if without > cost + _SIGNIFICANT_FLAW else 0.0


def _significant_offsets(rows: list[Rows], flaws: Flaws, cost: float) -> np.ndarray:
    """The standard deviation of the sensors' offsets in each field; or 0 if the readings are about as likely with none.

    `flaws` is the fitted noise model of the linearised problems `rows`, and `cost` its −2 log likelihood.
    """
    sizes = np.zeros(len(flaws.ratios))
    for field in range(len(sizes)):
        keys = [key for key in _offset_keys(rows) if key[1] == field]
        # A prior variance of exp(−40) holds the offsets at 0.
        without_offsets = flaws._replace(priors={**flaws.priors, **dict.fromkeys(keys, np.array([-40.0]))})
        if cost_and_gradient(rows, without_offsets)[0] < cost + _SIGNIFICANT_FLAW:
            continue
        if likeliest(rows, without_offsets, ()).cost > cost + _SIGNIFICANT_FLAW:
            sizes[field] = math.sqrt(sum(math.exp(flaws.priors[key][0]) for key in keys))
    return sizes


def _cost_with_no_law(fit: Fit) -> float:
    """−2 log likelihood of the readings if each sensor only wandered about a level of its own, as an autoregression."""
    rows = []
    for k in fit.sample:
        stretch = fit.problem.stretches[k]
        old = fit.rows[k]
        offsets = tuple(columns._replace(amounts=0 * columns.amounts) for columns in old.shared)
        matrix = np.column_stack([old.matrix[:, len(fit.settings) : old.first_private], stretch.pooled(stretch.values)])
        rows.append(Rows(matrix, np.sqrt(stretch.counts[stretch.seen]), old.earlier, (), offsets))
    flaws = fit.flaws._replace(variance=0.5, memory=0.5, priors=dict.fromkeys(keys_in(rows), np.array([-1.0])))
    return likeliest(rows, flaws, keys_in(rows), _ANY_MEMORY).cost


def _forecast_errors(stretch: Stretch, residuals: np.ndarray, first: int) -> np.ndarray:
    """The errors of the law, of persistence and of climatology: 3 × times × fields × sensor cells, with NaN in gaps.

    `residuals` are the law's, for each bin-averaged reading. The other two know the readings before time number
    `first`.
    """
    read, left = np.full((2, *stretch.seen.shape), np.nan)
    read[stretch.seen] = stretch.pooled(stretch.values)
    left[stretch.seen] = residuals
    last = first - 1 - np.argmax(stretch.seen[:first][::-1], axis=0)
    mean = np.ma.masked_invalid(read[:first]).mean(axis=0).filled(np.nan)
    return np.array([left, read - np.take_along_axis(read, last[None], 0), read - mean])


def _held_out_errors(fit: Fit) -> np.ndarray:
    """The root-mean-square errors of the law, of persistence and of climatology, on readings that are held out.

    Each of the last three fifths of a time window is forecast by the linearised fit to all that lies before it. If a
    boundary value moves, the readings on the boundary are never held out.
    """
    problem = fit.problem
    rows = [fit.rows[k] for k in fit.sample]
    stretches = [problem.stretches[k] for k in fit.sample]
    is_driven = any(isinstance(key, Rule) and problem.walls.kind(key.wall) == MOVING for key in problem.keys)
    given = problem.sensors.cells_on_walls & is_driven
    squares = np.zeros(3)
    count = 0
    for begin, end in _HELD_OUT:
        cuts = [[max(2, round(share * len(stretch.knots))) for share in (begin, end)] for stretch in stretches]
        places = [np.nonzero(stretch.seen) for stretch in stretches]
        seen = [(knots < cut[0]) | given[cells] for (knots, _, cells), cut in zip(places, cuts, strict=True)]
        if all(first == stop for first, stop in cuts):
            continue
        grams = [stretch_rows.gram(fit.flaws.memory, kept) for stretch_rows, kept in zip(rows, seen, strict=True)]
        solution = Posterior(rows, grams, fit.flaws)
        for k, (stretch, (first, stop)) in enumerate(zip(stretches, cuts, strict=True)):
            errors = _forecast_errors(stretch, solution.left(k), first)
            errors = errors[:, first:stop][..., ~given].reshape(3, -1)
            usable = ~np.isnan(errors).any(axis=0)
            squares += np.square(errors[:, usable]).sum(axis=1)
            count += usable.sum()
    return np.sqrt(squares / max(1, count))


def findings(fit: Fit, mean_squares: np.ndarray, solver_error: np.ndarray, stated: np.ndarray | None) -> Findings:
    """Test a converged fit: for a smooth error of the law, for sensor offsets and autocorrelation, and by forecasts.

    `mean_squares` are those of each field's residuals, and `stated` is the standard deviation of noise that the user
    gave, if any. The result includes the verdict.
    """
    rows = [fit.rows[k] for k in fit.sample]
    flaws = fit.flaws
    cost = cost_and_gradient(rows, flaws)[0]
    offsets = _significant_offsets(rows, flaws, cost)
    moves = any(stretch.on_lattice.std(axis=0).max() > TOLERATED for stretch in fit.problem.stretches)
    shows_a_law = moves and cost + _SIGNIFICANT < _cost_with_no_law(fit)
    wider_rows, wider_flaws, wider_cost = _with_a_discrepancy(fit)
    discrepancy = np.zeros(len(flaws.ratios))
    priors = {}
    if wider_cost + _SIGNIFICANT < cost or _is_beyond_noise(flaws.memory):
        rows, flaws, cost = wider_rows, wider_flaws, wider_cost
        priors = {key: prior for key, prior in flaws.priors.items() if key not in fit.flaws.priors}
        discrepancy = _size_of_discrepancy(fit, rows, flaws)
    noise_squares = flaws.variance * flaws.ratios
    if any(stretch.counts.max() > 1 for stretch in fit.problem.stretches):  # that is then the noise of a pool's mean
        noise_squares = np.clip(mean_squares - discrepancy**2, fit.problem.readings.noise**2, mean_squares)
    if priors:
        # It is what the residuals hold beyond noise, and as much of the offsets as is smooth.
        beyond_noise = np.maximum(mean_squares - noise_squares, np.minimum(discrepancy**2, _FAINTEST * mean_squares))
        discrepancy = np.sqrt(np.clip(discrepancy**2, beyond_noise, beyond_noise + fit.squares_of_offsets))
    if stated is not None:
        of_a_field = sum(len(stretch_rows.weights) for stretch_rows in rows) / len(stated)
        count = of_a_field * (1 - flaws.memory) / (1 + flaws.memory)  # that are in effect independent
        too_large = mean_squares > stated**2 * (1.1 + 3 * math.sqrt(2 / count))
        discrepancy = np.where(too_large, np.sqrt(np.maximum(mean_squares - stated**2, 0)), discrepancy)
    held_out = _held_out_errors(fit)
    allowed = np.maximum(TOLERATED, 2 * np.minimum(solver_error, 0.01))
    read = sum(stretch.counts.sum(axis=(0, 2)) for stretch in fit.problem.stretches)
    beyond_a_solver = (np.sqrt(mean_squares) > TOLERATED).any()
    memory = _significant_memory(rows, flaws, cost) if beyond_a_solver else 0.0
    evidence = Evidence(discrepancy, allowed, np.sqrt(noise_squares / read), shows_a_law, bool(memory))
    return Findings(
        verdict_of(evidence, lambda: held_out),
        evidence,
        np.sqrt(noise_squares),
        memory,
        np.where(offsets > TOLERATED, offsets, 0),
        flaws.growth.copy() if beyond_a_solver else np.zeros_like(flaws.growth),
        held_out,
        priors,
    )


def _size_of_discrepancy(fit: Fit, rows: list[Rows], flaws: Flaws) -> np.ndarray:
    """The root mean square of the law's fitted smooth error (its discrepancy) in each field.

    `rows` are the linearised problems of the fit's sampled time windows, with that error's columns added.
    """
    solution = posterior(rows, flaws)
    squares, counts = np.zeros((2, len(flaws.ratios)))
    for place, k in enumerate(fit.sample):
        first = fit.rows[k].matrix.shape[1] - 1  # the discrepancy's first column
        fields = np.nonzero(fit.problem.stretches[k].seen)[1]
        values = rows[place].matrix[:, first:-1] @ solution.steps[place][first:]
        squares += np.bincount(fields, values**2, len(squares))
        counts += np.bincount(fields, minlength=len(counts))
    return np.sqrt(squares / np.maximum(counts, 1))
