"""Wild values: single ones that their neighbours, in time and along each axis, all agree to be far off."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_dilation

from sldo.data.noise import differenced, usual_square
from sldo.system.slabs import slabs

_NEIGHBOURS = ((-3, -2, -1), (1, 2, 3), (-2, -1, 1, 2))  # each set foretells a value, by the polynomial through it
_ORDER = 4  # of differences: low, so that one wild value spoils few of them
_SUSPECT = 4.0  # times the usual size of a difference
_SHARP = 0.8  # of its size: what it changes by from one place to the next
_FAR = 8.0  # times that, and times what the neighbours disagree by
_FORETOLD = 0.25  # of the usual miss: a set that comes so near shows a sharp peak, which the others cannot follow
_NO_PEAK = 100.0  # times the disagreement: where most sets agree so well, that set only holds another wild value
_ROUNDING = 1e-5  # of the values' range
_ENOUGH, _GROSS = 5, 0.02  # sets: fewer may agree by chance, so the value must then be off by so much of the range


def wild_values(run: np.ndarray, places: Sequence[np.ndarray]) -> np.ndarray:
    """Their flat indices in one field of one run, which is snapshots × the axes. `places` are along each of those."""
    span, found = float(np.fmax.reduce(run, axis=None) - np.fmin.reduce(run, axis=None)), []
    for slab in slabs(len(run), run[0].size):
        suspects, usual = _suspects(run[slab].astype(float), places[-1], _ROUNDING * span)
        where = np.array(np.unravel_index(suspects + slab.start * run[0].size, run.shape))
        each = [_foretold(run, where, axis, own, near) for axis, own in enumerate(places) for near in _NEIGHBOURS]
        foretold, gains = np.swapaxes(each, 0, 1)
        misses = np.ma.masked_invalid(foretold - run[*where])
        miss, count = np.ma.median(misses, axis=0), misses.count(axis=0)
        disagreement = np.ma.median(np.abs(misses - miss), axis=0)
        wild = np.abs(miss) > np.maximum(_FAR * np.maximum(disagreement, usual), _GROSS * span * (count < _ENOUGH))
        wild &= (np.abs(misses / gains).max(axis=0) > _FAR * usual) & (count > 1)
        wild &= (np.abs(misses).min(axis=0) > _FORETOLD * np.abs(miss)) | (np.abs(miss) > _NO_PEAK * disagreement)
        found.append(suspects[wild.filled(False)] + slab.start * run[0].size)
    return np.concatenate(found)


def _suspects(values: np.ndarray, places: np.ndarray, least: float) -> tuple[np.ndarray, float]:
    """Those near a large difference that changes sharply, or near a gap; and the usual size of a difference."""
    differences = differenced(values, places, _ORDER, -1)
    usual = max(least, np.sqrt(usual_square(differences.ravel()[:: 2 * (values.size // 20_000) + 1])))
    sizes = np.abs(differences)
    sharp = np.abs(np.diff(differences)) > (_SHARP * np.maximum(sizes[..., 1:], sizes[..., :-1])).clip(_SUSPECT * usual)
    sharp |= np.isnan(sizes[..., 1:] + sizes[..., :-1])
    near = np.pad(sharp, [(0, 0)] * (values.ndim - 1) + [(0, _ORDER + 1)])
    if near.any():
        reach = np.arange(2 * _ORDER + 3) > _ORDER
        near = binary_dilation(near, reach.reshape(*[1] * (values.ndim - 1), -1))
    return np.flatnonzero(near & ~np.isnan(values)), usual


def _foretold(run: np.ndarray, where: np.ndarray, axis: int, places: np.ndarray, near: tuple[int, ...]) -> np.ndarray:
    """The values, which are NaN where one of those neighbours is lacking; and what their misses multiply noise by."""
    found = np.full((2, where.shape[1]), np.nan)
    inside = (where[axis] + min(near) >= 0) & (where[axis] + max(near) < len(places))
    where = where[:, inside]
    distances = [places[where[axis] + step] - places[where[axis]] for step in near]
    weights = np.array(
        [np.prod([other / (other - own) for other in distances if other is not own], axis=0) for own in distances]
    )
    values = [run[*(where + step * (np.arange(len(where)) == axis)[:, None])] for step in near]
    found[:, inside] = (weights * values).sum(axis=0), np.sqrt(1 + np.square(weights).sum(axis=0))
    return found
