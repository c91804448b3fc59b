"""HDF5, and MATLAB's version 7.3, which is HDF5 with the axes reversed."""

from collections.abc import Iterable, Iterator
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
from sldo.files.reading.formats.matlab_cells import skipped_notes, without_empty_cells
from sldo.files.reading.request import Request
from sldo.files.text import read_bytes

Above = set[h5py.HLObject]  # what holds an item, to which a link may lead back

_NETCDF_MARKS = ("_NCProperties", "_nc3_strict", "_Netcdf4Dimid")
_INTERNAL = ("CLASS", "NAME", "DIMENSION_", "REFERENCE_LIST", "MATLAB_")
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


def load(request: Request, notes: list[str]) -> Arrays:
    matlab = read_bytes(request.path, 7) == b"MATLAB "  # not every writer states the version rightly
    with h5py.File(request.path, "r") as file:
        items = dict(_walk(file, "", request.path, {file}))
        if any(mark in item.attrs for item in (file, *items.values()) for mark in _NETCDF_MARKS):
            return netcdf.load(request, notes)
        skipped = {name: kind for name, item in items.items() if (kind := _unread_kind(item))}
        empty = [name for name, item in items.items() if "MATLAB_empty" in item.attrs]
        usable = {name: item for name, item in items.items() if _is_usable(item)}
        # Of a field's several names, the one that is asked for counts, or else its own.
        by_preference = sorted(
            usable, key=lambda name: (name in matching(request.var or "/", [name]), _is_original_name(file, name))
        )
        chosen = {usable[name]: name for name in by_preference}
        labels = _labels_of_namesakes(usable.values())
        arrays = {
            f"{name}/{labels[item]}" if item in labels else name: _array(item, matlab, labels)
            for name, item in usable.items()
            if item.ndim < 2 or chosen[item] == name
        }
        times = {
            f"{name}/{key}".lstrip("/"): in_memory(np.asarray(value))
            for name, item in ({"": file} | items).items()
            for key in filter(is_time_name, item.attrs)
            if isinstance(value := _plain(item.attrs[key]), np.number)
        }
    notes += skipped_notes(skipped)
    arrays = without_empty_cells(request.path, arrays, empty)
    return arrays if any(is_time_name(basename(name)) for name in arrays) else arrays | times


def _walk(group: h5py.Group, prefix: str, path: Path, above: Above) -> Iterator[tuple[str, h5py.HLObject]]:
    """Yield all that a group holds, by name, following links to other files too.

    What MATLAB keeps under "#refs#" is reached through its cells instead.
    """
    for name, item in ((prefix + key, group.get(key)) for key in group if not key.startswith("#")):
        if item is None:
            warn(f"In {path}, the link {name} leads nowhere, and is passed over. Copy the file that it names too.")
        else:
            yield from _contents(item, name, path, above)


def _contents(item: h5py.HLObject, name: str, path: Path, above: Above) -> Iterator[tuple[str, h5py.HLObject]]:
    """Yield an item and all within it, named as in MATLAB's older formats.

    MATLAB's cells, and the fields of its struct arrays, only refer to their contents.
    """
    if item in above:
        return
    if _holds_references(item) and "MATLAB_class" in item.attrs:
        for k, cell in enumerate(item[()].flat, 1):
            if cell:
                yield from _contents(item.file[cell], f"{name}{{{k}}}", path, above | {item})
        return
    yield name, item
    if not isinstance(item, h5py.Group) or _unread_kind(item):
        return
    if not _is_struct_array(item):
        yield from _walk(item, f"{name}/", path, above | {item})
        return
    for field, references in item.items():
        for k, cell in enumerate(references[()].flat, 1):
            element = name if references.size == 1 else f"{name}{{{k}}}"
            if cell:
                yield from _contents(item.file[cell], f"{element}/{field}", path, above | {item})


def _holds_references(item: h5py.HLObject) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _is_struct_array(group: h5py.Group) -> bool:
    """Whether a group is a struct array of MATLAB's: its fields have no class, unlike the cells in a single struct."""
    return "MATLAB_class" in group.attrs and all(
        _holds_references(field) and "MATLAB_class" not in field.attrs for field in group.values()
    )


def _unread_kind(item: h5py.HLObject) -> str:
    """The class of a MATLAB variable whose stored numbers are not its values; empty for any other."""
    if "MATLAB_sparse" in item.attrs:
        return "sparse"
    return _plain(item.attrs.get("MATLAB_class", "object")) if "MATLAB_object_decode" in item.attrs else ""


def _is_original_name(file: h5py.File, name: str) -> bool:
    """Whether a name reaches its item with no soft or external link."""
    steps = accumulate(name.split("/"), "{}/{}".format)
    return "{" in name or all(isinstance(file.get(step, getlink=True), h5py.HardLink) for step in steps)


def _is_usable(item: h5py.HLObject) -> bool:
    if not isinstance(item, h5py.Dataset) or item.shape is None or "MATLAB_empty" in item.attrs:
        return False
    numeric = _plain(item.attrs.get("MATLAB_class", "double")).startswith(_MATLAB_NUMBERS)
    return (
        numeric
        and not _unread_kind(item)
        and (item.dtype.kind != "O" or h5py.check_string_dtype(item.dtype) is not None)
    )


def _labels_of_namesakes(items: Iterable[h5py.Dataset]) -> dict[h5py.Dataset, str]:
    """The labels of the axes of dimension scales that share a name, as Dedalus 2's x/1.0 and z/1.0 do."""
    labels: dict[h5py.Dataset, str] = {}
    for item in (item for item in items if "DIMENSION_LIST" in item.attrs):
        scales = {dim[0]: dim.label for dim in item.dims if len(dim) and dim.label}
        names = [basename(scale.name) for scale in scales]
        labels |= {scale: label for scale, label in scales.items() if names.count(basename(scale.name)) > 1}
    return labels


def _array(item: h5py.Dataset, matlab: bool, labels: dict[h5py.Dataset, str]) -> xr.Variable:
    attrs = {key: _plain(item.attrs[key]) for key in item.attrs if not key.startswith(_INTERNAL)}
    attrs = {
        key: value for key, value in attrs.items() if np.asarray(value).dtype.kind in "iufU" and np.ndim(value) < 2
    }
    dims = [
        labels.get(dim[0], basename(dim[0].name)) if len(dim) else dim.label or default
        for dim, default in zip(item.dims, unnamed(item.ndim), strict=True)
    ]
    if item.is_scale and item.ndim == 1:
        dims = [labels.get(item, basename(item.name))]
    dtype = np.dtype(complex) if netcdf.complex_parts(item.dtype) else item.dtype
    path = Path(item.file.filename).absolute()
    fetch = partial(_fetch, path, item.name, matlab)
    return on_disk(path, fetch, dims, item.shape[::-1] if matlab else item.shape, dtype, attrs)


def _plain(value: Any) -> Any:
    """An attribute as a plain value. Fortran and C writers store a scalar as an array of one, and text as bytes."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.flat[0]
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _fetch(path: Path, name: str, matlab: bool, key: Key) -> np.ndarray:
    with h5py.File(path, "r") as file:
        values = np.asarray(file[name][key[::-1] if matlab else key])
    if parts := netcdf.complex_parts(values.dtype):
        values = values[parts[0]] + 1j * values[parts[1]]
    return values.T if matlab else values
