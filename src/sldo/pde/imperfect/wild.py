"""Wild values (outliers): single ones that their neighbours, in time and along each axis, all agree to be far off.

Each of several sets of neighbours predicts a value, by Lagrange interpolation or extrapolation. With

    miss = median(prediction − value),    disagreement = median |prediction − value − miss|,

the value is wild if its miss is far larger than both the disagreement and the noise. At a front or a kink the
predictions from the two sides disagree, so those are left alone.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_dilation

from sldo.data.noise import differenced, usual_square
from sldo.system.slabs import slabs

_NEIGHBOURS = ((-3, -2, -1), (1, 2, 3), (-2, -1, 1, 2))  # the offsets of each set, along an axis
_ORDER = 4  # of differences: low, so that one wild value spoils few of them
_SAMPLED_VALUES = 20_000  # from so many on, only some of the differences are read for the noise
_LEAST_NOISE = 1e-5  # of the values' range: less may be rounding

# From one place to the next, the difference at a suspect changes by more than both of these.
_SHARP_OVER_NOISE = 4.0
_SHARP_OVER_ITSELF = 0.8

_FAR = 8.0  # times the noise, and times the disagreement
_NEAR_MISS = 0.25  # of the median miss: a set that comes so near shows a sharp peak, which the others cannot follow
_NO_PEAK = 100.0  # times the disagreement: where most sets agree so well, that set only holds another wild value
_ENOUGH_SETS = 5  # fewer may agree by chance, so the miss must then be gross
_GROSS_MISS = 0.02  # of the values' range


def wild_values(run: np.ndarray, places: Sequence[np.ndarray]) -> np.ndarray:
    """The flat indices of the isolated outliers in one field's time series `run`, which is snapshots × space axes.

    An outlier is far from what polynomials through its neighbours, in time and in space, agree to predict. `places` has
    the coordinates along each axis of `run`.
    """
    span = float(np.fmax.reduce(run, axis=None) - np.fmin.reduce(run, axis=None))
    wild = []
    for slab in slabs(len(run), run[0].size):
        in_slab, noise = _suspects(run[slab].astype(float), places[-1], _LEAST_NOISE * span)
        suspects = in_slab + slab.start * run[0].size
        where = np.array(np.unravel_index(suspects, run.shape))
        by_set = [
            _predicted(run, where, axis, along, offsets) for axis, along in enumerate(places) for offsets in _NEIGHBOURS
        ]
        predictions, gains = np.swapaxes(by_set, 0, 1)
        wild.append(suspects[_are_wild(predictions - run[*where], gains, noise, span)])
    return np.concatenate(wild)


def _suspects(values: np.ndarray, places: np.ndarray, least_noise: float) -> tuple[np.ndarray, float]:
    """The flat indices of the values that may be outliers, and the noise's standard deviation, at least `least_noise`.

    Suspects lie near a NaN, or near a sharp change in the fourth differences along the last axis, whose coordinates are
    `places`. The noise is estimated from the same differences. It includes what they leave of the signal, since
    predictions from neighbours err by that too.
    """
    differences = differenced(values, places, _ORDER, -1)
    stride = 2 * (values.size // _SAMPLED_VALUES) + 1
    noise = max(least_noise, np.sqrt(usual_square(differences.ravel()[::stride])))
    sizes = np.abs(differences)
    least_change = (_SHARP_OVER_ITSELF * np.maximum(sizes[..., 1:], sizes[..., :-1])).clip(_SHARP_OVER_NOISE * noise)
    is_sharp = np.abs(np.diff(differences)) > least_change
    is_at_a_gap = np.isnan(sizes[..., 1:] + sizes[..., :-1])
    # Mark the first value that each such pair of differences reads, and then the rest.
    is_near = np.pad(is_sharp | is_at_a_gap, [(0, 0)] * (values.ndim - 1) + [(0, _ORDER + 1)])
    if is_near.any():
        reach = np.arange(2 * _ORDER + 3) > _ORDER
        is_near = binary_dilation(is_near, reach.reshape(*[1] * (values.ndim - 1), -1))
    return np.flatnonzero(is_near & ~np.isnan(values)), noise


def _predicted(
    run: np.ndarray, where: np.ndarray, axis: int, places: np.ndarray, offsets: tuple[int, ...]
) -> np.ndarray:
    """Predict the values at the indices `where` (axes × values) by the Lagrange polynomial through some neighbours.

    Those lie at these `offsets` along `axis`, whose coordinates are `places`. Gives two rows: the predictions, which
    are NaN if a neighbour is lacking; and the factors by which their errors amplify white noise.
    """
    result = np.full((2, where.shape[1]), np.nan)
    inside = (where[axis] + min(offsets) >= 0) & (where[axis] + max(offsets) < len(places))
    where = where[:, inside]
    distances = [places[where[axis] + offset] - places[where[axis]] for offset in offsets]
    weights = np.array(
        [np.prod([other / (other - node) for other in distances if other is not node], axis=0) for node in distances]
    )
    one_step = np.eye(len(where), dtype=int)[:, [axis]]
    neighbours = [run[*(where + offset * one_step)] for offset in offsets]
    result[0, inside] = (weights * neighbours).sum(axis=0)
    result[1, inside] = np.sqrt(1 + np.square(weights).sum(axis=0))
    return result


def _are_wild(misses: np.ndarray, gains: np.ndarray, noise: float, span: float) -> np.ndarray:
    """Whether each suspect value is an outlier: predictions from several sets of neighbours agree that it is far off.

    `misses` is prediction minus value, as sets × suspects, with NaN for none. `gains` are the factors by which those
    amplify the noise, whose standard deviation is `noise`. `span` is the range of all the values.
    """
    known = np.ma.masked_invalid(misses)
    miss = np.ma.median(known, axis=0)
    disagreement = np.ma.median(np.abs(known - miss), axis=0)
    sets = known.count(axis=0)
    least_miss = np.where(sets < _ENOUGH_SETS, _GROSS_MISS * span, 0.0)
    is_far = np.abs(miss) > np.maximum(_FAR * np.maximum(disagreement, noise), least_miss)
    is_beyond_noise = np.abs(known / gains).max(axis=0) > _FAR * noise
    is_no_peak = (np.abs(known).min(axis=0) > _NEAR_MISS * np.abs(miss)) | (np.abs(miss) > _NO_PEAK * disagreement)
    return (is_far & is_beyond_noise & is_no_peak & (sets > 1)).filled(False)
