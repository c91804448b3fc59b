"""From a user's labelled array to its layout, without reading its values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from sldo.data.clock import Clock
from sldo.data.coordinates import is_only_numbered, require_ordered, scattered_positions, space_dims
from sldo.data.grid import BOUNDARIES, FIELD_DIM, WALLS, Grid
from sldo.data.labelled.attributes import portable
from sldo.data.labelled.fields import fields_of
from sldo.data.layout import Layout, Variable, storable
from sldo.data.roles import find_time_dim
from sldo.errors import SldoError, require_choice
from sldo.system.memory import require_memory

T = TypeVar("T")
Boundary = str | Sequence[str] | Mapping[str, str | Sequence[str]]

_BYTES_A_POINT = 80  # for the masks and index arrays that describing a grid takes


def outline(run: xr.DataArray, boundary: Boundary, time_dim: str | None = None) -> Layout:
    """The layout, as far as it can be known without reading the values."""
    if fields := fields_of(run):
        first = run.isel({FIELD_DIM: 0})
        first.attrs = {}
        single = outline(first, boundary, time_dim)
        grid = single.grid.with_fields(run.sizes[FIELD_DIM])
        return replace(single, grid=grid, time_axis=single.time_axis + 1, fields=fields)
    time_dim = time_dim or find_time_dim(run)
    if time_dim is None:
        raise SldoError(f'None of the dimensions {run.dims} is plainly time. Name it: data.rename({{"...": "time"}}).')
    dims = space_dims(run, time_dim)
    run = run.squeeze([dim for dim in run.dims if dim not in (time_dim, *dims)])
    shape = tuple(run.sizes[dim] for dim in dims)
    if run.dtype.kind not in "biufc":
        raise SldoError(f"The values are of type {run.dtype}. Convert them to numbers.")
    if not dims:
        raise SldoError("The data have no dimension but time. Give snapshots of a field on a grid of points.")
    if not 0 < np.prod(shape, dtype=float) < 2**31:
        raise SldoError(f"The data have the space shape {shape}. Give a grid with between 1 and 2³¹ − 1 points.")
    require_memory(
        _BYTES_A_POINT * np.prod(shape, dtype=float), "A grid of this size", "Coarsen it, or cut out a region."
    )
    coords = {
        str(name): Variable(tuple(map(str, coord.dims)), coord.values, portable(coord.attrs))
        for name, coord in run.coords.items()
        if time_dim not in coord.dims and (coord.dtype.kind in "iufU" or (coord.dtype == object and _is_text(coord)))
    }
    for name in (*dims, *coords):
        if storable(name) != name:
            raise SldoError(f"NetCDF cannot hold the name {name!r}. Rename it, say to {storable(name)!r}.")
    positions = scattered_positions(run, dims)
    if positions is None:
        for dim in dims:
            if dim in coords and not is_only_numbered(dim, coords[dim].values):
                require_ordered(dim, coords[dim].values.astype(float), coords[dim].attrs)
    kinds = _kinds(boundary, dims)
    if positions is not None and kinds != ("open",):
        raise SldoError("Scattered points have no edges to fix or join. Use the open boundary.")
    times = run[time_dim]
    return Layout(
        Grid(dims, shape, kinds, positions=positions),
        coords,
        Clock.of(times.values),
        "u" if run.name is None else str(run.name),
        portable(run.attrs),
        time_dim,
        run.dims.index(time_dim),
        portable(times.attrs),
    )


def _kinds(boundary: Boundary, dims: tuple[str, ...]) -> tuple[str, ...]:
    """The checked boundary of each dimension, such as "open" or "fixed:slope". In a mapping, a pair has two ends."""
    given: Any = boundary
    if isinstance(boundary, Mapping):
        given = {
            dim: ":".join(map(str, kind)) if isinstance(kind, list | tuple) else kind for dim, kind in boundary.items()
        }
    kinds = []
    for kind in per_dimension("boundary", given, dims, default="open"):
        ends = kind.split(":") if isinstance(kind, str) and kind.count(":") == 1 else [kind]
        for end in ends:
            if len(ends) > 1:
                require_choice("an end's boundary", end, WALLS)
            else:
                require_choice("boundary", end, WALLS if end == "slope" else BOUNDARIES)
        kinds.append(":".join(dict.fromkeys(ends)))
    return tuple(kinds)


def per_dimension(
    name: str, value: T | Sequence[T] | Mapping[str, T], dims: tuple[str, ...], default: T
) -> tuple[T, ...]:
    """One value for all space dimensions, one for each, or a mapping from some of their names."""
    given: Any = value
    if isinstance(given, Mapping):
        if set(given) <= set(dims):
            return tuple(given.get(dim, default) for dim in dims)
    elif np.ndim(given) == 0:
        return (given,) * len(dims)
    elif len(given) == len(dims):
        return tuple(given)
    raise SldoError(f"{name} is {value!r}, but the space dimensions are {', '.join(dims)}. Give one, or one for each.")


def _is_text(coord: xr.DataArray) -> bool:
    return all(isinstance(value, str) for value in coord.values.flat)
