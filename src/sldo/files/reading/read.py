"""The one way in which a user's files are read."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sldo.data.labelled.positions import with_places
from sldo.data.labelled.runs import run_dims
from sldo.data.roles import SPACE_ROLES, is_run_axis, role
from sldo.errors import SldoError
from sldo.files.reading.arrays import LOAD_REMEDY, basename, same_places, spell
from sldo.files.reading.choose import choose_field
from sldo.files.reading.formats import TABLES, format_of, load, one_of_each_set
from sldo.files.reading.label import label
from sldo.files.reading.request import Request, axis_named
from sldo.files.reading.series import series_in
from sldo.files.reading.stacks import with_stacks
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
    spacing: Sequence[float] | None = None,
    positions: Sequence[float] | None = None,
    run_axis: int | str | None = None,
    inputs: Sequence[str] = (),
    like: tuple[int, ...] | None = None,
    usual_dt: float = 1.0,
    numeric_times: bool = False,
) -> list[Reading]:
    """Read one field's snapshots from each file, or from each series of files that hold one snapshot each.

    NetCDF, HDF5, Zarr and .npy values stay on disk until they are indexed.

    `time_axis` and `run_axis` are an index or a name. `dt` gives the times. `shape` unflattens a single space axis in
    C order. `like` is a model's space shape: it helps to find the time axis, unflattens, and allows a state with no
    times, whose snapshots are then `usual_dt` apart. `numeric_times` keeps numbers that look like dates as numbers.
    `inputs` names series to pass over. `spacing` gives a coordinate to the axes that have none, and `positions`
    to a line of sensors.
    """
    if dt is not None and not 0 < dt < math.inf:
        raise SldoError(f"--dt is {dt}. Give the time between snapshots as a positive number.")
    if shape is not None and min(shape, default=0) < 1:
        raise SldoError(f"--shape is {shape}. Give positive sizes, as in --shape 21x21.")
    files = [Path(path).expanduser() for path in paths]
    if len(files) > 1:
        files = one_of_each_set(files)
    request = Request(
        Path(),
        var=var,
        time_axis=axis_named(time_axis),
        dt=dt,
        shape=tuple(shape) if shape else None,
        run_axis=axis_named(run_axis),
        inputs=tuple(inputs),
        like=like,
        usual_dt=usual_dt,
        numeric_times=numeric_times,
        has_positions=positions is not None,
        alone=len(files) == 1,
        may_be_snapshot=time_axis is None and len(files) > 2 and not is_run_axis(re.sub(r"[\d_]+$", "", files[0].stem)),
    )
    requests = [replace(request, path=path) for path in files]
    opened = [_open(request) for request in progress(requests, len(requests), "reading files")]
    tables = [content for content in opened if isinstance(content, Records)]
    if len(opened) > 1 and len(tables) == len(opened) and all(table.is_one_snapshot for table in tables):
        notes: list[str] = []
        times = [None if dt else next(np.ravel(table.keys.get("time", [None])).flat) for table in tables]
        runs = series_in([request.path for request in requests], times, notes)
        opened = [joined([tables[k] for k in run], notes) for run in runs]
    readings = [_from_records(content, request) if isinstance(content, Records) else content for content in opened]
    if len(readings) > 1 and all(reading.data.sizes.get(reading.time_dim, 1) == 1 for reading in readings):
        readings = _array_series(readings, files, request)
    if not like and not all(reading.time_dim for reading in readings):
        raise lone_snapshot(requests[[reading.time_dim for reading in readings].index(None)].path, timed=True)
    return [
        replace(reading, data=with_places(reading.data, reading.time_dim, spacing, positions)) for reading in readings
    ]


def _open(request: Request) -> Reading | Records:
    """Read one file. A table is left as records, not arranged yet, since it may be one snapshot of a series."""
    notes: list[str] = []
    if format_of(request.path) in TABLES:
        table, request = load(request, notes)
        if not table.header and table.cells.shape == request.grid:  # a picture, as cameras export it
            return Reading(
                xr.DataArray(table.numbers(list(range(len(table.labels)))), dims=("x", "y"), name=request.var or "u"),
                None,
                (),
            )
        if request.may_be_snapshot and not table.header:
            notes.append(f"if each file is one snapshot of a grid, give --shape {spell(table.cells.shape)}")
        return read_records(table, request, notes)
    arrays = with_stacks(load(request, notes), request, notes)
    arrays = {name: array for name, array in arrays.items() if basename(name) not in request.inputs}
    if isinstance(request.time_axis, str):  # vectors go by their last name
        request = replace(request, time_axis=basename(request.time_axis))
    return Reading(*label(arrays, choose_field(arrays, request, notes), request, notes), tuple(notes))


def _from_records(records: Records, request: Request) -> Reading:
    if records.is_one_snapshot and request.like is None:
        raise lone_snapshot(records.files[0], timed="time" in records.keys)
    request = replace(request, path=records.files[0], time_axis="time", run_axis=None)  # columns are now axes
    return Reading(*label(*assemble(records, request), request, records.notes), tuple(records.notes))


def _array_series(readings: list[Reading], paths: list[Path], request: Request) -> list[Reading]:
    """Join files that hold one snapshot each into a reading for each run."""
    notes = [note for reading in readings for note in reading.notes]
    require_memory(2 * sum(reading.data.nbytes for reading in readings), "Joining the files", LOAD_REMEDY)
    states = [
        reading.data.squeeze(reading.time_dim or [d for d in reading.data.dims if reading.data.sizes[d] == 1])
        for reading in readings
    ]
    instants = [
        name for name, coord in states[0].coords.items() if not coord.ndim and role(str(name), coord.variable) == "time"
    ]
    dim = readings[0].time_dim or str(next(iter(instants), "time"))
    timed = not request.dt and all(dim in state.coords for state in states)
    if not (timed or request.dt or request.like):
        raise SldoError(
            f"{paths[0]} and the other files have no times. If each is one snapshot, give the time between them with "
            "--dt DT. If each is a run, give --time-axis K too."
        )
    if not instants:
        notes.append("each file is taken as one snapshot; if each is a run, give --time-axis K")
    series = []
    for run in series_in(paths, [state[dim].values[()] if timed else None for state in states], notes):
        first = states[run[0]]
        for k in run:
            if not _same_grid(states[k], first) or states[k].attrs.get("units") != first.attrs.get("units"):
                raise SldoError(
                    f"{paths[k]} and {paths[run[0]]} differ in grid or units. Give the files of one series."
                )
        if timed:
            times = xr.Variable.concat([states[k][dim].variable for k in run], dim)
        else:
            times = xr.Variable(dim, (request.dt or request.usual_dt) * np.arange(len(run)))
        values = xr.Variable.concat([states[k].variable for k in run], dim)
        series.append(xr.DataArray(values, {**first.coords, dim: times}, name=first.name))
    return [Reading(data, dim, tuple(dict.fromkeys(notes))) for data in series]


def _same_grid(state: xr.DataArray, first: xr.DataArray) -> bool:
    if state.sizes != first.sizes or not all(state[dim].variable.equals(first[dim].variable) for dim in first.dims):
        return False
    return all(  # scattered points
        same_places(positions.values, state[name].values)
        for name, positions in first.coords.items()
        if name in state.coords and positions.ndim and positions.dtype.kind == "f" and role(str(name)) in SPACE_ROLES
    )
