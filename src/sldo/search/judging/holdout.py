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
    """For each run, the slice of snapshots that follows its first `kept(length)`, for testing a forecast.

    A slice begins at the last kept snapshot that holds any data, which is the forecast's start. Empty snapshots at the
    end of a run do not count, and a run with nothing left to forecast has no slice.
    """
    spans = []
    for run in snapshots.runs():
        known = [k for k in range(run.start, run.stop) if not np.isnan(snapshots.values[k]).all()]
        if known:
            stop = known[-1] + 1
            cut = run.start + kept(stop - run.start)
            start = max((k for k in known if k < cut), default=known[0])
            spans.append(slice(start, stop))
    return [span for span in spans if span.stop - span.start > 1]


def _last_parts(snapshots: Snapshots, share: float) -> list[slice]:
    """The last `share` of each run, and at least one snapshot, as slices that begin one snapshot earlier."""
    return held_out_spans(snapshots, lambda length: length - max(1, int(share * length)))


def last_fifths(snapshots: Snapshots) -> list[slice]:
    """The last fifth of each run, as slices that begin at the snapshot from which it is forecast."""
    return _last_parts(snapshots, HELD_OUT)


def hold_out(snapshots: Snapshots, window: int, share: float = HELD_OUT) -> tuple[Snapshots, list[slice]]:
    """Split the data into training snapshots and the slices to test on, which are the last `share` of each run.

    Each slice begins at the last training snapshot. A run that would keep no more than `window` steps, which one
    equation of the fit spans, is left whole. Held-out steps become NaN, which marks a break between runs, so that no
    fit uses them.
    """
    steps = snapshots.steps.copy()
    spans = []
    for span in _last_parts(snapshots, share):
        if span.start > window and not np.isnan(steps[span.start - window - 1 : span.start]).any():
            steps[span.start : span.stop - 1] = np.nan
            spans.append(span)
    last = np.flatnonzero(~np.isnan(steps))[-1] + 1
    return snapshots.only(slice(last + 1), steps[:last]), spans


def patch_for(snapshots: Snapshots, settings: Settings) -> Snapshots:
    """The data for trial fits with these settings: all of them, or the patch of a large grid that changes most.

    A patch has edges. So a nonlinear energy model, or any other with the scheme "guarded", gets all of a fully periodic
    grid.
    """
    if settings.scheme == "guarded" and snapshots.layout.grid.is_torus:
        return snapshots
    return _busiest_patch(snapshots, _SAMPLE_VALUES, _LEAST_SIDE)


def small_patch_for(snapshots: Snapshots) -> Snapshots:
    """A small patch for a first look at a costly model; or all the data, unless they are several times as large."""
    patch = _busiest_patch(snapshots, _SMALL_VALUES, _LEAST_SIDE // 2)
    return patch if _WORTH_A_PATCH * patch.values.size < snapshots.values.size else snapshots


def _busiest_patch(snapshots: Snapshots, most_values: float, least_side: int) -> Snapshots:
    """Cut a box of about `most_values` values round the point that changes most in the last fifth of the snapshots.

    Its edges are fixed (Dirichlet) where it is cut. Small data and scattered points are returned whole.
    """
    grid = snapshots.layout.grid
    values = snapshots.values
    if values.size <= most_values or grid.positions is not None:
        return snapshots
    axis_count = max(1, sum(n > 1 for n in grid.space.shape))
    side = max(least_side, int((most_values / len(values) / grid.fields) ** (1 / axis_count)))
    last_kept = int((1 - HELD_OUT) * len(values)) - 1
    change = np.nan_to_num(np.abs(values[-1] * 1.0 - values[last_kept]), nan=-1)
    centre = np.unravel_index(np.argmax(change), grid.shape)
    firsts = [int(np.clip(at - side // 2, 0, max(0, n - side))) for at, n in zip(centre, grid.shape, strict=True)]
    along = (np.arange(first, min(n, first + side)) for first, n in zip(firsts, grid.shape, strict=True))
    points = np.asarray(np.ravel_multi_index(np.ix_(*along), grid.shape))
    is_uncut = [length == n for length, n in zip(points.shape, grid.shape, strict=True)]
    patch = Grid(
        grid.dims,
        points.shape,
        tuple(kind if uncut else "fixed" for kind, uncut in zip(grid.boundary, is_uncut, strict=True)),
        None if grid.mask is None else grid.mask[points.ravel()],
        tuple(axis for axis in grid.repeated if is_uncut[axis]),
    )
    if not patch.learned().any():
        return snapshots
    layout = replace(snapshots.layout, grid=patch, coords={})
    return replace(snapshots, layout=layout, values=values[:, points.ravel()])
