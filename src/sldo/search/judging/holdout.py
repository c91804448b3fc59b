"""Which snapshots a trial is fitted to, and which it is judged on."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sldo.data.grid import Grid
from sldo.data.snapshots import Snapshots
from sldo.fitting.settings import Settings

HELD_OUT = 0.2  # of each run
_SAMPLE_VALUES = 4e6  # larger data are judged on a patch of about this size, so that a trial takes under a second
_SMALL_VALUES = 2e4
_WORTH_A_PATCH = 4
_LEAST_SIDE = 48  # of a patch: on a smaller one the given edges would do most of the forecasting


def held_out_spans(snapshots: Snapshots, kept: Callable[[int], int]) -> list[slice]:
    """What follows the first `kept(length)` snapshots of each run, from the last one before it that holds any data."""
    spans = []
    for run in snapshots.runs():
        known = [k for k in range(run.start, run.stop) if not np.isnan(snapshots.values[k]).all()]
        if known:
            cut = run.start + kept(known[-1] + 1 - run.start)
            spans.append(slice(max((k for k in known if k < cut), default=known[0]), known[-1] + 1))
    return [span for span in spans if span.stop - span.start > 1]


def _last_parts(snapshots: Snapshots, share: float) -> list[slice]:
    return held_out_spans(snapshots, lambda length: length - max(1, int(share * length)))


def last_fifths(snapshots: Snapshots) -> list[slice]:
    return _last_parts(snapshots, HELD_OUT)


def hold_out(snapshots: Snapshots, window: int, share: float = HELD_OUT) -> tuple[Snapshots, list[slice]]:
    """The snapshots with the end of each run cut off, and those ends, each from the last snapshot before it."""
    steps, spans = snapshots.steps.copy(), []
    for span in _last_parts(snapshots, share):
        if span.start > window and not np.isnan(steps[span.start - window - 1 : span.start]).any():
            steps[span.start : span.stop - 1] = np.nan
            spans.append(span)
    last = np.flatnonzero(~np.isnan(steps))[-1] + 1
    return snapshots.only(slice(last + 1), steps[:last]), spans


def patch_for(snapshots: Snapshots, settings: Settings) -> Snapshots:
    """A patch has edges, and so would not show what a fit on a torus can do."""
    if settings.scheme == "guarded" and snapshots.layout.grid.is_torus:
        return snapshots
    return _busiest_patch(snapshots, _SAMPLE_VALUES, _LEAST_SIDE)


def small_patch_for(snapshots: Snapshots) -> Snapshots:
    """For a first look at a costly model; or the data themselves, unless they are several times as large."""
    patch = _busiest_patch(snapshots, _SMALL_VALUES, _LEAST_SIDE // 2)
    return patch if _WORTH_A_PATCH * patch.values.size < snapshots.values.size else snapshots


def _busiest_patch(snapshots: Snapshots, most_values: float, least_side: int) -> Snapshots:
    """A box round the point that changes most, with fixed edges where it is cut, or all the data if they are small."""
    grid, values = snapshots.layout.grid, snapshots.values
    if values.size <= most_values or grid.positions is not None:
        return snapshots
    axes = max(1, sum(n > 1 for n in grid.space.shape))
    side = max(least_side, int((most_values / len(values) / grid.fields) ** (1 / axes)))
    change = np.nan_to_num(np.abs(values[-1] * 1.0 - values[int((1 - HELD_OUT) * len(values)) - 1]), nan=-1)
    centre = np.unravel_index(np.argmax(change), grid.shape)
    firsts = [int(np.clip(at - side // 2, 0, max(0, n - side))) for at, n in zip(centre, grid.shape, strict=True)]
    along = (np.arange(first, min(n, first + side)) for first, n in zip(firsts, grid.shape, strict=True))
    box = np.asarray(np.ravel_multi_index(np.ix_(*along), grid.shape))
    whole = [cut == n for cut, n in zip(box.shape, grid.shape, strict=True)]
    patch = Grid(
        grid.dims,
        box.shape,
        tuple(kind if kept else "fixed" for kind, kept in zip(grid.boundary, whole, strict=True)),
        None if grid.mask is None else grid.mask[box.ravel()],
        tuple(axis for axis in grid.repeated if whole[axis]),
    )
    if not patch.learned().any():
        return snapshots
    layout = replace(snapshots.layout, grid=patch, coords={})
    return replace(snapshots, layout=layout, values=values[:, box.ravel()])
