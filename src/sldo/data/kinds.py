"""A field as a DataArray, a Dataset or a NumPy array. Inside, it is always the first."""

import math
from numbers import Real

import numpy as np
import xarray as xr

from sldo.data.layout import Layout
from sldo.data.roles import find_time_dim
from sldo.errors import SldoError

Field = xr.DataArray | xr.Dataset | np.ndarray

_SPACE_NAMES = ("x", "y", "z")


def labelled(data: Field, var: str | None = None, dt: float | None = None) -> xr.DataArray:
    """Snapshots to fit. `var` picks a Dataset's field. `dt` gives the times, as a NumPy array has none."""
    if dt is not None and not (isinstance(dt, Real) and 0 < dt < math.inf):
        raise SldoError(f"dt is {dt!r}. Give the time between snapshots as a positive number.")
    if isinstance(data, xr.Dataset):
        data = _field_in(data, var)
    elif isinstance(data, np.ndarray) and data.ndim > 1 and dt is not None:
        spare = (f"axis{k}" for k in range(len(_SPACE_NAMES), data.ndim))
        data = xr.DataArray(data, dims=("time", *_SPACE_NAMES, *spare)[: data.ndim], name="u")
    if not isinstance(data, xr.DataArray):
        raise SldoError(
            "The data must be an xarray.DataArray or Dataset with a time dimension, a NumPy array of shape "
            "(time, space...) together with dt=, the path of a file, or a list of those, one for each run."
        )
    if dt is not None and (time_dim := find_time_dim(data)):
        data = data.assign_coords({time_dim: float(dt) * np.arange(data.sizes[time_dim])})
    return data


def as_data_array(data: Field, layout: Layout, what: str, dt: float | None = None) -> xr.DataArray:
    """A state on a model's grid; or, given `dt`, a series that may be a NumPy array of snapshots so far apart."""
    if isinstance(data, xr.Dataset):
        return _field_in(data, layout.name if layout.name in data else None)
    # Without labels, nothing would tell a transposed or reversed state on a grid that has them.
    if isinstance(data, np.ndarray) and not layout.coords:
        shape = layout.grid.shape if dt is None else (*data.shape[:1], *layout.grid.shape)
        if data.shape != shape:
            raise SldoError(f"{what} must have the shape {shape}, not {data.shape}.")
        if dt is None:
            return xr.DataArray(data, dims=layout.grid.dims)
        return xr.DataArray(data, {layout.time_dim: dt * np.arange(len(data))}, (layout.time_dim, *layout.grid.dims))
    if not isinstance(data, xr.DataArray):
        raise SldoError(f"{what} must be an xarray.DataArray with the dimensions {layout.grid.dims}.")
    return data


def of_same_kind(forecast: xr.DataArray, initial: Field) -> Field:
    if isinstance(initial, xr.Dataset):
        return forecast.to_dataset()
    return forecast if isinstance(initial, xr.DataArray) else forecast.values


def _field_in(data: xr.Dataset, var: str | None) -> xr.DataArray:
    names = [str(name) for name in data.data_vars]
    if var is None:
        bounds = {array.attrs.get("bounds") or array.encoding.get("bounds") for array in data.variables.values()}
        fields = [name for name in names if name not in bounds]
        series = [name for name in fields if data[name].ndim > 1 and find_time_dim(data[name])] or fields
        if len(series) == 1:
            return data[series[0]]
    elif var in names:
        return data[var]
    fault = "does not hold just one field" if var is None else f"has no variable {var!r}"
    raise SldoError(f"The Dataset {fault}. Choose with var= from: {', '.join(names) or 'nothing'}.")
