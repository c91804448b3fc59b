"""Zarr, versions 2 and 3: a folder of arrays, with or without xarray's names for their axes."""

import base64
from functools import partial

import numpy as np
import xarray as xr
import zarr

from sldo.files.reading.arrays import Arrays, Key, on_disk, unnamed
from sldo.files.reading.request import Request
from sldo.system.memory import require_memory


def load(request: Request, notes: list[str]) -> Arrays:
    root = zarr.open(zarr.storage.LocalStore(request.path.absolute(), read_only=True), mode="r")
    members = sorted(root.members(max_depth=None)) if isinstance(root, zarr.Group) else [(request.var or "u", root)]
    return {name: _array(request, item) for name, item in members if isinstance(item, zarr.Array)}


def _array(request: Request, item: zarr.Array) -> xr.Variable:
    size = np.prod(item.chunks, dtype=float) * item.dtype.itemsize
    require_memory(2 * size, f"A chunk of {request.path}", "Save it in smaller chunks.")
    attrs: dict = dict(item.attrs)
    # xarray keeps the fill value as the array's own in version 2, and as encoded text in version 3.
    # For floats, 0 is only Zarr's default.
    if "_ARRAY_DIMENSIONS" in attrs and item.fill_value is not None and (item.fill_value or item.dtype.kind in "iu"):
        attrs["_FillValue"] = item.fill_value
    if isinstance(attrs.get("_FillValue"), str) and item.dtype.kind == "f":
        attrs["_FillValue"] = np.frombuffer(base64.b64decode(attrs["_FillValue"]), "<f8")[0]
    names = attrs.pop("_ARRAY_DIMENSIONS", None) or getattr(item.metadata, "dimension_names", None) or ()
    dims = names if len(names) == item.ndim and all(names) else unnamed(item.ndim)
    dtype = np.dtype(object) if item.dtype.kind == "T" else item.dtype
    return on_disk(request.path, partial(_fetch, item), dims, item.shape, dtype, attrs)


def _fetch(item: zarr.Array, key: Key) -> np.ndarray:
    return np.asarray(item.oindex[key] if key else item[()])
