"""Zarr, versions 2 and 3: a folder of arrays, with or without xarray's or OME's names for their axes."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
import zarr

from sldo.data.roles import is_time_name
from sldo.errors import warn
from sldo.files.reading.arrays import Arrays, Key, basename, matching, on_disk, unnamed
from sldo.files.reading.formats.placed import side_by_side
from sldo.files.reading.formats.zarr import ngff
from sldo.files.reading.formats.zarr.chunks import warn_of_unwritten_chunks
from sldo.files.reading.formats.zarr.fill_values import DIMENSIONS, ZerosAsGaps, with_fill_values, zero_is_default_fill
from sldo.files.reading.request import Request
from sldo.system.memory import require_memory


def load(request: Request, notes: list[str]) -> Arrays:
    root = _opened(request.path)
    if isinstance(root, zarr.Array):
        _warn_of_coordinates_outside(request.path, root)
        members: dict[str, zarr.Array | zarr.Group] = {request.var or "u": root}
    else:
        members = _members(root)
    items = {name: item for name, item in members.items() if isinstance(item, zarr.Array)}
    groups = {name: dict(item.attrs) for name, item in members.items() if isinstance(item, zarr.Group)}
    images, spare = ngff.images_in(groups, list(items), request)
    items = {name: item for name, item in items.items() if name not in spare}
    arrays = {name: _array(request.path, name, item) for name, item in items.items()}
    for name in _likely_fields(arrays, request):
        warn_of_unwritten_chunks(request.path, name, items[name], _attributes(name, items[name]))
    if not images:
        return arrays
    placed = {image.group: ngff.placed(image, arrays.pop(image.path), request.path, notes) for image in images}
    return arrays | side_by_side(placed)


def _opened(path: Path) -> zarr.Array | zarr.Group:
    return zarr.open(zarr.storage.LocalStore(path.absolute(), read_only=True), mode="r")


def _members(root: zarr.Group) -> dict[str, zarr.Array | zarr.Group]:
    """All groups and arrays by path. Their own metadata count first: a consolidated copy goes stale on appending."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="zarr")  # of files that are no part of the store
        members = dict(root.members(max_depth=None))
        if root.metadata.consolidated_metadata is not None:
            members |= zarr.open_group(root.store, mode="r", use_consolidated=False).members(max_depth=None)
    return {"": root} | dict(sorted(members.items()))


def _warn_of_coordinates_outside(path: Path, item: zarr.Array) -> None:
    folder = path.absolute().parent
    if not any((folder / name).is_file() for name in ("zarr.json", ".zgroup")):
        return
    beside = any((folder / dim).is_dir() for dim in _dims(item) if not is_time_name(dim))
    if beside or ngff.multiscales_in(dict(_opened(folder).attrs)):
        warn(f"{path} is one array of a store, and is read without its coordinates. Give {folder} --var {path.name}.")


def _likely_fields(arrays: Arrays, request: Request) -> list[str]:
    """The array that is asked for, or else those with the most axes; and the inputs."""
    most = max((array.ndim for array in arrays.values()), default=0)
    asked = matching((request.var or "/").strip("/"), list(arrays))
    inputs = [name for name in arrays if basename(name) in request.inputs]
    return (asked or [name for name, array in arrays.items() if array.ndim == most]) + inputs


def _dims(item: zarr.Array) -> tuple[str, ...]:
    stated: dict = dict(item.attrs)
    names = stated.get(DIMENSIONS) or getattr(item.metadata, "dimension_names", None) or ()
    if len(names) != item.ndim:
        return unnamed(item.ndim)
    return tuple(name or default for name, default in zip(names, unnamed(item.ndim), strict=True))


def _attributes(name: str, item: zarr.Array) -> dict:
    return with_fill_values(item, is_coordinate=_dims(item) == (basename(name),))


def _array(path: Path, name: str, item: zarr.Array) -> xr.Variable:
    size = np.prod(item.chunks, dtype=float) * item.dtype.itemsize
    require_memory(2 * size, f"A chunk of {path}", "Save it in smaller chunks.")
    attrs = _attributes(name, item)
    fetch = partial(_fetch, item)
    dtype = np.dtype(object) if item.dtype.kind == "T" else item.dtype
    watched = ZerosAsGaps(fetch, f"{name} in {path}") if zero_is_default_fill(item, attrs) else fetch
    return on_disk(path, watched, _dims(item), item.shape, dtype, attrs)


def _fetch(item: zarr.Array, key: Key) -> np.ndarray:
    return np.asarray(item.oindex[key] if key else item[()])
