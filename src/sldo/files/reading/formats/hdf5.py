"""HDF5, and MATLAB's version 7.3, which is HDF5 with the axes reversed."""

from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from sldo.files.reading.arrays import Arrays, Key, basename, on_disk, unnamed
from sldo.files.reading.formats import netcdf
from sldo.files.reading.request import Request
from sldo.files.text import read_bytes

_NETCDF_MARKS = ("_NCProperties", "_nc3_strict", "_Netcdf4Dimid")
_INTERNAL = ("CLASS", "NAME", "DIMENSION_", "REFERENCE_LIST", "MATLAB_")
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def load(request: Request, notes: list[str]) -> Arrays:
    matlab = read_bytes(request.path, 10) == b"MATLAB 7.3"
    with h5py.File(request.path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        # MATLAB keeps the contents of cells and objects under "#refs#" and "#subsystem#".
        found = {name: file[name] for name in names if not name.startswith("#")}
        if not any(mark in item.attrs for item in (file, *found.values()) for mark in _NETCDF_MARKS):
            return {name: _array(request.path, item, matlab) for name, item in found.items() if _is_usable(item)}
    return netcdf.load(request, notes)


def _is_usable(item: h5py.HLObject) -> bool:
    if not isinstance(item, h5py.Dataset) or item.shape is None or "MATLAB_empty" in item.attrs:
        return False
    numeric = _plain(item.attrs.get("MATLAB_class", "double")).startswith(_MATLAB_NUMBERS)
    return numeric and (item.dtype.kind != "O" or h5py.check_string_dtype(item.dtype) is not None)


def _array(path: Path, item: h5py.Dataset, matlab: bool) -> xr.Variable:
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
    fetch = partial(_fetch, path.absolute(), item.name, matlab)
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
