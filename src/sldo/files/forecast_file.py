"""A forecast as a NetCDF file that looks like the user's data, written as it is computed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sldo.data.labelled.fields import unstacked
from sldo.data.layout import Layout, NamedField, Variable, storable
from sldo.files import storage
from sldo.system.limits import require_disk
from sldo.system.slabs import slab_length, slabs


def bound_attrs(named: NamedField) -> dict[str, Any]:
    units = {"units": named.attrs["units"]} if "units" in named.attrs else {}
    return {"long_name": f"proven bound on the root mean square of {named.name}"} | units


def side_dimension(layout: Layout) -> str:
    """Of a band."""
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
    with storage.create(path, "forecast", {"bound": bound_in_words}) as file:
        for name, coord in coords.items():
            storage.put(file, name, coord)
        stored, group = {}, file.createGroup("bound")
        storage.put(group, single.time_dim, coords[single.time_dim])
        bands, band_group, side = {}, file.createGroup("band") if sides else None, side_dimension(layout)
        if band_group:
            for name, coord in (coords | {side: Variable((side,), np.array(sides))}).items():
                storage.put(band_group, name, coord)
        for named in layout.named_fields:
            name = storable(named.name) + "_forecast" * (storable(named.name) in (*sizes, *coords))
            kind = complex if named.is_complex else float
            stored[named.name] = storage.declare(file, name, sizes, kind, fill_value=False, chunksizes=chunks)
            storage.put(group, name, Variable((single.time_dim,), bounds[named.name], bound_attrs(named)))
            if band_group:
                options: dict[str, Any] = {"fill_value": False, "chunksizes": chunks and [1, *chunks]}
                if name == side:
                    name += "_band"
                bands[named.name] = storage.declare(band_group, name, {side: len(sides)} | sizes, kind, **options)
        for slab in slabs(len(times), layout.grid.size):
            forecast, *by_side = np.stack(list(islice(frames, slab.stop - slab.start)), axis=1 + layout.time_axis)
            where = (*[slice(None)] * single.time_axis, slab)
            for named, part in unstacked(forecast, layout):
                stored[named.name][where] = part
            for number, values in enumerate(by_side):
                for named, part in unstacked(values, layout):
                    bands[named.name][(number, *where)] = part
        for named in layout.named_fields:
            every = named.attrs | dict(attrs) | ({"coordinates": auxiliary} if auxiliary else {})
            stored[named.name].setncatts(every)
            if bands:
                bands[named.name].setncatts(every)
