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
    found = [dim for dim in dims if is_run_axis(dim, data[dim].variable)]
    return found if any(data.sizes[dim] > 1 for dim in dims if dim not in found) else []


def dims_of_space(data: xr.DataArray, time_dim: str | None) -> list[str]:
    """Those with more than one point."""
    others = (time_dim, *run_dims(data, time_dim), *component_dims(data, time_dim))
    return [str(dim) for dim in data.dims if dim not in others and data.sizes[dim] > 1]


def each_run(data: xr.DataArray, dims: list[str]) -> list[dict[str, int]]:
    """The index of each along these dimensions."""
    return [dict(zip(dims, place, strict=True)) for place in product(*(range(data.sizes[dim]) for dim in dims))]


def labels_of_runs(data: xr.DataArray, time_dim: str | None) -> list[dict[str, Any]]:
    """For each run, its place along the dimensions of runs, and the array's coordinates that have one value."""
    single = {str(name): coord.item() for name, coord in data.coords.items() if not coord.ndim}
    places = each_run(data, run_dims(data, time_dim or find_time_dim(data)))
    return [single | {dim: data[dim][k].item() for dim, k in place.items()} for place in places]


def inputs_by_run(
    inputs: dict[str, xr.DataArray], data: xr.DataArray, time_dim: str | None
) -> list[dict[str, xr.DataArray]]:
    """An input may share the data's dimensions of runs."""
    runs = each_run(data, dims := run_dims(data, time_dim or find_time_dim(data)))
    for (name, own), dim in product(inputs.items(), dims):
        if own.sizes.get(dim, data.sizes[dim]) != data.sizes[dim]:
            raise SldoError(
                f"The input {name} has {own.sizes[dim]} values of {dim}. Give {data.sizes[dim]}, one a run."
            )
    return [{name: own.isel(run, drop=True, missing_dims="ignore") for name, own in inputs.items()} for run in runs]


def separate_runs(data: xr.DataArray, time_dim: str | None) -> tuple[list[xr.DataArray], list[str]]:
    """The runs in an array that is in memory, and notes on what was found."""
    time_dim, notes = time_dim or find_time_dim(data), []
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
