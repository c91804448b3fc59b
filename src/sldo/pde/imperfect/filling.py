"""Filling gaps by polynomials through the nearest values, along whichever axes are surest of them."""

from collections.abc import Sequence

import numpy as np

from sldo.data.noise import usual_square
from sldo.system.slabs import slabs

_NEAREST, _FEWEST = 12, 4  # values that a polynomial is fitted to
_SEEN = 2.5  # times the noise: a smaller amount of a higher degree is left out
_SAMPLE = 2000  # gaps that show the noise


def fillings(values: np.ndarray, places: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, float]:
    """A value for each NaN, in flat order, and its squared error, which may be inf. Also the variance of the noise."""
    gaps = np.array(np.nonzero(np.isnan(values)))
    lines = [_Lines(values, axis, own) for axis, own in enumerate(places) if len(own) > _FEWEST]
    highest = (own.fitted(gaps[:, :: gaps.shape[1] // _SAMPLE + 1])[0][-1] for own in lines)
    noise = min((usual_square(own) for own in highest if not np.isnan(own).all()), default=0.0)
    floor = max(np.square(1e-15 * np.nanmax(np.abs(values))), 1e-200)
    sums, weights = np.zeros((2, gaps.shape[1]))
    for part in slabs(gaps.shape[1], 4 * _NEAREST, "filling gaps"):
        for own in lines:
            found, variances = _estimate(*own.fitted(gaps[:, part]), noise)
            sums[part] += np.nan_to_num(found * (floor / (variances + floor)))
            weights[part] += np.nan_to_num(floor / (variances + floor))
    with np.errstate(all="ignore"):
        return sums / weights, floor / weights, noise


class _Lines:
    """The values along one axis."""

    def __init__(self, values: np.ndarray, axis: int, places: np.ndarray) -> None:
        lines = np.moveaxis(values, axis, -1)
        self._axis, self._places, self._shape = axis, places, lines.shape
        self._known = np.flatnonzero(~np.isnan(lines))
        self._values = lines.ravel()[self._known].astype(float)
        counts = (~np.isnan(lines)).sum(axis=-1)
        self._width = int(np.clip(np.median(counts[counts > 0]) - 1, _FEWEST, _NEAREST))

    def fitted(self, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Degrees × gaps: the amount of each polynomial of those orthonormal on the nearest values, and its value."""
        along, width = gaps[self._axis], self._width
        flat = np.ravel_multi_index((*np.delete(gaps, self._axis, 0), along), self._shape)
        first, at, stop = np.searchsorted(self._known, [flat - along, flat, flat - along + len(self._places)])
        usable = stop - first >= width
        nearest = np.clip(at - width // 2, first, stop - width)[usable] + np.arange(width)[:, None]
        distances = self._places[self._known[nearest] % len(self._places)] - self._places[along[usable]]
        distances = np.vstack([distances / np.abs(distances).max(axis=0), np.zeros(usable.sum())])
        left, found = self._values[nearest], np.full((2, width, len(along)), np.nan)
        now = np.full(distances.shape, width**-0.5)
        before, length = 0 * now, 0 * now[0]
        for degree in range(width):  # by the recurrence of orthogonal polynomials; the last row is at the gap
            found[:, degree, usable] = amount, _ = (now[:-1] * left).sum(axis=0), now[-1]
            left = left - amount * now[:-1]
            following = (distances - (distances * now**2)[:-1].sum(axis=0)) * now - length * before
            length = np.linalg.norm(following[:-1], axis=0).clip(1e-100)
            before, now = now, following / length
        return found[0], found[1]


def _estimate(amounts: np.ndarray, at_gap: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The error is from the noise, from two more degrees that it may hide, and from those beyond the highest."""
    degrees, excess = np.arange(len(amounts))[:, None], np.square(amounts) - _SEEN**2 * noise
    degree = np.maximum(1, ((excess > 0) * degrees).max(axis=0))
    beyond = excess[-2:].clip(0).sum(axis=0) * np.square(at_gap[-2:]).sum(axis=0)
    from_noise = noise * (np.square(at_gap) * (degrees <= degree + 2)).sum(axis=0)
    return (amounts * at_gap * (degrees <= degree)).sum(axis=0), from_noise + beyond
