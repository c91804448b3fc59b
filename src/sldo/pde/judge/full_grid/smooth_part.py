"""How much of what a law leaves is smooth, and so is no noise.

What is left is split into cosines of time and space. Noise is spread over them all. A law's error lies where the
solution does, and so the cosines are ranked by how much an error of the clock would give them. The first few, the first
few dozen and so on are each compared with what the draws of noise leave there (an F test).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import dctn
from scipy.ndimage import uniform_filter

from sldo.pde.judge.full_grid.kalman import Followed

_FEWEST = 6  # cosines
_SIGMAS = 5.0
_MISJUDGED = 0.25  # the share by which the noise in the smooth cosines may differ from that in the rest
_MOST_NOISE = 1.6  # times the variance that the record showed
_IN_TIME = 7  # cosines, over which the power of the draws is averaged
_IN_SPACE = 3


class SmoothPart(NamedTuple):
    """The test of one field's innovations for a smooth part. Mean squares are over the square of its spread."""

    significance: float  # over 1, it is no noise
    beyond_noise: float  # a mean square
    noise: float  # the mean square that noise alone would leave
    weights: np.ndarray  # of each of `cosines_of`, for least squares


def cosines_of(values: Sequence[np.ndarray], field: int) -> np.ndarray:
    """One field's orthonormal cosine transform (DCT) in time and space, for all segments in one row.

    `values` has snapshots × fields × the axes for each segment.
    """
    return np.concatenate([dctn(piece[:, field], norm="ortho").ravel() for piece in values])


def _envelope(draws: np.ndarray) -> np.ndarray:
    """The DCT power spectrum, averaged over the draws and smoothed over neighbouring frequencies, in one row.

    `draws` is draws × snapshots × the axes.
    """
    if not len(draws):
        return np.zeros(draws.shape[1:]).ravel()
    powers = np.square(dctn(draws, axes=range(1, draws.ndim), norm="ortho")).mean(axis=0)
    return np.abs(uniform_filter(powers, (_IN_TIME, *[_IN_SPACE] * (powers.ndim - 1)))).ravel()


def smooth_part(pieces: Sequence[Followed], field: int, least_variance: float) -> SmoothPart:
    """Test whether one field's Kalman innovations have more power in the smooth DCT modes than noise would leave.

    Modes are ranked by the power that a slightly fast clock gives them, and sets of doubling size get a χ² test against
    simulated noise. `least_variance` is that of a reading's rounding.
    """
    squares = np.square(cosines_of([piece.innovations for piece in pieces], field))
    clock = np.concatenate([_envelope(piece.of_the_clock[None, :, field]) for piece in pieces])
    variances = np.concatenate([_envelope(piece.of_noise[:, :, field]) for piece in pieces]) + least_variance
    order = np.argsort(-clock, kind="stable")
    rough = order[len(order) // 2 :]
    variances = variances * min(_MOST_NOISE, float((squares / variances)[rough].mean())) + least_variance
    doublings = np.arange(max(1, math.ceil(math.log2(len(order) / _FEWEST)) + 1))
    counts = np.minimum(_FEWEST * 2**doublings, len(order))
    scores = np.cumsum((squares / variances)[order])[counts - 1]
    # Each score, divided by about the most that a χ² variable with `counts` degrees of freedom reaches by chance.
    significances = scores / ((1 + _MISJUDGED) * counts + _SIGMAS * np.sqrt(2 * counts) + _SIGMAS**2 / 2)
    excesses = np.cumsum((squares - variances)[order])[counts - 1] / len(order)
    # Once a further set holds only noise, it adds nothing but chance.
    gains = np.diff(scores, prepend=0) - np.diff(counts, prepend=0)
    telling = np.flatnonzero(gains > 2 * np.sqrt(2 * np.diff(counts, prepend=0)))
    beyond = excesses[: telling.max(initial=0) + 1].max()
    weights = 1 / (variances + clock.mean())
    return SmoothPart(float(significances.max()), max(0.0, float(beyond)), float(variances.mean()), weights)
