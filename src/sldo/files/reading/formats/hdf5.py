"""HDF5, and MATLAB's version 7.3, which is HDF5 with the axes reversed."""

from collections.abc import Iterator
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from sldo.data.roles import is_time_name
from sldo.errors import warn
from sldo.files.reading.arrays import Arrays, Key, basename, in_memory, matching, on_disk, unnamed
from sldo.files.reading.formats import netcdf
from sldo.files.reading.request import Request
from sldo.files.text import read_bytes

_NETCDF_MARKS = ("_NCProperties", "_nc3_strict", "_Netcdf4Dimid")
_INTERNAL = ("CLASS", "NAME", "DIMENSION_", "REFERENCE_LIST", "MATLAB_")
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def load(request: Request, notes: list[str]) -> Arrays:
    matlab = read_bytes(request.path, 10) == b"MATLAB 7.3"
    with h5py.File(request.path, "r") as file:
        found = dict(_walk(file, "", request.path, {file}))
        if any(mark in item.attrs for item in (file, *found.values()) for mark in _NETCDF_MARKS):
            return netcdf.load(request, notes)
        usable = {name: item for name, item in found.items() if _is_usable(item)}
        # Of a field's several names, the one that is asked for counts, or else its own.
        own = sorted(usable, key=lambda name: (name in matching(request.var or "/", [name]), _is_own(file, name)))
        chosen = {usable[name]: name for name in own}
        arrays = {name: _array(item, matlab) for name, item in usable.items() if item.ndim < 2 or chosen[item] == name}
        times = {
            f"{name}/{key}".lstrip("/"): in_memory(np.asarray(value))
            for name, item in ({"": file} | found).items()
            for key in filter(is_time_name, item.attrs)
            if isinstance(value := _plain(item.attrs[key]), np.number)
        }
    return arrays if any(is_time_name(basename(name)) for name in arrays) else arrays | times


def _walk(group: h5py.Group, prefix: str, path: Path, above: set[h5py.Group]) -> Iterator[tuple[str, h5py.HLObject]]:
    """Through links, also to other files, and through MATLAB's cells, whose contents are kept under "#refs#"."""
    for name, item in ((prefix + key, group.get(key)) for key in group if not key.startswith("#")):
        if item is None:
            warn(f"In {path}, the link {name} leads nowhere, and is passed over. Copy the file that it names too.")
        elif isinstance(item, h5py.Dataset) and "MATLAB_class" in {*item.attrs, *group.attrs} and item.dtype == object:
            yield from ((f"{name}{{{k}}}", item.file[cell]) for k, cell in enumerate(item[()].flat, 1))
        elif item not in above:
            yield name, item
            yield from _walk(item, f"{name}/", path, above | {item}) if isinstance(item, h5py.Group) else ()


def _is_own(file: h5py.File, name: str) -> bool:
    steps = accumulate(name.split("/"), "{}/{}".format)
    return "{" in name or all(isinstance(file.get(step, getlink=True), h5py.HardLink) for step in steps)


def _is_usable(item: h5py.HLObject) -> bool:
    if not isinstance(item, h5py.Dataset) or item.shape is None or "MATLAB_empty" in item.attrs:
        return False
    numeric = _plain(item.attrs.get("MATLAB_class", "double")).startswith(_MATLAB_NUMBERS)
    return numeric and (item.dtype.kind != "O" or h5py.check_string_dtype(item.dtype) is not None)


def _array(item: h5py.Dataset, matlab: bool) -> xr.Variable:
    attrs = {key: _plain(item.attrs[key]) for key in item.attrs if not key.startswith(_INTERNAL)}
    attrs = {
        key: value for key, value in attrs.items() if np.asarray(value).dtype.kind in "iufU" and np.ndim(value) < 2
    }
    dims = [
        basename(dim[0].name) if len(dim) else dim.label or default
        for dim, default in zip(item.dims, unnamed(item.ndim), strict=True)
    ]
    if item.is_scale and item.ndim == 1:
        dims = [basename(item.name)]
    dtype = np.dtype(complex) if item.dtype.names == ("real", "imag") else item.dtype
    fetch = partial(_fetch, path := Path(item.file.filename).absolute(), item.name, matlab)
    return on_disk(path, fetch, dims, item.shape[::-1] if matlab else item.shape, dtype, attrs)


def _plain(value: Any) -> Any:
    """Fortran and C writers store a scalar attribute as an array of one, and text as bytes."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _fetch(path: Path, name: str, matlab: bool, key: Key) -> np.ndarray:
    with h5py.File(path, "r") as file:
        values = np.asarray(file[name][key[::-1] if matlab else key])
    if values.dtype.names:
        values = values["real"] + 1j * values["imag"]
    return values.T if matlab else values
