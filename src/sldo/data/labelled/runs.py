"""From a user's labelled array to its runs, each with only a time dimension and space dimensions."""

from itertools import product
from typing import Any

import xarray as xr

from sldo.data.dates import compact_dates, may_be_dates
from sldo.data.grid import FIELD_DIM
from sldo.data.labelled.components import component_dims
from sldo.data.labelled.fields import fields_of
from sldo.data.labelled.gaps import with_gaps
from sldo.data.roles import find_time_dim, is_run_axis
from sldo.errors import SldoError


def run_dims(data: xr.DataArray, time_dim: str | None) -> list[str]:
    """The dimensions that count samples, members or runs. With no other in space, the "samples" are the points."""
    dims = [str(dim) for dim in data.dims if dim != time_dim and not (dim == FIELD_DIM and fields_of(data))]
    of_runs = [dim for dim in dims if is_run_axis(dim, data[dim].variable)]
    return of_runs if any(data.sizes[dim] > 1 for dim in dims if dim not in of_runs) else []


def dims_of_space(data: xr.DataArray, time_dim: str | None) -> list[str]:
    """The dimensions with more than one point that are not time, runs or components."""
    others = (time_dim, *run_dims(data, time_dim), *component_dims(data, time_dim))
    return [str(dim) for dim in data.dims if dim not in others and data.sizes[dim] > 1]


def each_run(data: xr.DataArray, dims: list[str]) -> list[dict[str, int]]:
    """For each run, its index along these dimensions."""
    return [dict(zip(dims, place, strict=True)) for place in product(*(range(data.sizes[dim]) for dim in dims))]


def labels_of_runs(data: xr.DataArray, time_dim: str | None) -> list[dict[str, Any]]:
    """For each run, its place along the dimensions of runs, and the array's coordinates that have one value."""
    single = {str(name): coord.item() for name, coord in data.coords.items() if not coord.ndim}
    places = each_run(data, run_dims(data, time_dim or find_time_dim(data)))
    return [single | {dim: data[dim][k].item() for dim, k in place.items()} for place in places]


def inputs_by_run(
    inputs: dict[str, xr.DataArray], data: xr.DataArray, time_dim: str | None
) -> list[dict[str, xr.DataArray]]:
    """The inputs of each run in `data`. An input may share the data's dimensions of runs, or serve them all."""
    dims = run_dims(data, time_dim or find_time_dim(data))
    runs = each_run(data, dims)
    for (name, series), dim in product(inputs.items(), dims):
        if series.sizes.get(dim, data.sizes[dim]) != data.sizes[dim]:
            raise SldoError(
                f"The input {name} has {series.sizes[dim]} values of {dim}. Give {data.sizes[dim]}, one a run."
            )
    return [
        {name: series.isel(run, drop=True, missing_dims="ignore") for name, series in inputs.items()} for run in runs
    ]


def separate_runs(data: xr.DataArray, time_dim: str | None) -> tuple[list[xr.DataArray], list[str]]:
    """The runs in an array that is in memory, and notes on what was found."""
    time_dim = time_dim or find_time_dim(data)
    notes = []
    data = with_gaps(data)
    if time_dim in data.coords and may_be_dates(data[time_dim].attrs):
        times = data[time_dim].values
        if (dates := compact_dates(times)) is not None:
            notes.append(f"Times such as {times[0]:.0f} are read as dates.")
            data = data.assign_coords({time_dim: dates})
    dims = run_dims(data, time_dim)
    runs = [data.isel(run, drop=True) for run in each_run(data, dims)]
    if len(runs) > 1:
        notes.append(f"{len(runs)} runs along {' and '.join(dims)}: each has its own start.")
    return runs, notes
