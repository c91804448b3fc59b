"""How the noise differs from white noise of one size, as far as differences of high order show it.

    reading = u + noise + offset

The noise's variance may be a quadratic of u (heteroscedasticity; here, growth), or it may be correlated in time
(autocorrelation; here, memory). An offset is an error that a point keeps throughout.

Sizes are estimated as in `data.noise`, but always at two orders. A mere size can do with an upper bound. A pattern must
be that of noise and not of a rough signal, and only noise has the same size at both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz, toeplitz

from sldo.data.noise import MEDIAN_SQUARE, differenced, usual_square

MOST_MEMORY = 0.95  # with more, a law's own slow error would pass for noise

_LOW_ORDER = 6  # of differences in space
_HIGH_ORDER = 10
_ORDER_IN_TIME = 2  # of a further difference, which takes out what stands still
_ALIKE = 1.3  # times: two measures of one variance may be so far apart
_BY_CHANCE = 5.0  # the same, for those of a few dozen values
_LEAST_VALUES = 1500  # with fewer, chance would show a pattern
_LEAST_CORRELATION = 0.15  # a weaker one changes a standard error by under a sixth
_MOST_LAGS = 8  # at which the correlation is measured
_CLIPPED = 4.0  # standard deviations
_LEAST_GROWTH = 2.0  # of the variance, between the quietest and the noisiest fifth of the values
_FAINTEST = 1e-10  # a variance: less is rounding, or a solver's error
_QUIETEST = 0.01  # of the mean variance
_REWEIGHTINGS = 3  # a square's variance follows from the fit to it


class Excerpt(NamedTuple):
    """Consecutive snapshots of one field, with their times and the places along their last axis."""

    values: np.ndarray
    times: np.ndarray
    places: np.ndarray


class Texture(NamedTuple):
    """The size of one field's noise, and how it grows with the field or is correlated in time, if it does either."""

    usual: float  # its variance at most points, which a front does not raise
    variance: float | None = None  # the mean, if it grows or is correlated
    growth: np.ndarray | None = None  # the variance over its mean, as a polynomial of the field
    memory: np.ndarray | None = None  # the correlation after 0, 1, 2 and more snapshots
    crowding: float = 1.0  # the variance where the noise is, over its mean

    def relative_variance(self, values: np.ndarray) -> np.ndarray | float:
        """The noise's variance where the field has these values, divided by its mean variance."""
        return 1.0 if self.growth is None else np.polyval(self.growth, values).clip(_QUIETEST)


def texture_of(excerpts: Sequence[Excerpt]) -> Texture:
    """Estimate one field's noise variance, and test for heteroscedasticity (growth) or else autocorrelation (memory).

    All come from high-order differences of the excerpts. Neither pattern is reported if the values are too few, or if
    differences of two orders disagree, which shows a rough signal and not noise.
    """
    high_order = min(_HIGH_ORDER, len(excerpts[0].places) // 2)
    low_in_space, low_in_both = _differences(excerpts, high_order * _LOW_ORDER // _HIGH_ORDER)
    high_in_space, high_in_both = _differences(excerpts, high_order)
    texture = Texture(usual_square(high_in_both))
    if len(high_in_both) < _LEAST_VALUES or texture.usual < _FAINTEST:
        return texture
    if not _alike(usual_square(low_in_both), texture.usual):
        return texture

    middles = _joined([_at_middles(excerpt.values, high_order) for excerpt in excerpts])
    growth = _variance_polynomial(middles, np.square(high_in_both))
    if growth is not None:
        variances = np.polyval(growth, _joined([excerpt.values for excerpt in excerpts]))
        mean = float(variances.mean())
        crowding = float(np.square(variances / variances.mean()).mean())
        return texture._replace(variance=mean, growth=growth / mean, crowding=crowding)

    variance = usual_square(_joined(high_in_space))
    memory = _autocorrelation(high_in_space, _CLIPPED * np.sqrt(variance))
    if _LEAST_CORRELATION < memory[1] < MOST_MEMORY and _alike(usual_square(_joined(low_in_space)), variance):
        return texture._replace(variance=variance, memory=memory)
    return texture


def has_offsets(snapshots: np.ndarray, places: np.ndarray, lasting: float) -> bool:
    """Whether a field has fixed-pattern noise: its mean over time is rough like white noise, by more than chance.

    `snapshots` are of one field with standard deviation 1, and `places` are the coordinates along their last axis.
    `lasting` is the noise's autocorrelation time, in snapshots.
    """
    high_order = min(_HIGH_ORDER, len(places) // 3)
    mean = snapshots.mean(axis=0)
    steady = usual_square(differenced(mean, places, high_order, -1))
    steady_at_low_order = usual_square(differenced(mean, places, high_order // 2 + 1, -1))
    changes = differenced(snapshots - mean, places, high_order, -1)
    passing = usual_square(changes)
    from_step_to_step = usual_square(np.diff(changes, axis=0)) / 2
    is_clear = steady > max(_BY_CHANCE * passing * lasting / len(snapshots), _FAINTEST)
    is_white = steady_at_low_order < _BY_CHANCE * steady
    # What changes must be noise, and not a rough field that moves.
    only_noise_changes = passing < 2 * lasting * from_step_to_step + steady / 10
    return is_clear and is_white and only_noise_changes


def correlations(memory: np.ndarray, count: int) -> np.ndarray:
    """The noise's correlation matrix over `count` consecutive snapshots, from `memory`, its values at lags 0, 1, ...

    Longer lags are extrapolated by the autoregression that solves the Yule-Walker equations.
    """
    weights = solve_toeplitz(memory[:-1], memory[1:])
    by_lag = memory.tolist()
    while len(by_lag) < count:
        by_lag.append(weights @ by_lag[: -len(memory) : -1])
    return toeplitz(by_lag[:count])


def _differences(excerpts: Sequence[Excerpt], order: int) -> tuple[list[np.ndarray], np.ndarray]:
    """Each excerpt's differences of this order in space; and all of those differenced again in time, flattened."""
    in_space = [differenced(excerpt.values, excerpt.places, order, -1) for excerpt in excerpts]
    pairs = zip(in_space, excerpts, strict=True)
    return in_space, _joined([differenced(rough, excerpt.times, _ORDER_IN_TIME, 0) for rough, excerpt in pairs])


def _joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([array.ravel() for array in arrays])


def _alike(first: float, second: float) -> bool:
    """Whether two estimates of a variance are near enough to be of the same noise."""
    return first < _ALIKE * second and second < _ALIKE * first


def _at_middles(values: np.ndarray, order: int) -> np.ndarray:
    """The field's value at the centre of each stencil of a difference in both time and space, of this order in space.

    `values` has time first and space last. A binomial mean in space is used, which shares next to no noise with the
    difference.
    """
    values = values[_ORDER_IN_TIME // 2 :][: len(values) - _ORDER_IN_TIME]
    for _ in range(order):
        values = (values[..., 1:] + values[..., :-1]) / 2
    return values


def _variance_polynomial(values: np.ndarray, squares: np.ndarray) -> np.ndarray | None:
    """Fit the noise's variance as a quadratic in the field's value, by iteratively reweighted least squares.

    `squares` are squared samples of the noise where the field has these `values`. Gives the polynomial's coefficients;
    or None if the variance is nearly constant, or the samples do not look Gaussian. A quadratic covers multiplicative,
    Poisson and additive noise.
    """
    medians = [float(np.median(fifth)) for fifth in np.array_split(squares[np.argsort(values)], 5)]
    if max(medians) < _LEAST_GROWTH * min(medians):
        return None
    expected = np.ones(len(values))
    for _ in range(_REWEIGHTINGS):
        growth = np.polyfit(values, squares, 2, w=1 / expected)
        expected = np.polyval(growth, values).clip(_QUIETEST * squares.mean())
    # A front too is rough where the field has certain values, but it is not rough at most such places.
    noisier = expected >= np.median(expected)
    return growth if _alike(float(np.median((squares / expected)[noisier])), MEDIAN_SQUARE) else None


def _autocorrelation(samples: Sequence[np.ndarray], largest: float) -> np.ndarray:
    """The autocorrelation of samples of noise along their first axis, time, at lags 0, 1, 2 and a few more.

    Values are clipped at ±`largest`, so that a sharp front in the signal does not count.
    """
    lags = min(_MOST_LAGS, max(map(len, samples)) // 4)
    clipped = [sample.clip(-largest, largest) for sample in samples]
    sums = [
        sum(np.vdot(series[lag:], series[: max(0, len(series) - lag)]) for series in clipped) for lag in range(lags + 1)
    ]
    return np.array(sums) / sums[0]
