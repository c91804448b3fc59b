"""Other values of the parameters that suit the readings about as well, which the linear picture cannot see.

With few sensors, a faster diffusion of a smooth start can look like a slower one of a rough start. So there, and where
the linear errors are large, each parameter is held at values further and further off while all else is fitted again:
its profile likelihood. A better fit that turns up is adopted, and the others widen the errors.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sldo.pde.judge.fit import Fit, settled
from sldo.pde.judge.gaussian.linear import posterior
from sldo.pde.solver.stepping import Diverged
from sldo.system.progress import Tick

_HOPELESS = 25.0  # in −2 log likelihood: five standard errors
_BETTER = 4.0  # in −2 log likelihood: a rival that gains more is adopted
_LOOSE = 0.15  # a standard error of a dial's setting, which is about the relative one of its value
_FEW_SENSORS = 4
_STRIDES = (0.15, 0.6)  # of a setting: the shortest and the longest
_MOST_STRIDES = 4  # each way
_MOST_DIALS = 3
_MOST_READINGS = 600  # once pooled: more leave the linear picture little to miss, and each refit takes long
_ROUNDS_A_STRIDE = 2
_ROUNDS = 12
_COLLAPSED = 0.3  # a setting: the term is then a small share of its natural size


class Rival(NamedTuple):
    """Other settings of the dials that suit the readings about as well as those of the fit."""

    settings: np.ndarray
    excess: float  # of its −2 log likelihood


def revived(fit: Fit, cost: float, usual: np.ndarray, tick: Tick) -> tuple[Fit, float]:
    """Fit again from the defaults `usual`, for any parameters that must keep their sign and have collapsed towards 0.

    Gives the better fit, with its cost. With no diffusion each sensor is left to itself, which is a false minimum.
    """
    lows, highs = fit.problem.dials.limits
    collapsed = ((lows > 0) | (highs < 0)) & (np.abs(fit.settings) < np.minimum(_COLLAPSED, np.abs(usual) / 2))
    if not collapsed.any():
        return fit, cost
    other, other_cost = _refitted(replace(fit, settings=np.where(collapsed, usual, fit.settings)), _ROUNDS, tick)
    if other_cost < cost:
        return other, other_cost
    return fit, cost


def with_rivals(fit: Fit, tick: Tick) -> tuple[Fit, list[Rival]]:
    """Profile the likelihood about a converged fit.

    Gives that fit, or a clearly better one if any turned up; and the other parameter settings that fit about as well.
    """
    held = _profiles(fit, tick)
    best, excess = min(held, key=lambda pair: pair[1], default=(fit, 0.0))
    if excess < -_BETTER:
        better, cost = _refitted(replace(best, pinned=()), _ROUNDS, tick)
        if cost < math.inf:
            held = [(fit, -excess), *_profiles(better, tick)]
            fit = better
    return fit, [Rival(other.settings, excess) for other, excess in held]


def _standard_errors(fit: Fit) -> np.ndarray:
    """The standard error of each transformed parameter, by the linearised problem."""
    return np.sqrt(posterior(fit.rows, fit.flaws).shared_covariance.diagonal()[: len(fit.settings)])


def _profiles(fit: Fit, tick: Tick) -> list[tuple[Fit, float]]:
    """The fits along the profile likelihoods of the least certain parameters, each with its excess −2 log likelihood.

    There are none in two dimensions of space, or with many readings.
    """
    sensors = fit.problem.sensors
    if sensors.axes > 1 or sum(len(rows.weights) for rows in fit.rows) > _MOST_READINGS:
        return []
    errors = _standard_errors(fit)
    is_loose = (errors > _LOOSE) & (np.abs(fit.settings) + errors > 1)  # near 0 a setting is linear in the value
    dials = [dial for dial in np.argsort(-errors).tolist() if is_loose[dial] or len(sensors.places) <= _FEW_SENSORS]
    return [pair for dial in dials[:_MOST_DIALS] for pair in _profile(fit, dial, tick)]


def _refitted(fit: Fit, rounds: int, tick: Tick) -> tuple[Fit, float]:
    """The fit after up to `rounds` Gauss-Newton steps, and its cost; or this fit and inf, if a solution blows up."""
    try:
        return settled(fit, rounds, tick)
    except Diverged:
        return fit, math.inf


def _profile(fit: Fit, dial: int, tick: Tick) -> Iterator[tuple[Fit, float]]:
    """Yield the profile likelihood of parameter number `dial`: refits with it held ever further off on each side.

    Each comes with its excess −2 log likelihood over the centre's. A side ends when that is hopelessly large.
    """
    centre, least = _refitted(replace(fit, pinned=(dial,)), 0, tick)
    low, high = (limits[dial] for limits in fit.problem.dials.limits)
    for direction in (-1, 1):
        other = centre
        stride = float(np.clip(3 * _standard_errors(fit)[dial], *_STRIDES))
        for _ in range(_MOST_STRIDES):
            settings = other.settings.copy()
            settings[dial] = np.clip(settings[dial] + direction * stride, low, high)
            if settings[dial] == other.settings[dial]:
                break
            other, cost = _refitted(replace(other, settings=settings), _ROUNDS_A_STRIDE, tick)
            if not cost < least + _HOPELESS:
                break
            yield other, cost - least
            stride = min(2 * stride, _STRIDES[1])
