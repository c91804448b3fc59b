"""Inputs from a file: variables beside the field, or columns of a table with a row for each time."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from sldo.data.inputs import Named
from sldo.data.roles import SPACE_ROLES, is_run_axis, role
from sldo.errors import SldoError
from sldo.files.reading.arrays import Arrays, is_named, listing, matching, unnamed
from sldo.files.reading.formats import TABLES, format_of, load
from sldo.files.reading.label import label
from sldo.files.reading.request import ReadingFlags, Request, axis_named
from sldo.files.reading.tables.columns import Columns, sort_columns
from sldo.files.reading.tables.headings import name_and_units
from sldo.files.reading.tables.records import records_of, units_of
from sldo.files.reading.tables.time_column import named_column


def read_inputs(path: str | Path, names: Sequence[str], flags: ReadingFlags, numeric_times: bool = False) -> Named:
    """The named inputs in a file. Their times are found as a field's are."""
    axis = axis_named(flags.get("time_axis"))
    column = axis if isinstance(axis, str) else None
    request = Request(
        Path(path).expanduser(), flags.get("var"), column, dt=flags.get("dt"), numeric_times=numeric_times
    )
    arrays = _from_table(request, names) if format_of(request.path) in TABLES else load(replace(request, var=None), [])
    return {name: _input(arrays, name, request, axis) for name in names}


def series_names(source: object, flags: ReadingFlags) -> list[str]:
    """The names of the columns or variables with more than one value, in a file, a Dataset or a DataArray."""
    if isinstance(source, xr.DataArray | xr.Dataset):
        held = source.variables if isinstance(source, xr.Dataset) else source.coords
        return [str(name) for name, array in held.items() if array.size > 1 and name not in source.dims]
    if not isinstance(source, str | os.PathLike):
        return []
    request = Request(Path(source).expanduser(), dt=flags.get("dt"))
    try:
        if format_of(request.path) in TABLES:
            return [name_and_units(label)[0] for label in load(request, [])[0].labels]
        return [name for name, array in load(request, []).items() if array.size > 1 and name not in array.dims]
    except (SldoError, OSError):  # reading the field will say why
        return []


def _input(arrays: Arrays, name: str, request: Request, time_axis: int | str | None) -> xr.DataArray:
    """One input among a file's arrays, labelled: a number, a map, a series of numbers or a series of maps."""
    matches = matching(name, list(arrays))
    if len(matches) != 1:
        raise SldoError(f"{request.path} has no one input named {name!r}. It holds: {listing(arrays)}.")
    array = arrays[matches[0]]
    dims = [str(dim) for dim in array.squeeze().dims]
    if all(role(dim) in SPACE_ROLES or is_run_axis(dim, arrays.get(dim)) for dim in dims):  # numbers, or maps
        return xr.DataArray(array.squeeze(), {dim: arrays[dim] for dim in dims if dim in arrays})
    if len(dims) > 1:
        if array.ndim < max(other.ndim for other in arrays.values()) and not any(map(is_named, dims)):
            return xr.DataArray(array.squeeze().values, attrs=array.attrs)
        return label(arrays, matches[0], replace(request, time_axis=time_axis), [])[0].compute()
    line = array.squeeze()
    as_field = xr.Variable((line.dims[0], unnamed(4)[-1]), line.values[:, None], line.attrs)
    request = request if request.time_axis in arrays else replace(request, time_axis=0)
    data, time_dim = label(arrays | {matches[0]: as_field}, matches[0], request, [])
    return data.isel({dim: 0 for dim in data.dims if dim != time_dim}, drop=True)


def _from_table(request: Request, names: Sequence[str]) -> Arrays:
    """The named columns and the times, a value for each time. A row for each value repeats them at a time's rows."""
    table = load(request, [])[0]
    columns = [named_column(table, name, "an input") for name in names]
    values = table.numbers(columns)
    rest = table.part(without=columns)
    rows = np.arange(len(values))
    arrays = {}
    if rest.labels and (time := sort_columns(rest, replace(request, var=None), False).time):
        records = records_of(rest, Columns(time, [], {}, [], []), [], "", [])
        times, rows, back = np.unique(records.keys["time"][:, 0], return_index=True, return_inverse=True)
        if not np.array_equal(values, values[rows][back], equal_nan=True):
            raise SldoError(f"In {table.path}, an input has two values at one time. Give each run a file of its own.")
        arrays[records.time_name] = xr.Variable("time", times, records.attrs["time"])
    series = zip(names, columns, values[rows].T, strict=True)
    return arrays | {name: xr.Variable("time", column, units_of(table.labels[k])) for name, k, column in series}
