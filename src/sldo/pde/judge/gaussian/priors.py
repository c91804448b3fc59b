"""How large each unknown is likely to be, before any reading is seen.

A start, a wall's history and a law's error are sums of smooth modes. The amount of the mode with the frequency f is
Gaussian, with the variance exp(level − |f / width|^shape). The level, the width along each axis and the shape are
themselves estimated, and so the data choose how much detail each has. Offsets have only a level.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from sldo.pde.solver.walls import Rule

START = "start"
OFFSETS = "offsets"  # of each sensor, within one stretch
LASTING_OFFSETS = "lasting offsets"  # the same in every stretch
DISCREPANCY = "discrepancy"

_OF_THE_MEAN = 4.0  # the variance of a start's or a wall's mean, where the field's is 1
_LEAST_VARIANCE = 1e-18
# The lowest and the highest that each number of a prior may be.
_LEVELS = (-30.0, 8.0)
_LOG_WIDTHS = (-6.0, 2.0)
_LOG_SHAPES = (-1.0, 1.4)
# Where the data say nothing of a width or a shape, it stays near these logarithms. Each is given with its doubt.
_USUAL_WIDTH = (-1.5, 2.0)
_USUAL_SHAPE = (0.5, 0.5)


class PriorPart(NamedTuple):
    """A kind of unknown other than a wall's history, for one field or component."""

    kind: str
    number: int


Key = PriorPart | Rule


def has_a_free_mean(key: Key) -> bool:
    """Whether an unknown's constant mode has a wide prior of its own: so for an initial state or a boundary history."""
    return isinstance(key, Rule) or key.kind == START


def variances(key: Key, prior: np.ndarray, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each mode's prior variance, exp(level − |frequency / width|^shape); and the Jacobian of its logarithm.

    `prior` is the level, then the logarithm of the width along each axis and that of the shape; or the level alone.
    `frequencies` is modes × axes, and the Jacobian is entries of `prior` × modes.
    """
    if len(prior) == 1:
        return np.full(len(frequencies), np.exp(prior[0])), np.ones((1, len(frequencies)))
    level, *log_widths, log_shape = prior
    shape = np.exp(log_shape)
    squares = np.square(frequencies / np.exp(log_widths))
    radius_squared = squares.sum(axis=1) + 1e-300
    fall = radius_squared ** (shape / 2)
    by_width = shape * fall * squares.T / radius_squared
    slopes = np.vstack([np.ones(len(fall)), by_width, -shape * fall * np.log(radius_squared) / 2])
    result = np.exp(level - fall) + _LEAST_VARIANCE
    slopes *= 1 - _LEAST_VARIANCE / result
    if has_a_free_mean(key):
        mean = ~frequencies.any(axis=1)
        result[mean] = _OF_THE_MEAN
        slopes[:, mean] = 0
    return result, slopes


def usual_prior(axes: int, level: float) -> np.ndarray:
    """A prior spectrum's default hyperparameters: the log variance `level`, a log width per axis, and a log exponent.

    With no axes, as for the sensors' offsets, it is the level alone.
    """
    if not axes:
        return np.array([level])
    return np.array([level, *[_USUAL_WIDTH[0]] * axes, _USUAL_SHAPE[0]])


def limits(prior: np.ndarray, least_level: float) -> list[tuple[float, float]]:
    """An optimiser's bounds on a prior spectrum's hyperparameters: log variance (level), log widths and log exponent.

    The level stays above `least_level`: far below the noise it makes no difference, and could not find its way back.
    """
    level = (float(np.clip(least_level, *_LEVELS)), _LEVELS[1])
    if len(prior) == 1:
        return [level]
    return [level, *[_LOG_WIDTHS] * (len(prior) - 2), _LOG_SHAPES]


def strangeness(prior: np.ndarray) -> tuple[float, np.ndarray]:
    """−2 log of a weak Gaussian hyperprior on a prior spectrum's log widths and log exponent; and its gradient."""
    if len(prior) == 1:
        return 0.0, np.zeros(1)
    usual, doubts = np.array([(0, np.inf), *[_USUAL_WIDTH] * (len(prior) - 2), _USUAL_SHAPE]).T
    scores = (prior - usual) / doubts
    return float(scores @ scores), 2 * scores / doubts


def prior_for(key: Key, frequencies: np.ndarray, amounts: np.ndarray, noise: float) -> np.ndarray:
    """The hyperparameters of a prior spectrum that maximise Whittle's likelihood of the modal coefficients `amounts`.

    Each coefficient was seen with noise of the variance `noise`.
    """
    powers = np.square(amounts)

    def cost(prior: np.ndarray) -> tuple[float, np.ndarray]:
        """−2 log likelihood of a prior, with its penalty; and the gradient."""
        signal, slopes = variances(key, prior, frequencies)
        whole = signal + noise
        penalty, pull = strangeness(prior)
        return (np.log(whole) + powers / whole).sum() + penalty, slopes @ (signal / whole * (1 - powers / whole)) + pull

    first = usual_prior(frequencies.shape[1], np.log(powers[frequencies.any(axis=1)].max(initial=0) + noise))
    return minimize(cost, first, jac=True, method="L-BFGS-B", bounds=limits(first, np.log(noise) - 2), tol=1e-5).x


def silenced(frequencies: np.ndarray) -> np.ndarray:
    """Frequencies (modes × axes, time first), with modes that vary in time moved so high that priors hold them at 0."""
    return np.where(frequencies[:, :1] > 0, 1e12, frequencies)
