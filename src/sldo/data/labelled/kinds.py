"""A field as a DataArray, a Dataset or a NumPy array. Inside, it is always one real DataArray."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from sldo.data.labelled.component_axes import DescribedAxis, likely_components
from sldo.data.labelled.components import as_fields, split_like, with_components_named
from sldo.data.labelled.fields import fields_of, stacked_like
from sldo.data.labelled.positions import given_positions, placed_like, with_places
from sldo.data.labelled.spacing import is_from_spacing
from sldo.data.layout import Layout
from sldo.data.roles import find_time_dim
from sldo.errors import SldoError, warn

Field = xr.DataArray | xr.Dataset | np.ndarray

_SPACE_NAMES = ("x", "y", "z")


def labelled(
    data: Field,
    var: str | Sequence[str] | None = None,
    dt: float | None = None,
    spacing: Sequence[float] | None = None,
    inputs: Sequence[str] = (),
    positions: Sequence[float] | None = None,
) -> xr.DataArray | xr.Dataset:
    """Snapshots to fit. `var` picks a Dataset's fields, less `inputs`. `dt` gives the times, which NumPy's lack."""
    if dt is not None and not (isinstance(dt, Real) and 0 < dt < math.inf):
        raise SldoError(f"dt is {dt!r}. Give the time between snapshots as a positive number.")
    if isinstance(data, xr.Dataset):
        data = _chosen_fields(data.drop_vars(set(inputs) & set(data.data_vars)), var)
    elif isinstance(data, xr.DataArray) and not fields_of(data):
        name = str(data.name)
        data = as_fields(with_components_named(data))
        if isinstance(data, xr.Dataset) and var not in (None, name):
            data = data[_fields_in(data, var)]
    elif isinstance(data, np.ndarray) and data.ndim > 1:
        data = _from_numpy(data, dt)
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise SldoError(
            "The data must be an xarray.DataArray or Dataset with a time dimension, a NumPy array of shape "
            "(time, space...) together with dt=, the path of a file, or a list of those, one for each run."
        )
    first = next(iter(data.values())) if isinstance(data, xr.Dataset) else data
    if dt is not None and (time_dim := find_time_dim(first)):
        data = data.assign_coords({time_dim: float(dt) * np.arange(data.sizes[time_dim])})
    return with_places(data, find_time_dim(first), spacing, positions)


def _from_numpy(values: np.ndarray, dt: float | None) -> xr.DataArray:
    """Name the axes time, x, y and so on, and warn of one that looks like components."""
    if dt is None:
        raise SldoError("A NumPy array has no times. Put time first, and give the time between snapshots as dt=.")
    if likely := likely_components([DescribedAxis("", size) for size in values.shape[1:]]):
        axis = likely[0] + 1
        warn(
            f"Axis {axis} has only {values.shape[axis]} points, and is taken for space. If it holds "
            "components, give an xarray.DataArray in which it is named 'component'."
        )
    spare = (f"axis{k}" for k in range(len(_SPACE_NAMES), values.ndim))
    return xr.DataArray(values, dims=("time", *_SPACE_NAMES, *spare)[: values.ndim], name="u")


def as_data_array(
    data: Field, layout: Layout, what: str, dt: float | None = None, any_shape: bool = False
) -> xr.DataArray:
    """A state on a model's grid; or, given `dt`, a series that may be a NumPy array of snapshots so far apart.

    With `any_shape`, a NumPy array may be of any size, and may have a first axis of snapshots.
    """
    space = layout.grid.space
    # Without labels, nothing would tell a transposed or reversed state on a grid that has them.
    positions = given_positions(layout)
    in_order = positions is not None and positions == sorted(positions)
    if isinstance(data, np.ndarray) and (
        in_order or all(is_from_spacing(coord.attrs) for coord in layout.coords.values())
    ):
        shape = space.shape if dt is None else (*data.shape[:1], *space.shape)
        if data.shape != shape and not (any_shape and data.ndim - len(shape) in (0, 1)):
            raise SldoError(f"{what} must have the shape {shape}, not {data.shape}.")
        times = {} if dt is None else {layout.time_dim: dt * np.arange(len(data))}
        data = xr.DataArray(data, times, (layout.time_dim, *space.dims)[-data.ndim :])
    if not isinstance(data, xr.DataArray | xr.Dataset):
        raise SldoError(f"{what} must be an xarray.DataArray or Dataset with the dimensions {space.dims}.")
    data = split_like(data, layout)
    if isinstance(data, xr.Dataset) and len(layout.fields) < 2:
        names = [layout.name] if layout.name in data else _fields_in(data, None)
        if len(names) > 1:
            raise SldoError(f"{what} has several fields, and none is the model's, {layout.name}. Pick one.")
        data = data[names[0]]
    data = placed_like(data, layout)
    return stacked_like(data, layout, what) if layout.fields or isinstance(data, xr.Dataset) else data


def of_same_kind(forecast: dict[str, xr.DataArray], initial: Field) -> Field:
    """The forecast's fields in the type that the initial state had; a Dataset if there are several."""
    first, *_ = forecast.values()
    if isinstance(initial, xr.Dataset) or len(forecast) > 1:
        return xr.Dataset(forecast)
    return first if isinstance(initial, xr.DataArray) else first.values


def field_names(var: str | Sequence[str]) -> list[str]:
    """The names in a text such as "A,B", or in a list. Each must occur once."""
    names = [name.strip() for name in var.split(",")] if isinstance(var, str) else [str(name) for name in var]
    if not names or len(set(names)) < len(names) or not all(names):
        raise SldoError(f"The fields are given as {var!r}. Name each of them once, as in A,B.")
    return names


def _chosen_fields(data: xr.Dataset, var: str | Sequence[str] | None) -> xr.DataArray | xr.Dataset:
    """The fields that `var` names, as whole variables or as components; without it, all that look like fields."""
    is_whole = var is None or (isinstance(var, str) and var in data) or set(field_names(var)) <= set(data)
    if is_whole:
        data = data[_fields_in(data, var)]
    fields: Any = as_fields(xr.Dataset({name: with_components_named(array) for name, array in data.items()}))
    return fields if is_whole else fields[_fields_in(fields, var)]


def _fields_in(data: xr.Dataset, var: str | Sequence[str] | None) -> list[str]:
    """The names in `var`, checked; or else those of all the variables that have a time and a space dimension."""
    names = [str(name) for name in data.data_vars]
    if var is None:
        bounds = {array.attrs.get("bounds") or array.encoding.get("bounds") for array in data.variables.values()}
        fields = [name for name in names if name not in bounds]
        chosen = [name for name in fields if data[name].ndim > 1 and find_time_dim(data[name])] or fields
    else:
        chosen = [var] if isinstance(var, str) and var in names else field_names(var)
    if not chosen or not set(chosen) <= set(names):
        fault = f"lacks one of {', '.join(chosen)}" if chosen else "holds no field"
        raise SldoError(f"The Dataset {fault}. Choose with var= from: {', '.join(names) or 'nothing'}.")
    return chosen
