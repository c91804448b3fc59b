"""Snapshots with no gaps (missing values) and no wild values (outliers), as the search needs them."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from sldo.data.derivatives import space_axes
from sldo.data.snapshots import Snapshots, largest_magnitude
from sldo.pde.imperfect.filling import fillings
from sldo.pde.imperfect.wild import wild_values

_MOST_PASSES = 4  # of the search for wild values
_SURROUNDINGS = 5  # points along each side of the box around a gap

# A snapshot is left out if its error of filling is above the noise, and above either of these.
_MOST_ERROR = 0.01  # of a field's standard deviation
_MOST_TIMES_THE_MEDIAN = 10.0  # snapshot's squared error

_NEGLIGIBLE = 1e-8  # of the largest squared error that is allowed: so little is never a reason to leave one out


class Repairs(NamedTuple):
    """What was done to a record to make it whole."""

    wild: int = 0  # values that were set aside
    filled: float = 0.0  # the share of the values that are kept
    left_out: int = 0  # snapshots
    gaps: np.ndarray | None = None  # like the values that are kept: True where one was filled in


def without_wild_values(snapshots: Snapshots) -> tuple[Snapshots, int]:
    """The snapshots with NaN in place of each outlier, and how many there were. The originals are not changed."""
    values = snapshots.values
    count = 0
    for run, field in product(snapshots.runs(), range(snapshots.layout.grid.fields)):
        places = _places_along(snapshots, run)
        for _ in range(_MOST_PASSES):  # one wild value can hide another beside it
            wild = wild_values(_by_field(values[run], places)[field], places)
            if not len(wild):
                break
            if not count:  # the first change, so make a copy that can hold NaN
                values = values.astype(np.result_type(values, np.float32), order="C")
            _by_field(values[run], places)[field].flat[wild] = np.nan
            count += len(wild)
    if not count:
        return snapshots, 0
    return replace(snapshots, values=values, amplitude=largest_magnitude(values)), count


def without_gaps(snapshots: Snapshots) -> tuple[Snapshots, Repairs]:
    """The snapshots with their missing values (NaN) interpolated, and a summary of what was filled and dropped.

    A snapshot is dropped if it lacks a whole field, or if its gaps cannot be filled well enough.
    """
    missing_shares = np.array([np.isnan(snapshot).mean() for snapshot in snapshots.values])
    if not missing_shares.any():
        return snapshots, Repairs()
    has_every_field = np.array([snapshots.can_start(k) for k in range(len(missing_shares))])
    fillable = _only(snapshots, has_every_field)
    values = np.ascontiguousarray(fillable.values)
    is_good = np.ones(len(values), bool)
    if has_every_field.any():
        for run in fillable.runs():
            places = _places_along(fillable, run)
            for field in _by_field(values[run], places):
                is_good[run] &= _filled_in_place(field, places)
    filled_shares = missing_shares[has_every_field][is_good]
    repairs = Repairs(
        filled=float(filled_shares.mean()) if len(filled_shares) else 0.0,
        left_out=len(missing_shares) - len(filled_shares),
        gaps=np.isnan(snapshots.values[has_every_field][is_good]),
    )
    return _only(replace(fillable, values=values), is_good), repairs


def _places_along(snapshots: Snapshots, run: slice) -> list[np.ndarray]:
    """The coordinates of one run: its times since its start, and then those of each axis with more than one point."""
    elapsed = np.append(0, np.cumsum(snapshots.steps[run.start : run.stop - 1]))
    return [elapsed, *(along.astype(float) for along in space_axes(snapshots.layout).values() if len(along) > 1)]


def _by_field(values: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
    """View snapshots × points as fields × snapshots × space axes. `places` has the times, then the coordinates."""
    return np.moveaxis(values.reshape(len(values), -1, *map(len, places[1:])), 1, 0)


def _filled_in_place(field: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
    """Interpolate the NaNs of one field in place, and give a mask of the snapshots whose error from that is acceptable.

    `field` is snapshots × space axes, and `places` has the coordinates along each of those. An error is acceptable if
    it is below the noise, or is small beside the field's variance and not far above the median snapshot's.
    """
    gaps = np.isnan(field)
    if not gaps.any():
        return np.ones(len(field), bool)
    worst = _MOST_ERROR**2 * np.nanvar(field)
    field[gaps], squares, noise = fillings(field, places)
    # The errors in a wide gap are alike, and do not average out as noise does.
    known_share = 1 - uniform_filter(gaps.astype(np.float32), _SURROUNDINGS)[gaps]
    weighted = squares / known_share.clip(_SURROUNDINGS**-2)
    errors = np.bincount(np.nonzero(gaps)[0], weighted, len(field)) / field[0].size
    return errors <= max(noise, min(worst, _MOST_TIMES_THE_MEDIAN * np.median(errors)), _NEGLIGIBLE * worst)


def _only(snapshots: Snapshots, is_kept: np.ndarray) -> Snapshots:
    """A copy with only the snapshots that are marked. The steps across those that are dropped are added up."""
    kept = np.flatnonzero(is_kept)
    steps = np.add.reduceat(snapshots.steps[: kept[-1]], kept[:-1]) if len(kept) > 1 else np.empty(0)
    return snapshots.only(kept, steps)
