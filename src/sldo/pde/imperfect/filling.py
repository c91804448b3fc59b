"""Filling gaps by polynomials through the nearest values, along whichever axes are surest of them.

Along each axis, the nearest values are expanded in the polynomials p_k that are orthonormal on their places:

    u(gap) ≈ Σ_{k ≤ K} a_k p_k(gap),

where K is the highest degree whose coefficient a_k is above the noise. This is local polynomial regression. The axes'
estimates are then averaged, with the inverses of their variances as weights.
"""

from collections.abc import Sequence

import numpy as np

from sldo.data.noise import least_variance
from sldo.system.slabs import slabs

_MOST_NEIGHBOURS = 12  # values that a polynomial is fitted to
_FEWEST_NEIGHBOURS = 4
_LEAST_COEFFICIENT = 2.5  # times the noise: a smaller coefficient of a higher degree is left out
_HIDDEN_DEGREES = 2  # beyond the last that is used: the noise may hide so many
_SAMPLED_GAPS = 2000  # that show the noise


def fillings(values: np.ndarray, places: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, float]:
    """Estimate each NaN in an array by local polynomial regression along each axis, averaged by inverse variance.

    Gives the estimates in flat order, their squared errors (which may be inf), and the variance of the noise. `places`
    has the coordinates along each axis of `values`.
    """
    gaps = np.array(np.nonzero(np.isnan(values)))
    by_axis = [_Lines(values, axis, along) for axis, along in enumerate(places) if len(along) > _FEWEST_NEIGHBOURS]
    noise = _noise_beside(gaps, by_axis)
    floor = max(np.square(1e-15 * np.nanmax(np.abs(values))), 1e-200)  # of a variance: that of rounding
    sums = np.zeros(gaps.shape[1])
    weights = np.zeros(gaps.shape[1])
    for part in slabs(gaps.shape[1], 4 * _MOST_NEIGHBOURS, "filling gaps"):
        for lines in by_axis:
            estimates, variances = _estimate(*lines.fitted(gaps[:, part]), noise)
            weight = floor / (variances + floor)
            sums[part] += np.nan_to_num(estimates * weight)
            weights[part] += np.nan_to_num(weight)
    with np.errstate(all="ignore"):
        return sums / weights, floor / weights, noise


class _Lines:
    """The known values of an array, as lines along one of its axes."""

    def __init__(self, values: np.ndarray, axis: int, places: np.ndarray) -> None:
        """Index the values that are not NaN, line by line along `axis`, whose coordinates are `places`.

        The number of neighbours that a polynomial is fitted to is one less than a typical line has, within limits.
        """
        lines = np.moveaxis(values, axis, -1)
        self._axis = axis
        self._places = places
        self._shape = lines.shape
        self._known = np.flatnonzero(~np.isnan(lines))
        self._values = lines.ravel()[self._known].astype(float)
        counts = (~np.isnan(lines)).sum(axis=-1)
        self._width = int(np.clip(np.median(counts[counts > 0]) - 1, _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS))

    def fitted(self, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Expand the known values nearest to each missing one, on its grid line, in discrete orthonormal polynomials.

        `gaps` has the missing values' indices, as axes × gaps. Gives each polynomial's coefficient, and its value at
        the gap. Both are degrees × gaps, with NaN where the line has too few values.
        """
        along = gaps[self._axis]
        width = self._width
        flat = np.ravel_multi_index((*np.delete(gaps, self._axis, 0), along), self._shape)
        line_start = flat - along
        first, at, stop = np.searchsorted(self._known, [line_start, flat, line_start + len(self._places)])
        usable = stop - first >= width
        nearest = np.clip(at - width // 2, first, stop - width)[usable] + np.arange(width)[:, None]
        distances = self._places[self._known[nearest] % len(self._places)] - self._places[along[usable]]
        coefficients, at_gap = np.full((2, width, len(along)), np.nan)
        coefficients[:, usable], at_gap[:, usable] = _expanded(self._values[nearest], distances)
        return coefficients, at_gap


def _expanded(values: np.ndarray, distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Expand each column of values in the polynomials that are orthonormal on its distances (Stieltjes's recurrence).

    Gives each polynomial's coefficient, and its value at distance 0. The arguments are neighbours × columns, and the
    results degrees × columns.
    """
    width, count = values.shape
    nodes = np.vstack([distances / np.abs(distances).max(axis=0), np.zeros(count)])  # the last row is at the gap
    coefficients, at_gap = np.empty((2, width, count))
    polynomial = np.full(nodes.shape, width**-0.5)
    previous = np.zeros(nodes.shape)
    length = np.zeros(count)
    for degree in range(width):
        coefficients[degree] = (polynomial[:-1] * values).sum(axis=0)
        at_gap[degree] = polynomial[-1]
        values = values - coefficients[degree] * polynomial[:-1]
        following = (nodes - (nodes * polynomial**2)[:-1].sum(axis=0)) * polynomial - length * previous
        length = np.linalg.norm(following[:-1], axis=0).clip(1e-100)
        previous, polynomial = polynomial, following / length
    return coefficients, at_gap


def _noise_beside(gaps: np.ndarray, by_axis: Sequence[_Lines]) -> float:
    """Estimate the noise's variance from local polynomial fits around a sample of the missing values, `gaps`.

    A fit's coefficient of highest degree is a high-order difference of the known values, and so is nearly all noise.
    The axis with the least variance is used. A difference of adjacent points would nearly always meet a gap where there
    are many.
    """
    sample = gaps[:, :: gaps.shape[1] // _SAMPLED_GAPS + 1]
    # [0] is the coefficients, and [-1] their highest degree.
    return least_variance((lines.fitted(sample)[0][-1] for lines in by_axis), default=0.0)


def _estimate(coefficients: np.ndarray, at_gap: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Estimate missing values, and their variances, from orthonormal polynomial expansions truncated at the noise.

    `coefficients` and the polynomials' values `at_gap` are degrees × missing values, and `noise` is a variance. The
    error is from the noise, from the degrees that it may hide, and from those beyond the highest, for which the last
    two stand in.
    """
    degrees = np.arange(len(coefficients))[:, None]
    excess = np.square(coefficients) - _LEAST_COEFFICIENT**2 * noise
    last = np.maximum(1, np.where(excess > 0, degrees, 0).max(axis=0))
    estimates = np.where(degrees <= last, coefficients * at_gap, 0).sum(axis=0)
    from_noise = noise * np.where(degrees <= last + _HIDDEN_DEGREES, np.square(at_gap), 0).sum(axis=0)
    from_beyond = excess[-2:].clip(0).sum(axis=0) * np.square(at_gap[-2:]).sum(axis=0)
    return estimates, from_noise + from_beyond
