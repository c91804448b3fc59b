"""Users' snapshot files. Each format yields named arrays; one mechanism then picks the field, its time and its grid.

The heavy libraries are imported inside `read`, because `sldo.io.text` is imported at every start-up.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from sldo.errors import SldoError

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Reading:
    data: xr.DataArray  # in the file's own axis order; index it before transposing, to read only a slab
    time_dim: str | None  # None for a lone state, which only `like` allows
    notes: tuple[str, ...]  # what was chosen and why, for the user


@dataclass(frozen=True)
class Request:
    """What the user has settled about a file."""

    path: Path
    var: str | None
    time_axis: int | str | None
    dt: float | None
    shape: tuple[int, ...] | None
    like: tuple[int, ...] | None
    usual_dt: float = 1.0

    @property
    def grid(self) -> tuple[int, ...] | None:
        return self.shape or self.like


def read(
    path: str | Path,
    *,
    var: str | None = None,
    time_axis: int | str | None = None,
    dt: float | None = None,
    shape: tuple[int, ...] | None = None,
    like: tuple[int, ...] | None = None,
    usual_dt: float = 1.0,
) -> Reading:
    """Read one field's snapshots; NetCDF, HDF5 and .npy values stay on disk until they are indexed.

    `time_axis` is an index or a name. `dt` gives the times. `shape` unflattens a single space axis in C order.
    `like` is a model's space shape: it helps to find the time axis, unflattens, and allows a state with no times,
    whose snapshots are then `usual_dt` apart.
    """
    from sldo.io.arrays import basename
    from sldo.io.choose import choose_field
    from sldo.io.formats import load
    from sldo.io.label import label

    if dt is not None and not 0 < dt < math.inf:
        raise SldoError(f"--dt is {dt}. Give the time between snapshots as a positive number.")
    if shape is not None and min(shape, default=0) < 1:
        raise SldoError(f"--shape is {shape}. Give positive sizes, as in --shape 21x21.")
    if isinstance(time_axis, str) and time_axis.removeprefix("-").isdecimal():
        time_axis = int(time_axis)
    request = Request(
        Path(path).expanduser(), var, time_axis, dt, shape and tuple(shape), like and tuple(like), usual_dt
    )
    notes: list[str] = []
    arrays = load(request, notes)
    if isinstance(time_axis, str):  # vectors go by their last name
        request = replace(request, time_axis=basename(time_axis))
    data, time_dim = label(arrays, choose_field(arrays, request, notes), request, notes)
    return Reading(data, time_dim, tuple(notes))
