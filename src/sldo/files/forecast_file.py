"""A forecast as a NetCDF file that looks like the user's data, written as it is computed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sldo.data.layout import Layout, Variable, storable
from sldo.files import storage
from sldo.system.limits import require_disk
from sldo.system.slabs import slab_length, slabs


def write_forecast(
    path: str | Path, layout: Layout, times: np.ndarray, frames: Iterator[np.ndarray], attrs: Mapping[str, Any]
) -> None:
    """`frames` yields a state, in the grid's shape, for each time. `attrs` is read after the last one."""
    layout, points = _with_storable_names(layout), layout.grid.size
    require_disk(8.0 * len(times) * points, path)
    time = xr.conventions.encode_cf_variable(xr.Variable(layout.time_dim, times, layout.time_attrs))
    time.attrs.pop("_FillValue", None)
    coords = layout.coords | {layout.time_dim: Variable((layout.time_dim,), time.values, time.attrs)}
    lengths = dict(zip(layout.grid.dims, layout.grid.shape, strict=True)) | {layout.time_dim: len(times)}
    sizes = {dim: lengths[dim] for dim in layout.dims}
    # With time anywhere but first, only chunks keep the writing of a slab from touching the whole file.
    slab_sizes = sizes | {layout.time_dim: min(slab_length(points), len(times))}
    chunks = list(slab_sizes.values()) if layout.time_axis else None
    with storage.create(path, "forecast", {}) as file:
        for name, coord in coords.items():
            storage.put(file, name, coord)
        stored = storage.declare(file, layout.name, sizes, float, fill_value=False, chunksizes=chunks)
        for slab in slabs(len(times), points):
            values = np.stack(list(islice(frames, slab.stop - slab.start)), axis=layout.time_axis)
            stored[(slice(None),) * layout.time_axis + (slab,)] = values
        stored.setncatts(dict(attrs))
        if auxiliary := [name for name in layout.coords if name not in layout.dims]:
            stored.setncattr("coordinates", " ".join(auxiliary))


def _with_storable_names(layout: Layout) -> Layout:
    name, time_dim = storable(layout.name), storable(layout.time_dim)
    taken = (time_dim, *layout.grid.dims, *layout.coords)
    return replace(layout, name=f"{name}_forecast" if name in taken else name, time_dim=time_dim)
