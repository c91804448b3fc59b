"""Reading from the data whether a wall is held at one value (Dirichlet), is insulated (Neumann), or moves."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sldo.pde.judge.fit import Fit, settled
from sldo.pde.judge.gaussian.likelihood import cost_and_gradient
from sldo.pde.judge.gaussian.priors import silenced
from sldo.pde.solver.stepping import Diverged
from sldo.pde.solver.walls import FIXED, SLOPE, Rule, WallPlace
from sldo.system.progress import Tick

_SIGNIFICANT_MOTION = 6.0  # in −2 log likelihood
_STEADY = 2.5  # times the variance of the residuals
_PLAINLY_WORSE = 2.5  # times the misfit, before any refit
_BEYOND_HOPE = 20.0  # in −2 log likelihood, by the first linear picture
_ROUNDS = 4


def _reads_steadily(fit: Fit, wall: WallPlace) -> bool:
    """Whether the variance in time of the readings at a wall is little more than the mean square of all residuals."""
    changes = [
        stretch.on_lattice[:, wall.field].take(-wall.end, 1 + wall.axis).var(axis=0)
        for stretch in fit.problem.stretches
    ]
    return bool(np.mean(changes) < _STEADY * fit.mean_squares[wall.field])


def _stands_still(fit: Fit, cost: float, wall: WallPlace) -> bool:
    """A likelihood-ratio test of whether a boundary's value is constant in time, on the linearised problem.

    `cost` is −2 log likelihood of the fit, in which that value may move.
    """
    rule = Rule(wall, 0)
    rows = []
    for stretch_rows in (fit.rows[k] for k in fit.sample):
        still = (
            columns._replace(frequencies=silenced(columns.frequencies)) if columns.key == rule else columns
            for columns in stretch_rows.private
        )
        rows.append(replace(stretch_rows, private=tuple(still)))
    return cost_and_gradient(rows, fit.flaws)[0] < cost + _SIGNIFICANT_MOTION


def _held_still(fit: Fit, wall: WallPlace) -> Fit:
    """The fit with a constant (Dirichlet) value on this boundary: in each time window, the mean of its history."""
    rule = Rule(wall, 0)
    problem = replace(fit.problem, walls=fit.problem.walls.with_kind(wall, FIXED))
    amounts = [
        {**old, rule: old[rule].reshape(len(stretch.knots), -1)[0]}
        for old, stretch in zip(fit.amounts, fit.problem.stretches, strict=True)
    ]
    return replace(fit, problem=problem, amounts=tuple(amounts))


def _insulated(fit: Fit, wall: WallPlace) -> Fit:
    """The fit with zero normal derivative (Neumann) on this boundary, less the unknowns that it no longer needs."""
    problem = replace(fit.problem, walls=fit.problem.walls.with_kind(wall, SLOPE))
    gone = set(fit.problem.keys) - set(problem.keys)
    amounts = ({key: values for key, values in old.items() if key not in gone} for old in fit.amounts)
    return replace(fit, problem=problem, amounts=tuple(amounts))


def with_walls_read(
    fit: Fit, cost: float, open_walls: Mapping[WallPlace, Collection[str]], tick: Tick
) -> tuple[Fit, float]:
    """Try each boundary whose value is free to move as constant (Dirichlet) and as insulated (Neumann).

    `open_walls` has the kinds that each may be, and `cost` is the converged fit's −2 log likelihood. A simpler
    condition is kept if the readings are then as likely. Gives the fit and its cost.
    """
    walls = [wall for wall in open_walls if Rule(wall, 0) in fit.problem.keys]
    still = [
        wall
        for wall in walls
        if FIXED in open_walls[wall] and _reads_steadily(fit, wall) and _stands_still(fit, cost, wall)
    ]
    for wall in walls:
        if wall in still or SLOPE not in open_walls[wall] or fit.problem.scheme.orders[wall.field, wall.axis] % 2:
            continue
        other = _insulated(fit, wall)
        if other.misfit > _PLAINLY_WORSE * fit.misfit:
            continue
        with suppress(Diverged):
            other, other_cost = settled(other, _ROUNDS, tick, hopeless=cost + _BEYOND_HOPE)
            if other_cost < cost:
                fit, cost = other, other_cost
    if not still:
        return fit, cost
    held = fit
    for wall in still:
        held = _held_still(held, wall)
    try:
        return settled(held, _ROUNDS, tick)
    except Diverged:
        return fit, cost
