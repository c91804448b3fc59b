"""Fit one law to the readings, and test it. Every candidate, however it was proposed, is treated alike.

1. Read starting values from the smoothed readings (`starts`), and fit by plain least squares (`search`).
2. Refine the solver's grid and steps until their error is lost in the noise (`resolution`).
3. Allow for offsets and for the noise's memory, and let the data choose the detail of the starts and walls (`fit`).
4. See whether any wall is fixed or insulated (`wall_kinds`).
5. Fit all the stretches, and look for other values that fit as well (`rivals`).
6. Test what is left (`findings`), and find the parameters' covariance (`uncertainty`).
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sldo.errors import SldoError
from sldo.pde.formula.statement import Statement
from sldo.pde.formula.tree import Field, Input, walk
from sldo.pde.judge.dials import Dials
from sldo.pde.judge.findings import Findings, findings
from sldo.pde.judge.fit import SAMPLED_STRETCHES, Fit, improved, settled, smoothed, with_offsets
from sldo.pde.judge.measured.readings import Readings
from sldo.pde.judge.measured.stretches import MOST_KNOTS, knots_of, stretches_of
from sldo.pde.judge.problem import Problem
from sldo.pde.judge.resolution import FIRST_TOLERANCE, finest, first_nodes, refined
from sldo.pde.judge.rivals import revived, with_rivals
from sldo.pde.judge.search import best_rough_fit
from sldo.pde.judge.starts import Sketch, Wishes, for_each_run, starts_for
from sldo.pde.judge.uncertainty import Uncertainty, freedoms_used, uncertainty_of
from sldo.pde.judge.wall_kinds import with_walls_read
from sldo.pde.solver.stepping import Diverged
from sldo.pde.solver.walls import WallPlace, Walls
from sldo.system.blas_threads import one_blas_thread
from sldo.system.progress import Tick, ticking
from sldo.system.sampling import spread_over

MOST_MODES = 400  # that are fitted in one stretch
_SKETCHED = 2  # stretches of a run that has parameters of its own
_ROUNDS = 12
_REFINEMENTS = 3


class CandidateLaw(NamedTuple):
    """A law to be judged, with what is known of its walls and of its parameters."""

    statement: Statement
    walls: Walls
    open_walls: Mapping[WallPlace, Collection[str]] = {}  # the kinds, beside moving, that the data may show each to be
    wishes: Wishes = Wishes()
    each_run: Collection[str] = ()  # the parameters that have a value for each run

    @property
    def unused_inputs(self) -> list[str]:
        """The names of the inputs that are in no equation and in no boundary condition that the user typed."""
        typed = (condition.residual for conditions in self.walls.conditions.values() for condition in conditions)
        leaves = (leaf for node in (*self.statement.rates, *typed) for leaf in walk(node))
        used = {leaf.number for leaf in leaves if isinstance(leaf, Input)}
        return [name for number, name in enumerate(self.statement.words.inputs) if number not in used]


class Judgement(NamedTuple):
    """A law's final fit, the evidence on it, and the uncertainty of its parameters."""

    fit: Fit
    findings: Findings
    uncertainty: Uncertainty
    natural: np.ndarray  # the size of each dial's value at which its term matters
    solver_error: np.ndarray  # in each field, over its spread
    converged: bool
    freedoms_used: float  # how many numbers the starts, the walls and the offsets took from the readings


@one_blas_thread()
def judged(readings: Readings, candidate: CandidateLaw, noise: np.ndarray | None = None) -> Judgement:
    """Fit a law to the readings and test it.

    Raises `SldoError` if every solution blows up. `noise` is the standard deviation in each field, in the data's units,
    if the user knows it.
    """
    try:
        with ticking("calibrating") as tick:
            return _judged(readings, candidate, None if noise is None else noise / readings.spreads, tick)
    except Diverged:
        raise SldoError(
            "The law's solution blows up, or is too rough to follow, for every value of its parameters that was tried. "
            "Check its signs and its walls, or give values to start from with start= or --start."
        ) from None


def _judged(readings: Readings, candidate: CandidateLaw, noise: np.ndarray | None, tick: Tick) -> Judgement:
    """Fit a law by multiple shooting from starting values of its own, and test the result.

    A rough fit on a few time windows is refined, tried with simpler boundary conditions, and extended to all windows.
    `noise` is the user's standard deviation for each field, divided by that of the field's readings.
    """
    statement = candidate.statement
    knots = knots_of(readings)
    stretches = tuple(stretches_of(readings, knots, MOST_KNOTS))
    sketch = Sketch(readings, [stretches[k] for k in spread_over(len(stretches), SAMPLED_STRETCHES)])
    starts = starts_for(statement, candidate.walls, candidate.wishes, sketch)
    if candidate.each_run:
        by_run = ([stretch for stretch in stretches if stretch.run is run] for run in readings.runs)
        sketches = [Sketch(readings, of_run[:_SKETCHED]) for of_run in by_run]
        starts = for_each_run(starts, statement, candidate.walls, candidate.each_run, sketches)
    problem = problem_for(statement, candidate.walls, starts.dials, sketch).only(stretches)
    fit, length = best_rough_fit(problem, knots, starts, tick)
    if fit.misfit == np.inf:
        raise Diverged
    fit = with_offsets(replace(fit, most_modes=MOST_MODES))
    fit, cost, solver_error = settled_and_refined(fit, tick)
    fit, cost = revived(fit, cost, starts.settings[-1], tick)
    fit, cost = with_walls_read(fit, cost, candidate.open_walls, tick)
    whole = _on_every_stretch(fit, knots, length)
    if whole is not fit:
        fit, cost = settled(whole, _ROUNDS, tick)
    return _concluded(fit, starts.natural, solver_error, noise, tick)


def _concluded(
    fit: Fit, natural: np.ndarray, solver_error: np.ndarray, noise: np.ndarray | None, tick: Tick
) -> Judgement:
    """Finish a converged fit: profile the likelihood, step once with a finer solver, test it, and find the covariance.

    `natural`, the parameters' sizes by dominant balance, is only passed on. `noise` is the user's standard deviation
    for each scaled field, if any.
    """
    coarse, rivals = with_rivals(fit, tick)
    fit = tested = finest(coarse)
    count = len(fit.settings)
    last = improved(fit, 0.0) or fit
    if pressed := fit.pressed_on_limits:  # the test must not give the law a freedom that it lacks
        tested = settled(replace(last, pinned=pressed), _ROUNDS, tick)[0]
        fit = coarse = last = replace(tested, pinned=())
    outcome = findings(tested, last.mean_squares, solver_error, noise)
    turns = fit.posterior.shared_step[:count]
    uncertainty = uncertainty_of(fit, outcome.discrepancy_priors, rivals, turns - coarse.posterior.shared_step[:count])
    if noise is not None:  # the user may know of more than these readings happen to show
        widening = max(1.0, float(np.mean(noise**2 / np.maximum(last.mean_squares, 1e-300))))
        uncertainty = uncertainty._replace(covariance=widening * uncertainty.covariance)
    untaken = fit.settings + turns - last.settings
    converged = bool((untaken**2 <= uncertainty.covariance.diagonal() + 1e-12)[~uncertainty.dependent].all())
    return Judgement(last, outcome, uncertainty, natural, solver_error, converged, freedoms_used(fit))


def problem_for(statement: Statement, walls: Walls, dials: Dials, sketch: Sketch) -> Problem:
    """The problem of fitting a law on the time windows of the smoothed readings `sketch`, with a coarse solver."""
    readings = sketch.readings
    stretches = tuple(sketch.stretches)
    # The time in which the first field typically changes by its standard deviation.
    time_unit = readings.spreads[0] / sketch.size(Field(0, (0,) * readings.sensors.axes, 1))
    return Problem(readings, statement, walls, dials, stretches, time_unit, first_nodes(sketch), FIRST_TOLERANCE)


def settled_and_refined(fit: Fit, tick: Tick) -> tuple[Fit, float, np.ndarray]:
    """Alternate between iterating the fit to convergence and refining its solver's grid and time steps.

    Gives the fit, its cost, and the solver's error in each field. A closer fit calls for a finer solution, which may
    allow a closer fit.
    """
    fit, solver_error = refined(fit)
    for _ in range(_REFINEMENTS):
        before = fit.misfit
        fit, cost = settled(fit, _ROUNDS, tick)
        if fit.misfit > 0.7 * before:
            return fit, cost, solver_error
        finer, solver_error = refined(fit)
        if finer is fit:
            return fit, cost, solver_error
        fit = finer
    return *settled(fit, _ROUNDS, tick), solver_error


def _on_every_stretch(fit: Fit, knots: list[np.ndarray], length: int) -> Fit:
    """Extend a fit on a sample of the time windows to all of them, each with up to `length` of the times in `knots`.

    The initial and boundary values of the new windows come from the smoothed readings.
    """
    old = fit.problem
    stretches = tuple(stretches_of(old.readings, knots, length))
    if len(stretches) == len(old.stretches):
        return fit
    problem = replace(old, stretches=stretches)
    fitted = {
        (stretch.run.number, stretch.part.start): amounts
        for stretch, amounts in zip(old.stretches, fit.amounts, strict=True)
    }
    amounts = (
        fitted.get((stretch.run.number, stretch.part.start))
        or {key: smoothed(problem, key, stretch, fit.flaws.priors[key]) for key in problem.keys}
        for stretch in stretches
    )
    return with_offsets(replace(fit, problem=problem, amounts=tuple(amounts)))
