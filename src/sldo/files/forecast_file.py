"""A forecast as a NetCDF file that looks like the user's data, written as it is computed."""

from collections.abc import Iterator, Mapping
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


def write_forecast(
    path: str | Path,
    layout: Layout,
    times: np.ndarray,
    frames: Iterator[np.ndarray],
    attrs: Mapping[str, Any],
    bounds: Mapping[str, np.ndarray],
    bound_in_words: str,
) -> None:
    """`frames` yields a state, in the grid's shape, for each time. `attrs` is read after the last.

    The bounds go in a group, so that a file of one field still opens as a DataArray.
    """
    require_disk(8.0 * len(times) * layout.grid.size, path)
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
        for named in layout.named_fields:
            name = storable(named.name) + "_forecast" * (storable(named.name) in (*sizes, *coords))
            kind = complex if named.is_complex else float
            stored[named.name] = storage.declare(file, name, sizes, kind, fill_value=False, chunksizes=chunks)
            storage.put(group, name, Variable((single.time_dim,), bounds[named.name], bound_attrs(named)))
        for slab in slabs(len(times), layout.grid.size):
            values = np.stack(list(islice(frames, slab.stop - slab.start)), axis=layout.time_axis)
            for named, part in unstacked(values, layout):
                stored[named.name][(slice(None),) * single.time_axis + (slab,)] = part
        for named in layout.named_fields:
            stored[named.name].setncatts(named.attrs | dict(attrs) | ({"coordinates": auxiliary} if auxiliary else {}))
