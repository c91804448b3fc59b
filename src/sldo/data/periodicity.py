"""What the data say about the join between the two ends of an axis."""

from dataclasses import replace

import numpy as np
import xarray as xr

from sldo.data.grid import COUPLED, Grid
from sldo.data.snapshots import Snapshots

_REACH = 4  # slices on each side of the join: enough for the differences that measure its smoothness
_EQUAL_ENDS = 1e-4  # of the change from one slice to the next: single precision and printed digits pass
_NOISE_IN_ROUGHNESS = 0.25  # noise alone gives a first difference 0.17 of a fourth
_PAUSE = 0.25  # of two steps along the axis
_LARGEST_JOIN = 3.0  # times the steps beside it
_SAMPLED = 200  # places along each other dimension


def repeats_end(run: xr.DataArray, dim: str) -> bool:
    """Whether the last slice is the first one again, as on a grid from 0 to 2π inclusive.

    A field that is symmetric about the join has equal ends too. So the join must also be smoother without the last.
    """
    if run.sizes[dim] < _REACH + 1:
        return False
    before, after = _beside_join(run, dim)
    spread = _mean_magnitude(after[1] - after[0]) + _mean_magnitude(before[-1] - before[-2])
    apart = _mean_magnitude(before[-1] - after[0])
    across = _mean_magnitude(after[1] - before[-2])
    with_last = _roughness(before[1:], after)
    without_last = _roughness(before[:-1], after)
    if apart < _EQUAL_ENDS * spread:
        return without_last < with_last or across > 0.1 * spread
    # With noise the two ends differ, but by no more than that, and a slope through the join pauses between them.
    noisy = apart < _NOISE_IN_ROUGHNESS * without_last and without_last < with_last
    return noisy and apart < _PAUSE * spread and across > (1 - _PAUSE) * spread


def with_boundary(snapshots: Snapshots, kinds: tuple[str, ...]) -> Snapshots:
    """The snapshots with these boundaries, one for each dimension of space, and with any repeated ends marked."""
    grid = snapshots.layout.grid
    cube = snapshots.cube()
    boundary = (COUPLED, *kinds) if grid.coupled else tuple(kinds)
    grid = replace(grid, boundary=boundary)
    grid = replace(grid, repeated=repeated_axes(grid, [cube[run] for run in snapshots.runs()]))
    return replace(snapshots, layout=replace(snapshots.layout, grid=grid))


def repeated_axes(grid: Grid, runs: list[xr.DataArray]) -> tuple[int, ...]:
    """The periodic axes along which the last slice repeats the first, in every run."""
    periodic = [axis for axis, kind in enumerate(grid.boundary) if kind == "periodic"]
    return tuple(axis for axis in periodic if all(repeats_end(run, grid.dims[axis]) for run in runs))


def looks_periodic(run: xr.DataArray, dim: str) -> bool:
    """Whether the ends move, and join as smoothly as the points beside them do."""
    if run.sizes[dim] < 4 * _REACH:
        return False
    before, after = _beside_join(run, dim)
    if not _mean_magnitude(np.diff(run.isel({dim: 0}).values.real.ravel() * 1.0)) > 0:
        return False
    ends = np.concatenate([before, after])
    # Insulated walls can give mirrored ends too.
    mirrored = _mean_magnitude(after[1] - before[-2]) <= 1e-6 * _mean_magnitude(after[1] - after[0])
    inside = _mean_magnitude(np.diff(before, _REACH - 1, axis=0)) + _mean_magnitude(np.diff(after, _REACH - 1, axis=0))
    joined = _mean_magnitude(np.diff(ends[_REACH - 1 : -_REACH + 1], _REACH - 1, axis=0))
    smooth = inside < _mean_magnitude(np.diff(ends[: _REACH + 1], axis=0))
    return not mirrored and smooth and (joined <= inside or repeats_end(run, dim))


def could_join(run: xr.DataArray, dim: str) -> bool:
    """Whether the step across the join is no larger than steps beside it may be. It errs towards yes."""
    before, after = _beside_join(run, dim)
    beside = max(_mean_magnitude(np.diff(part, axis=0)) for part in (before, after))
    return _mean_magnitude(before[-1] - after[0]) <= _LARGEST_JOIN * beside


def _beside_join(run: xr.DataArray, dim: str) -> tuple[np.ndarray, np.ndarray]:
    """The last and the first few slices along `dim`, thinned along the other dimensions."""
    thinned = {other: slice(None, None, size // _SAMPLED + 1) for other, size in run.sizes.items() if other != dim}
    parts = [run.isel(thinned | {dim: part}).compute() for part in (slice(-_REACH - 1, None), slice(_REACH + 1))]
    before, after = (part.transpose(dim, ...).values.real.astype(float) for part in parts)
    return before, after


def _roughness(before: np.ndarray, after: np.ndarray) -> float:
    """The mean size of the fourth differences across the join of these slices."""
    return _mean_magnitude(np.diff(np.concatenate([before, after[:_REACH]]), _REACH, axis=0))


def _mean_magnitude(values: np.ndarray) -> float:
    known = np.abs(values[~np.isnan(values)])
    return float(known.mean()) if known.size else np.nan
