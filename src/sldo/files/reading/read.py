"""The one way in which a user's files are read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sldo.data.runs import run_dims
from sldo.errors import SldoError
from sldo.files.reading.arrays import LOAD_REMEDY, basename
from sldo.files.reading.choose import choose_field
from sldo.files.reading.formats import TABLE, format_of, load
from sldo.files.reading.label import label
from sldo.files.reading.request import Request, axis_named
from sldo.files.reading.series import series_in
from sldo.files.reading.tables.assemble import assemble
from sldo.files.reading.tables.layout import read_records
from sldo.files.reading.tables.records import Records, joined, lone_snapshot
from sldo.system.memory import require_memory
from sldo.system.progress import progress


@dataclass(frozen=True)
class Reading:
    data: xr.DataArray  # in the file's own axis order; index it before transposing, to read only a slab
    time_dim: str | None  # None for a lone state, which only `like` allows
    notes: tuple[str, ...]  # what was chosen and why, for the user

    @property
    def run_dims(self) -> list[str]:
        return run_dims(self.data, self.time_dim)

    @property
    def space_dims(self) -> list[str]:
        return [str(dim) for dim in self.data.dims if dim not in (self.time_dim, *self.run_dims)]


def read(path: str | Path, **options: Any) -> Reading:
    """Read one file. The options are those of `read_all`."""
    return read_all([path], **options)[0]


def read_all(
    paths: Sequence[str | Path],
    *,
    var: str | None = None,
    time_axis: int | str | None = None,
    dt: float | None = None,
    shape: Sequence[int] | None = None,
    run_axis: int | str | None = None,
    inputs: Sequence[str] = (),
    like: tuple[int, ...] | None = None,
    usual_dt: float = 1.0,
    numeric_times: bool = False,
) -> list[Reading]:
    """Read one field's snapshots from each file, or from each series of files that hold one snapshot each.

    NetCDF, HDF5 and .npy values stay on disk until they are indexed.

    `time_axis` and `run_axis` are an index or a name. `dt` gives the times. `shape` unflattens a single space axis in
    C order. `like` is a model's space shape: it helps to find the time axis, unflattens, and allows a state with no
    times, whose snapshots are then `usual_dt` apart. `numeric_times` keeps numbers that look like dates as numbers.
    `inputs` names series to pass over.
    """
    if dt is not None and not 0 < dt < math.inf:
        raise SldoError(f"--dt is {dt}. Give the time between snapshots as a positive number.")
    if shape is not None and min(shape, default=0) < 1:
        raise SldoError(f"--shape is {shape}. Give positive sizes, as in --shape 21x21.")
    request_for = partial(
        Request,
        var=var,
        time_axis=axis_named(time_axis),
        dt=dt,
        shape=tuple(shape) if shape else None,
        run_axis=axis_named(run_axis),
        inputs=tuple(inputs),
        like=like,
        usual_dt=usual_dt,
        numeric_times=numeric_times,
        alone=len(paths) == 1,
    )
    requests = [request_for(Path(path).expanduser()) for path in paths]
    opened = [_open(request) for request in progress(requests, len(requests), "reading files")]
    tables = [found for found in opened if isinstance(found, Records)]
    if len(opened) > 1 and len(tables) == len(opened) and all(table.is_one_snapshot for table in tables):
        return _table_series(tables, requests[0])
    readings = [
        _from_records(found, request) if isinstance(found, Records) else found
        for found, request in zip(opened, requests, strict=True)
    ]
    if len(readings) > 1 and all(found.time_dim and found.data.sizes[found.time_dim] == 1 for found in readings):
        return _array_series(readings, requests)
    return readings


def _open(request: Request) -> Reading | Records:
    """A table is not arranged yet, since it may be one snapshot of a series."""
    if format_of(request.path) == TABLE:
        return read_records(request)
    notes: list[str] = []
    arrays = {name: array for name, array in load(request, notes).items() if basename(name) not in request.inputs}
    if isinstance(request.time_axis, str):  # vectors go by their last name
        request = replace(request, time_axis=basename(request.time_axis))
    data, time_dim = label(arrays, choose_field(arrays, request, notes), request, notes)
    return Reading(data, time_dim, tuple(notes))


def _from_records(records: Records, request: Request) -> Reading:
    if records.is_one_snapshot and request.like is None:
        raise lone_snapshot(records.path, timed=records.times is not None)
    notes = list(records.notes)
    arrays, name = assemble(records, request, notes)
    request = replace(request, time_axis="time", run_axis=None)  # the flags named columns, which are now axes
    data, time_dim = label(arrays, name, request, notes)
    return Reading(data, time_dim, tuple(notes))


def _table_series(tables: list[Records], request: Request) -> list[Reading]:
    notes: list[str] = []
    times = [None if table.times is None or request.dt else table.times.flat[0] for table in tables]
    runs = series_in([table.path for table in tables], times, notes)
    return [_from_records(joined([tables[k] for k in run], notes), request) for run in runs]


def _array_series(readings: list[Reading], requests: list[Request]) -> list[Reading]:
    notes = [note for reading in readings for note in reading.notes]
    dim, dt, paths = str(readings[0].time_dim), requests[0].dt, [request.path for request in requests]
    require_memory(2 * sum(reading.data.nbytes for reading in readings), "Joining the files", LOAD_REMEDY)
    times = [None if dt else reading.data[reading.time_dim].values[0] for reading in readings]
    series = []
    for run in series_in(paths, times, notes):
        first = readings[run[0]].data
        for k in run:
            other = readings[k].data
            if (other.sizes, other.attrs.get("units")) != (first.sizes, first.attrs.get("units")) or not all(
                other[name].variable.equals(first[name].variable) for name in first.dims if name != dim
            ):
                raise SldoError(
                    f"{paths[k]} and {paths[run[0]]} differ in grid or units. Give the files of one series."
                )
        data = xr.concat([readings[k].data for k in run], dim, coords="minimal", compat="override", join="override")
        series.append(data.assign_coords({dim: dt * np.arange(len(run))}) if dt else data)
    return [Reading(data, dim, tuple(dict.fromkeys(notes))) for data in series]
