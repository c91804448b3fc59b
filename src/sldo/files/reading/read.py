"""The one way in which a user's file is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from sldo.errors import SldoError
from sldo.files.reading.arrays import basename
from sldo.files.reading.choose import choose_field
from sldo.files.reading.formats import load
from sldo.files.reading.label import label
from sldo.files.reading.request import Request


@dataclass(frozen=True)
class Reading:
    data: xr.DataArray  # in the file's own axis order; index it before transposing, to read only a slab
    time_dim: str | None  # None for a lone state, which only `like` allows
    notes: tuple[str, ...]  # what was chosen and why, for the user


def read(
    path: str | Path,
    *,
    var: str | None = None,
    time_axis: int | str | None = None,
    dt: float | None = None,
    shape: Sequence[int] | None = None,
    like: tuple[int, ...] | None = None,
    usual_dt: float = 1.0,
) -> Reading:
    """Read one field's snapshots; NetCDF, HDF5 and .npy values stay on disk until they are indexed.

    `time_axis` is an index or a name. `dt` gives the times. `shape` unflattens a single space axis in C order.
    `like` is a model's space shape: it helps to find the time axis, unflattens, and allows a state with no times,
    whose snapshots are then `usual_dt` apart.
    """
    if dt is not None and not 0 < dt < math.inf:
        raise SldoError(f"--dt is {dt}. Give the time between snapshots as a positive number.")
    if shape is not None and min(shape, default=0) < 1:
        raise SldoError(f"--shape is {shape}. Give positive sizes, as in --shape 21x21.")
    if isinstance(time_axis, str) and time_axis.removeprefix("-").isdecimal():
        time_axis = int(time_axis)
    request = Request(Path(path).expanduser(), var, time_axis, dt, tuple(shape) if shape else None, like, usual_dt)
    notes: list[str] = []
    arrays = load(request, notes)
    if isinstance(time_axis, str):  # vectors go by their last name
        request = replace(request, time_axis=basename(time_axis))
    data, time_dim = label(arrays, choose_field(arrays, request, notes), request, notes)
    return Reading(data, time_dim, tuple(notes))
