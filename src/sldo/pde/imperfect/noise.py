"""How the noise differs from white noise of one size, as far as differences of high order show it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz, toeplitz

from sldo.data.noise import MEDIAN_SQUARE, differenced, usual_square

MOST_MEMORY = 0.95  # with more, a law's own slow error would pass for noise

_ORDERS = (6, 10)  # noise gives differences of both the same size, and a smooth field gives the second far less
_IN_TIME = 2  # the order of a further difference in time, which takes out what stands still
_ALIKE = 1.3  # times: two measures of one variance may be so far apart
_BY_CHANCE = 5.0  # the same, for those of a few dozen values
_LEAST_VALUES = 1500  # with fewer, chance would show a pattern
_LEAST_CORRELATION, _LAGS = 0.15, 8  # a weaker one changes a standard error by under a sixth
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
    """Of one field's noise."""

    usual: float  # its variance at most points, which a front does not raise
    variance: float | None = None  # the mean, if it grows or is correlated
    growth: np.ndarray | None = None  # the variance over its mean, as a polynomial of the field
    memory: np.ndarray | None = None  # the correlation after 0, 1, 2 and more snapshots
    crowding: float = 1.0  # the variance where the noise is, over its mean

    def relative_variance(self, values: np.ndarray) -> np.ndarray | float:
        return 1.0 if self.growth is None else np.polyval(self.growth, values).clip(_QUIETEST)


def texture_of(pieces: Sequence[Excerpt]) -> Texture:
    highest = min(_ORDERS[1], len(pieces[0].places) // 2)
    rough = [
        [differenced(own.values, own.places, order, -1) for own in pieces]
        for order in (highest * _ORDERS[0] // _ORDERS[1], highest)
    ]
    lower, higher = (
        _joined([differenced(values, own.times, _IN_TIME, 0) for values, own in zip(each, pieces, strict=True)])
        for each in rough
    )
    texture = Texture(usual_square(higher))
    if len(higher) < _LEAST_VALUES or texture.usual < _FAINTEST or not _alike(usual_square(lower), texture.usual):
        return texture
    values = _joined(
        [_means_beside(own.values[_IN_TIME // 2 :][: len(own.values) - _IN_TIME], highest) for own in pieces]
    )
    if (growth := _growth(values, np.square(higher))) is not None:
        local = np.polyval(growth, _joined([own.values for own in pieces]))
        mean, crowding = float(local.mean()), float(np.square(local / local.mean()).mean())
        return texture._replace(variance=mean, growth=growth / mean, crowding=crowding)
    variances = [usual_square(_joined(each)) for each in rough]
    memory = _memory(rough[1], _CLIPPED * np.sqrt(variances[1]))
    if _LEAST_CORRELATION < memory[1] < MOST_MEMORY and _alike(*variances):
        return texture._replace(variance=variances[1], memory=memory)
    return texture


def has_offsets(snapshots: np.ndarray, places: np.ndarray, lasting: float) -> bool:
    """Of a field whose spread is 1. So many snapshots count as one, for the noise of their mean."""
    highest, mean = min(_ORDERS[1], len(places) // 3), snapshots.mean(axis=0)
    lower, steady = (usual_square(differenced(mean, places, order, -1)) for order in (highest // 2 + 1, highest))
    changes = differenced(snapshots - mean, places, highest, -1)
    # What changes must be noise, and not a rough field that moves.
    passing, from_step_to_step = usual_square(changes), usual_square(np.diff(changes, axis=0)) / 2
    is_clear = steady > max(_BY_CHANCE * passing * lasting / len(snapshots), _FAINTEST)
    return is_clear and lower < _BY_CHANCE * steady and passing < 2 * lasting * from_step_to_step + steady / 10


def _joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([own.ravel() for own in arrays])


def _alike(first: float, second: float) -> bool:
    return first < _ALIKE * second and second < _ALIKE * first


def _means_beside(values: np.ndarray, order: int) -> np.ndarray:
    """At the middle of each difference. They share next to no noise with it."""
    for _ in range(order):
        values = (values[..., 1:] + values[..., :-1]) / 2
    return values


def _growth(values: np.ndarray, squares: np.ndarray) -> np.ndarray | None:
    """A quadratic covers noise that is a share of the signal, that of a count, and a constant one beside them."""
    fifths = [float(np.median(own)) for own in np.array_split(squares[np.argsort(values)], 5)]
    if max(fifths) < _LEAST_GROWTH * min(fifths):
        return None
    expected = np.ones(len(values))
    for _ in range(_REWEIGHTINGS):
        growth = np.polyfit(values, squares, 2, w=1 / expected)
        expected = np.polyval(growth, values).clip(_QUIETEST * squares.mean())
    # A front too is rough where the field has certain values, but it is not rough at most such places.
    noisier = expected >= np.median(expected)
    return growth if _alike(float(np.median((squares / expected)[noisier])), MEDIAN_SQUARE) else None


def _memory(rough: Sequence[np.ndarray], largest: float) -> np.ndarray:
    lags, clipped = min(_LAGS, max(map(len, rough)) // 4), [own.clip(-largest, largest) for own in rough]
    sums = [sum(np.vdot(own[lag:], own[: max(0, len(own) - lag)]) for own in clipped) for lag in range(lags + 1)]
    return np.array(sums) / sums[0]


def correlations(memory: np.ndarray, count: int) -> np.ndarray:
    """Between so many snapshots. Beyond the lags that were measured, they go on as an autoregression's do."""
    weights, found = solve_toeplitz(memory[:-1], memory[1:]), memory.tolist()
    while len(found) < count:
        found.append(weights @ found[: -len(memory) : -1])
    return toeplitz(found[:count])
