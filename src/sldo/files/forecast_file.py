"""A forecast as a NetCDF file that looks like the user's data, written as it is computed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from sldo.data.labelled.fields import unstacked
from sldo.data.layout import Layout, NamedField, Variable, storable
from sldo.files import storage
from sldo.system.limits import require_disk
from sldo.system.netcdf_lock import netcdf_lock
from sldo.system.slabs import slab_length, slabs


def bound_attrs(named: NamedField) -> dict[str, Any]:
    """The attributes of the variable that holds a field's bound."""
    units = {"units": named.attrs["units"]} if "units" in named.attrs else {}
    return {"long_name": f"proven bound on the root mean square of {named.name}"} | units


def side_dimension(layout: Layout) -> str:
    """The name of the dimension along which a band's sides lie; not "side" if the data use that name."""
    return "band_side" if "side" in (*layout.dims, *layout.coords) else "side"


def write_forecast(
    path: str | Path,
    layout: Layout,
    times: np.ndarray,
    frames: Iterator[np.ndarray],
    attrs: Mapping[str, Any],
    bounds: Mapping[str, np.ndarray],
    bound_in_words: str,
    sides: Sequence[str],
) -> None:
    """For each time, `frames` yields the state and then a band's `sides`, in the grid's shape. `attrs` is read last.

    The bounds and the band go in groups, so that a file of one field still opens as a DataArray.
    """
    require_disk(8.0 * (1 + len(sides)) * len(times) * layout.grid.size, path)
    with storage.create(path, "forecast", {"bound": bound_in_words}) as file:
        with netcdf_lock():
            stored, bands = _declare(file, layout, times, bounds, sides)
        for slab in slabs(len(times), layout.grid.size):
            forecast, *by_side = np.stack(list(islice(frames, slab.stop - slab.start)), axis=1 + layout.time_axis)
            where = (*[slice(None)] * layout.of_one_field().time_axis, slab)
            with netcdf_lock():
                for named, part in unstacked(forecast, layout):
                    stored[named.name][where] = part
                for number, values in enumerate(by_side):
                    for named, part in unstacked(values, layout):
                        bands[named.name][(number, *where)] = part
        with netcdf_lock():
            for variable in (*stored.values(), *bands.values()):
                variable.setncatts(attrs)


def _declare(
    file: netCDF4.Dataset, layout: Layout, times: np.ndarray, bounds: Mapping[str, np.ndarray], sides: Sequence[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Write the coordinates and the bounds. Return each field's empty variable, for the forecast and for any band."""
    single = replace(layout.of_one_field(), time_dim=storable(layout.time_dim))
    time = xr.conventions.encode_cf_variable(xr.Variable(single.time_dim, times, single.time_attrs))
    time.attrs.pop("_FillValue", None)
    coords = single.coords | {single.time_dim: Variable((single.time_dim,), time.values, time.attrs)}
    lengths = dict(zip(single.grid.dims, single.grid.shape, strict=True)) | {single.time_dim: len(times)}
    sizes = {dim: lengths[dim] for dim in single.dims}
    # With time anywhere but first, only chunks keep the writing of a slab from touching the whole file.
    slab_sizes = sizes | {single.time_dim: min(slab_length(layout.grid.size), len(times))}
    chunks = list(slab_sizes.values()) if single.time_axis else None
    auxiliary = " ".join(name for name in single.coords if name not in single.dims)
    side = side_dimension(layout)

    for name, coord in coords.items():
        storage.put(file, name, coord)
    bound_group = file.createGroup("bound")
    storage.put(bound_group, single.time_dim, coords[single.time_dim])
    if sides:
        band_group = file.createGroup("band")
        for name, coord in (coords | {side: Variable((side,), np.array(sides))}).items():
            storage.put(band_group, name, coord)

    stored = {}
    bands = {}
    for named in layout.named_fields:
        name = storable(named.name)
        if name in (*sizes, *coords):
            name += "_forecast"
        kind = complex if named.is_complex else float
        attrs = named.attrs | ({"coordinates": auxiliary} if auxiliary else {})
        stored[named.name] = storage.declare(file, name, sizes, kind, fill_value=False, chunksizes=chunks)
        stored[named.name].setncatts(attrs)
        storage.put(bound_group, name, Variable((single.time_dim,), bounds[named.name], bound_attrs(named)))
        if sides:
            options: dict[str, Any] = {"fill_value": False, "chunksizes": [1, *chunks] if chunks else None}
            if name == side:
                name += "_band"
            bands[named.name] = storage.declare(band_group, name, {side: len(sides)} | sizes, kind, **options)
            bands[named.name].setncatts(attrs)
    return stored, bands
