"""Notes for a reading that stands, where the grid may not be the one that the user means."""

import math

import numpy as np
import xarray as xr

from sldo.files.reading.arrays import listing, long_axes, spell

_FAR_SMOOTHER = 2.0  # noise is as rough in one shape as in another, and a scrambled field several times rougher


def line_or_grid(size: int) -> list[str]:
    side = math.isqrt(size)
    if size > 4 and side**2 == size:
        return [f"{size} points read as a line; if they are a flattened grid, give --shape {side}x{side}"]
    return []


def runs_or_space(axes: list[int]) -> list[str]:
    flags = " or ".join(f"--run-axis {k}" for k in axes)
    return [f"axis {listing(axes)} read as space, with no coordinate; for runs, give {flags}"] if axes else []


def smoother_shape(field: xr.Variable, time: int, space: list[int]) -> list[str]:
    """MATLAB and Fortran flatten a grid with its first axis fastest, which in C order is the reverse shape."""
    shape, count = long_axes(field.shape[k] for k in space), field.shape[time]
    if shape == shape[::-1] or not field.size:
        return []
    for snapshot in sorted({count // 4, count // 2, count - 1}):  # a run may start from noise, or end at rest
        key = tuple(slice(None) if k in space else snapshot if k == time else 0 for k in range(field.ndim))
        state = field[key].values.real.astype(float).reshape(shape)
        given, reverse = _roughness(state), _roughness(state.reshape(shape[::-1]))
        if given > _FAR_SMOOTHER * reverse:
            return [
                f"the field is far smoother as {spell(shape[::-1])} than as {spell(shape)}; if MATLAB or Fortran "
                f"flattened it, as by U(:), give --shape {spell(shape[::-1])}"
            ]
    return []


def _roughness(state: np.ndarray) -> float:
    """The mean size of the second differences along all axes."""
    state = np.where(np.isfinite(state), state, np.nan)
    bends = np.concatenate([np.abs(np.diff(state, 2, axis)).ravel() for axis in range(state.ndim)])
    known = bends[~np.isnan(bends)]
    return float(known.mean()) if known.size else np.nan
