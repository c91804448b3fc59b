"""Snapshots with no gaps and no wild values, as the search needs them."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from sldo.data.derivatives import space_axes
from sldo.data.snapshots import Snapshots, largest_magnitude
from sldo.pde.imperfect.filling import fillings
from sldo.pde.imperfect.wild import wild_values

_USUAL_ERRORS = 10.0  # times the median snapshot's squared error of filling: one with more is left out
_PASSES, _AROUND = 4, 5  # of the search for wild values; and the side of a gap's surroundings
_WORST = 0.01  # of a field's standard deviation: so is one with a larger error, unless the noise is as large


class Repairs(NamedTuple):
    wild: int = 0  # values that were set aside
    filled: float = 0.0  # the share of the values that are kept
    left_out: int = 0  # snapshots
    gaps: np.ndarray | None = None  # like the values that are kept: True where one was filled in


def places_along(snapshots: Snapshots, run: slice) -> list[np.ndarray]:
    """Time, and then each axis that has more than one point."""
    elapsed = np.append(0, np.cumsum(snapshots.steps[run.start : run.stop - 1]))
    return [elapsed, *(own.astype(float) for own in space_axes(snapshots.layout).values() if len(own) > 1)]


def _fields(values: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
    return np.moveaxis(values.reshape(len(values), -1, *map(len, places[1:])), 1, 0)


def without_wild_values(snapshots: Snapshots) -> tuple[Snapshots, int]:
    """With gaps in their place; and their number."""
    values, count = snapshots.values, 0
    for run, number in product(snapshots.runs(), range(snapshots.layout.grid.fields)):
        places = places_along(snapshots, run)
        for _ in range(_PASSES):  # one wild value can hide another beside it
            if not len(wild := wild_values(_fields(values[run], places)[number], places)):
                break
            values = values if count else values.astype(np.result_type(values, np.float32), order="C")
            _fields(values[run], places)[number].flat[wild] = np.nan
            count += len(wild)
    return replace(snapshots, values=values, amplitude=largest_magnitude(values)) if count else snapshots, count


def without_gaps(snapshots: Snapshots) -> tuple[Snapshots, Repairs]:
    """A snapshot whose gaps cannot be filled well enough is left out."""
    if not (gaps := np.array([np.isnan(own).mean() for own in snapshots.values])).any():
        return snapshots, Repairs()
    started = np.array([snapshots.can_start(k) for k in range(len(gaps))])
    some = _only(snapshots, started)
    values, good = np.ascontiguousarray(some.values), np.ones(len(some.values), bool)
    for run in some.runs() if started.any() else ():
        places = places_along(some, run)
        for field in _fields(values[run], places):
            good[run] &= _filled_in_place(field, places)
    kept = gaps[started][good]
    repairs = Repairs(
        0, float(kept.mean()) if len(kept) else 0.0, len(gaps) - len(kept), np.isnan(snapshots.values[started][good])
    )
    return _only(replace(some, values=values), good), repairs


def _filled_in_place(field: np.ndarray, places: list[np.ndarray]) -> np.ndarray:
    """Which snapshots are then good."""
    if not (gaps := np.isnan(field)).any():
        return np.ones(len(field), bool)
    worst = _WORST**2 * np.nanvar(field)
    field[gaps], squares, noise = fillings(field, places)
    # The errors in a wide gap are alike, and do not average out as noise does.
    known = 1 - uniform_filter(gaps.astype(np.float32), _AROUND)[gaps]
    errors = np.bincount(np.nonzero(gaps)[0], squares / known.clip(_AROUND**-2), len(field)) / field[0].size
    return errors <= max(noise, min(worst, _USUAL_ERRORS * np.median(errors)), 1e-8 * worst)


def _only(snapshots: Snapshots, kept: np.ndarray) -> Snapshots:
    """A copy."""
    which = np.flatnonzero(kept)
    steps = np.add.reduceat(snapshots.steps[: which[-1]], which[:-1]) if len(which) > 1 else np.empty(0)
    return snapshots.only(which, steps)
