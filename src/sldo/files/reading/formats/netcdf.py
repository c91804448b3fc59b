"""NetCDF 3 and 4, with groups."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

from sldo.data.labelled.component_axes import DescribedAxis, real_part
from sldo.data.labelled.gaps import with_default_fill, without_limits
from sldo.files.reading.arrays import Arrays, Key, on_disk
from sldo.files.reading.formats.netcdf3 import require_whole
from sldo.files.reading.request import Request
from sldo.system.netcdf_lock import netcdf_lock


def load(request: Request, notes: list[str]) -> Arrays:
    require_whole(request.path)
    with netcdf_lock(), netCDF4.Dataset(request.path.absolute()) as file:
        return dict(_walk(request.path, file, ""))


def complex_parts(dtype: np.dtype) -> tuple[str, str] | None:
    """The names of a compound type's real and imaginary members, if it is a complex number."""
    names = dtype.names or ()
    real = real_part(DescribedAxis("", len(names), names))
    return None if real is None else (names[real], names[1 - real])


def _walk(path: Path, group: netCDF4.Dataset, prefix: str) -> Iterator[tuple[str, xr.Variable]]:
    for name, item in group.variables.items():
        dtype = np.dtype(object if isinstance(item.datatype, netCDF4.VLType) else item.dtype)
        attrs = {key: item.getncattr(key) for key in item.ncattrs()}
        if item.dimensions == (name,):  # a coordinate has no gaps, whatever range it claims
            attrs = without_limits(attrs)
        item.set_auto_maskandscale(False)
        if complex_parts(dtype):
            dtype = np.dtype(complex)
        fetch = partial(_fetch, path.absolute(), prefix + name)
        yield (
            prefix + name,
            on_disk(path, fetch, item.dimensions, item.shape, dtype, with_default_fill(attrs, dtype, item)),
        )
    for name, child in group.groups.items():
        yield from _walk(path, child, f"{prefix}{name}/")


def _fetch(path: Path, name: str, key: Key) -> np.ndarray:
    with netcdf_lock(), netCDF4.Dataset(path) as file:
        item = file[name]
        item.set_auto_maskandscale(False)
        item.set_auto_chartostring(False)
        values = item[key or ...]
    parts = complex_parts(values.dtype) if hasattr(values, "dtype") else None
    return values[parts[0]] + 1j * values[parts[1]] if parts else values
